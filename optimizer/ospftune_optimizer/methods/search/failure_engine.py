"""The engines for failures: as the objective, and as a limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...routing.graph import Floats, Ints
from ..ranking import Rank
from .engine import CompiledProblem, Engine, Run
from .failure_ranking import Outlook
from .rule_arrays import RuleArrays
from .sampling import part_in_hot_links
from .watching_engine import WatchingEngine


class FailureEngine(WatchingEngine):
    """Ranks by failures first, and lowers the worst."""

    most_slots = 12
    fewest_looks = 1
    failures_are_limits = False

    def __init__(self, compiled: CompiledProblem, like: Engine | None = None) -> None:
        super().__init__(compiled, like)
        assert compiled.failures
        self._yardstick = compiled.failures

    def outlook(self, metrics: Ints) -> Outlook:
        """What failures do under these metrics."""
        return self._yardstick.outlook(self, metrics)

    def rank(self, metrics: Ints) -> Rank | None:
        """The rank of these metrics, or None if they break a rule."""
        rank = super().rank(metrics)
        problem = self.compiled.problem
        if rank is None or problem.counted(self.loads(metrics)).max() > self.compiled.rules.ceiling:
            return None
        return replace(rank, failures=self.outlook(metrics).rank)

    def _heat(self, metrics: Ints, run: Run) -> Floats:
        outlook = self.outlook(metrics)
        counted = outlook.used * (outlook.used > self._held_in(outlook.scenarios, run.held))
        heat = np.zeros(len(self._scenarios))
        heat[outlook.scenarios] = counted.max(axis=1) / (counted.max() or 1)
        return heat

    def _uncounted(self, scenarios: Ints, run: Run) -> Floats:
        exempt = self._yardstick.uncounted_in(self, scenarios)
        return np.maximum(exempt, self._held_in(scenarios, run.held))

    def _held_in(self, scenarios: Ints, held: Outlook | None) -> Floats:
        rows = np.zeros((len(scenarios), len(self.state.metric)))
        if held:
            _, here, there = np.intersect1d(scenarios, held.scenarios, return_indices=True)
            rows[here] = held.used[there]
        return rows

    def _part_in_hot_links(self, rules: RuleArrays) -> Floats:
        critical = self.critical
        heat = np.zeros(self.graph.size)
        for slot in critical.order:
            state = self.state._replace(trees=critical.trees[slot], load=critical.load[slot])
            used = state.load.max(axis=0) * rules.utilisation_per_unit
            heat += part_in_hot_links(state, used * (used > critical.uncounted[slot]))
        return heat


class GuardedEngine(WatchingEngine):
    """Lowers normal congestion, and lets no kind of failure get worse than today."""

    most_slots = 4
    fewest_looks = 3
    failures_are_limits = True

    def __init__(self, compiled: CompiledProblem, like: Engine | None = None) -> None:
        super().__init__(compiled, like)
        assert compiled.problem.failure_guard
        self._guard = compiled.problem.failure_guard
        self._ceilings = self._guard.ceilings(self)

    def _heat(self, metrics: Ints, run: Run) -> Floats:
        return self._guard.heat(self, metrics)

    def _uncounted(self, scenarios: Ints, run: Run) -> Floats:
        return np.repeat(self._ceilings[scenarios, np.newaxis], len(self.state.metric), axis=1)

    def _keeps_limits(self, heat: Floats) -> bool:
        return bool(heat.max() <= 1)


def kind_of_engine(compiled: CompiledProblem) -> type[Engine]:
    """The engine that this problem needs."""
    if compiled.failures:
        return FailureEngine
    return GuardedEngine if compiled.problem.failure_guard else Engine
