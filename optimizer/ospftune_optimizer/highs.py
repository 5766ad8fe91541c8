"""Sparse matrices straight to HiGHS, for models that take longer to build than to solve."""

from __future__ import annotations

import math
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from .graph import Floats

OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    # HiGHS keeps one thread pool for the process, so every model must ask for the same size.
    "threads": 1,
    # These heuristics and restarts cost more than they save on models of our size.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class UndecidedError(RuntimeError):
    """The solver stopped with neither a solution nor a proof that there is none."""


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x` with `row_low <= rows @ x <= row_high` and `low <= x <= high`."""

    rows: csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    cost: Floats | None = None
    integer: bool = False

    def solve(self, time_limit_s: float = math.inf) -> Floats | None:
        """An optimal solution, or None if there is provably none."""
        if time_limit_s <= 0:
            raise UndecidedError("time ran out")
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self.rows.shape
        model.col_cost_ = np.zeros(len(self.low)) if self.cost is None else self.cost
        model.col_lower_, model.col_upper_ = self.low, self.high
        model.row_lower_, model.row_upper_ = self.row_low, self.row_high
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = self.rows.indptr
        model.a_matrix_.index_ = self.rows.indices
        model.a_matrix_.value_ = self.rows.data
        if self.integer:
            model.integrality_ = [highspy.HighsVarType.kInteger] * len(self.low)
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in (OPTIONS | {"time_limit": time_limit_s, "mip_rel_gap": 0.0}).items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        status = solver.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(solver.getSolution().col_value)
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        raise UndecidedError(f"HiGHS stopped: {solver.modelStatusToString(status)}")
