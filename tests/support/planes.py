"""Two mirrored planes, on which only joint steps help, and ways to judge a push on them."""

import asyncio
import math
from itertools import pairwise
from types import SimpleNamespace

from ospftune_optimizer import Limits, validate
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.planned_routes import moved_routes

from .networks import network_json

JOINT = {"kfree": 1, "allow_ecmp": True, "joint_steps": True}
GROUP = {"at": 20, "ct": 20}
IN_THREE = [{"at": 12, "ct": 12}, {"ta": 11}, GROUP]
"""The same by way of a smaller step, with a single router's step between."""


def two_planes():
    """`s` splits its traffic for `t` over `a` and `c`. Each has a narrow and a wide link to `t`.

    The narrow links are at 90%. `GROUP` moves all to the wide ones, at 45%; half of it gives 170%.
    """
    document = network_json(
        "sa=10 sc=10 at=10 ct=10 at=16 ct=16", {"st": 1600, "at": 100, "ct": 100}
    )
    for link in document["links"]:
        if "s" in link["id"] or link["metric"] == 16:
            link["capacity_mbps"] = 4000 if "s" in link["id"] else 2000
    return document


def plan_along(network, commits):
    graph = Graph(network)
    target = network.metrics | {k: metric for commit in commits for k, metric in commit.items()}
    routes = moved_routes(Routing(graph, graph.metric), Routing(graph, graph.vector(target)))
    return validate(network, Limits(**JOINT), commits, routes)


def by_daemons_names(rig, commits):
    return [{rig.link_id(link): metric for link, metric in each.items()} for each in commits]


def always_find(rig, commits=(GROUP,)):
    """The daemon's search gives these commits."""
    rig.search = lambda network, *_, **__: plan_along(network, by_daemons_names(rig, commits))


def half_made_for_s(plane):
    """How long each state lasted, by the lab's own record, in which twin links differed."""
    seconds = []
    twins = [list(plane.routers[name].ports.values())[1].link_id for name in "ac"]
    states = [*plane.history, SimpleNamespace(at_s=math.inf)]
    for state, following in pairwise(states):
        if state.metrics[twins[0]] != state.metrics[twins[1]]:
            seconds.append(following.at_s - state.at_s)
    return seconds


class SimulatedTimers:
    """Runs the routers' timers on the rig's clock, whenever a push sleeps."""

    def __init__(self, rig):
        self._rig, self._timers = rig, []
        rig.plane.call_later = self._call_later
        rig.reach_routers(sleep=self.sleep)

    def _call_later(self, seconds, action):
        timer = SimpleNamespace(due_s=self._rig.clock() + seconds, action=action)
        timer.cancel = lambda: setattr(timer, "due_s", math.inf)
        self._timers.append(timer)
        return timer

    def sleep(self, seconds):
        clock = self._rig.clock
        until_s = clock() + seconds
        for timer in sorted(self._timers, key=lambda timer: timer.due_s):
            if timer.due_s <= until_s:
                clock.advance(max(0, timer.due_s - clock()))
                self._rig.lab.run(self._ring(timer))
        clock.advance(until_s - clock())

    async def _ring(self, timer):
        timer.action()
        await asyncio.sleep(0)
