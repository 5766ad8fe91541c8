"""Finds an order of commits in which no step can loop or raise congestion."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, count, pairwise

import numpy as np

from ..model.limits import MAX_GROUP, TOLERANCE
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints, Mask
from ..routing.hops import Hops
from ..routing.idle_destinations import IdleDestinations
from .rules import max_loads, uncertain_relief

TRIES_PER_CHANGE = 40
"""Routings tried for each changed link, before the order is given up."""


_UNCHECKED = -1
"""In place of a kind of step: it is not yet known whether the last step is safe."""
_SUMMING = 1e-12
"""The fraction by which a load may differ when it is added up in another order."""

Commits = list[dict[str, int]]
"""For each step, the new metrics by link id: of one router, or of those that commit at once."""


@dataclass(frozen=True)
class Flows:
    """The part of a routing that the order of commits depends on."""

    metrics: Ints
    is_hop: Mask
    loads: Floats
    distance: Floats


class Ceiling(Enum):
    """The congestion that no step may pass. At open ties, only what is certain counts."""

    START = auto()
    ENDS = auto()
    """That of the start or of the target, whichever is higher."""
    NONE = auto()


def safe_order(
    graph: Graph,
    target: Ints,
    route: Callable[[Ints], Flows] | None = None,
    ceiling: Ceiling = Ceiling.START,
    set_aside: Mask | None = None,
    *,
    joint: bool = False,
    cap: float = 0.0,
    tries: int | None = None,
) -> Commits | None:
    """Commits that lead to `target`, or None if no safe order was found.

    Where no whole jump is safe, a metric goes as far as it safely can and continues later. A
    change of 1 on one link never loops (Francois, Shand and Bonaventure, 2007). The links in
    `set_aside` do not count towards the ceiling, which is no lower than `cap`. With `joint`,
    several routers may commit at once. It gives up after `tries` routings, or by default after a
    number that grows with the changes.
    """
    ordering = _Ordering(graph, target, route, ceiling, set_aside, cap)
    if tries is not None:
        ordering.tries = tries
    commits = ordering.search(joint=True) if joint else None
    # Groups use up tries, so an order without any may have been missed.
    return ordering.search(joint=False) if commits is None else commits


def is_safe(
    graph: Graph, target: Ints, commits: Sequence[Mapping[str, int]], ceiling: Ceiling
) -> bool:
    """Whether these commits lead to `target` safely."""
    ordering = _Ordering(graph, target, None, ceiling)
    metrics = graph.named(graph.metric)
    for commit in commits:
        before = ordering.route(graph.vector(metrics))
        metrics.update(commit)
        if not ordering.is_safe(before, graph.vector(metrics)):
            return False
    return np.array_equal(graph.vector(metrics), target)


def _leads_uphill(graph: Graph, before: Flows, after: Flows) -> Ints:
    """The destinations that might loop between two routings.

    A loop needs a hop of each that leads no nearer to the destination by the other's distances.
    """
    destination, link = np.divmod(np.flatnonzero(before.is_hop != after.is_hop), len(graph.tail))
    old, new = (
        flows.distance[destination, graph.head[link]]
        >= flows.distance[destination, graph.tail[link]]
        for flows in (before, after)
    )
    return np.intersect1d(destination[old], destination[new])


def _single_routers(graph: Graph, left: Ints) -> Iterator[Ints]:
    """Each router's links that have some way left to go: all of them, and each alone."""
    for router in np.unique(graph.tail[left != 0]):
        links = np.flatnonzero((left != 0) & (graph.tail == router))
        yield from [links, *links[:, None]] if len(links) > 1 else [links]


def _equal_jumps(graph: Graph, left: Ints) -> Iterator[Ints]:
    """Links of several routers that have equally far to go, as twins have: in pairs, and all."""
    for jump in np.unique(left[left != 0]):
        links = np.flatnonzero(left == jump)
        pairs = map(np.array, combinations(links, 2))
        for group in [*pairs, links] if len(links) > 2 else pairs:
            if 1 < len(set(graph.tail[group])) <= MAX_GROUP:
                yield group


def _any_routers(graph: Graph, left: Ints) -> Iterator[Ints]:
    """The links of each two routers, and of all."""
    routers = np.unique(graph.tail[left != 0]).tolist()
    everyone = [routers] if 2 < len(routers) <= MAX_GROUP else []
    for group in *combinations(routers, 2), *everyone:
        yield np.flatnonzero((left != 0) & np.isin(graph.tail, group))


