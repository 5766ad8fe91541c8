"""One approved push of three routers, with one fault at one of its requests, and the verdict."""

import resource
import subprocess
import time
from contextlib import closing
from functools import cache, partial
from itertools import pairwise, permutations
from random import Random
from types import SimpleNamespace

from lxml import etree

from ospftune.store.plan_life import IN_PROGRESS, PlanEvent
from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import Limits, reoptimise

from . import oracle
from .faults import FAULTS, PERSON, SIGNALS
from .networks import network_json
from .processes import COMMAND
from .replies import hang_up
from .rig import Rig

LIMITS = {"kfree": 0.5, "max_changes": 3}
SETTINGS = {
    "mode": "review",
    "plan": LIMITS,
    "poll": {"interval_s": 0.3, "window": 1},
    "trigger": {"sustained_polls": 1},
    "push": {"confirm_timeout_s": 20, "settle_s": 0},
}


def named_as_by_the_daemon(document):
    """Renames the links, and returns the new ids by the old."""
    names = {}
    for link in document["links"]:
        number = [k for k in document["links"] if k["from"] == link["from"]].index(link)
        names[link["id"]] = f"{link['from']}:eth{number}"
        link |= {"id": names[link["id"]], "interface": f"eth{number}"}
    return names


@cache
def scenario():
    """A network, and a plan for it whose three steps are unsafe in some other order."""
    for seed in range(100):
        random = Random(seed)
        wires = " ".join(
            f"{ends}={random.randint(5, 40)}" for ends in ["ab", "bc", "cd", "de", "ea", "ac", "bd"]
        )
        document = network_json(
            wires, {a + b: random.randint(20, 200) for a, b in permutations("abcde", 2)}
        )
        named_as_by_the_daemon(document)
        network = network_from_json(document)
        plan = reoptimise(network, Limits(**LIMITS), iterations=3000)
        commits = [step.metrics for step in plan.steps]
        fits = len({step.router for step in plan.steps}) == len(commits) == 3 and plan.gain > 0.1
        if fits and any(oracle.step_faults(network, order) for order in permutations(commits)):
            return document, network, plan
    raise AssertionError


