"""What the annealing sees of a state: its congestion, and the rules that it breaks."""

from __future__ import annotations

from ...routing.graph import Floats
from ...routing.incremental.arrays import (
    FAULTS,
    FLAGS,
    MOVED,
    MOVED_DEMANDS,
    MOVED_TRAFFIC,
    SpfState,
)
from ...routing.incremental.jit import entry_point, inlined, not_inlined
from ..ranking import SAME_CONGESTION
from .rule_arrays import RuleArrays

NEGLIGIBLE_LOAD = 0.3
"""A link below this fraction of the congestion adds next to nothing to the norm."""


@inlined
def norm_of(weights: Floats, peak: float, squarings: int) -> float:
    """The norm of some utilisations. It replaces them with the running sum of their parts in it."""
    scale = 1 / max(peak, SAME_CONGESTION)
    total = 0.0
    for index in range(len(weights)):
        value = weights[index] * scale
        if value > NEGLIGIBLE_LOAD:
            for _ in range(squarings):
                value *= value
            total += value
        weights[index] = total
    norm: float = peak * max(total, 1.0) ** (0.5**squarings)
    return norm


@not_inlined
def measure(
    rules: RuleArrays, state: SpfState, squarings: int, weights: Floats
) -> tuple[float, float, float]:
    """Congestion, a norm that also sees the links behind the hottest, and `Rank.overload`.

    It fills `weights` with the running sum of each link's part in that norm, to draw hot links by.
    """
    links = len(state.metric)
    congestion = SAME_CONGESTION**2  # Not 0, even if only links that are set aside carry traffic.
    overload = 0.0
    for link in range(links):
        highest = 0.0
        for matrix in range(len(state.load)):
            load = state.load[matrix, link]
            value = load * rules.utilisation_per_unit[link] + rules.background_utilisation[link]
            if load > rules.gains_above[matrix, link]:
                value += rules.margin_utilisation[link]
            elif rules.set_aside[link]:
                value = 0.0
            weights[matrix * links + link] = value
            highest = max(highest, value)
        congestion = max(congestion, highest)
        overload += max(0.0, highest - rules.hot_above)
    return congestion, norm_of(weights, congestion, squarings), overload


@entry_point
def count_faults(rules: RuleArrays, state: SpfState) -> int:
    """How many demands break a rule, plus how many links have gained traffic that they must not."""
    faults: int = state.totals[FAULTS]
    caps = rules.caps
    for matrix in range(len(state.load)):
        for index in range(len(caps.links)):
            load = state.load[matrix, caps.links[index]]
            if load <= caps.free_load[index]:
                continue
            room = caps.load_today[matrix, index] - load
            for entry in range(caps.relief_from[index], caps.relief_from[index + 1]):
                if room < 0:
                    break
                destination, source = divmod(caps.relief_cell[entry], len(state.trees))
                if state.trees[destination, state.router_column[source] + FLAGS] & MOVED:
                    room -= caps.relief[matrix, entry]
            if room < 0:
                faults += 1
    return faults


@inlined
def count_changes(rules: RuleArrays, state: SpfState) -> int:
    """How many metrics differ from today's."""
    changes = 0
    for link in range(len(state.metric)):
        if state.metric[link] != rules.today[link]:
            changes += 1
    return changes


@inlined
def budget_spent(rules: RuleArrays, state: SpfState) -> float:
    """The fraction that is used of the budget of moved demands, or of traffic if that is more."""
    spent: float = max(
        state.totals[MOVED_DEMANDS] / max(1, rules.movable_demands),
        state.totals[MOVED_TRAFFIC] / max(1, rules.movable_traffic),
    )
    return spent
