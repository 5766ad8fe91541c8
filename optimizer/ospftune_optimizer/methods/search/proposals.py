"""Chooses a move at random and makes it, with the further changes that it calls for."""

from __future__ import annotations

from ...routing.graph import Floats
from ...routing.incremental.arrays import FAULTS, NetworkArrays, SpfState
from ...routing.incremental.jit import as_int, inlined, not_inlined
from ...routing.incremental.spf import set_metric
from .critical import CriticalFailures, draw_slot, measure_slot, state_in
from .measures import budget_spent, count_changes, measure
from .moves import NO_MOVE, Style, any_changed_link, hold_back, nudge, relieve, repair
from .rng import RngState, below, uniform
from .rule_arrays import RuleArrays
from .schedule import Schedule

_BACK_TO_TODAY = as_int(0)
"""The metric that restores today's."""

LONGEST_CHAIN = 6
"""How many changes may follow a move's first, to hold demands back."""


@not_inlined
def try_move(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    critical: CriticalFailures,
    schedule: Schedule,
    weights: Floats,
    spare_weights: Floats,
    rng: RngState,
) -> bool:
    """Make one random move, which may take several changes. False means that it came to nothing."""
    together = uniform(rng) < schedule.together_share
    style = Style(together, uniform(rng) < schedule.tie_share, uniform(rng) < schedule.chain_share)
    changes = count_changes(rules, state)
    kind = uniform(rng)
    if changes and not network.from_scratch and kind < 0.15:
        link = any_changed_link(rules, state, changes, rng)
        if not _change(network, rules, state, style, link, _BACK_TO_TODAY):
            return False
        if kind < 0.03:
            return True
        measure(rules, state, schedule.squarings, spare_weights)
        weights = spare_weights
        kind = 1.0
    if changes and kind < 0.35:
        link, metric = nudge(rules, state, any_changed_link(rules, state, changes, rng), rng)
    elif kind < 0.38:
        link, metric = nudge(rules, state, below(rng, len(state.metric)), rng)
    elif kind < 0.6 and state.totals[FAULTS]:
        link, metric = repair(network, rules, state, style, rng)
    elif kind < 0.38 + 0.3 * schedule.chain_share and changes:
        link, metric = hold_back(network, rules, state, style, as_int(NO_MOVE), rng)
    elif len(critical.order) and uniform(rng) > _normal_share(schedule):
        slot = draw_slot(critical, schedule.squarings, rng)
        measure_slot(rules, critical, slot, schedule.squarings, spare_weights)
        failed = state_in(critical, slot, state)
        link, metric = relieve(network, rules, failed, style, spare_weights, rng)
    else:
        link, metric = relieve(network, rules, state, style, weights, rng)
    if not _make(network, rules, state, style, link, metric, link, rng):
        return False
    for _ in range(LONGEST_CHAIN if style.chained else 0):
        if budget_spent(rules, state) <= 1 and not state.totals[FAULTS]:
            break
        other, metric = hold_back(network, rules, state, style, link, rng)
        if other != NO_MOVE and not _make(network, rules, state, style, other, metric, link, rng):
            return False
    return True


@inlined
def _normal_share(schedule: Schedule) -> float:
    """In a run for failures, the share of the moves that relieve a link of the intact network."""
    return 0.05 + schedule.normal_weight


@not_inlined
def _make(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    style: Style,
    link: int,
    metric: int,
    spared: int,
    rng: RngState,
) -> bool:
    """Make a change. Past the budget of changes, others but `spared` must give way."""
    if link == NO_MOVE or metric == state.metric[link]:
        return False
    if not _change(network, rules, state, style, link, metric):
        return False
    while count_changes(rules, state) > rules.max_changes:
        other = any_changed_link(rules, state, count_changes(rules, state), rng)
        if other in (link, spared) or rules.twin[other] in (link, spared):
            return False
        if not _change(network, rules, state, style, other, _BACK_TO_TODAY):
            return False
    return True


@not_inlined
def _change(
    network: NetworkArrays, rules: RuleArrays, state: SpfState, style: Style, link: int, metric: int
) -> bool:
    """Set a link's metric and its twin's, and perhaps its siblings'. 0 puts back today's."""
    # Siblings that change one after the other move much for a moment.
    give_up_at = (6 if style.chained or style.together else 2) * (rules.movable_demands + 4)
    old_metric = state.metric[link]
    sibling = link
    while True:
        if state.metric[sibling] == old_metric and rules.changeable[sibling]:
            is_in_range = rules.min_metric <= metric <= rules.max_metric
            for each in sibling, rules.twin[sibling]:
                value = metric if is_in_range else rules.today[each]
                if not set_metric(network, state, each, value, give_up_at):
                    return False
        sibling = rules.next_sibling[sibling]
        if sibling == link or not style.together:
            return True
