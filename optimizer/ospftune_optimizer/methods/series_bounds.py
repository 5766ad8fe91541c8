"""A lower bound on congestion for each matrix of a long series."""

from __future__ import annotations

from collections import deque

import highspy
import numpy as np

from ..lp.highs import Program
from ..routing.ecmp import Routing
from ..routing.graph import Floats
from .lower_bounds import cut_bound
from .splittable import LengthProgram, Lengths, solving_time_s

BUDGET_S = 30
BUDGET_PER_MATRIX_S = 0.02
"""An LP begins only while those before it have taken less than the sum of the two."""
LARGEST_LP_S = 5
"""A network gets no LP at all if `solving_time_s` is higher."""
ROWS_PER_S = 2e7
"""About how many rows the simplex iterations of one second pass over.

Time is counted by this, and not by a clock, so that every machine finds the same bounds.
"""
LENGTHS_KEPT = 8

_PRIMAL_SIMPLEX = 4  # New costs leave the last basis feasible.


class SeriesBounds:
    """The congestion of each matrix in turn, if its traffic could split freely over all paths.

    Where that would take too long, only some matrices get an LP, or none does. The others
    get a lower figure that is a bound too, from cuts and from the lengths that earlier LPs found.
    """

    def __init__(self, today: Routing) -> None:
        graph = today.graph
        self._today = today
        # A drained or closed link that no route takes must stay empty.
        self._usable = ~graph.capped | (today.loads_of(np.isfinite(today.distance) * 1.0) > 0)
        self._least = float((graph.background / graph.capacity).max())
        self._known: deque[Lengths] = deque(maxlen=LENGTHS_KEPT)
        self._solver: highspy.Highs | None = None
        self._program: LengthProgram | None = None
        self._left_s: float = BUDGET_S
        self.is_exact = True
        """Whether each bound so far is the optimum itself."""
        if solving_time_s(graph) <= LARGEST_LP_S:
            self._program = LengthProgram(graph, self._usable, np.arange(graph.size))

    def of(self, traffic: Floats) -> float:
        """The bound for the next matrix, by destination and source. Each demand needs a path."""
        if not traffic.any():
            return self._least
        self._left_s += BUDGET_PER_MATRIX_S
        if self._left_s > 0 and (lengths := self._solve(traffic)):
            self._known.append(lengths)
            return max(self._least, lengths.bound(traffic))
        self.is_exact = False
        by_cuts = cut_bound(self._today, self._usable, traffic)
        return max(self._least, by_cuts, *(lengths.bound(traffic) for lengths in self._known))

    def _solve(self, traffic: Floats) -> Lengths | None:
        """None if there is no LP. One that fails is not tried again."""
        if not (program := self._program):
            return None
        if solver := self._solver:
            costs = program.costs(traffic)
            solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        else:
            solver = self._solver = program.program(traffic).load({})
        iteration_s = solver.getNumRow() / ROWS_PER_S
        solver.setOptionValue("simplex_iteration_limit", min(int(BUDGET_S / iteration_s), 10**9))
        solver.run()
        self._left_s -= solver.getInfo().simplex_iteration_count * iteration_s
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._program = self._solver = None
            return None
        return program.lengths(Program.solution_in(solver))
