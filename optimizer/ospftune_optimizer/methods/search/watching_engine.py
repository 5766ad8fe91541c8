"""Anneals with an eye on failures.

A move is tried only on a few critical failures. Now and then all failures are worked out, and those
that have become the hottest take the place of the coolest.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental.arrays import FAILED
from ..ranking import Rank
from .critical import CriticalFailures, set_slot
from .engine import CompiledProblem, Engine, Run

FEWEST_SLOTS = 3
SLOT_BYTES = 200e6
"""What one thread's critical failures may take, unless the fewest take more."""
MOVES_PER_SCENARIO = 8
"""So many moves for each scenario lie between two looks at all of them."""
FADING = 0.97
"""At each look, what is left of the heat that a failure has had earlier in the run."""


class WatchingEngine(Engine, ABC):
    """An engine that keeps the critical failures of a run up to date."""

    most_slots: ClassVar[int]
    fewest_looks: ClassVar[int]
    failures_are_limits: ClassVar[bool]
    """See `CriticalFailures.are_limits`."""

    def __init__(self, compiled: CompiledProblem, like: Engine | None = None) -> None:
        super().__init__(compiled, like)
        self._scenarios = compiled.problem.scenarios
        slots = max(FEWEST_SLOTS, int(SLOT_BYTES // self.state.trees.nbytes))
        slots = min(slots, self.most_slots, len(self._scenarios))
        self.critical = CriticalFailures.like(self.network, self.state, slots)
        self.critical = self.critical._replace(are_limits=self.failures_are_limits)
        self._watched = [-1] * slots
        """The scenario in each slot."""

    @abstractmethod
    def _heat(self, metrics: Ints, run: Run) -> Floats:
        """How much each scenario needs watching under these metrics: about 1 for the most."""

    @abstractmethod
    def _uncounted(self, scenarios: Ints, run: Run) -> Floats:
        """By scenario and link, the utilisation up to which it does not count."""

    def _keeps_limits(self, heat: Floats) -> bool:
        """Whether metrics with this heat may be a run's result."""
        return True

    def perform(self, run: Run, halt: Ints) -> tuple[Ints | None, int]:
        """The best metrics of a run that keep the rules, if any, and how many moves it tried."""
        parts = run.schedule.moves // (MOVES_PER_SCENARIO * len(self._scenarios))
        parts = min(max(parts, self.fewest_looks), run.schedule.moves)
        heat = np.zeros(len(self._scenarios))
        metrics = run.start
        best: tuple[Rank, Ints] | None = None
        moves = 0
        for number in range(parts):
            if halt[0]:
                break
            heat = np.maximum(FADING * heat, self._heat(metrics, run))
            self._watch(np.argsort(-heat, kind="stable")[: len(self._watched)], metrics, run)
            schedule = run.schedule.part(number, parts)
            found, tried = self.anneal(metrics, schedule, run.rules, run.seed + number, halt)
            metrics = self.state.metric.copy()
            moves += tried
            if found is not None and (rank := self.rank(found)):
                its_heat = self._heat(found, run)
                heat = np.maximum(heat, its_heat)
                if self._keeps_limits(its_heat) and (best is None or rank < best[0]):
                    best = rank, found
        return (best[1] if best else None), moves

    def _watch(self, scenarios: Ints, metrics: Ints, run: Run) -> None:
        """Put these scenarios in the slots. One that is there already stays in its own."""
        wanted = scenarios.tolist()
        newcomers = [scenario for scenario in wanted if scenario not in self._watched]
        self._watched = [each if each in wanted else newcomers.pop() for each in self._watched]
        uncounted = self._uncounted(scenarios, run)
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
