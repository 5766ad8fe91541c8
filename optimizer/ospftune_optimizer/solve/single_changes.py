"""The best single metric changes for one link.

A change is as good as the peak that it leaves: the highest utilisation of the link itself, and of
the links whose utilisation it raises. Sweeps estimate that for each value of each metric, and the
most promising are then routed in full.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..model.explanation import Remedy
from ..model.limits import TOLERANCE
from ..model.plan import Change, Move, Route
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Ints, cells
from ..routing.metric_sweep import Sweep, detour, lowering, raising
from ..routing.planned_routes import routes_of
from ..safety.rules import faulty_demands, max_loads

MOST_REMEDIES = 5
SWEEP_WORK = 5e6
"""Sweeps times routers times links: enough for all that matter up to about 100 routers."""
ROUTING_WORK = 3e6
"""Likewise, of the changes that are routed in full: about 300 for 50 routers."""
FEWEST_SWEEPS = 4
MOST_ROUTINGS = 300
SWEPT_MATRICES = 8

_Sweeper = Callable[[Routing, int, Ints], Sweep]


class _Trial(NamedTuple):
    """One change. The lowest is the best."""

    peak: float
    moved_mbps: float
    is_another_link: bool
    """Of equal changes, an engineer would expect the hot link's own."""
    distance: int
    link: int
    metric: int


def best_single_changes(today: Routing, hot: int) -> tuple[tuple[Remedy, ...], bool]:
    """The best changes that lower a link's peak, and whether all links' metrics were tried.

    They keep locks, pins and delay limits, and put no traffic on drained or closed links.
    """
    work = today.graph.size * len(today.metrics)
    sweepers = _sweepers(today, hot)
    most_sweeps = max(FEWEST_SWEEPS, int(SWEEP_WORK / work))
    estimates = sorted(_estimates(today, hot, sweepers[:most_sweeps]))
    most_routings = min(MOST_ROUTINGS, max(2 * MOST_REMEDIES, int(ROUTING_WORK / work)))
    tried = (_tried(today, hot, *change) for change in _in_turns(estimates)[:most_routings])

    remedies: list[Remedy] = []
    seen: set[int | bytes] = set()
    for trial, effect in sorted(filter(None, tried)):
        if len(remedies) < MOST_REMEDIES and seen.isdisjoint((trial.link, effect)):
            remedies.append(_remedy(today, hot, trial))
        seen |= {trial.link, effect}
    return tuple(remedies), len(sweepers) <= most_sweeps


def _sweepers(today: Routing, hot: int) -> list[tuple[_Sweeper, int]]:
    """The metrics that can move some of the link's demands, by how much of them, most first."""
    graph, crossing = today.graph, today.crossing(hot)
    places = np.flatnonzero(crossing)
    mbps = graph.demand.ravel()[places]
    carried = today.loads_of(np.where(crossing, graph.demand, 0.0))
    target, source = np.divmod(places, graph.size)
    reach: dict[tuple[_Sweeper, int], float] = {}
    for link in np.flatnonzero(graph.changeable).tolist():
        reach[raising, link] = np.inf if link == hot else carried[link]
        if link != hot and not graph.capped[link]:
            longer_by = detour(today, link, places)
            # A way through that link is of no use if it leads over the hot one too.
            is_drawn = longer_by < today.metrics[link]
            is_drawn &= ~_always_crosses(today, hot, graph.tail[link], source)
            is_drawn &= ~_always_crosses(today, hot, target, graph.head[link])
            reach[lowering, link] = mbps[is_drawn].sum()
    return sorted((each for each in reach if reach[each] > 0), key=lambda each: -reach[each])


def _always_crosses(today: Routing, link: int, target: Ints, source: Ints) -> Ints:
    """Whether there is one shortest path, and it leads over this link."""
    graph, distance = today.graph, today.distance
    through = distance[graph.tail[link], source] + distance[target, graph.head[link]]
    is_on_path = through + today.metrics[link] == distance[target, source]
    return np.asarray(is_on_path & ~today.splits[target, source])


