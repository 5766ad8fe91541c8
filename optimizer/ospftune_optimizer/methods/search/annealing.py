"""Simulated annealing. Rules may be broken on the way, at a price, but not in the result."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental.arrays import NetworkArrays, SpfState
from ...routing.incremental.jit import entry_point, not_inlined
from ...routing.incremental.spf import copy, follow, keep, undo
from ..ranking import SAME_CONGESTION
from .critical import CriticalFailures, state_in
from .proposals import try_move
from .rng import RngState, uniform
from .rule_arrays import RuleArrays
from .schedule import Schedule
from .verdicts import Verdict, judge, refusal


class BestState(NamedTuple):
    """The best state so far that keeps every rule."""

    metric: Ints
    rank: Floats
    """The level, overload and size of its verdict."""


class Workspace(NamedTuple):
    """One thread's states, and its room to work."""

    state: SpfState
    sample: SpfState
    """The same arrays as `state`, but for the weights of the destinations."""
    is_sampled: bool
    critical: CriticalFailures
    weights: Floats
    """Three rows, each as `measures.measure` fills it."""
    trial: Ints
    """Room for metrics."""


@entry_point
def anneal(
    network: NetworkArrays,
    rules: RuleArrays,
    work: Workspace,
    schedule: Schedule,
    best: BestState,
    rng: RngState,
    halt: Ints,
) -> int:
    """Run one schedule from the present state. A state that beats `best` is copied there.

    It returns how many moves it tried: fewer than scheduled if another thread sets `halt[0]`.
    """
    state, sample, critical = work.state, work.sample, work.critical
    weights, spare, scratch = work.weights[0], work.weights[1], work.weights[2]
    start = judge(rules, state, critical, schedule, weights, scratch, math.inf)
    _record(best, state, start)
    _conclude(state, critical, start.slots_tried, np.True_)
    energy = start.energy
    temperature = schedule.first_temperature
    cooling = (schedule.last_temperature / temperature) ** (1 / schedule.moves)
    for move in range(schedule.moves):
        if halt[0]:
            return move
        temperature *= cooling
        most = energy - temperature * math.log(1 - uniform(rng))
        verdict = refusal(0)
        if try_move(network, rules, sample, critical, schedule, weights, spare, rng):
            verdict = judge(rules, sample, critical, schedule, spare, scratch, most)
        if work.is_sampled and verdict.energy <= most:
            copy(state.metric, work.trial)
            _conclude(state, critical, verdict.slots_tried, np.False_)
            verdict = refusal(0)
            if follow(network, state, work.trial):
                verdict = judge(rules, state, critical, schedule, spare, scratch, most)
                _record(best, state, verdict)
        elif not work.is_sampled:
            _record(best, state, verdict)
        _conclude(state, critical, verdict.slots_tried, verdict.energy <= most)
        if verdict.energy <= most:
            energy = verdict.energy
            weights, spare = spare, weights
    return schedule.moves


@not_inlined
def _conclude(
    state: SpfState, critical: CriticalFailures, tried: int, accepted: bool | np.bool_
) -> None:
    """Keep or undo a move, also in the slots that it was tried on."""
    for slot in critical.order[:tried]:
        if accepted:
            keep(state_in(critical, slot, state))
            critical.norm[slot] = critical.trial_norm[slot]
        else:
            undo(state_in(critical, slot, state))
    if accepted:
        keep(state)
    else:
        undo(state)


@not_inlined
def _record(best: BestState, state: SpfState, verdict: Verdict) -> None:
    """Copy a state to `best` if it beats that, in the order of `ranking.Rank`."""
    level, overload, size = best.rank[0], best.rank[1], best.rank[2]
    if verdict.level < level * (1 + SAME_CONGESTION) and (
        verdict.level < level * (1 - SAME_CONGESTION)
        or verdict.overload < overload - SAME_CONGESTION
        or (verdict.overload < overload + SAME_CONGESTION and verdict.size < size)
    ):
        best.rank[0] = verdict.level
        best.rank[1] = verdict.overload
        best.rank[2] = verdict.size
        copy(state.metric, best.metric)
