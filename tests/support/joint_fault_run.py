"""The fault matrix for joint steps: a push on two planes, or the undoing of one."""

from collections import Counter
from functools import cache

from ospftune.store.plan_life import PlanEvent
from ospftune_adapters.files.network_json import network_from_json

from .fault_run import SETTINGS, Run, named_as_by_the_daemon
from .planes import IN_THREE, JOINT, SimulatedTimers, half_made_for_s, plan_along, two_planes
from .replies import refuse
from .rig import Rig

SETTLE_S = 5


@cache
def scenario():
    document = two_planes()
    names = named_as_by_the_daemon(document)
    network = network_from_json(document)
    commits = [{names[link]: metric for link, metric in each.items()} for each in IN_THREE]
    return document, network, plan_along(network, commits)


class JointRun(Run):
    """A push of two groups, with a single step between them.

    A group's requests come in any order, so `point` is a router and the number of its request.
    """

    name = "joint steps"

    def _make_rig(self, folder, lab_clock):
        document, self.network, self.plan = scenario()
        push = SETTINGS["push"] | {"settle_s": 0 if self.is_real else SETTLE_S}
        return Rig(document, folder, SETTINGS | {"plan": JOINT, "push": push}, lab_clock)

    def _restart(self, timeout_s=None):
        super()._restart(timeout_s)
        if not self.is_real:
            self.timers = getattr(self, "timers", None) or SimulatedTimers(self.rig)
            self.rig.reach_routers(sleep=self.timers.sleep)

    def _is_at_point(self, agent):
        return self.points()[-1] == self.point

    def points(self):
        seen, points = Counter(), []
        for request in self.requests:
            router = request.split()[0]
            points.append((router, seen[router]))
            seen[router] += 1
        return points

    def _verdict(self):
        if self.down and self.is_disturbed and self.rig.store.plans.get(1).state == "applied":
            return self._verdict_of_the_watch()
        end, half_made_s = super()._verdict(), half_made_for_s(self.rig.plane)
        if not _is_whole(self.rig.plane.metrics()):
            reason = self.rig.store.plans.get(1).reason
            is_persons = self.persons_costs.keys() & {"a:eth1", "c:eth1"}
            assert is_persons or (end == "halted" and "half made" in reason), reason
        if not (self.is_disturbed or self.is_real):
            assert max(half_made_s, default=0) < SETTLE_S
        return end

    def _verdict_of_the_watch(self):
        """A router has lost its costs after the push, and is silent. A return must mend that."""
        rig = self.rig
        assert rig.store.plans.get(2).kind == "return"
        rig.store.plans.advance(2, PlanEvent.APPROVE, "")
        assert rig.cycle_after(0).outcome == "returned"
        assert _is_whole(rig.plane.metrics())
        assert (rig.plane.congestion() <= 0.9, rig.leftovers()) == (True, [])
        return "undone"

    def _check_every_state_was_safe(self):
        assert all(s.congestion <= 0.9 for s in self.rig.plane.history if _is_whole(s.metrics))


class JointUndoRun(JointRun):
    """The single step is refused, so that the first group has to be undone."""

    name = "undoing a group"
    usual_end = "undone"

    def _intercept(self, agent, operation, reply):
        if agent.router.name == "t" and operation.tag.endswith("edit-config"):
            self._undoing_from = len(self.requests)
            return refuse(operation, reply)
        return super()._intercept(agent, operation, reply)

    def points_to_try(self):
        return self.points()[self._undoing_from :]


def _is_whole(metrics):
    return metrics["a:eth1"] == metrics["c:eth1"]
