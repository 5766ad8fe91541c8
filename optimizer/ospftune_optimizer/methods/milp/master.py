"""The whole formulation of a design, under a ceiling on congestion and with the oracle's cuts.

No solver's solution is taken on trust: its paths are weighed again exactly, and the oracle finds
their metrics. What fails there becomes a cut, so loose tolerances cost rounds but not results.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ...model.errors import UndecidedError
from ...routing.ecmp import Routing
from ...routing.graph import Cell, Floats, Path
from ..incumbent import Incumbent
from ..metric_oracle import MetricOracle, PathConflict
from ..neighbourhood import whole_network
from .formulation import Formulation
from .model import Expression
from .reduction import Reduction
from .solver_interface import INFEASIBLE, MilpSolver, SolveOptions, SolveResult

GRACE_S = 10.0
"""What the metric oracle may take past the time limit, so that a last solution is not lost."""


class Master:
    """The master problem: routes for all free demands, under a ceiling on congestion."""

    def __init__(self, incumbent: Incumbent, solver: MilpSolver, seed: int) -> None:
        self.incumbent = incumbent
        self.solver = solver
        self.seed = seed
        self.problem = incumbent.problem
        self.graph = incumbent.problem.graph
        self.budget = incumbent.budget
        today = self.problem.today
        reduction = Reduction(today, whole_network(self.problem))
        self.formulation = Formulation(
            self.problem, reduction, incumbent.ceiling, self.budget.check
        )
        self.model = self.formulation.model
        self.oracle = MetricOracle(self.problem, today, reduction.fixed)
        self.unit_mbps = incumbent.granularity_mbps or float(self.graph.demand.max())
        self.loads: dict[tuple[int, int], Expression] = {}
        """By matrix and link, in units of `unit_mbps`."""
        self._room: dict[tuple[int, int], Expression] = {}
        self._taken: dict[Path, Expression] = {}
        self._waivers: list[tuple[Expression, tuple[int, int], float]] = []
        """Each lifts a cut on one link's demands, once the link has room for their load."""
        self._most_mbps: Floats = self.problem.max_load
        for place in product(range(len(self.graph.traffic)), range(len(self.graph.tail))):
            self.budget.check()
            self.loads[place] = self.formulation.load(*place, self.unit_mbps)
            self._room[place] = self.model.variable(whole=False)
            self.model.require(self.loads[place] <= self._room[place])
        self.limit(incumbent.ceiling)

    def limit(self, ceiling: float) -> None:
        """Admit only routings with no more congestion than this."""
        most = self.graph.load_at(ceiling)
        if granularity := self.incumbent.granularity_mbps:
            most = np.floor(most / granularity * (1 + 1e-12)) * granularity
        everything = self.graph.traffic.sum(axis=(1, 2))[:, None] + self.graph.background
        self._most_mbps = np.minimum(
            self.problem.max_load, np.minimum(most, everything) * (1 + 1e-12)
        )
        for place, room in self._room.items():
            room.bounds = (float(self._most_mbps[place]) / self.unit_mbps,) * 2
        for waiver, place, load_mbps in self._waivers:
            has_room = load_mbps <= self._most_mbps[place]
            waiver.bounds = (1.0, 1.0) if has_room else (0.0, 0.0)

    def solve(
        self, deadline: float, relaxed: bool = False, is_moot: Callable[[], bool] = lambda: False
    ) -> SolveResult:
        """Run the solver on the model, or with `relaxed` on its LP relaxation.

        It asks `is_moot` now and then, and gives up once the answer is no longer needed.
        """
        if self.model.is_contradictory:
            return INFEASIBLE
        self.budget.check()
        options = SolveOptions(
            deadline, lambda: self.budget.is_spent() or is_moot(), relaxed, seed=self.seed
        )
        result = self.solver(self.model, options)
        statistics = self.incumbent.statistics
        self.incumbent.statistics = replace(statistics, nodes=statistics.nodes + result.nodes)
        return result

    def examine(self) -> bool:
        """Offer the solver's solution as a design, or else cut it off. True if it is taken."""
        paths = {cell: self.formulation.chosen_path(cell) for cell in self.formulation.path}
        cuts = self._cuts_for_rounding(paths)
        if not cuts:
            deadline = max(self.budget.deadline(), time.monotonic() + GRACE_S)
            answer = self.oracle.check(list(paths.values()), deadline)
            if not isinstance(answer, list):
                if not self.incumbent.offer(Routing(self.graph, answer)):
                    raise UndecidedError("the solver's routes do not keep the rules")
                return True
            cuts = [self._cut_for(conflict) for conflict in answer]
        for cut in cuts:
            self.model.require(cut)
        self.incumbent.count_cuts(len(cuts))
        return False

    def _cuts_for_rounding(self, paths: dict[Cell, Path]) -> list[Expression]:
        """Cuts against paths that are too slow, and links that are too full, within tolerances."""
        graph = self.graph
        share = self.formulation.share
        cuts = []
        loads = self.formulation.fixed_load.copy()
        for cell, path in paths.items():
            loads[:, path] += graph.traffic[:, cell[0], cell[1], None]
            if graph.delay[list(path)].sum() > self.problem.max_delay[cell]:
                cuts.append(sum(share[cell][link] for link in path) <= len(path) - 1)
        for matrix, link in np.argwhere(loads > self._most_mbps).tolist():
            users = [share[cell][link] for cell, path in paths.items() if link in path]
            waiver = self.model.variable(high=0, whole=True)
            self._waivers.append((waiver, (matrix, link), float(loads[matrix, link])))
            cuts.append(sum(users) <= len(users) - 1 + waiver)
        return cuts

    def _cut_for(self, conflict: PathConflict) -> Expression:
        return sum(self._is_taken(subpath) for subpath in sorted(conflict)) <= len(conflict) - 1

    def _is_taken(self, subpath: Path) -> Expression:
        """A variable that is 1 if any demand takes the subpath, to whichever destination."""
        if subpath not in self._taken:
            taken = self._taken[subpath] = self.model.variable(whole=True)
            for destination in range(self.graph.size):
                hops = [self.formulation.hop(destination, link) for link in subpath]
                if any(isinstance(hop, int) and hop == 0 for hop in hops):
                    continue  # No demand for this destination can take it.
                self.model.require(sum(hops) - len(hops) + 1 <= taken)
        return self._taken[subpath]
