"""Judges a state of the annealing: by its congestion, its critical failures and the rules."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...routing.graph import Floats
from ...routing.incremental.arrays import FAULTS, MOVED_TRAFFIC, TRAFFIC_UNITS, SpfState
from ...routing.incremental.jit import inlined, not_inlined
from ...routing.incremental.spf import follow
from .critical import CriticalFailures, advance, highest_norm, measure_slot, part_in_norm, state_in
from .measures import budget_spent, count_changes, count_faults, measure
from .rule_arrays import RuleArrays
from .schedule import Schedule

OVER_CAP_PRICE = 2.0
"""The price of normal congestion above its cap, as a multiple of the fraction by which it is."""
HOPED_FOR = 0.4
"""A move is given up if it is too bad even should the untried failures' parts fall to this."""
# A run for failures has only a level and an overload to rank by. These weights put the cap first,
# and normal congestion last.
CAP_IN_LEVEL = 100.0
NORMAL_IN_OVERLOAD = 1e-3


class Verdict(NamedTuple):
    """The energy that the annealing goes by, and the figures that rank a state."""

    energy: float
    level: float
    """Infinite if it breaks a rule."""
    overload: float
    size: float
    """The changes plus the share of moved traffic, which so decides only between equal changes."""
    slots_tried: int
    """How many of the critical failures have followed the move."""


@inlined
def refusal(slots_tried: int) -> Verdict:
    """The verdict on a move that is given up."""
    return Verdict(math.inf, math.inf, 0.0, 0.0, slots_tried)


@not_inlined
def judge(
    rules: RuleArrays,
    state: SpfState,
    critical: CriticalFailures,
    schedule: Schedule,
    weights: Floats,
    scratch: Floats,
    most: float,
) -> Verdict:
    """The verdict, or perhaps a refusal if its energy is above `most`. It fills `weights`."""
    congestion, norm, overload = measure(rules, state, schedule.squarings, weights)
    changes = count_changes(rules, state)
    faults = count_faults(rules, state) if len(rules.caps.links) else state.totals[FAULTS]
    spent = budget_spent(rules, state)
    energy = (
        schedule.normal_weight * _heat(schedule, congestion, norm, rules.target)
        + schedule.overload_price * overload
        + schedule.change_price * changes / max(1, rules.max_changes)
        + schedule.moved_price * spent
        + schedule.fault_price * math.sqrt(faults)
    )
    if spent > 1:
        energy += schedule.fault_price + schedule.excess_price * (spent - 1)
    if congestion > rules.cap:
        energy += schedule.fault_price + OVER_CAP_PRICE * math.log(congestion / rules.cap)
    level = max(congestion, rules.target)
    slots_tried = 0
    if critical.are_limits:
        breach, slots_tried = _breach(rules, state, critical, schedule, scratch, most - energy)
        energy += breach
        faults += breach > 0
    elif len(critical.order):
        failures = _judge_failures(rules, state, critical, schedule, scratch, most - energy)
        energy += failures.energy
        overload = failures.overload + NORMAL_IN_OVERLOAD * level
        level = failures.level + CAP_IN_LEVEL * max(0.0, congestion - rules.cap)
        slots_tried = failures.slots_tried
    if faults or spent > 1 or changes > rules.max_changes or congestion > rules.ceiling:
        level = math.inf
    size = changes + state.totals[MOVED_TRAFFIC] / TRAFFIC_UNITS
    return Verdict(energy, level, overload, size, slots_tried)


@inlined
def _heat(schedule: Schedule, peak: float, norm: float, target: float) -> float:
    """The energy of some utilisations. Below the target it falls no further."""
    if peak <= target:
        return math.log(max(target, 1e-9))
    return math.log(norm + schedule.hottest_weight * (peak - norm))


@inlined
def _breach(
    rules: RuleArrays,
    state: SpfState,
    critical: CriticalFailures,
    schedule: Schedule,
    scratch: Floats,
    most: float,
) -> tuple[float, int]:
    """The price of the failures that pass their limits, and how many slots it has tried."""
    price = 0.0
    for place, slot in enumerate(critical.order):
        if price > most:
            return math.inf, place
        if not follow(critical.network, state_in(critical, slot, state), state.metric):
            return math.inf, place + 1
        peak, _ = measure_slot(rules, critical, slot, schedule.squarings, scratch)
        if peak:
            price += schedule.fault_price + math.log(peak / _least(critical.uncounted[slot]))
    return price, len(critical.order)


@inlined
def _least(values: Floats) -> float:
    least = math.inf
    for value in values:
        least = min(least, value)
    return least


@inlined
def _judge_failures(
    rules: RuleArrays,
    state: SpfState,
    critical: CriticalFailures,
    schedule: Schedule,
    scratch: Floats,
    most: float,
) -> Verdict:
    """Make the move in one critical failure after another, for as long as it may be good enough."""
    order = critical.order
    squarings = schedule.squarings
    scale = highest_norm(critical)
    untried = total = peak = overload = energy = 0.0
    for slot in order:
        untried += part_in_norm(critical.norm[slot], scale, squarings)
    for place in range(len(order)):
        slot = order[place]
        if not follow(critical.network, state_in(critical, slot, state), state.metric):
            return refusal(place + 1)
        slot_peak, slot_overload = measure_slot(rules, critical, slot, squarings, scratch)
        peak = max(peak, slot_peak)
        overload += slot_overload
        total += part_in_norm(critical.trial_norm[slot], scale, squarings)
        untried -= part_in_norm(critical.norm[slot], scale, squarings)
        is_last = place + 1 == len(order)
        hoped = total if is_last else total + HOPED_FOR * max(untried, 0.0)
        norm = max(peak, scale * hoped ** (0.5**squarings))
        energy = _heat(schedule, peak, norm, schedule.failure_target)
        if energy > most and not is_last:
            advance(order, place, 1)  # It is likely to stop the next move too.
            return refusal(place + 1)
    return Verdict(energy, max(peak, schedule.failure_target), overload, 0.0, len(order))
