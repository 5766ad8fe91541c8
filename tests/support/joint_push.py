"""A joint plan that is pushed on two planes, and what can befall that push."""

import pytest

from ospftune_adapters.push import Journal, link_states
from ospftune_optimizer import Demand, Network

from .planes import (
    GROUP,
    SimulatedTimers,
    by_daemons_names,
    half_made_for_s,
    plan_along,
    two_planes,
)
from .replies import hang_up, hang_up_afterwards, on_operation


class Killed(BaseException):
    """Ends a push as a kill does: nothing more is sent, and nothing more is stored."""


class Planes:
    """A lab of two planes with a plan. Routers a and c are of these platforms."""

    def __init__(self, make_rig, first="ietf", second="ietf", commits=(GROUP,), **push):
        document = two_planes()
        platforms = dict.fromkeys(document["routers"], "ietf") | {"a": first, "c": second}
        self.rig = rig = make_rig(document, platforms, push=push)
        self.timers, self.before = SimulatedTimers(rig), rig.costs()
        topology = self.topology = rig.monitor.observe()
        self.network = plain_network(rig, topology)
        self.plan = plan_along(self.network, by_daemons_names(rig, commits))
        self.journal = Journal()

    def push(self, **options):
        links = link_states(self.topology)
        return self.rig.pusher.push(self.plan, self.network, links, self.journal, **options)

    def roll_back(self):
        return self.rig.pusher.roll_back(self.journal, self.network, "a test")

    def fail(self, router, operation, fault, skip=0, times=1):
        self.rig.agents[router].fault = on_operation(operation, fault, skip, times)

    def lose(self, router, operation, is_carried_out, skip=0):
        """From this request on, the router routes but cannot be reached."""

        def vanish(request, reply):
            self.rig.agents[router].fault = hang_up
            (hang_up_afterwards if is_carried_out else hang_up)(request, reply)

        self.fail(router, operation, vanish, skip)

    def kill_at(self, operation):
        """The daemon dies when one router has had this request, and the other has not."""
        rig, stored, is_dead = self.rig, [], []

        def store(number, entries):
            if is_dead:
                raise Killed
            stored[number : number + len(entries)] = entries

        def die():
            is_dead.append(True)
            for name, agent in rig.agents.items():
                agent.fault = hang_up
                for connection in list(rig.lab.servers[name].connections):
                    connection.abort()
            hang_up()

        def sleep(seconds):
            if is_dead:
                raise Killed
            self.timers.sleep(seconds)

        self.journal = Journal(store=store)
        arrived = []

        def last_dies(request, reply):
            arrived.append(request)
            return reply(None) if len(arrived) == 1 else die()

        for router in "ac":
            self.fail(router, operation, last_dies)
        rig.reach_routers(sleep=sleep)
        with pytest.raises(Killed):
            self.push()
        for agent in rig.agents.values():
            agent.fault = None
        rig.reach_routers(sleep=self.timers.sleep)
        self.journal = Journal(stored)

    def recover(self):
        return self.rig.pusher.recover(self.plan, self.journal, self.network, "a crash")

    def assert_ends(self, result, outcome, changed=None, half_made_s=0):
        rig = self.rig
        assert (result.outcome, rig.leftovers()) == (outcome, []), result.reason
        self.timers.sleep(600)
        assert rig.costs() == self.before | (changed or {})
        assert max(half_made_for_s(rig.plane), default=0) <= half_made_s
        assert rig.plane.congestion() <= 0.9
        if not self.journal.in_doubt:
            recorded = {link: cost.configured for link, cost in self.journal.costs.items()}
            true = {rig.link_id(link): cost for link, cost in rig.costs().items()}
            assert recorded.items() <= true.items()


def plain_network(rig, topology):
    demands = tuple(Demand(*pair, mbps) for pair, mbps in rig.plane.demands.items())
    return Network(tuple(rig.agents), tuple(topology.links.values()), demands)
