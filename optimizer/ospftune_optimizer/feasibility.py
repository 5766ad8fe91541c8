"""The feasibility LP of Lemma 2: do metrics exist, or do these metrics, produce these routes?"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from .graph import Cell, Graph, Ints, Mask, cells
from .highs import Program
from .model import Network, Pair
from .plan import Limits
from .routes import NextHops, PlannedRoutes, Routes
from .routing import Routing


@dataclass(frozen=True)
class Conflict:
    """Demands whose routes no permitted metrics produce together. Without any one, some do."""

    demands: tuple[Pair, ...]


def unconfirmed_destinations(
    network: Network, metrics: Mapping[str, int], routes: Routes
) -> list[str]:
    """The destinations whose routes these metrics do not produce: none, if all is well.

    Demands without an entry in `routes` must keep today's. With the metrics given, (24) and (25)
    fall apart into one LP over the potentials for each destination.
    """
    graph = Graph(network)
    planned = PlannedRoutes(Routing(graph, graph.metric), routes)
    crossed = planned.today.hops.downstream(planned.kept)[:, graph.tail]
    used = crossed & planned.today.hops.mask
    avoided = crossed & ~used
    for (destination, _), hops in planned.given.items():
        for router, taken in hops.items():
            for link in graph.leaving[router]:
                (used if link in taken else avoided)[destination, link] = True

    routers = eye_array(graph.size, format="csr")
    drop = routers[graph.tail] - routers[graph.head]
    rows = csr_array(block_array([[drop], [drop]]))
    metric = graph.vector(metrics).astype(float)
    unbounded = np.full(len(metric), np.inf)
    return [
        network.routers[destination]
        for destination in np.flatnonzero(graph.active.any(axis=1))
        if Program(
            rows,
            row_low=np.concatenate([np.where(used[destination], metric, -np.inf), -unbounded]),
            row_high=np.concatenate([unbounded, metric - avoided[destination]]),
            low=np.zeros(graph.size),
            high=np.where(np.arange(graph.size) == destination, 0, np.inf),
        ).solve()
        is None
    ]


def find_metrics(
    network: Network, routes: Routes, limits: Limits | None = None, time_limit_s: float = math.inf
) -> dict[str, int] | Conflict:
    """Integer metrics for these routes with the fewest changes from today's, then the smallest.

    Demands without an entry in `routes` keep today's. Of `limits`, only the metric range applies.
    Raises `UndecidedError` when time runs out.
    """
    deadline = time.monotonic() + time_limit_s
    graph = Graph(network)
    planned = PlannedRoutes(Routing(graph, graph.metric), routes)
    program = _PathProgram(planned, limits or Limits(), deadline)
    metrics = program.solve(graph.active, fewest=True)
    if metrics is None:
        return Conflict(tuple(graph.pair(cell) for cell in program.minimal_conflict()))
    return graph.named(metrics)


@dataclass(frozen=True)
class _Row:
    """The links of `longer` outweigh those of `shorter`, or equal them for a tie."""

    longer: frozenset[int]
    shorter: frozenset[int]
    tie: bool


class _PathProgram:
    """The LP over paths, with each row added only once some solution violates it."""

    def __init__(self, planned: PlannedRoutes, limits: Limits, deadline: float) -> None:
        self.planned, self.graph = planned, planned.graph
        self.limits, self.deadline = limits, deadline
        self.rows: dict[Cell, dict[_Row, None]] = {}

    def solve(self, among: Mask, *, fewest: bool) -> Ints | None:
        while True:
            rows = [row for cell, found in self.rows.items() if among[cell] for row in found]
            metrics = self._satisfy(list(dict.fromkeys(rows)), fewest=fewest)
            if metrics is None:
                return None
            routing = Routing(self.graph, metrics)
            broken = self.planned.broken_by(routing, among)
            if not broken:
                return metrics
            for cell in broken:
                row = self._violated_row(routing, cell[0], self.planned.next_hops(cell))
                self.rows.setdefault(cell, {})[row] = None

    def minimal_conflict(self) -> list[Cell]:
        """Drop suspects, in shrinking blocks, for as long as the rest still conflict."""
        suspects = np.zeros_like(self.graph.active)
        for cell in self.rows:
            suspects[cell] = True
        block = int(suspects.sum())
        while block > 1:
            block = (block + 1) // 2
            remaining = cells(suspects)
            for start in range(0, len(remaining), block):
                rest = suspects.copy()
                for cell in remaining[start : start + block]:
                    rest[cell] = False
                if self.solve(rest, fewest=False) is None:
                    suspects = rest
        return cells(suspects)

    def _violated_row(self, routing: Routing, destination: int, hops: NextHops) -> _Row:
        """A row for the router nearest to the destination at which the routing goes astray."""
        router = next(r for r, links in hops.items() if routing.next_hops(destination, r) != links)

        def path(first: int) -> frozenset[int]:
            links = [first]
            while (head := int(self.graph.head[links[-1]])) != destination:
                links.append(routing.next_hops(destination, head)[0])
            return frozenset(links)

        wanted, actual = hops[router], routing.next_hops(destination, router)
        unwanted = [link for link in actual if link not in wanted]
        missed = [link for link in wanted if link not in actual]
        longer, shorter = path((unwanted or actual)[0]), path((missed or wanted)[0])
        return _Row(longer - shorter, shorter - longer, tie=not unwanted)

    def _satisfy(self, rows: list[_Row], *, fewest: bool) -> Ints | None:
        graph = self.graph
        if not rows:
            return graph.metric
        signs = np.zeros((len(rows), len(graph.metric)))
        for index, row in enumerate(rows):
            signs[index, list(row.longer)], signs[index, list(row.shorter)] = 1, -1
        tie = np.array([row.tie for row in rows])
        short_by = ~tie - signs @ graph.metric
        links = np.flatnonzero(signs.any(axis=0) & graph.changeable)
        if not len(links):
            return None  # Today's metrics violate every first row.
        signs, today = signs[:, links], graph.metric[links]
        # Not needed for correctness, but far stronger than the big-M rows: a row that today's
        # metrics violate needs one of its links changed.
        cover = abs(signs[np.where(tie, short_by != 0, short_by > 0)])
        rise, fall = self.limits.max_metric - today, self.limits.min_metric - today

        # Columns: how far each metric rises, how far it falls, and whether it changes.
        each, none = eye_array(len(links), format="csr"), np.zeros(len(links))
        blocks: list[list[csr_array | None]] = [
            [csr_array(signs), csr_array(-signs), None],
            [None, None, csr_array(cover)],
            [each, -each, diags_array(-fall.astype(float), format="csr")],
            [-each, each, diags_array(rise.astype(float), format="csr")],
            [None, None, csr_array(np.ones((1, len(links))))],
        ]
        matrix = block_array(blocks)
        row_low = np.concatenate([short_by, np.ones(len(cover)), none, none, [0]])
        row_high = np.full(len(row_low), np.inf)
        row_high[: len(rows)][tie] = short_by[tie]
        high = np.concatenate([rise.clip(0), (-fall).clip(0), none + 1])
        count = np.concatenate([none, none, none + 1])

        def minimise(cost: np.ndarray) -> Ints | None:
            program = Program(csr_array(matrix), row_low, row_high, 0 * high, high, cost, True)
            solution = program.solve(self.deadline - time.monotonic())
            return None if solution is None else solution.round().astype(np.int64)

        if fewest:
            if (solution := minimise(count)) is None:
                return None
            row_high[-1] = count @ solution
        if (solution := minimise(1 - count)) is None:
            return None
        up, down, _ = solution.reshape(3, -1)
        metrics = graph.metric.copy()
        metrics[links] += up - down
        return metrics
