"""Looks for a design that fits under a given ceiling, by the breakout method.

The annealing lowers a norm of all utilisations, which hardly tells apart the designs that fill
several cuts almost evenly. Here only the load above the ceiling counts, and a link that stays too
full grows dearer, until it pays to pass its excess on to another.
"""

from __future__ import annotations

import math
from threading import Event
from typing import NamedTuple

import numpy as np

from ...routing.graph import Floats, Ints
from ...routing.incremental.arrays import FAULTS, TRAFFIC_UNITS, NetworkArrays, SpfState
from ...routing.incremental.jit import entry_point, inlined, not_inlined
from ...routing.incremental.routing import IncrementalRouting
from ...routing.incremental.spf import keep, set_metric, undo
from ..problem import RoutingProblem
from .engine import CompiledProblem
from .moves import NO_MOVE, Style, relieve
from .rng import RngState, below, uniform
from .rule_arrays import RuleArrays

# An excess is measured in average demands. At the usual price, one of them costs about 1.
LEAST_EXCESS = 0.1
"""What is added to every excess, so that the slightest is worth removing."""
EXCESS_POWER = 0.6
"""Below 1, so that one link far too full is better than many a little."""
FAULT_PRICE = 0.9
TEMPERATURES = 0.22, 0.38
"""Each start draws its own between these."""
PRICE_RISE = 0.08
"""What each round adds to the price of a link that is too full."""
PRICE_DECAY = 0.015
"""The part of all earlier rises that each round takes back."""
RESTORE_SHARE = 0.01
"""The share of the moves back to today's metric, which may be out of range or unlike its twin."""
RELIEF_SHARE = 0.3
"""The share of the moves that take some traffic off a link. The others shift a metric at random."""
LEAST_URGENCY = 0.1
"""The weight with which a link of the usual price is drawn for that. A dear one adds its rises."""
SPAN = 8000
"""Metrics spread over so many values: enough for ties to be rare, too few to look like drains."""
LONGEST_STEP = 0.15
"""As a fraction of that span."""
ROUND_MOVES_PER_LINK = 10
ROUNDS_PER_CALL = 10
CALLS_PER_START = 250


class _Fit(NamedTuple):
    """What the loads must fit into, in the units of the incremental SPF."""

    room: Ints
    """By matrix and link."""
    average_demand: float
    price: Floats
    """By link, what its excess is multiplied by."""
    urgency: Floats
    """By matrix and link, a running sum of weights to draw the link to relieve by."""


@inlined
def _excess(fit: _Fit, state: SpfState, link: int) -> int:
    """The most by which a link's load is above its room in any matrix, or 0."""
    excess = 0
    for matrix in range(len(state.load)):
        excess = max(excess, state.load[matrix, link] - fit.room[matrix, link])
    return excess


@not_inlined
def _energy(fit: _Fit, state: SpfState) -> float:
    """The price of all excess and of all broken rules. It is 0 for a design that fits."""
    energy = FAULT_PRICE * math.sqrt(state.totals[FAULTS])
    for link in range(len(fit.price)):
        excess = _excess(fit, state, link)
        if excess > 0:
            energy += fit.price[link] * (LEAST_EXCESS + excess / fit.average_demand) ** EXCESS_POWER
    return energy


@inlined
def _reprice(fit: _Fit, state: SpfState) -> None:
    """Make the links that are too full dearer, and let the others recover."""
    links = len(fit.price)
    for link in range(links):
        fit.price[link] -= PRICE_DECAY * (fit.price[link] - 1)
        if _excess(fit, state, link):
            fit.price[link] += PRICE_RISE
    total = 0.0
    for index in range(len(fit.urgency)):
        total += fit.price[index % links] - 1 + LEAST_URGENCY
        fit.urgency[index] = total


@inlined
def _shift(rules: RuleArrays, state: SpfState, rng: RngState) -> tuple[int, int]:
    """Any link, and a metric a random step away from its own, or from the nearest in the range."""
    link = below(rng, len(state.metric))
    metric = min(max(state.metric[link], rules.min_metric), rules.max_metric)
    span = rules.max_metric - rules.min_metric
    step = int(2 * uniform(rng) + LONGEST_STEP * span * uniform(rng) * uniform(rng))
    return link, metric + (step if uniform(rng) < 0.5 else -step)


