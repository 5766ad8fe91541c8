"""The feasibility LP of Lemma 2: do metrics exist, or do these metrics, produce these routes?"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from ..model.limits import Limits
from ..model.network import Network, Pair
from ..routing.ecmp import Routing
from ..routing.graph import Cell, Floats, Graph, Ints, Mask, mask_of
from ..routing.planned_routes import PlannedRoutes, Routes
from .highs import Program
from .metric_program import MetricProgram, Row, violated_row
from .minimal_conflict import minimal_subset


@dataclass(frozen=True)
class Conflict:
    """Demands whose routes no permitted metrics produce together. Without any one, some do."""

    demands: tuple[Pair, ...]


def unconfirmed_destinations(
    network: Network, metrics: Mapping[str, int], routes: Routes
) -> list[str]:
    """The destinations whose routes these metrics do not produce: none, if all is well.

    Demands without an entry in `routes` must keep today's. With the metrics given, (24) and (25)
    fall apart into one LP over the potentials for each destination. If the distances satisfy all
    its rows, they prove it feasible. Otherwise HiGHS decides.
    """
    graph = Graph(network, skip_idle=True)
    used, avoided = _used_and_avoided(PlannedRoutes(Routing(graph, graph.metric), routes))
    metric = graph.vector(metrics)
    distance = graph.distances(metric)
    potentials = np.where(np.isfinite(distance), distance, metric.sum())
    is_routed = np.asarray(graph.routed.any(axis=1))
    unconfirmed = []
    for rows in graph.blocks_of_rows():
        least_drop = np.where(used[rows], metric, -np.inf)
        most_drop = metric - avoided[rows].astype(float)
        drop = potentials[rows].take(graph.tail, axis=1) - potentials[rows].take(graph.head, axis=1)
        is_proven = ((least_drop <= drop) & (drop <= most_drop)).all(axis=1)
        for row in np.flatnonzero(is_routed[rows] & ~is_proven).tolist():
            destination = rows.start + row
            if not _has_potentials(graph, destination, least_drop[row], most_drop[row]):
                unconfirmed.append(graph.names[destination])
    return unconfirmed


def _used_and_avoided(planned: PlannedRoutes) -> tuple[Mask, Mask]:
    """By destination and link, whether a route takes it, and whether one passes it by."""
    graph, today = planned.graph, planned.today
    crossed = today.hops.downstream(planned.kept)[:, graph.tail]
    used, avoided = crossed & today.hops.mask, crossed & ~today.hops.mask
    # A link is passed by if fewer of the given routes take it than cross its router.
    size, count = graph.size, len(graph.tail)
    visits = np.sort(planned.route * size + graph.tail[planned.link])
    route, router = np.divmod(visits[np.diff(visits, prepend=-1) > 0], size)
    crossing = np.bincount(planned.destination[route] * size + router, minlength=size * size)
    taken, taking = np.unique(
        planned.destination[planned.route] * count + planned.link, return_counts=True
    )
    destination, link = np.divmod(taken, count)
    passed_by = (crossing > 0).reshape(size, size)[:, graph.tail]
    passed_by[destination, link] = taking < crossing[destination * size + graph.tail[link]]
    used[destination, link] = True
    return used, avoided | passed_by


def _has_potentials(graph: Graph, destination: int, least_drop: Floats, most_drop: Floats) -> bool:
    """Whether potentials exist that fall by so much along each link."""
    routers = eye_array(graph.size, format="csr")
    drop = routers[graph.tail] - routers[graph.head]
    unbounded = np.full(len(most_drop), np.inf)
    program = Program(
        csr_array(block_array([[drop], [drop]])),
        row_low=np.concatenate([least_drop, -unbounded]),
        row_high=np.concatenate([unbounded, most_drop]),
        low=np.zeros(graph.size),
        high=np.where(np.arange(graph.size) == destination, 0, np.inf),
    )
    return program.solve() is not None


def find_metrics(
    network: Network, routes: Routes, limits: Limits | None = None, time_limit_s: float = math.inf
) -> dict[str, int] | Conflict:
    """Integer metrics for these routes with the fewest changes from today's, then the smallest.

    Demands without an entry in `routes` keep today's. Of `limits`, only the metric range applies.
    Raises `UndecidedError` when time runs out.
    """
    graph = Graph(network, skip_idle=True)
    planned = PlannedRoutes(Routing(graph, graph.metric), routes)
    limits = replace(limits or Limits(), symmetric=False)
    program = MetricProgram(graph, limits, time.monotonic() + time_limit_s)
    rows_of: dict[Cell, list[Row]] = defaultdict(list)

    def solve(among: Mask, *, fewest: bool) -> Ints | None:
        def violated(routing: Routing) -> list[Row]:
            broken = planned.broken_by(routing, among)
            for cell in broken:
                rows_of[cell].append(violated_row(routing, cell[0], planned.next_hops(cell)))
            return [rows_of[cell][-1] for cell in broken]

        known = [row for cell, rows in rows_of.items() if among[cell] for row in rows]
        return program.generate(known, violated, fewest=fewest)

    if (metrics := solve(graph.routed, fewest=True)) is not None:
        return graph.named(metrics)
    conflict = minimal_subset(
        sorted(rows_of), lambda rest: solve(mask_of(graph, rest), fewest=False) is None
    )
    return Conflict(tuple(graph.pair(cell) for cell in conflict))