class Run:
    """One push in a lab, with a fault at request number `point`.

    That counts the push's own requests, and the first poll of a router after each commit.
    """

    name = "single steps"
    usual_end = "applied"

    def __init__(self, folder, fault=None, point=None, seed=0):
        self.fault, self.point, self.random = fault, point, Random(f"{seed} {fault} {point}")
        self.is_real = fault in SIGNALS
        self.rig = rig = self._make_rig(folder, lab_clock=self.is_real and time.monotonic)
        self._restart(timeout_s=1.5)
        for change in self.plan.changes:
            if self.random.random() < 0.3:
                rig.set_cost(change.link.id, None)
        self.original = rig.costs()
        self.planned = self.original | {c.link.id: c.metric for c in self.plan.changes}
        self.has_struck = False
        self.requests, self.history = [], [rig.plane.metrics()]
        self.persons_costs, self.is_disturbed = {}, False
        self.down = self.occupied = self.process = None
        self._later, self._just_committed = [], set()
        self._watch_metrics()
        for agent in rig.agents.values():
            agent.fault = partial(self._intercept, agent)

    def _make_rig(self, folder, lab_clock):
        document, self.network, self.plan = scenario()
        return Rig(document, folder, SETTINGS, lab_clock)

    def _is_at_point(self, agent):
        return len(self.requests) - 1 == self.point

    def _restart(self, timeout_s=None):
        self.rig.restart(timeout_s)

    def points(self):
        """For each request so far, the `point` that names it."""
        return list(range(len(self.requests)))

    def points_to_try(self):
        return self.points()

    def _watch_metrics(self):
        plane = self.rig.plane
        route = plane._route
        plane._route = lambda: (route(), self.history.append(plane.metrics()))

    def after_requests(self, agent, count, event):
        self._later.append(SimpleNamespace(agent=agent, requests_left=count, event=event))

    def person_leaves(self, agent):
        agent.datastores.end_session(PERSON)
        if not agent.datastores.locks:
            agent.datastores.discard(PERSON)
        self.occupied = None

    def _intercept(self, agent, operation, reply):
        for waiting in self._later:
            if waiting.agent is agent:
                waiting.requests_left -= 1
                if waiting.requests_left == 0:
                    waiting.event()
        if agent is self.down:
            hang_up()
        name = etree.QName(operation).localname
        if name == "close-session" or (name == "get" and agent not in self._just_committed):
            return reply(None)
        if name == "get":
            self._just_committed.remove(agent)
        if operation.find("{*}confirmed") is not None:
            self._just_committed.add(agent)
        self.requests.append(f"{agent.router.name} {name}")
        if self._is_at_point(agent):
            self.has_struck = True
            return FAULTS[self.fault](self, agent, operation, reply)
        return reply(None)

    def perform(self):
        """How it ends: applied, undone, untouched or halted. It asserts all that must hold."""
        with closing(self.rig):
            snapshot = SimpleNamespace(network=self.network, congestion=self.plan.congestion_before)
            plan_id = self.rig.store.plans.add(self.plan, snapshot, PlanEvent.PROPOSE, "")
            self.rig.store.plans.advance(plan_id, PlanEvent.APPROVE, "")
            self._run_daemon()
            assert self.point is None or self.has_struck, "the fault never came"
            outcome = self.rig.store.plans.get(1).state
            if outcome in IN_PROGRESS or (outcome == "applied" and not self.is_real):
                self._restart()
                self._run_daemon()
            return self._verdict()

    def _run_daemon(self):
        if self.is_real:
            command = [*COMMAND, "run", "--once", "--config", self.rig.config_file]
            with subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            ) as self.process:
                log = self.process.communicate()[1]
            assert "Traceback" not in log
            assert "internal error" not in log
            return
        file_limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        try:
            assert "internal error" not in self.rig.cycle_after(0).sentence
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, file_limits)

    def _verdict(self):
        rig, self.point = self.rig, None
        leftovers, costs = rig.leftovers(), rig.costs()
        outcome, journal = rig.store.plans.get(1).state, rig.store.journals.open(1)
        self._check_persons_work(leftovers, costs)

        def matches(expected):
            return costs == self.original | expected | self.persons_costs

        recorded = {link: cost.configured for link, cost in journal.costs.items()}
        if outcome == "halted" and journal.in_doubt:
            either = [recorded]
            for doubt in journal.in_doubt.values():
                made = {edit.link: edit.new.configured for edit in doubt.edits}
                either += [each | made for each in either]
            assert any(map(matches, either)) or self._has_lost_its_costs(recorded, costs)
        else:
            assert not journal.in_doubt
            assert matches(recorded) or (
                outcome == "halted" and self._has_lost_its_costs(recorded, costs)
            )
        if not self.is_disturbed:
            self._check_every_state_was_safe()

        assert ("halted" in rig.store.controls.holds()) == (outcome == "halted")
        if outcome == "halted":
            assert rig.halt, "the health check fails"
            assert rig.metrics.registry.get_sample_value("ospftune_hold", {"kind": "halted"}) == 1
            return "halted"
        if outcome == "applied":
            assert matches(self.planned)
            return "applied"
        assert matches({})
        assert outcome in (
            ("rolled_back",) if journal.entries else ("approved", "refused", "stale")
        )
        return "undone" if journal.entries else "untouched"

    def _has_lost_its_costs(self, recorded, costs):
        """A router that is still down cannot tell the journal that it has saved nothing."""
        ports = self.down.router.ports.values() if self.down else ()
        lost = {port.link_id: self.original[port.link_id] for port in ports}
        return costs == self.original | recorded | lost

    def _check_persons_work(self, leftovers, costs):
        assert 7777 not in {metric for metrics in self.history for metric in metrics.values()}
        assert costs | self.persons_costs == costs
        if self.occupied:
            store = self.occupied.datastores
            assert set(store.locks.values()) <= {PERSON}
            assert store.pending is None
            # A router that locks an edited candidate discards the edits at any unlock.
            assert self.occupied.router.name in leftovers or store.locks_dirty_candidate
        assert set(leftovers) <= {self.occupied and self.occupied.router.name}

    def _check_every_state_was_safe(self):
        commits = [dict(new.items() - old.items()) for old, new in pairwise(self.history)]
        assert oracle.step_faults(self.network, [commit for commit in commits if commit]) == []


def points(folder, kind=Run):
    """By point, the requests of a run without a fault."""
    run = kind(folder)
    assert run.perform() == kind.usual_end
    requests = dict(zip(run.points(), run.requests, strict=True))
    return {point: requests[point] for point in sorted(run.points_to_try())}
