"""Algorithm 1 of the paper, from today's metrics and within a budget for the whole plan."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .bounds import Bound
from .budget import Budget
from .feasibility import Conflict, find_metrics
from .graph import Cell, Ints, cells
from .highs import UndecidedError
from .model import Pair
from .neighbourhood import around_hottest_link, towards_today
from .plan import TOLERANCE, Limits, meets
from .prerouted import Objective, Solution, solve_prerouted
from .reduction import Neighbourhood
from .rollout import Commits, safe_order
from .routing import Routing

STALLED_ITERATIONS = 6
"""Iterations without progress that end a descent."""
FRUITLESS_DESCENTS = 10
"""Descents without a better plan that end the run before its time limit."""
ITERATION_S = 1.0
"""The most that one MILP may take. It has usually found its best by then, if not proven it."""
TIDYING_SHARE = 0.05
"""The share of the time limit that is kept for tidying the best plan."""

_TIDY = Objective(hottest_links=0, change=1e-2, moved_demand=0, moved_traffic=5e-3)


@dataclass(frozen=True)
class _State:
    """A routing, and the paths that the MILPs chose for the demands that it moves."""

    routing: Routing
    paths: dict[Cell, tuple[int, ...]]


def iterate(
    today: Routing,
    start: Routing,
    commits: Commits,
    limits: Limits,
    budget: Budget,
    bound: Bound,
    seed: int,
) -> tuple[Ints, Commits]:
    """Metrics and their commits, no worse than `start`, which `commits` lead to."""
    descents = _Descents(today, start, commits, limits, budget, np.random.default_rng(seed))
    # A plan from the search is hard to beat: where one descent fails, so do more.
    descents.run(1 if commits else FRUITLESS_DESCENTS, max(bound.congestion, limits.target))
    if descents.commits and not budget.is_spent():
        descents.tidy(budget.deadline())
    return descents.best.routing.metrics, descents.commits


class _Descents:
    """Descends from one start again and again, and keeps the best plan with a safe order."""

    def __init__(
        self,
        today: Routing,
        start: Routing,
        commits: Commits,
        limits: Limits,
        budget: Budget,
        random: np.random.Generator,
    ) -> None:
        self.today, self.graph = today, today.graph
        self.limits, self.budget, self.random = limits, budget, random
        paths = {cell: tuple(start.shares(cell)) for cell in cells(start.moved_from(today))}
        self.start = self.best = _State(start, paths)
        self.commits = commits

    def run(self, patience: int, low_enough: float) -> None:
        fruitless = 0
        while fruitless < patience and not self.budget.is_spent(1 - TIDYING_SHARE):
            before = self._rank(self.best.routing)[:2]
            self._descend(low_enough)
            fruitless = 0 if self._rank(self.best.routing)[:2] < before else fruitless + 1

    def _descend(self, low_enough: float) -> None:
        state, stalled = self.start, 0
        movable = self.limits.movable(int(self.graph.active.sum()))
        thrift = self.random.uniform(0.2, 1)
        while stalled < STALLED_ITERATIONS and not self.budget.is_spent(1 - TIDYING_SHARE):
            if meets(state.routing.congestion, low_enough):
                break
            stalled += 1
            objective = Objective(
                hottest_links=0.1,
                change=thrift * 0.03 / self.limits.max_changes,
                moved_demand=thrift * 0.05 / movable,
            )
            if stalled > STALLED_ITERATIONS / 2:
                objective = Objective(0.01, objective.change / 50, objective.moved_demand / 50)
            deadline = self.budget.deadline(1 - TIDYING_SHARE)
            patience = min(deadline, time.monotonic() + ITERATION_S)
            free = around_hottest_link(
                self.today, state.routing, self.limits, self.random, patience
            )
            following = self._iterate(state, free, objective, deadline) if free else None
            if following is None:
                continue
            if following.routing.congestion < state.routing.congestion * (1 - 1e-6):
                stalled = 0
            state = following
            self._offer(state)

    def _iterate(
        self, state: _State, free: Neighbourhood, objective: Objective, deadline: float
    ) -> _State | None:
        deadline = min(deadline, time.monotonic() + ITERATION_S)
        solution = solve_prerouted(
            self.today, state.routing, free, self.limits, objective, deadline
        )
        return self._adopt(state, solution) if solution else None

    def _adopt(self, state: _State, solution: Solution) -> _State | None:
        """The solution as a state, unless the solver's tolerances have let a rule slip."""
        routing = Routing(self.graph, solution.metrics)
        moved = routing.moved_from(self.today)
        paths = {
            cell: path
            for cell, path in (state.paths | solution.paths).items()
            if path and moved[cell]
        }
        sound = (
            routing.congestion <= state.routing.congestion * (1 + TOLERANCE)
            and len(paths) == moved.sum()
            and all(tuple(routing.shares(cell)) == path for cell, path in paths.items())
            and not (moved & (routing.delay > self.today.delay_allowed)).any()
            and self.graph.demand[moved].sum()
            <= self.limits.max_moved_traffic * self.graph.demand.sum()
            and (routing.loads <= self.today.loads + TOLERANCE)[:, self.graph.drained].all()
        )
        return _State(routing, paths) if sound else None

    def _rank(self, routing: Routing) -> tuple[float, int, float, int]:
        """Lower congestion first, then fewer changes, less moved traffic and smaller changes."""
        return (
            round(max(routing.congestion, self.limits.target) / self.today.congestion, 8),
            int((routing.metrics != self.today.metrics).sum()),
            float(self.graph.demand[routing.moved_from(self.today)].sum()),
            int(abs(routing.metrics - self.today.metrics).sum()),
        )

    def _offer(self, state: _State) -> None:
        if self._rank(state.routing) < self._rank(self.best.routing) and (
            commits := safe_order(self.graph, state.routing.metrics)
        ):
            self.best, self.commits = state, commits
            self.budget.congestion = state.routing.congestion

    def tidy(self, deadline: float) -> None:
        """Drop the moves that do not help, then let the feasibility LP choose the metrics."""
        halfway = (time.monotonic() + deadline) / 2
        free = towards_today(self.today, self.best.routing)
        if state := self._iterate(self.best, free, _TIDY, halfway):
            self._offer(state)
        if self.limits.symmetric:  # The LP knows nothing of that rule.
            return
        with suppress(UndecidedError):
            remaining_s = 0.8 * (deadline - time.monotonic())
            metrics = find_metrics(self.graph.network, self.routes(), self.limits, remaining_s)
            if not isinstance(metrics, Conflict):
                routing = Routing(self.graph, self.graph.vector(metrics))
                self._offer(replace(self.best, routing=routing))

    def routes(self) -> dict[Pair, tuple[str, ...]]:
        paths = self.best.paths.items()
        return {self.graph.pair(cell): self.graph.link_ids(path) for cell, path in paths}
