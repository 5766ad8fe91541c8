"""Algorithm 1 of the paper, from today's metrics and within a budget for the whole plan."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .feasibility import Conflict, find_metrics
from .graph import Cell, Graph
from .highs import UndecidedError
from .model import InputError, Network, Pair
from .neighbourhood import around_hottest_link, towards_today
from .plan import TOLERANCE, Limits, Plan
from .prerouted import Objective, Solution, solve_prerouted
from .reduction import Neighbourhood
from .rollout import safe_order
from .routing import Routing
from .validation import validate

STALLED_ITERATIONS = 6
"""Iterations without progress that end a descent."""
FRUITLESS_DESCENTS = 10
"""Descents without a better plan that end the run before its time limit."""
ITERATION_S = 1.0
"""The most that one MILP may take. It has usually found its best by then, if not proven it."""
TIDYING_SHARE = 0.1
"""The share of the time limit that is kept for tidying the best plan."""

_TIDY = Objective(hottest_links=0, change=1e-2, moved_demand=0, moved_traffic=5e-3)


@dataclass(frozen=True)
class _State:
    """A routing, and the paths that the MILPs chose for the demands that it moves."""

    routing: Routing
    paths: dict[Cell, tuple[int, ...]]


def reoptimise(
    network: Network, limits: Limits | None = None, *, time_limit_s: float = 30.0, seed: int = 0
) -> Plan:
    """The best validated plan found within the time limit. It may be to change nothing."""
    started = time.monotonic()
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit_s}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    limits = limits or Limits()
    unchanged = validate(network, limits, [], {})
    if not (limits.kfree and limits.max_changes and network.active_demands):
        return unchanged
    # Validating a plan with steps takes a few times as long as validating one without.
    deadline = started + time_limit_s - 3 * (time.monotonic() - started)
    search = _Search(network, limits, np.random.default_rng(seed))
    search.run(deadline - TIDYING_SHARE * time_limit_s)
    if not search.commits:
        return unchanged
    search.tidy(deadline)
    return validate(network, limits, search.commits, search.routes())


class _Search:
    """Descends from today's metrics again and again, and keeps the best plan with a safe order."""

    def __init__(self, network: Network, limits: Limits, random: np.random.Generator) -> None:
        self.graph = Graph(network)
        self.limits, self.random = limits, random
        self.today = Routing(self.graph, self.graph.metric)
        self.best = _State(self.today, {})
        self.commits: list[dict[str, int]] = []

    def run(self, deadline: float) -> None:
        fruitless = 0
        while fruitless < FRUITLESS_DESCENTS and time.monotonic() < deadline:
            before = self.best.routing.congestion
            self._descend(deadline)
            fruitless = 0 if self.best.routing.congestion < before else fruitless + 1

    def _descend(self, deadline: float) -> None:
        state, stalled = _State(self.today, {}), 0
        movable = self.limits.movable(int(self.graph.active.sum()))
        thrift = self.random.uniform(0.2, 1)
        while stalled < STALLED_ITERATIONS and time.monotonic() < deadline:
            stalled += 1
            objective = Objective(
                hottest_links=0.1,
                change=thrift * 0.03 / self.limits.max_changes,
                moved_demand=thrift * 0.05 / movable,
            )
            if stalled > STALLED_ITERATIONS / 2:
                objective = Objective(0.01, objective.change / 50, objective.moved_demand / 50)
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
            self._offer(state, deadline)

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
        limit_ms = np.maximum(self.graph.max_delay, self.today.delay) + TOLERANCE
        sound = (
            routing.congestion <= state.routing.congestion * (1 + TOLERANCE)
            and len(paths) == moved.sum()
            and all(tuple(routing.shares(cell)) == path for cell, path in paths.items())
            and not (moved & (routing.delay > limit_ms)).any()
        )
        return _State(routing, paths) if sound else None

    def _rank(self, routing: Routing) -> tuple[float, int, float, int]:
        """Lower congestion first, then fewer changes, less moved traffic and smaller changes."""
        return (
            round(routing.congestion / self.today.congestion, 8),
            int((routing.metrics != self.today.metrics).sum()),
            float(self.graph.demand[routing.moved_from(self.today)].sum()),
            int(abs(routing.metrics - self.today.metrics).sum()),
        )

    def _offer(self, state: _State, deadline: float) -> None:
        if self._rank(state.routing) < self._rank(self.best.routing) and (
            commits := safe_order(self.today, state.routing.metrics, deadline)
        ):
            self.best, self.commits = state, commits

    def tidy(self, deadline: float) -> None:
        """Drop the moves that do not help, then let the feasibility LP choose the metrics."""
        halfway = (time.monotonic() + deadline) / 2
        free = towards_today(self.today, self.best.routing)
        if state := self._iterate(self.best, free, _TIDY, halfway):
            self._offer(state, deadline)
        with suppress(UndecidedError):
            remaining_s = 0.8 * (deadline - time.monotonic())
            metrics = find_metrics(self.graph.network, self.routes(), self.limits, remaining_s)
            if not isinstance(metrics, Conflict):
                routing = Routing(self.graph, self.graph.vector(metrics))
                self._offer(replace(self.best, routing=routing), deadline)

    def routes(self) -> dict[Pair, tuple[str, ...]]:
        paths = self.best.paths.items()
        return {self.graph.pair(cell): self.graph.link_ids(path) for cell, path in paths}
