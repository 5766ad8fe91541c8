"""The Python interface to the compiled annealing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental import arrays, spf
from ...routing.incremental.routing import IncrementalRouting
from ...safety.commit_order import Flows
from ..problem import RoutingProblem
from ..ranking import Rank
from . import annealing, measures, sampling
from .critical import CriticalFailures
from .failure_ranking import FailureYardstick, Outlook
from .rule_arrays import RuleArrays, rule_arrays
from .schedule import Schedule


class CompiledProblem:
    """A problem as the arrays that the compiled code reads. All engines share one."""

    def __init__(self, problem: RoutingProblem) -> None:
        self.problem = problem
        self.graph = problem.graph
        self.from_scratch = problem.from_scratch
        self.network = arrays.network_arrays(
            problem.today,
            problem.max_delay,
            allow_ecmp=problem.limits.allow_ecmp,
            from_scratch=problem.from_scratch,
        )
        self.rules = rule_arrays(problem)
        self.is_sampled = sampling.is_sampled(self.graph)
        self.traffic_to = self.graph.demand.sum(axis=1), self.graph.routed.sum(axis=1).astype(float)
        """Each destination's traffic, and the number of its demands."""
        self.failures = FailureYardstick(problem) if problem.limits.for_failures else None


@dataclass(frozen=True)
class Run:
    """The start and the settings of one annealing run."""

    start: Ints
    schedule: Schedule
    rules: RuleArrays
    seed: int
    held: Outlook | None = None
    """In a run for failures, the utilisations up to which some links do not count."""


class Engine(IncrementalRouting):
    """An incremental routing that can also rank metrics and anneal. Each thread needs its own."""

    def __init__(self, compiled: CompiledProblem, like: Engine | None = None) -> None:
        super().__init__(compiled.graph, compiled.network, like.state if like else None)
        self.compiled = compiled
        self.critical = CriticalFailures.like(self.network, self.state, slots=0)
        self._weights = np.zeros((3, self.state.load.size))

    def rank(self, metrics: Ints) -> Rank | None:
        """The rank of these metrics, or None if they break a rule."""
        self.go_to(metrics)
        rules = self.compiled.rules
        totals = self.state.totals
        changes = int((metrics != rules.today).sum())
        if (
            measures.count_faults(rules, self.state)
            or changes > rules.max_changes
            or totals[arrays.MOVED_DEMANDS] > rules.movable_demands
            or totals[arrays.MOVED_TRAFFIC] > rules.movable_traffic
        ):
            return None
        moved_traffic = int(totals[arrays.MOVED_TRAFFIC]) / arrays.TRAFFIC_UNITS
        return self.compiled.problem.yardstick.rank(self.loads(metrics), changes, moved_traffic)

    def flows(self, metrics: Ints) -> Flows:
        """The next hops and loads under these metrics, for the search for a safe order."""
        loads = self.loads(metrics)
        is_hop = np.empty((self.graph.size, len(metrics)), bool)
        distance = np.empty((self.graph.size,) * 2)
        spf.read_routes(self.state, is_hop, distance)
        return Flows(metrics, is_hop, loads, distance)

    def perform(self, run: Run, halt: Ints) -> tuple[Ints | None, int]:
        """The best metrics of a run that keep the rules, if any, and how many moves it tried."""
        return self.anneal(run.start, run.schedule, run.rules, run.seed, halt)

    def anneal(
        self, start: Ints, schedule: Schedule, rules: RuleArrays, seed: int, halt: Ints
    ) -> tuple[Ints | None, int]:
        """Like `perform`, with the failures that are in `critical` just now."""
        self.go_to(start)
        state = self.state
        state.totals[arrays.LATEST_FAULT] = 0  # Or earlier runs would show in this one.
        best = annealing.BestState(start.copy(), np.full(3, np.inf))
        is_sampled = self.compiled.is_sampled
        work = annealing.Workspace(
            state, state, is_sampled, self.critical, self._weights, start.copy()
        )
        parts = math.ceil(schedule.moves / sampling.MOVES_PER_SAMPLE) if is_sampled else 1
        random, rng = np.random.default_rng(seed), np.array([seed], np.uint64)
        moves = 0
        for number in range(parts):
            if is_sampled:
                heat = self._part_in_hot_links(rules)
                weight = sampling.draw_sample(state, heat, self.compiled.traffic_to, random)
                work = work._replace(sample=state._replace(weight=weight))
            part = schedule.part(number, parts)
            moves += annealing.anneal(self.network, rules, work, part, best, rng, halt)
            if halt[0]:
                break
        return (best.metric if np.isfinite(best.rank[0]) else None), moves

    def _part_in_hot_links(self, rules: RuleArrays) -> Floats:
        """How much each destination adds to the links that a run is to relieve."""
        used = self.state.load.max(axis=0) * rules.utilisation_per_unit
        return sampling.part_in_hot_links(self.state, used * ~rules.set_aside)
