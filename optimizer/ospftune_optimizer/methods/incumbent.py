"""The best metrics so far and the best bound so far, which the methods push together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..model.design import Statistics
from ..model.errors import UndecidedError
from ..model.plan import meets
from ..routing.ecmp import Routing
from ..routing.graph import Floats
from ..safety.commit_order import Commits
from .lower_bounds import Bound, granularity_mbps, round_up
from .problem import RoutingProblem
from .ranking import Rank, metric_distance, rounded
from .time_budget import TimeBudget

MARGIN = 5e-7
"""What a routing must gain, as a fraction, for an exact method to look for it."""


class Incumbent:
    """The best routing and lower bound found so far.

    With `allow_ecmp`, what an exact method adds to the bound holds for unique paths alone.
    """

    def __init__(self, problem: RoutingProblem, budget: TimeBudget, bound: Bound) -> None:
        self.problem = problem
        self.budget = budget
        self.bound = bound
        self.best: Routing | None = None if problem.from_scratch else problem.today
        self.commits: Commits = []
        self.target = problem.limits.target
        self.notes: list[str] = []
        self.statistics = Statistics()
        unsplit = problem.from_scratch and not problem.limits.allow_ecmp
        self.granularity_mbps = granularity_mbps(problem.graph) if unsplit else 0.0

    @property
    def congestion(self) -> float:
        """The best routing's congestion, or infinity if there is none yet."""
        return self.problem.congestion(self.best) if self.best else math.inf

    @property
    def best_routing(self) -> Routing:
        """The best routing so far, or today's."""
        return self.best or self.problem.today

    @property
    def best_utilisation(self) -> Floats:
        """The utilisation at which each link counts in that routing."""
        return self.problem.utilisation(self.best_routing)

    @property
    def ceiling(self) -> float:
        """The highest congestion that counts as a gain."""
        return self.congestion * (1 - MARGIN)

    @property
    def is_infeasible(self) -> bool:
        """Whether it is proven that no metrics keep the rules."""
        return math.isinf(self.bound.congestion)

    @property
    def goal(self) -> float:
        """The congestion at which to stop: the bound, or the target if that is higher."""
        return max(self.bound.congestion, self.target)

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing left to look for: the goal is met, or no design exists."""
        return self.is_infeasible or (self.best is not None and meets(self.congestion, self.goal))

    def rank(self, routing: Routing) -> Rank:
        """The rank of the plan that leads to this routing."""
        today = self.problem.today
        changes = int((routing.metrics != today.metrics).sum())
        moved_mbps = float(today.graph.demand[routing.moved_from(today)].sum())
        return self.problem.yardstick.rank(routing.loads, changes, moved_mbps)

    @property
    def best_rank(self) -> Rank:
        """The rank of the best plan so far, which may be to change nothing."""
        return self.rank(self.best_routing)

    def _is_better(self, routing: Routing) -> bool:
        if self.best is None:
            return True
        problem = self.problem
        today = problem.today.metrics
        offered = self.rank(routing), metric_distance(routing.metrics, today)
        held = self.rank(self.best), metric_distance(self.best.metrics, today)
        if (
            offered[0].progress == held[0].progress
            and offered[0].changes
            and not problem.from_scratch
        ):
            here, there = (rounded(problem.worst_failure(each)) for each in (routing, self.best))
            if here != there:
                return here < there
        return offered < held

    def offer(self, routing: Routing) -> bool:
        """Take a routing if it is better and keeps the rules. A plan needs a safe order too."""
        problem = self.problem
        if not (self._is_better(routing) and problem.allows(routing)):
            return False
        commits = [] if problem.from_scratch else problem.safe_order(routing.metrics)
        if commits is None:
            return False
        self.best = routing
        self.commits = commits
        self.budget.congestion = self.best_rank.congestion
        return True

    @contextmanager
    def noting_failure(self, method: str) -> Iterator[None]:
        """Turn a method's `UndecidedError` into a note. What it has found until then stands."""
        try:
            yield
        except UndecidedError as error:
            if (note := f"The method {method} stopped early: {error}.") not in self.notes:
                self.notes.append(note)

    def count_cuts(self, added: int) -> None:
        """Add to the number of cuts in the statistics."""
        self.statistics = replace(self.statistics, cuts=self.statistics.cuts + added)

    def rule_out(self, congestion: float, cause: str) -> None:
        """Raise the bound, after a proof that no design has this congestion or less."""
        least = round_up(self.problem.graph, self.granularity_mbps, congestion, strictly=True)
        if least > self.bound.congestion:
            self.bound = Bound(least, cause)
