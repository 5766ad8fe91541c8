"""The method `two-phase`: Bley's decomposition into a master for routes and a metric oracle.

The master does not minimise. It is asked for any routes under a ceiling, which suits a solver that
learns clauses, and the ceiling is moved between the bound and the best design.
"""

from __future__ import annotations

import math
import time

from pyomo.common.gc_manager import PauseGC

from ..incumbent import Incumbent
from .inequalities import add_source_trees
from .master import Master
from .side_search import SideSearch
from .solver_interface import MilpSolver

ATTEMPT_SHARE = 0.7
"""The share of the remaining time that one ceiling gets. The rest then goes to lower ones."""
SPLIT_ABOVE = 20
"""Less time than so many times the model's building is not worth dividing."""
CLOSE = 1e-4
"""Congestions that differ by less than this fraction have no ceiling worth trying between them."""
PROOF = "every routing that would has been ruled out"


def solve_two_phase(incumbent: Incumbent, solver: MilpSolver, seed: int) -> None:
    """Move the ceiling until the incumbent is proven optimal, or time runs out."""
    with SideSearch(incumbent, seed) as side_search:
        _move_ceiling(incumbent, solver, seed, side_search)


def _move_ceiling(
    incumbent: Incumbent, solver: MilpSolver, seed: int, side_search: SideSearch
) -> None:
    budget = incumbent.budget
    started_s = time.monotonic()
    master = Master(incumbent, solver, seed)
    with PauseGC():
        add_source_trees(master.formulation)
    building_s = time.monotonic() - started_s
    too_hard = math.inf
    finds_in_a_row = 0
    while not incumbent.is_settled:
        ceiling = min(incumbent.ceiling, too_hard)
        least = incumbent.bound.congestion
        # The search's design is often the optimum, so that is asked first.
        was_too_hard = math.isfinite(too_hard) and ceiling == too_hard
        if finds_in_a_row > 1 or was_too_hard:
            ceiling = (least + ceiling) / 2
        divided = (
            least < ceiling * (1 - CLOSE) < math.inf
            and budget.deadline() - time.monotonic() > SPLIT_ABOVE * building_s
        )
        deadline = budget.after(ATTEMPT_SHARE if divided else 1)
        has_design = _has_design(master, side_search, ceiling, deadline)
        finds_in_a_row = finds_in_a_row + 1 if has_design else 0
        if has_design is None:
            too_hard = ceiling
        elif not has_design:
            incumbent.rule_out(ceiling, PROOF)
            if incumbent.bound.congestion >= too_hard * (1 - CLOSE):
                too_hard = math.inf


def _has_design(
    master: Master, side_search: SideSearch, ceiling: float, deadline: float
) -> bool | None:
    """Whether there is a design under the ceiling, or None if the deadline comes first."""
    incumbent = master.incumbent

    def is_moot() -> bool:
        side_search.poll()
        return incumbent.best is not None and (
            incumbent.congestion <= ceiling or incumbent.is_settled
        )

    master.limit(ceiling)
    while True:
        result = master.solve(deadline, is_moot=is_moot)
        if is_moot() or (result.has_solution and master.examine()):
            return True
        if not result.has_solution:
            return False if result.bound == math.inf else None
