"""Chooses the demands that an iteration frees, and the metrics that it may change.

A metric never moves one demand alone: as it rises or falls, demands change route in a fixed order.
A free set is of use only if it respects that order, so we free the first few of some links.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .graph import Floats, Mask
from .plan import Limits
from .reduction import Neighbourhood
from .routing import Routing

FREE_DEMANDS = 24
"""How many demands an iteration frees, beside those that have moved already."""
FREED_AGAIN = 24
OPEN_LINKS = 14
LEVERS_TRIED = 24
LEVER_REACH = 4
"""A lever may pass this many times `FREE_DEMANDS` of other routes before it must relieve."""


@dataclass(frozen=True)
class _Lever:
    """A change of one metric that takes traffic off the hot link."""

    link: int
    metric: int
    dislodged: Mask
    promise: float


def around_hottest_link(
    today: Routing, current: Routing, limits: Limits, random: np.random.Generator
) -> Neighbourhood | None:
    """A random choice of demands on the hottest link, with those that must move along."""
    graph = current.graph
    hottest = np.flatnonzero(np.isclose(current.utilisation, current.congestion))
    hot_demands = current.crossing(int(random.choice(hottest)))
    moved = current.moved_from(today)
    low = np.minimum(today.metrics, current.metrics)
    high = np.maximum(today.metrics, current.metrics)

    free = np.zeros_like(moved)
    steps = []
    for lever in _levers(current, hot_demands, limits, random):
        if free.any() and (free | lever.dislodged).sum() > FREE_DEMANDS:
            continue
        free |= lever.dislodged
        low[lever.link] = min(low[lever.link], lever.metric)
        high[lever.link] = max(high[lever.link], lever.metric)
        steps.append(abs(lever.metric - current.metrics[lever.link]))
        if (low < high).sum() >= OPEN_LINKS:
            break
    if not steps:
        return None

    # Earlier choices are open to revision, a destination at a time.
    room = FREED_AGAIN
    for destination in random.permutation(graph.size):
        if (count := moved[destination].sum()) <= room:
            free[destination] |= moved[destination]
            room -= count

    # Every open metric may also make up for a lever's side effects.
    opened = low < high
    reach = max(steps)
    low = np.where(
        opened, np.minimum(low, np.maximum(current.metrics - reach, limits.min_metric)), low
    )
    high = np.where(
        opened, np.maximum(high, np.minimum(current.metrics + reach, limits.max_metric)), high
    )
    return Neighbourhood(current.hops.upstream(free) & graph.active, low, high)


def towards_today(today: Routing, current: Routing) -> Neighbourhood:
    """Frees the moved demands to go back, and the changed metrics to shrink or vanish."""
    return Neighbourhood(
        current.hops.upstream(current.moved_from(today)) & current.graph.active,
        np.minimum(today.metrics, current.metrics),
        np.maximum(today.metrics, current.metrics),
    )


def _levers(
    current: Routing, hot_demands: Mask, limits: Limits, random: np.random.Generator
) -> list[_Lever]:
    """Levers in a random order that favours the promising."""
    graph = current.graph
    hot_traffic = np.where(hot_demands, graph.demand, 0.0)
    carried = current.loads_of(hot_traffic)
    reach = int(min(limits.movable(int(graph.active.sum())), FREE_DEMANDS))
    levers = []
    for rising, weight in ((True, carried), (False, _bypass_weight(current, hot_traffic))):
        links = np.flatnonzero((weight > 0) & graph.changeable)
        order = np.argsort(random.exponential(size=len(links)) / weight[links])
        for link in links[order][:LEVERS_TRIED].tolist():
            count = int(random.integers(1, reach + 1))
            lever = _lever(current, link, rising, hot_traffic, count, limits)
            if lever:
                levers.append(lever)
    return sorted(levers, key=lambda lever: random.exponential() / lever.promise)


def _bypass_weight(current: Routing, hot_traffic: Floats) -> Floats:
    """For each link, the hot traffic that a lower metric could draw onto it."""
    graph = current.graph
    destination, source = np.nonzero(hot_traffic)
    distance = current.distance
    around = distance[graph.tail][:, source] + 1 + distance[destination][:, graph.head].T
    direct = distance[destination, source]
    drawn = (around < direct) & (around - 1 + current.metrics[:, None] > direct)
    return np.asarray(drawn @ hot_traffic[destination, source])


def _lever(
    current: Routing, link: int, rising: bool, hot_traffic: Floats, count: int, limits: Limits
) -> _Lever | None:
    """Shift a metric until `count` demands have changed route."""
    graph, distance = current.graph, current.distance
    metric = int(current.metrics[link])
    with np.errstate(invalid="ignore"):
        through = distance[graph.tail[link]] + metric + distance[:, [graph.head[link]]]
        if rising:
            without = current.metrics.astype(float)
            without[link] = np.inf
            affected, tie_at = through == distance, graph.distances(without) - distance
            room = limits.max_metric - metric
        else:
            # A demand that splits over the link today changes route at once.
            affected, tie_at = (through > distance) | current.splits, through - distance
            room = metric - limits.min_metric
    affected &= graph.active & (tie_at < room)
    if not affected.any():
        return None
    ties = np.sort(tie_at[affected])
    last = ties[min(count, len(ties)) - 1]
    dislodged = affected & (tie_at <= last)
    relief = hot_traffic[dislodged].sum()
    if not relief or dislodged.sum() > LEVER_REACH * FREE_DEMANDS:
        return None
    shift = int(last) + 1
    return _Lever(link, metric + (shift if rising else -shift), dislodged, relief / dislodged.sum())
