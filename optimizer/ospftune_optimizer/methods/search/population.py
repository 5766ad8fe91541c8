"""Runs many short anneals on all cores, each from today's metrics or from a good plan so far.

A round's runs are drawn before any starts, and their results are taken in that order. So the
outcome depends on the seed and the number of iterations, and not on the cores or their speed.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import count
from queue import SimpleQueue

import numpy as np

from ...model.plan import meets
from ...safety.commit_order import Commits
from ..time_budget import TimeBudget
from .engine import CompiledProblem, Engine, Run
from .failure_engine import kind_of_engine
from .finishing import best_versions
from .runs import MAX_ROUND_RUNS, Candidate, Round

ELITE_SIZE = 12
EQUALS_KEPT = 12
ORDERS_TRIED = 4
"""For how many plans that would be a new best each round seeks a safe order."""
FINISHING_SHARE = 0.03
"""The part of the search's time that is kept for `finishing`."""


class Population:
    """The best plans so far, from which new annealing runs start.

    `best` keeps every rule and, unless it is a design from scratch, has a safe order.
    """

    def __init__(
        self, compiled: CompiledProblem, seed: int, earlier: Sequence[Candidate] = ()
    ) -> None:
        """`earlier` is what a search with less freedom has returned."""
        self.compiled = compiled
        self._random = np.random.default_rng(seed)
        kind = kind_of_engine(compiled)
        self._engine = kind(compiled)
        """It does its share of the runs, and between rounds all other work."""
        self._workers = min(_cores(), MAX_ROUND_RUNS)
        self._idle_engines: SimpleQueue[Engine] = SimpleQueue()
        self._idle_engines.put(self._engine)
        for _ in range(self._workers - 1):
            self._idle_engines.put(kind(compiled, like=self._engine))
        self._halt = np.zeros(1, np.int64)
        ranks = (self._engine.rank(each.metrics) for each in earlier)
        self._elite = [
            replace(c, rank=rank) for c, rank in zip(earlier, ranks, strict=True) if rank
        ]
        self._equals: dict[bytes, Candidate] = {}
        """Plans that are as good as the best, but for the traffic that they move."""
        self._guard = compiled.problem.failure_guard
        self._rejected: set[bytes] = set()
        self._ordering_s = 0.0
        """How long it took to find the latest safe order."""
        rank = self._engine.rank(compiled.graph.metric)
        self.best = Candidate(rank, compiled.graph.metric) if rank else None
        ordered = (c for c in self._elite if c.commits or compiled.from_scratch)
        self.best = min(filter(None, (self.best, *ordered)), default=None)
        if compiled.from_scratch:  # Metrics that were chosen not to tie are a poor start for ties.
            self._elite = []

    @property
    def has_gained(self) -> bool:
        """Whether it has a plan that is better than today's metrics."""
        return bool(self.best and self.best.rank.changes)

    def search(
        self, budget: TimeBudget, goal: float, share: float, give_up_share: float
    ) -> list[Candidate]:
        """Run rounds until time or iterations run out, or long after the last improvement.

        It returns the best plan, followed by other good ones.
        """
        finishing = 0.0 if self.compiled.from_scratch else FINISHING_SHARE

        def is_spent() -> bool:
            if not self.has_gained:
                return budget.is_spent(give_up_share)
            # The last round's best needs an order, and so does its smaller version.
            ends = budget.deadline(share * (1 - finishing)) - 2 * self._ordering_s
            return budget.is_past(ends)

        moves = improved_at = 0
        with ThreadPoolExecutor(self._workers, "search") as executor:
            for number in count():
                left = (budget.iterations or math.inf) - moves
                if left <= 0 or moves - improved_at >= self._patience(improved_at, goal):
                    break
                if is_spent():
                    break
                draw = Round(self._engine, self._random, self.best, self._elite)
                results = self._perform_all(list(draw.runs(number, left)), executor, is_spent)
                moves += sum(tried for _, tried in results)
                if self._take([found for found, _ in results if found]):
                    improved_at = moves
                budget.iterations_done = max(budget.iterations_done, moves)
                budget.congestion = self.best.rank.congestion if self.best else None
        if not self.compiled.from_scratch:
            self._finish(budget.deadline(share) - self._ordering_s)
        return [*filter(None, (self.best, *self._elite))]

    def _patience(self, improved_at: int, goal: float) -> int:
        """After how many moves without an improvement the search ends."""
        links = len(self.compiled.graph.metric)
        if self.best and self._is_at_bound(self.best, goal):
            # Only fewer changes could still make it better.
            may_shrink = self.best.rank.changes > 1 and not self.compiled.from_scratch
            return 20 * links**2 if may_shrink else 0
        return max(300 * links**2, 4 * improved_at)

    def _is_at_bound(self, best: Candidate, lower_bound: float) -> bool:
        """Whether the hottest link that counts can fall no further, and no other link is hot."""
        problem = self.compiled.problem
        if problem.limits.for_failures:  # The bound is on normal congestion.
            return False
        used = problem.counted(self._engine.loads(best.metrics))
        is_alone = (used > problem.yardstick.hot_above).sum() <= 1
        return bool(is_alone) and meets(max(used.max(), problem.limits.target), lower_bound)

    def _perform_all(
        self, runs: Sequence[Run], executor: ThreadPoolExecutor, is_spent: Callable[[], bool]
    ) -> list[tuple[Candidate | None, int]]:
        # A round that was halted may have found the plan that earns the search more time.
        self._halt[0] = False
        futures = [executor.submit(self._perform, run) for run in runs]
        try:
            while wait(futures, timeout=0.05).not_done:
                self._halt[0] = self._halt[0] or is_spent()
        except BaseException:
            self._halt[0] = True
            raise
        return [future.result() for future in futures]

    def _perform(self, run: Run) -> tuple[Candidate | None, int]:
        if self._halt[0]:
            return None, 0
        engine = self._idle_engines.get()
        try:
            metrics, moves = engine.perform(run, self._halt)
            if metrics is None or (rank := engine.rank(metrics)) is None:
                return None, moves
            return Candidate(rank, metrics), moves
        finally:
            self._idle_engines.put(engine)

    def _take(self, found: list[Candidate]) -> bool:
        """Merge a round's results, and tell whether congestion or the changes have improved."""
        before = self.best
        ranked = sorted([*self._elite, *found])
        untried = [c for c in ranked if c.metrics.tobytes() not in self._rejected]
        for candidate in untried[:ORDERS_TRIED]:
            if (self.best and candidate >= self.best) or self._accept(candidate):
                break
        # One plan for each congestion keeps the elite from filling up with near copies.
        distinct: dict[tuple[float, ...], Candidate] = {}
        for candidate in ranked:
            if candidate.metrics.tobytes() not in self._rejected:
                rank = candidate.rank
                distinct.setdefault(rank.failures.peaks or rank.peaks, candidate)
        self._elite = list(distinct.values())[:ELITE_SIZE]
        equals = (
            c for c in (*self._equals.values(), *found) if _progress(c) == _progress(self.best)
        )
        self._equals = dict([*{c.metrics.tobytes(): c for c in equals}.items()][-EQUALS_KEPT:])
        return _progress(self.best) != _progress(before)

    def _accept(self, candidate: Candidate) -> bool:
        """Make a candidate the best, unless it harms a failure or has no safe order."""
        commits: Commits | None = []
        if self._guard and not self._guard.allows(self._engine, candidate.metrics):
            commits = None
        elif not self.compiled.from_scratch:
            started_s = time.monotonic()
            commits = self.compiled.problem.safe_order(candidate.metrics, self._engine.flows)
            if commits is not None:
                self._ordering_s = time.monotonic() - started_s
        if commits is None:
            self._rejected.add(candidate.metrics.tobytes())
            return False
        self.best = Candidate(candidate.rank, candidate.metrics, commits)
        return True

    def _finish(self, deadline: float) -> None:
        """Take the best version of the best plan, or of its equals, that has a safe order."""
        if not (best := self.best) or not best.rank.changes:
            return
        versions = best_versions(self._engine, [best, *self._equals.values()], deadline)
        # A smaller plan may have lost its safe order: fall back on ever worse versions.
        while versions and not np.array_equal(versions[0].metrics, best.metrics):
            if self._accept(versions[0]):
                break
            del versions[: 1 + len(versions) // 4]


def _progress(best: Candidate | None) -> tuple[object, ...] | None:
    return best.rank.progress if best else None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
