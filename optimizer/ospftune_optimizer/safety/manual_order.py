"""An order of commits for metrics that a person has chosen.

A plan without a safe order gives way to another. These metrics cannot, so an order is always
found: none of its steps can loop, and it overloads as little as it finds a way to. Locks, drains,
pins and doubts forbid nothing. The same steps lead back, as a loop does not depend on which of two
routings is the earlier.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..model.limits import TOLERANCE
from ..model.network import Network
from ..model.scenario import Excess, Loop, ManualStep
from ..routing.ecmp import Routing
from ..routing.graph import Graph, Ints, Mask
from .commit_order import Ceiling, Flows, safe_order
from .micro_loops import a_loop, longest_safe_shift, looping_destinations
from .recomputation.forwarding import Forwarding
from .recomputation.trees import Steps, targets_with_loops
from .validation import InvalidPlanError

MOST_TRIES = 400
TRIES_TIMES_HOPS = 2_000_000
"""The search for a cooler order gets fewer tries, the more pairs of router and link there are."""
OPEN_TIES_COST = 10
"""A try takes about so many times longer where routers may choose among tied next hops."""
MOST_EXTRA_STEPS = 10
"""A cooler order may have twice the steps of the plainest, and so many more. A person types them,
and two routers that take turns may need thousands to reach a drain."""

ManualSteps = tuple[ManualStep, ...]


def routing_without(graph: Graph, metrics: Ints, is_down: Mask) -> Routing:
    """The routing once these links and exits have failed."""
    return Routing(graph, np.where(is_down, np.inf, metrics) if is_down.any() else metrics)


def manual_order(graph: Graph, target: Ints, is_down: Mask) -> tuple[ManualSteps, ManualSteps]:
    """The steps from the graph's metrics to `target`, and those back.

    None can loop, whether the links in `is_down` have failed or not. Loads are with them failed.
    Raises `InvalidPlanError` if the separate recomputation disagrees.
    """
    if np.array_equal(target, graph.metric):
        return (), ()
    ordering = _ManualOrdering(graph, target, is_down)
    way = ordering.router_by_router()
    most_steps = 2 * len(way) + MOST_EXTRA_STEPS
    for other_way in ordering.in_turns, ordering.searched:
        if ordering.worst_excess(way) and (other := other_way(most_steps)):
            way = min(way, other, key=lambda way: (ordering.worst_excess(way), len(way)))
    steps = _steps_along(way, ordering)
    _confirm_no_loops(graph.network, set(graph.link_ids(np.flatnonzero(is_down))), steps)
    return steps, _steps_along(way[::-1], ordering)


@dataclass(frozen=True, eq=False)
class _State:
    """One set of metrics on the way."""

    metrics: Ints
    routings: tuple[Routing, ...]
    """With all links up, and if some fail, then also without those."""

    @property
    def loaded(self) -> Routing:
        """The routing whose loads count."""
        return self.routings[-1]

    def pairs_with(self, other: _State) -> Iterator[tuple[Routing, Routing]]:
        return zip(self.routings, other.routings, strict=True)

    def can_loop_to(self, other: _State) -> bool:
        return any(len(looping_destinations(*pair)) for pair in self.pairs_with(other))


class _ManualOrdering:
    """Finds the states between today's metrics and the target."""

    def __init__(self, graph: Graph, target: Ints, is_down: Mask) -> None:
        self.graph = graph
        self.is_down = is_down
        self.start, self.end = self._state(graph.metric), self._state(target)
        ends = self.start.loaded, self.end.loaded
        at_ends = np.maximum(*(end.utilisation for end in ends))
        # A link that is overloaded at one end is no reason to overload another.
        level = min(float(at_ends.max()), 1.0)
        self.allowed = np.maximum(at_ends, np.where(graph.drained, 0, level)) + TOLERANCE
        """The utilisation up to which each link may go on the way."""

    def _state(self, metrics: Ints) -> _State:
        routings = [Routing(self.graph, metrics)]
        if self.is_down.any():
            routings.append(routing_without(self.graph, metrics, self.is_down))
        return _State(metrics, tuple(routings))

    def excess(self, state: _State) -> Excess | None:
        """The hottest link that has more than it may."""
        used = state.loaded.utilisation
        if not len(links := np.flatnonzero(used > self.allowed)):
            return None
        hottest = int(links[used[links].argmax()])
        return Excess(self.graph.link_ids([hottest])[0], float(used[hottest]))

    def worst_excess(self, states: Sequence[_State]) -> float:
        """The highest utilisation of such a link in these states, or 0."""
        return max((each.utilisation for each in map(self.excess, states) if each), default=0)

    def router_by_router(self) -> list[_State]:
        """A way that finishes each router before it turns to the one with the coolest step."""
        way = [self.start]
        while not self._is_end(way[-1]):
            way.append(self._coolest(self._next_states(way[-1], None)))
            router = _router_between(way[-2], way[-1])
            while (way[-1].metrics != self.end.metrics)[self.graph.tail == router].any():
                way.append(next(self._next_states(way[-1], router)))
        return way

    def in_turns(self, most_steps: int) -> list[_State] | None:
        """A way that takes the coolest step each time, on any router. None if it is too long."""
        way = [self.start]
        router = None
        for _ in range(most_steps):
            way.append(self._coolest(self._next_states(way[-1], router)))
            if self._is_end(way[-1]):
                return way
            router = _router_between(way[-2], way[-1])
        return None

    def _is_end(self, state: _State) -> bool:
        return np.array_equal(state.metrics, self.end.metrics)

    def _coolest(self, states: Iterator[_State]) -> _State:
        """The first without excess, or else that with the least."""
        choices = []
        for state in states:
            if not self.excess(state):
                return state
            choices.append(state)
        return min(choices, key=lambda state: self.worst_excess([state]))

    def _next_states(self, state: _State, last_router: int | None) -> Iterator[_State]:
        """Those that one router reaches without a loop. A person would stay on the last one."""
        left = self.end.metrics - state.metrics
        routers = np.unique(self.graph.tail[left != 0]).tolist()
        for router in sorted(routers, key=lambda router: router != last_router):
            jump = np.where(self.graph.tail == router, left, 0)
            whole = self._state(state.metrics + jump)
            if not state.can_loop_to(whole):
                yield whole
                continue
            for links in jump < 0, jump > 0:
                if links.any():
                    yield self._shifted(state, links * np.sign(jump) * abs(jump[links]).min())

    def _shifted(self, state: _State, shift: Ints) -> _State:
        """The state after as much of this shift as cannot loop."""
        pairs = state.pairs_with(self._state(state.metrics + shift))
        length = min(longest_safe_shift(start, end, shift) for start, end in pairs)
        return self._state(state.metrics + np.sign(shift) * length)

    def searched(self, most_steps: int) -> list[_State] | None:
        """The way that the search for a plan's order finds. That can also go back on a choice."""

        def route(metrics: Ints) -> Flows:
            routing = routing_without(self.graph, metrics, self.is_down)
            return Flows(metrics, routing.hops.mask, routing.loads, routing.distance)

        graph, start, end = copy(self.graph), self.start.loaded, self.end.loaded
        graph.capped = graph.drained & (end.loads <= start.loads + TOLERANCE).all(axis=0)
        cost = start.hops.mask.size * (OPEN_TIES_COST if graph.network.path_limits else 1)
        tries = min(MOST_TRIES, TRIES_TIMES_HOPS // cost)
        commits = safe_order(graph, self.end.metrics, route, Ceiling.ENDS, tries=tries)
        if commits is None or len(commits) > most_steps:
            return None
        way = [self.start]
        for commit in commits:
            way.append(self._state(graph.vector(graph.named(way[-1].metrics) | commit)))
        # It has looked for loops only with the failures, and only between whole commits.
        return None if any(old.can_loop_to(new) for old, new in pairwise(way)) else way


def _router_between(old: _State, new: _State) -> int:
    return int(old.loaded.graph.tail[old.metrics != new.metrics][0])


def _steps_along(way: Sequence[_State], ordering: _ManualOrdering) -> ManualSteps:
    graph = ordering.graph
    steps: list[ManualStep] = []
    for old, new in pairwise(way):
        router, links = _router_between(old, new), np.flatnonzero(old.metrics != new.metrics)
        final = np.where(graph.tail == router, way[-1].metrics, old.metrics)
        is_first = all(step.router != graph.names[router] for step in steps)
        stops_short = not np.array_equal(new.metrics, final)
        (hottest,) = graph.link_ids([int(new.loaded.utilisation.argmax())])
        steps.append(
            ManualStep(
                graph.names[router],
                dict(zip(graph.link_ids(links), new.metrics[links].tolist(), strict=True)),
                new.loaded.congestion,
                hottest if new.loaded.congestion else None,
                ordering.excess(new),
                _loop_of_jump(old, final) if is_first and stops_short else None,
            )
        )
    return tuple(steps)


def _loop_of_jump(state: _State, metrics: Ints) -> Loop | None:
    for routing in state.routings:
        jumped = routing_without(routing.graph, metrics, np.isinf(routing.metrics))
        if loop := a_loop(routing, jumped):
            return loop
    return None


def _confirm_no_loops(network: Network, failed: set[str], steps: ManualSteps) -> None:
    """Checks the steps again, with code that the ordering does not share."""
    intact = replace(network, demands=(), hop_choices=())
    for topology in [intact, *_left_of(intact, failed)]:
        before = Forwarding(topology, network.metrics)
        for number, step in enumerate(steps, 1):
            after = Forwarding(topology, {**before.metrics, **step.metrics}, before)
            states = [after, *_while_it_is_typed(before, step.metrics)]
            hops = Steps.joined([state.hops_since(before) for state in states])
            if targets := targets_with_loops(before.layout, hops):
                fault = f"step {number} can cause a micro-loop towards {targets[0]}"
                raise InvalidPlanError([fault])
            before = after


def _while_it_is_typed(before: Forwarding, metrics: Mapping[str, int]) -> Iterator[Forwarding]:
    """The extremes of a step that is half made: all its links low, all high, and each alone low."""
    if len(metrics) > 1:
        low = {link_id: min(metric, before.metrics[link_id]) for link_id, metric in metrics.items()}
        high = {
            link_id: max(metric, before.metrics[link_id]) for link_id, metric in metrics.items()
        }
        for mix in low, high, *(high | {link_id: low[link_id]} for link_id in low):
            yield Forwarding(before.network, {**before.metrics, **mix}, before)


def _left_of(network: Network, failed: set[str]) -> Iterator[Network]:
    """The network without these links and exits, unless that is all of it or nothing."""
    links = tuple(link for link in network.links if link.id not in failed)
    lost_exits = {(way.source, way.target) for way in network.exit_links if way.id in failed}
    destinations = tuple(
        replace(each, exits=exits)
        for each in network.destinations
        if (exits := tuple(k for k in each.exits if (k.router, each.name) not in lost_exits))
    )
    if failed and links:
        yield replace(network, links=links, destinations=destinations)
