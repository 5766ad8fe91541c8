"""Draws the runs of the search, with random settings, because no one setting suits all networks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...routing.graph import Ints
from ...safety.commit_order import Commits
from ..problem import RoutingProblem
from ..ranking import SAME_CONGESTION, Rank
from .engine import Engine, Run
from .failure_engine import FailureEngine
from .rule_arrays import RuleArrays
from .schedule import Schedule
from .starts import modest_metric, rule_of_thumb

FIRST_ROUND_RUNS = 8
MAX_ROUND_RUNS = 64
FEWEST_RUNS = 2
SMALL_DESIGN_LINKS = 110
RETRY_SHARE = 0.6
"""The share of the runs that try again a hot link which the best plan does not help."""
OVERLOAD_SHARE = 0.3
"""The share of the other runs that keep the best plan's level, and cool the hot links below it."""
FAILURE_RETRY_SHARE = 0.3
"""Like `RETRY_SHARE`, for failures."""
NORMAL_SHARE = 0.15
"""The share of the runs for failures that keep the best plan's, and cool the intact network."""
TOGETHER_SHARES = 0.1, 0.6, 1.0, 1.0
CHAIN_SHARES = 0.0, 0.0, 0.15, 0.5
"""Chains pay where metrics tie or budgets are tight, and cost time elsewhere."""


@dataclass(frozen=True, order=True)
class Candidate:
    """Metrics that a run has found, with their commits once a safe order is known."""

    rank: Rank
    metrics: Ints = field(compare=False)
    commits: Commits = field(default_factory=list, compare=False)


def smallness(problem: RoutingProblem) -> float:
    """1 for a plan or a small design, and less the more links a design has.

    A large design needs thousands of small gains. So it gets few runs, which are cool, and seldom
    start afresh.
    """
    return min(1.0, SMALL_DESIGN_LINKS / len(problem.graph.metric)) if problem.from_scratch else 1.0