@dataclass(frozen=True)
class _KindOfStep:
    """Which links may change in one step, and whether they go only a part of their way."""

    choices: Callable[[Graph, Ints], Iterator[Ints]]
    partly: bool
    delay: float
    """How much later than the plainest kind it is tried, in units of the work that is left."""


_ALONE = _KindOfStep(_single_routers, False, 0.0), _KindOfStep(_single_routers, True, 0.1)
_ALONE_OR_JOINT = (
    _ALONE[0],
    _KindOfStep(_equal_jumps, False, 0.05),
    _KindOfStep(_equal_jumps, True, 0.1),
    _KindOfStep(_single_routers, True, 0.15),
    _KindOfStep(_any_routers, False, 1.0),
)


class _Ordering:
    """A search through the metrics that lie between today's and the target."""

    def __init__(
        self,
        graph: Graph,
        target: Ints,
        route: Callable[[Ints], Flows] | None,
        ceiling: Ceiling,
        set_aside: Mask | None = None,
        cap: float = 0.0,
    ) -> None:
        self.graph = graph
        self.target = target
        self._route = route or self._route_afresh
        self._recent: dict[bytes, Flows] = {}
        self.idle = IdleDestinations(graph)
        ends = [graph.metric, target] if ceiling is Ceiling.ENDS else [graph.metric]
        self.ends: list[Routing] = []
        """The routings that set the ceiling, if their loads may depend on open ties."""

        def gainable(loads: Sequence[Floats]) -> Floats:
            """The load up to which each link may gain, if these loads set the ceiling."""
            used = np.max(loads, axis=(0, 1)) / graph.capacity
            counted = used if set_aside is None else used[~set_aside]
            return graph.load_at(counted.max(initial=cap) * (1 + TOLERANCE)) - graph.margin

        if graph.network.path_limits and ceiling is not Ceiling.NONE:
            self.ends = [Routing(graph, metrics) for metrics in ends]
            self.max_load = gainable([end.least_loads for end in self.ends])
        else:
            loads = [self.route(metrics).loads for metrics in ends]
            most = np.maximum(gainable(loads), loads[0] * (1 + _SUMMING))
            self.max_load = np.minimum(most, max_loads(graph, loads[0]))
        self.held: Mask | None = None
        """By destination, the links of the routers that a pair in doubt crosses."""
        self.hops_today = self.route(graph.metric).is_hop
        if graph.in_doubt.any():
            self.held = Hops(graph, self.hops_today).downstream(graph.in_doubt)[:, graph.tail]
        self.changed = np.flatnonzero(target != graph.metric)
        self.tries = TRIES_PER_CHANGE * (len(self.changed) + 5)
        if ceiling is not Ceiling.START:  # There is no next best plan to fall back on.
            self.tries *= 10
        self.tries_left = self.tries
        self.may_overload = ceiling is Ceiling.NONE
        if self.may_overload:
            self.max_load += np.inf

    def route(self, metrics: Ints) -> Flows:
        """The flows under these metrics. A step's start is needed again, and perhaps its end."""
        key = metrics.tobytes()
        flows = self._recent.pop(key, None) or self._route(metrics)
        self._recent = dict([*self._recent.items()][-1:]) | {key: flows}
        return flows

    def _route_afresh(self, metrics: Ints) -> Flows:
        routing = Routing(self.graph, metrics)
        return Flows(metrics, routing.hops.mask, routing.loads, routing.distance)

    def search(self, joint: bool) -> Commits | None:
        """The commits that a best-first search finds, or None.

        A state comes up once for each kind of step, the plainest first. A whole jump is checked
        only when its turn comes, as the first that is safe mostly leads on to the target.
        """
        kinds = _ALONE_OR_JOINT if joint else _ALONE
        self.tries_left = self.tries
        reached = {self.graph.metric.tobytes()}
        numbers = count()
        queue: list[tuple[float, int, int, tuple[Ints, ...]]] = []
        """The estimate, a number for ties, the kind of step that is next, and the way so far."""

        def add(way: tuple[Ints, ...], turn: int) -> None:
            estimate = 0.4 * len(way) + self._work_left(way[-1]) + kinds[max(turn, 0)].delay
            heapq.heappush(queue, (estimate, next(numbers), turn, way))

        add((self.graph.metric,), 0)
        while queue:
            _, _, turn, way = heapq.heappop(queue)
            if turn == _UNCHECKED:
                if way[-1].tobytes() in reached or self.tries_left <= 0:
                    continue
                if not self.is_safe(self.route(way[-2]), way[-1]):
                    continue
                reached.add(way[-1].tobytes())
                turn = 0
            if np.array_equal(way[-1], self.target):
                return [self._commit(old, new) for old, new in pairwise(way)]
            if self.tries_left <= 0:
                continue  # The target may be in the queue already.
            if turn + 1 < len(kinds):
                add(way, turn + 1)
            for jump in self._jumps(way[-1], kinds[turn]):
                if not kinds[turn].partly:
                    add((*way, way[-1] + jump), _UNCHECKED)
                    continue
                following = way[-1] + self._longest_safe_part(self.route(way[-1]), jump)
                if following.tobytes() not in reached:
                    reached.add(following.tobytes())
                    add((*way, following), 0)
        return None

    def _commit(self, old: Ints, new: Ints) -> dict[str, int]:
        links = np.flatnonzero(new != old)
        return dict(zip(self.graph.link_ids(links), new[links].tolist(), strict=True))

    def _work_left(self, metrics: Ints) -> float:
        routers = set(self.graph.tail[metrics != self.target].tolist())
        left = abs(self.target - metrics)[self.changed]
        return len(routers) + float(
            (left / abs(self.target - self.graph.metric)[self.changed]).sum()
        )

    def _jumps(self, metrics: Ints, kind: _KindOfStep) -> Iterator[Ints]:
        left = self.target - metrics
        for links in kind.choices(self.graph, left):
            jump = np.zeros_like(left)
            jump[links] = left[links]
            yield jump

    def _longest_safe_part(self, state: Flows, jump: Ints) -> Ints:
        length = int(abs(jump).max())

        def part(distance: int) -> Ints:
            return np.asarray(np.sign(jump) * (abs(jump) * distance // length), np.int64)

        safe, unsafe = 0, length
        while unsafe - safe > 1:
            middle = (safe + unsafe) // 2
            if self.is_safe(state, state.metrics + part(middle)):
                safe = middle
            else:
                unsafe = middle
        return part(safe)

    def is_safe(self, before: Flows, metrics: Ints) -> bool:
        """Whether the step from `before` to these metrics keeps rule 7."""
        self.tries_left -= 1
        after = self.route(metrics)
        if self._moves_held(after) or self._overloads(after, self.max_load):
            return False
        doubtful = _leads_uphill(self.graph, before, after)
        if self._can_loop(before.is_hop[doubtful], after.is_hop[doubtful]):
            return False
        if self.idle:
            old, new = (self.idle.is_hop(each.metrics, each.distance) for each in (before, after))
            if self._can_loop(old, new):
                return False
        return self._spares_doubts_meanwhile(before.metrics, metrics)

    def _spares_doubts_meanwhile(self, start: Ints, end: Ints) -> bool:
        """Whether drains and doubts are respected while only some of a step's routers are done."""
        graph = self.graph
        heeds_drains = graph.capped.any() and not self.may_overload
        if not heeds_drains and not graph.in_doubt.any():
            return True
        routers = np.unique(graph.tail[start != end])
        max_load = np.where(graph.capped, self.max_load, np.inf)
        for number in range(1, len(routers)):
            for done in combinations(routers, number):
                flows = self.route(np.where(np.isin(graph.tail, done), end, start))
                if self._moves_held(flows) or self._overloads(flows, max_load):
                    return False
        return True

    def _moves_held(self, flows: Flows) -> bool:
        return self.held is not None and bool((self.held & (flows.is_hop != self.hops_today)).any())

    def _can_loop(self, old_hops: Mask, new_hops: Mask) -> bool:
        rerouted = (old_hops != new_hops).any(axis=1)
        return Hops(self.graph, old_hops[rerouted] | new_hops[rerouted]).has_cycle()

    def _overloads(self, flows: Flows, max_load: Floats) -> bool:
        if not self.ends:
            return bool((flows.loads > max_load).any())
        # A link that open ties may have above the ceiling already can stay there, but not gain.
        kept = [
            end.loads * (1 + _SUMMING) - uncertain_relief(end, flows.is_hop) for end in self.ends
        ]
        most = np.maximum(max_load, np.max(kept, axis=0))
        return bool((flows.loads > np.minimum(most, max_loads(self.graph, kept[0]))).any())
