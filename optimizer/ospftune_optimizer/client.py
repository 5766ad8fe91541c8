"""The client of the exact methods: metrics for their paths, or the reason why there are none."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import combinations

from .graph import Ints, Mask, Path
from .metric_rows import MetricProgram, Row, violated_row
from .minimal import minimal_subset
from .routes import PlannedRoutes
from .routing import Routing
from .task import Task

PathConflict = frozenset[Path]
"""Stretches that cannot all be unique shortest paths, whichever demands take them."""

CONFLICTS_PER_ROUTING = 8


class Client:
    """The `fixed` demands keep their routes of `current`. Rows are kept from call to call."""

    def __init__(self, task: Task, current: Routing, fixed: Mask) -> None:
        self.task, self.graph, self.fixed = task, task.graph, fixed
        self._held = PlannedRoutes(current, {})
        self._fixed_rows: dict[Row, None] = {}
        self._rows_of: dict[Path, dict[Row, None]] = defaultdict(dict)

    def metrics_for(self, paths: Collection[Path], deadline: float) -> Ints | None:
        """In a plan, they have the fewest changes, and no more than it may make."""
        return self._solve(self._program(deadline), paths, fewest=not self.task.from_scratch)

    def check(self, paths: Collection[Path], deadline: float) -> Ints | list[PathConflict]:
        """Like `metrics_for`, with minimal conflicts in place of None."""
        if pairs := list(self._parting_pairs(paths)):
            return pairs
        if (metrics := self.metrics_for(paths, deadline)) is not None:
            return metrics
        program = self._program(deadline)
        conflicts = [self._minimal_conflict(program, paths)]
        # Each further conflict saves the master a round.
        while conflicts[-1] and len(conflicts) < CONFLICTS_PER_ROUTING:
            dropped = max(conflicts[-1], key=len)
            paths = [path for path in paths if not set(dropped) <= set(path)]
            if self._solve(program, paths) is not None:
                break
            conflicts.append(self._minimal_conflict(program, paths))
        return conflicts

    def _program(self, deadline: float) -> MetricProgram:
        most = math.inf if self.task.from_scratch else self.task.limits.max_changes
        return MetricProgram(self.graph, self.task.limits, deadline, most)

    def _parting_pairs(self, paths: Collection[Path]) -> Iterator[PathConflict]:
        """Lemma 1: two paths cannot part and meet again."""
        tail, head = self.graph.tail.tolist(), self.graph.head.tolist()
        between: dict[tuple[int, int], list[Path]] = defaultdict(list)
        for stretch in _stretches(paths):
            between[tail[stretch[0]], head[stretch[-1]]].append(stretch)
        for rivals in between.values():
            for one, other in combinations(rivals, 2):
                if one[0] != other[0] and {head[k] for k in one[:-1]}.isdisjoint(
                    head[k] for k in other
                ):
                    yield frozenset((one, other))

    def _known_rows(self, stretches: Collection[Path]) -> list[Row]:
        found = (row for stretch in stretches for row in self._rows_of.get(stretch, ()))
        return [*self._fixed_rows, *found]

    def _solve(
        self, program: MetricProgram, paths: Collection[Path], fewest: bool = False
    ) -> Ints | None:
        graph = self.graph

        def violated(routing: Routing) -> list[Row]:
            rows = [
                violated_row(routing, cell[0], self._held.next_hops(cell))
                for cell in self._held.broken_by(routing, self.fixed)
            ]
            self._fixed_rows |= dict.fromkeys(rows)
            sole_hop = routing.hops.mask & (routing.fanout[:, graph.tail] == 1)
            for path in paths:
                destination = int(graph.head[path[-1]])
                if not all(sole_hop[destination, link] for link in path):
                    hops = {int(graph.tail[link]): [link] for link in reversed(path)}
                    rows.append(violated_row(routing, destination, hops))
                    self._rows_of[rows[-1].shorter][rows[-1]] = None
            return rows

        return program.generate(self._known_rows(_stretches(paths)), violated, fewest=fewest)

    def _minimal_conflict(self, program: MetricProgram, paths: Collection[Path]) -> PathConflict:
        """Short stretches are kept in preference, because they rule out more routings."""
        suspects = sorted(self._rows_of.keys() & _stretches(paths), key=lambda p: (-len(p), p))
        suspects = minimal_subset(
            suspects, lambda rest: program.satisfy(self._known_rows(rest)) is None
        )
        return frozenset(minimal_subset(suspects, lambda rest: self._solve(program, rest) is None))


def _stretches(paths: Collection[Path]) -> list[Path]:
    """Every part of a unique shortest path is one too."""
    parts = (
        path[start:end] for path in paths for end in range(len(path) + 1) for start in range(end)
    )
    return list(dict.fromkeys(parts))