def _estimates(
    today: Routing, hot: int, sweepers: list[tuple[_Sweeper, int]]
) -> Iterator[tuple[float, int, int, int]]:
    """Each change's peak, distance from today's metric, link and metric."""
    graph = today.graph
    matrices = np.argsort(-today.loads[:, hot], kind="stable")[:SWEPT_MATRICES]
    loads_today = today.loads[matrices].max(axis=0)
    for sweeper, link in sweepers:
        sweep = sweeper(today, link, matrices)
        peaks = _peak(loads_today / graph.capacity, sweep.loads / graph.capacity, hot)
        peaks[(sweep.loads > loads_today + TOLERANCE)[:, graph.capped].any(axis=1)] = np.inf
        for peak, metric in zip(peaks.tolist(), sweep.metrics.tolist(), strict=True):
            yield round(peak, 9), abs(metric - int(today.metrics[link])), link, metric


def _in_turns(estimates: list[tuple[float, int, int, int]]) -> list[tuple[int, int]]:
    """Links and metrics: the best overall, in turns with each link's best."""
    overall = [(link, metric) for _, _, link, metric in estimates]
    of_each: dict[int, int] = {}
    for link, metric in overall:
        of_each.setdefault(link, metric)
    turns = (change for two in zip(overall, of_each.items(), strict=False) for change in two)
    return list(dict.fromkeys([*turns, *overall]))


def _peak(before: Floats, after: Floats, hot: int) -> Floats:
    counts = after > before + TOLERANCE
    counts[..., hot] = True
    return np.asarray(np.where(counts, after, 0.0).max(axis=-1))


def _changed(today: Routing, link: int, metric: int) -> Routing:
    metrics = today.metrics.copy()
    metrics[link] = metric
    return Routing(today.graph, metrics)


def _tried(today: Routing, hot: int, link: int, metric: int) -> tuple[_Trial, bytes] | None:
    """A change as routed, with a key of its effect. None if it breaks a rule, or does not help."""
    graph, after = today.graph, _changed(today, link, metric)
    peak = float(_peak(today.utilisation, after.utilisation, hot))
    if peak >= today.utilisation[hot] - TOLERANCE:
        return None
    if (after.loads > max_loads(graph, today.loads)).any() or faulty_demands(
        today, after, today.delay_allowed, allow_ecmp=True, from_scratch=False
    ).any():
        return None
    moved_mbps = float(graph.demand[after.moved_from(today)].sum())
    distance = abs(metric - int(today.metrics[link]))
    trial = _Trial(round(peak, 9), round(moved_mbps, 6), link != hot, distance, link, metric)
    return trial, (after.utilisation.round(9) + 0.0).tobytes()


def _remedy(today: Routing, hot: int, trial: _Trial) -> Remedy:
    graph, after = today.graph, _changed(today, trial.link, trial.metric)
    moved = after.moved_from(today)
    old, new = routes_of(today, moved), routes_of(after, moved)
    moves = []
    for cell in sorted(cells(moved), key=lambda cell: -graph.demand[cell]):
        pair, limit = graph.pair(cell), float(graph.max_delay[cell])
        routes = (
            Route(old[pair], float(today.delay[cell])),
            Route(new[pair], float(after.delay[cell])),
        )
        mbps = float(graph.demand[cell])
        moves.append(Move(*pair, mbps, limit if limit < np.inf else None, *routes))
    raised = np.where(after.utilisation > today.utilisation + TOLERANCE, after.utilisation, 0.0)
    return Remedy(
        change=Change(graph.network.links[trial.link], trial.metric),
        utilisation=float(after.utilisation[hot]),
        busiest_receiver=graph.link_ids([int(raised.argmax())])[0] if raised.any() else None,
        receiver_utilisation=float(raised.max()),
        congestion=after.congestion,
        moves=tuple(moves),
        new_splits=int((moved & after.splits & ~today.splits).sum()),
    )