@inlined
def _move(
    network: NetworkArrays, rules: RuleArrays, fit: _Fit, state: SpfState, rng: RngState
) -> bool:
    """Change a metric, along with its twin. False means that it came to nothing."""
    kind = uniform(rng)
    restores = kind < RESTORE_SHARE
    if restores:
        link, metric = below(rng, len(state.metric)), rules.min_metric
    elif kind < RESTORE_SHARE + RELIEF_SHARE:
        plain = Style(together=False, ties=False, chained=False)
        link, metric = relieve(network, rules, state, plain, fit.urgency, rng)
    else:
        link, metric = _shift(rules, state, rng)
    if link == NO_MOVE or not rules.changeable[link]:
        return False
    if not rules.min_metric <= metric <= rules.max_metric:
        return False
    more_than_all_demands = network.peak.size + 1
    for each in link, rules.twin[link]:
        value = rules.today[each] if restores else metric
        if not set_metric(network, state, each, value, more_than_all_demands):
            return False
    return True


@entry_point
def _walk(
    network: NetworkArrays,
    rules: RuleArrays,
    fit: _Fit,
    state: SpfState,
    temperature: float,
    rng: RngState,
) -> bool:
    """Make some rounds of moves. It stops with True at a design that fits."""
    keep(state)
    for _ in range(ROUNDS_PER_CALL):
        _reprice(fit, state)
        energy = _energy(fit, state)
        for _ in range(ROUND_MOVES_PER_LINK * len(fit.price)):
            if _move(network, rules, fit, state, rng):
                proposed = _energy(fit, state)
                if proposed <= energy - temperature * math.log(1 - uniform(rng)):
                    keep(state)
                    if proposed == 0:
                        return True
                    energy = proposed
                    continue
            undo(state)
    return False


class Breakout:
    """A walk among the designs of a problem. It goes on where it was when the ceiling falls."""

    def __init__(self, problem: RoutingProblem, start: Ints, seed: int) -> None:
        self._problem = problem
        compiled = CompiledProblem(problem)
        self._routing = IncrementalRouting(problem.graph, compiled.network)
        self._routing.go_to(start)
        rules = compiled.rules
        highest = max(rules.min_metric + SPAN, 2 * int(np.median(start)))
        self._rules = rules._replace(max_metric=min(highest, rules.max_metric))
        self._price = np.ones(len(start))
        self._random = np.random.default_rng(seed)
        self._temperature = self._random.uniform(*TEMPERATURES)
        self._calls = 0

    def find(self, ceiling: float, halt: Event) -> Ints | None:
        """Metrics with no more congestion than this, or None once `halt` is set."""
        routing = self._routing
        fit = self._fit_under(ceiling)
        while not halt.is_set():
            self._calls += 1
            if self._calls % CALLS_PER_START == 0:
                self._start_afresh()
            rng = self._random.integers(2**63, size=1, dtype=np.uint64)
            if _walk(routing.network, self._rules, fit, routing.state, self._temperature, rng):
                return routing.state.metric.copy()
        return None

    def _fit_under(self, ceiling: float) -> _Fit:
        graph = self._problem.graph
        room_mbps = np.minimum(self._problem.max_load, graph.load_at(ceiling)) - graph.background
        room = (room_mbps / self._routing.unit_mbps).clip(-TRAFFIC_UNITS, 2 * TRAFFIC_UNITS)
        # The incremental SPF rounds each demand up to whole units.
        room = np.ascontiguousarray(room.astype(np.int64) + graph.size**2)
        return _Fit(room, TRAFFIC_UNITS / int(graph.active.sum()), self._price, np.zeros(room.size))

    def _start_afresh(self) -> None:
        """Go to random metrics, because a walk may never leave the routes that it began with."""
        rules = self._rules
        span = rules.max_metric - rules.min_metric
        drawn = rules.min_metric + span * self._random.uniform(0.25, 0.5, len(rules.today))
        drawn = np.maximum(drawn, drawn[rules.twin]).round().astype(np.int64)
        self._routing.go_to(np.where(rules.changeable, drawn, rules.today))
        self._price[:] = 1
        self._temperature = self._random.uniform(*TEMPERATURES)
