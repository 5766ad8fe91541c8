"""The few failures that an annealing run watches. Each has a routing that follows the moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental.arrays import NetworkArrays, SpfState
from ...routing.incremental.jit import entry_point, inlined, not_inlined
from ...routing.incremental.spf import keep, set_metrics
from .measures import norm_of
from .rng import RngState, uniform
from .rule_arrays import RuleArrays


class CriticalFailures(NamedTuple):
    """The states of the incremental SPF, stacked: each array has a row for each slot."""

    network: NetworkArrays
    """It keeps no labels."""
    trees: Ints
    metric: Ints
    load: Ints
    totals: Ints
    saved: Ints
    journal: Ints
    uncounted: Floats
    """By slot and link, the utilisation up to which it does not count."""
    norm: Floats
    trial_norm: Floats
    """Like `norm`, with the move that is being tried."""
    order: Ints
    """The slots in use, in the order in which a move is tried on them."""
    are_limits: bool = False
    """The failures are not to be lowered. Any utilisation that counts breaks a rule."""

    @classmethod
    def like(cls, network: NetworkArrays, state: SpfState, slots: int) -> CriticalFailures:
        """So many slots, each with a copy of this state."""

        def stacked(array: Ints) -> Ints:
            return np.repeat(array[np.newaxis], slots, axis=0)

        return cls(
            network._replace(keeps_labels=False),
            stacked(state.trees),
            stacked(state.metric),
            stacked(state.load),
            stacked(state.totals),
            stacked(state.saved),
            np.zeros((slots, *state.journal.shape), np.int64),
            np.zeros((slots, len(state.metric))),
            np.zeros(slots),
            np.zeros(slots),
            np.arange(slots),
        )


@inlined
def state_in(critical: CriticalFailures, slot: int, normal: SpfState) -> SpfState:
    """One slot's state. It borrows the room to work from the normal one."""
    return SpfState(
        critical.trees[slot],
        normal.router_column,
        normal.link_column,
        normal.weight,
        critical.metric[slot],
        critical.load[slot],
        critical.totals[slot],
        critical.saved[slot],
        critical.journal[slot],
        normal.subtree,
        normal.touched,
        normal.upward,
        normal.downward,
        normal.marks,
        normal.reach,
    )


@entry_point
def set_slot(critical: CriticalFailures, slot: int, normal: SpfState, metrics: Ints) -> None:
    """Give a slot these metrics, in which some links have failed."""
    state = state_in(critical, slot, normal)
    set_metrics(critical.network, state, metrics)
    keep(state)


@not_inlined
def measure_slot(
    rules: RuleArrays, critical: CriticalFailures, slot: int, squarings: int, weights: Floats
) -> tuple[float, float]:
    """A slot's congestion and overload. It fills `trial_norm`, and `weights` as `measure` does."""
    links = len(rules.today)
    peak = overload = 0.0
    for matrix in range(critical.load.shape[1]):
        for link in range(links):
            load = critical.load[slot, matrix, link]
            used = load * rules.utilisation_per_unit[link] + rules.background_utilisation[link]
            counted = used if used > critical.uncounted[slot, link] else 0.0
            weights[matrix * links + link] = counted
            peak = max(peak, counted)
            overload += max(0.0, counted - rules.overloaded_above)
    critical.trial_norm[slot] = norm_of(weights, peak, squarings)
    return peak, overload


@inlined
def highest_norm(critical: CriticalFailures) -> float:
    """A scale for the slots' parts, with which their high powers stay in range."""
    highest = 0.0
    for norm in critical.norm:
        highest = max(highest, norm)
    return highest or 1.0


@inlined
def part_in_norm(norm: float, scale: float, squarings: int) -> float:
    """What one slot adds to the norm of all, before the root is taken."""
    part = norm / scale
    for _ in range(squarings):
        part *= part
    return part


@not_inlined
def draw_slot(critical: CriticalFailures, squarings: int, rng: RngState) -> int:
    """A slot at random, the hotter the likelier. It is put first in the order."""
    order = critical.order
    scale = highest_norm(critical)
    total = 0.0
    chosen = 0
    for place in range(len(order)):
        part = part_in_norm(critical.norm[order[place]], scale, squarings)
        total += part
        if uniform(rng) * total < part:
            chosen = place
    advance(order, chosen, 0)
    slot_drawn: int = order[0]
    return slot_drawn


@inlined
def advance(order: Ints, place: int, earlier: int) -> None:
    """Move one entry forward, and those in between back."""
    while place > earlier:
        order[place], order[place - 1] = order[place - 1], order[place]
        place -= 1