class Round:
    """Draws one round's runs, each from today's metrics or from a good plan so far."""

    def __init__(
        self,
        engine: Engine,
        random: np.random.Generator,
        best: Candidate | None,
        elite: Sequence[Candidate],
    ) -> None:
        self._engine = engine
        self._problem = engine.compiled.problem
        self._rules = engine.compiled.rules
        self._random = random
        self._best = best
        self._elite = elite
        self._smallness = smallness(self._problem)

    def runs(self, number: int, moves_left: float) -> Iterator[Run]:
        """The runs of this round. They start few and short, so any budget sees a few rounds."""
        rules = self._rules
        growth = 1.4 if self._problem.from_scratch else 1.15
        length = 60 * max(rules.max_changes * self._smallness, 5) * growth ** min(number, 60)
        runs = min(FIRST_ROUND_RUNS + number, MAX_ROUND_RUNS)
        if number:
            runs = max(FEWEST_RUNS, round(runs * self._smallness))
        unhelped = self._unhelped_links()
        for _ in range(runs):
            if (moves := int(min(length, 2000 * len(rules.today), moves_left))) > 0:
                moves_left -= moves
                run = self._any_run(moves)
                if isinstance(self._engine, FailureEngine):
                    yield self._aimed_at_failures(run, self._engine)
                else:
                    yield self._aimed(run, unhelped)

    def _unhelped_links(self) -> Ints:
        """The hot links that the best plan sets aside although a plan might help, hottest first."""
        problem = self._problem
        metrics = self._best.metrics if self._best else problem.graph.metric
        unhelped = problem.yardstick.relief(self._engine.loads(metrics)).unhelped
        return unhelped[~problem.held[unhelped]]

    def _aimed(self, run: Run, unhelped: Ints) -> Run:
        """The run, aimed at an unhelped link, at the best plan's level, or at the links below."""
        random = self._random
        if not self._best or self._problem.from_scratch:
            return run
        rank = self._best.rank

        def without(links: Ints) -> RuleArrays:
            set_aside = run.rules.set_aside.copy()
            set_aside[links] = True
            return run.rules._replace(set_aside=set_aside)

        if len(unhelped) and (not rank.changes or random.random() < RETRY_SHARE):
            skipped = int(len(unhelped) * random.random()) if random.random() < 0.3 else 0
            # The best plans have spent their budgets on other links.
            start = run.rules.today if rank.changes and random.random() < 0.75 else run.start
            rules = without(unhelped[:skipped])._replace(max_changes=self._rules.max_changes)
            return replace(run, start=start, rules=rules)
        rules = without(unhelped)
        others_are_hot = rank.overload > max(0, rank.level - rules.hot_above) + 2 * SAME_CONGESTION
        if others_are_hot and random.random() < OVERLOAD_SHARE:
            schedule = run.schedule._replace(overload_price=random.uniform(0.2, 2))
            rules = rules._replace(target=rank.level * (1 + 2 * SAME_CONGESTION))
            return Run(self._best.metrics, schedule, rules, run.seed)
        return replace(run, rules=rules)

    def _aimed_at_failures(self, run: Run, engine: FailureEngine) -> Run:
        """The run, with some of the best plan's hottest failures held where they are."""
        random = self._random
        schedule = run.schedule._replace(normal_weight=self._between(0.005, 0.1))
        run = replace(run, schedule=schedule._replace(failure_target=self._rules.target))
        if not self._best:
            return run
        rank = self._best.rank
        outlook = engine.outlook(self._best.metrics)
        level = rank.failures.level * (1 + 2 * SAME_CONGESTION)
        unhelped = outlook.peaks_above(level)
        overloaded = outlook.peaks_above(self._rules.overloaded_above)[len(unhelped) :]
        if len(unhelped) and (not rank.changes or random.random() < FAILURE_RETRY_SHARE):
            skipped = (
                int((len(unhelped) + 1) * random.random() ** 2) if random.random() < 0.5 else 0
            )
            return replace(run, held=outlook.only_from(unhelped[skipped - 1]) if skipped else None)
        if len(overloaded) > 1 and random.random() < OVERLOAD_SHARE:
            lowest_held = overloaded[int((len(overloaded) - 1) * random.random() ** 3)]
            return replace(run, start=self._best.metrics, held=outlook.only_from(lowest_held))
        if random.random() < NORMAL_SHARE:
            schedule = run.schedule._replace(normal_weight=0.4, failure_target=level)
            run = replace(run, start=self._best.metrics, schedule=schedule)
        return replace(run, held=outlook.only_from(level))

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())

    def _any_run(self, moves: int) -> Run:
        random, rules, best = self._random, self._rules, self._best
        is_plan = not self._problem.from_scratch
        max_changes = rules.max_changes
        if is_plan and best and best.rank.changes > 1:
            reached = best.rank.congestion <= rules.target
            if random.random() < (0.8 if reached else 0.1):
                max_changes = best.rank.changes - 1
        if self._elite and random.random() > 0.25 * self._smallness:
            start = self._elite[int(len(self._elite) * random.random() ** 3)].metrics
        else:
            start = rules.today if is_plan else rule_of_thumb(self._problem, rules, random)
        rules = rules._replace(max_changes=max_changes)
        if not is_plan:
            rules = rules._replace(max_metric=modest_metric(self._problem, start))
        return Run(start, self._any_schedule(moves), rules, int(random.integers(2**62)))

    def _any_schedule(self, moves: int) -> Schedule:
        random, between = self._random, self._between
        limits = self._problem.limits
        is_plan = not self._problem.from_scratch
        has_siblings = (self._rules.next_sibling != np.arange(len(self._rules.today))).any()
        may_combine = limits.max_changes > 1 or not is_plan
        temperature = between(0.002, 0.03) * self._smallness**1.7
        return Schedule(
            moves,
            temperature,
            temperature / between(4, 40),
            squarings=int(random.integers(3, 7)),
            hottest_weight=random.uniform(0, 0.6) * self._smallness,
            change_price=between(0.001, 0.04) * is_plan,
            moved_price=between(0.001, 0.04) * is_plan,
            fault_price=between(0.003, 0.03),
            excess_price=between(0.15, 1.5),
            tie_share=random.uniform(0.2, 0.9) * limits.allow_ecmp,
            together_share=float(random.choice(TOGETHER_SHARES) * has_siblings * may_combine),
            chain_share=float(random.choice(CHAIN_SHARES) * may_combine * is_plan),
        )
