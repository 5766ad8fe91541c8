"""What can go wrong at one request of a push. Each runs in the lab's thread, in its place."""

import os
import resource
import signal
import time

from lxml import etree

from .replies import hang_up, hang_up_afterwards, pretend, refuse

PERSON = 99
"""A session that is not the daemon's."""


def dropped_connection(run, agent, operation, reply):
    return hang_up()


def hung_rpc(run, agent, operation, reply):
    return None


def rejected_request(run, agent, operation, reply):
    return refuse(operation, reply)


def ok_that_changed_nothing(run, agent, operation, reply):
    return pretend(operation, reply)


def lost_reply(run, agent, operation, reply):
    if run.random.random() < 0.5:
        hang_up_afterwards(operation, reply)
    reply(None)


def _person_gets_in(run, agent, operation, reply, act):
    """If the daemon has the router, they end its session first, as kill-session does."""
    store = agent.datastores
    holder = store.locks.get("candidate")
    if holder:
        store.end_session(holder)
        # The request at hand may be a poll's, and then the ended session must not go on either.
        answer = agent.answer
        agent.answer = lambda session, text: (
            hang_up() if session == holder else answer(session, text)
        )
    act(store)
    if run.random.random() < 0.5:
        run.after_requests(agent, run.random.randint(2, 8), lambda: run.person_leaves(agent))
    return hang_up() if holder else reply(None)


def refused_lock(run, agent, operation, reply):
    run.occupied = agent
    return _person_gets_in(run, agent, operation, reply, lambda s: s.lock(PERSON, "candidate"))


def dirty_candidate(run, agent, operation, reply):
    def edit(store):
        store.locks_dirty_candidate = run.random.random() < 0.5
        store.write(
            PERSON, "candidate", {**store.read("running"), next(iter(agent.router.ports)): 7777}
        )

    run.occupied = agent
    return _person_gets_in(run, agent, operation, reply, edit)


def router_restart(run, agent, operation, reply):
    """It may come back soon or not at all, and may have saved nothing."""
    saved = None
    if run.random.random() < 0.4:
        saved = {name: run.original[port.link_id] for name, port in agent.router.ports.items()}
        run.is_disturbed = True
    agent.datastores.restart(saved)
    with run.rig.plane.reading():
        for port in agent.router.ports.values():
            port.octets, port.counting_since = 0, time.time()
    for connection in list(run.rig.lab.servers[agent.router.name].connections):
        connection.abort()
    run.down = agent
    if run.random.random() < 0.7:
        run.after_requests(agent, run.random.randint(1, 4), lambda: setattr(run, "down", None))
    return hang_up()


def persons_change(run, agent, operation, reply):
    """Past any lock, mostly to one of the plan's links; but not in the midst of a router's step."""

    def is_busy(port):
        store = run.rig.agents[port.router.name].datastores
        is_editing = (
            port.router is agent.router and etree.QName(operation).localname == "edit-config"
        )
        return is_editing or store.pending or store.read("candidate") != store.read("running")

    links = [link for link, port in run.rig.plane.ports.items() if not is_busy(port)]
    planned = [link for link in links if run.planned[link] != run.original[link]]
    link = run.random.choice(planned if planned and run.random.random() < 0.7 else links)
    run.rig.set_cost(link, 555)
    run.persons_costs, run.is_disturbed = {link: 555}, True
    return reply(None)


def full_disk(run, agent, operation, reply):
    """No file of this process can be written to any more."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    return reply(None)


def _signalled(number):
    def fault(run, agent, operation, reply):
        if number == signal.SIGKILL and run.random.random() < 0.5:
            os.kill(run.process.pid, number)
            hang_up()
        answer = reply(None)
        os.kill(run.process.pid, number)
        return answer

    return fault


SIGNALS = {"SIGTERM": _signalled(signal.SIGTERM), "SIGKILL": _signalled(signal.SIGKILL)}
FAULTS = {
    "dropped connection": dropped_connection,
    "hung RPC": hung_rpc,
    "refused lock": refused_lock,
    "dirty candidate": dirty_candidate,
    "rejected request": rejected_request,
    "ok that changed nothing": ok_that_changed_nothing,
    "lost reply": lost_reply,
    "router restart": router_restart,
    "person's change": persons_change,
    "full disk": full_disk,
    **SIGNALS,
}
