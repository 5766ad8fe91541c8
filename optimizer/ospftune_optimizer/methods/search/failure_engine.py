"""Anneals for the worst failure.

A move is tried only on a few critical failures. Now and then all failures are worked out, and those
that have become the hottest take the place of the coolest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental.arrays import FAILED
from ..ranking import Rank
from .critical import CriticalFailures, set_slot
from .engine import CompiledProblem, Engine, Run
from .failure_ranking import Outlook
from .rule_arrays import RuleArrays
from .sampling import part_in_hot_links

MOST_SLOTS = 12
FEWEST_SLOTS = 3
SLOT_BYTES = 200e6
"""What one thread's critical failures may take, unless the fewest take more."""
MOVES_PER_SCENARIO = 8
"""So many moves for each scenario lie between two looks at all of them."""
FADING = 0.97
"""At each look, what is left of the heat that a failure has had earlier in the run."""


class FailureEngine(Engine):
    """An engine that ranks by failures first, and anneals for them."""

    def __init__(self, compiled: CompiledProblem, like: Engine | None = None) -> None:
        super().__init__(compiled, like)
        assert compiled.failures
        self._yardstick = compiled.failures
        self._scenarios = compiled.problem.scenarios
        slots = np.clip(SLOT_BYTES // self.state.trees.nbytes, FEWEST_SLOTS, MOST_SLOTS)
        slots = min(int(slots), len(self._scenarios))
        self.critical = CriticalFailures.like(self.network, self.state, slots)
        self._watched = [-1] * slots
        """The scenario in each slot."""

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

    def perform(self, run: Run, halt: Ints) -> tuple[Ints | None, int]:
        """The best metrics of a run that keep the rules, if any, and how many moves it tried."""
        parts = max(1, run.schedule.moves // (MOVES_PER_SCENARIO * len(self._scenarios)))
        heat = np.zeros(len(self._scenarios))
        metrics = run.start
        best: tuple[Rank, Ints] | None = None
        moves = 0
        for number in range(parts):
            if halt[0]:
                break
            heat = np.maximum(FADING * heat, self._heat(metrics, run.held))
            self._watch(np.argsort(-heat, kind="stable")[: len(self._watched)], metrics, run.held)
            schedule = run.schedule.part(number, parts)
            found, tried = self.anneal(metrics, schedule, run.rules, run.seed + number, halt)
            metrics = self.state.metric.copy()
            moves += tried
            if found is not None and (rank := self.rank(found)):
                heat = np.maximum(heat, self._heat(found, run.held))
                best = (rank, found) if best is None or rank < best[0] else best
        return (best[1] if best else None), moves

    def _heat(self, metrics: Ints, held: Outlook | None) -> Floats:
        """Each scenario's highest utilisation that counts, as a fraction of the highest of all."""
        outlook = self.outlook(metrics)
        counted = outlook.used * (outlook.used > self._held_in(outlook.scenarios, held))
        heat = np.zeros(len(self._scenarios))
        heat[outlook.scenarios] = counted.max(axis=1) / (counted.max() or 1)
        return heat

    def _held_in(self, scenarios: Ints, held: Outlook | None) -> Floats:
        rows = np.zeros((len(scenarios), len(self.state.metric)))
        if held:
            _, here, there = np.intersect1d(scenarios, held.scenarios, return_indices=True)
            rows[here] = held.used[there]
        return rows

    def _watch(self, scenarios: Ints, metrics: Ints, held: Outlook | None) -> None:
        """Put these scenarios in the slots. One that is there already stays in its own."""
        wanted = scenarios.tolist()
        newcomers = [scenario for scenario in wanted if scenario not in self._watched]
        self._watched = [each if each in wanted else newcomers.pop() for each in self._watched]
        uncounted = self._yardstick.uncounted_in(self, scenarios)
        uncounted = np.maximum(uncounted, self._held_in(scenarios, held))
        for place, scenario in enumerate(wanted):
            slot = self._watched.index(scenario)
            failed = self._scenarios.links_of(scenario)
            after_failure = metrics.copy()
            after_failure[failed] = FAILED
            set_slot(self.critical, slot, self.state, after_failure)
            self.critical.uncounted[slot] = uncounted[place]
            self.critical.uncounted[slot, failed] = np.inf  # Its background is gone too.
            self.critical.order[place] = slot
        self.critical.norm[:] = 0

    def _part_in_hot_links(self, rules: RuleArrays) -> Floats:
        critical = self.critical
        heat = np.zeros(self.graph.size)
        for slot in critical.order:
            state = self.state._replace(trees=critical.trees[slot], load=critical.load[slot])
            used = state.load.max(axis=0) * rules.utilisation_per_unit
            heat += part_in_hot_links(state, used * (used > critical.uncounted[slot]))
        return heat
