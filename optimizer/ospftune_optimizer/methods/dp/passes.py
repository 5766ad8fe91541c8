"""Solves one instance with passes over ever larger tables, until one has cut nothing off.

A pass with small tables is quick, and its routing lowers the ceiling for the next. Lemma 1 is
checked on every partial routing. The feasibility LP is slower, so it sees only complete ones, best
first; its conflicts then rule out partial ones in all later passes.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from ...model.errors import OutOfTimeError, UndecidedError
from ...model.plurals import numbered
from ...routing.ecmp import Routing
from ...routing.graph import Cell, Path
from ..incumbent import Incumbent
from ..metric_oracle import MetricOracle, PathConflict
from .decomposition import Node, width
from .instance import Instance
from .path_states import PathStates
from .tables import Pass, PassOptions, TableEntry, has_conflict

FIRST_TABLE = 32
GROWTH = 4
# A run that is not thorough gives up at any of the next three.
MAX_REJECTIONS = 6
METRICS_S = 1.0
QUICK_TABLE = 2048
TIES_TRIED = 4
"""In a plan, equally congested routings are tried, because some need fewer changes."""


class TableFullError(UndecidedError):
    """A table has outgrown `max_table`, so the DP cannot go on."""

    def __init__(self, max_table: int, nodes: list[Node], free: int) -> None:
        super().__init__(
            f"a table outgrew its limit of {numbered(max_table, 'entry', 'entries')}, "
            f"at treewidth {width(nodes)} with {numbered(free, 'free demand', 'free demands')}"
        )


class DynamicProgramme:
    """The DP on one instance. Unless it is `thorough`, it gives up once a proof gets costly."""

    def __init__(
        self,
        incumbent: Incumbent,
        instance: Instance,
        nodes: list[Node],
        max_table: int,
        thorough: bool = True,
    ) -> None:
        self.thorough = thorough
        self.incumbent = incumbent
        self.instance = instance
        self.nodes = nodes
        self.max_table = max_table
        self.graph = instance.graph
        self.budget = incumbent.budget
        self.oracle = MetricOracle(instance.problem, instance.current, instance.fixed)
        self.conflicts: list[PathConflict] = []
        self.refused: set[tuple[Path, ...]] = set()
        """Routings whose metrics have no safe order, or were not found in time."""
        self._known_states: dict[tuple[Cell, bytes], PathStates] = {}

    def run(self) -> bool:
        """Offer the incumbent what it finds, and tell whether no routing can do better."""
        entries = min(FIRST_TABLE, self.max_table)
        while not self.incumbent.is_settled and self._may_go_on:
            ceiling_before = self.incumbent.ceiling
            conflicts_before = len(self.conflicts)
            tables = self._pass(self.instance.free, entries)
            if not self._examine(tables.roots):
                break
            # After a new conflict, a routing that was merged with the refuted one may yet work.
            if len(self.conflicts) > conflicts_before:
                continue
            if tables.is_exact:
                return not self.refused
            if self.incumbent.ceiling != ceiling_before:
                continue
            if self._few_demands_prove_it(entries):
                return True
            if not self.thorough and entries >= QUICK_TABLE:
                break
            if entries == self.max_table:
                raise self._full()
            entries = min(GROWTH * entries, self.max_table)
        return False

    @property
    def _may_go_on(self) -> bool:
        return self.thorough or len(self.conflicts) + len(self.refused) < MAX_REJECTIONS

    def _full(self) -> TableFullError:
        return TableFullError(self.max_table, self.nodes, len(self.instance.free))

    def _pass(self, demands: list[Cell], entries: int) -> Pass:
        worst = 2 * self.graph.most_congestion
        ceiling = min(self.incumbent.ceiling, float(worst))
        path_states = {cell: self._path_states(cell, ceiling) for cell in demands}
        options = PassOptions(ceiling, entries, self.conflicts, self.budget.check)
        tables = Pass(self.instance, self.nodes, path_states, options)
        statistics = self.incumbent.statistics
        largest = max(statistics.largest_table, tables.largest_table)
        self.incumbent.statistics = replace(statistics, largest_table=largest)
        return tables

    def _path_states(self, cell: Cell, ceiling: float) -> PathStates:
        def check_size(steps: int) -> None:
            self.budget.check()
            if steps > self.max_table:
                raise self._full()

        usable = self.instance.problem.usable(cell, ceiling, self.instance.fixed_load)
        if (key := (cell, usable.tobytes())) not in self._known_states:
            self._known_states = {k: v for k, v in self._known_states.items() if k[0] != cell}
            self._known_states[key] = PathStates(self.graph, self.nodes, cell, usable, check_size)
        return self._known_states[key]

    def _examine(self, roots: list[TableEntry]) -> bool:
        """Offer the best complete routing that has metrics. False if it gives up first."""
        incumbent = self.incumbent
        refuted = list[list[frozenset[int]]]()
        tries_left = 1 if incumbent.problem.from_scratch else TIES_TRIED
        reached = np.inf
        for congestion, partials in roots:
            self.budget.check()
            paths = tuple(partial.pieces[0] for partial in partials)
            if congestion > reached * (1 + 1e-9) or not tries_left:
                break
            if not self._may_go_on:
                return False
            if paths in self.refused or has_conflict(partials, refuted):
                continue
            deadline = math.inf if self.thorough else time.monotonic() + METRICS_S
            try:
                answer = self.oracle.check(paths, min(deadline, self.budget.deadline()))
            except OutOfTimeError:
                self.refused.add(paths)
                continue
            if isinstance(answer, list):
                self.conflicts += answer
                refuted += [[frozenset(path) for path in conflict] for conflict in answer]
                incumbent.count_cuts(len(answer))
            elif incumbent.offer(Routing(self.graph, answer)) or reached < np.inf:
                reached = min(reached, congestion)
                tries_left = tries_left - 1
            else:
                self.refused.add(paths)
        return True

    def _few_demands_prove_it(self, entries: int) -> bool:
        """Whether a few of the demands alone have no routing below the ceiling.

        Demands that have room everywhere multiply the tables, and may not be needed.
        """
        best = self.incumbent.best
        graph = self.graph
        hottest = int(self.incumbent.best_utilisation.argmax())
        hot = best.crossing(hottest) if best else np.isfinite(graph.max_delay)
        order = sorted(self.instance.free, key=lambda cell: (not hot[cell], -graph.demand[cell]))
        count = 1
        while count < len(order):
            tables = self._pass(order[:count], entries)
            if not tables.roots:
                return tables.is_exact
            count += 1 + count // 3
        return False
