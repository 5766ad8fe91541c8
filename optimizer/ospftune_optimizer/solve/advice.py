"""Says what stands in the way of a better plan, by trying without it."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator, Set
from dataclasses import dataclass, replace

import numpy as np

from ..methods.lower_bounds import Bound
from ..methods.problem import RoutingProblem
from ..methods.search import search
from ..methods.time_budget import TimeBudget
from ..model.limits import Limits
from ..model.network import DRAINED, Network
from ..model.plan import meets
from ..routing.ecmp import Routing
from ..routing.graph import Graph
from ..routing.mirrors import mirrored_sites
from .beyond_help import beyond_help

TRIAL_ITERATIONS = 6000
DOUBTS_TRIED = 4
"""Up to so many doubts are tried one by one."""
LITTLE_GAIN = 0.02
"""A fall in congestion, as a fraction, below which ties are worth a mention."""
MANY_TIES = 0.1
"""The share of demands that must split today for that."""
NO_CAP = 1e6

_Relaxation = tuple[str, Network, Limits]


@dataclass(frozen=True)
class Outcome:
    """Where a plan ends, on the links that it is judged by."""

    congestion: float
    bound: Bound
    has_changes: bool


def advise(
    today: Routing, limits: Limits, outcome: Outcome, deadline: float, with_trials: bool
) -> Iterator[str]:
    """Sentences on what keeps a plan from being better.

    If it changes nothing and `with_trials` is set, short searches try without each limit in turn.
    """
    graph = today.graph
    congestion, bound = outcome.congestion, outcome.bound
    yield from (exempt := list(_hot_but_exempt(today, limits)))
    if limits.for_failures:  # What follows is about normal congestion alone.
        if with_trials and not outcome.has_changes:
            yield "No plan was found that lowers the congestion of any failure."
            yield from _blockers(today, limits, deadline)
        return
    if outcome.has_changes:
        yield from _kept_hot_by_doubts(graph.network, limits)
    if exempt and not outcome.has_changes and congestion <= limits.hot_above:
        return
    if congestion <= limits.target:
        if not outcome.has_changes and congestion:
            yield "Congestion is within the target already."
        return
    if meets(congestion, bound.congestion):
        yield f"No metrics can do better, because {bound.cause}."
        below = ~graph.excluded & ~graph.closed & (today.utilisation < congestion * (1 - 1e-6))
        others_are_hot = (today.utilisation[below] > limits.hot_above).any()
        if with_trials and others_are_hot and not outcome.has_changes:
            yield from _blockers(today, limits, deadline)
        return
    if limits.target:
        proof = ""
        if limits.target < bound.congestion:
            proof = f": it is below the bound, as {bound.cause}"
        yield f"The target of {limits.target:.1%} is not reached{proof}."
    split = today.splits[graph.active].mean()
    little = congestion > today.congestion * (1 - LITTLE_GAIN) or not outcome.has_changes
    if little and split >= MANY_TIES and not limits.allow_ecmp:
        yield f"{split:.0%} of the demands split over tied paths today, so allow_ecmp may help."
    if not limits.joint_steps and _hot_link_has_twin(today):
        yield "The hottest link has a twin in another plane, so joint_steps may help."
    if with_trials and not outcome.has_changes:
        yield from _blockers(today, limits, deadline)


def _hot_link_has_twin(today: Routing) -> bool:
    """Whether the ends of the hottest link are mirrored, and much of the traffic splits."""
    graph = today.graph
    if today.splits[graph.active].mean() < MANY_TIES:
        return False
    site = mirrored_sites(graph)
    ends = graph.tail[today.utilisation.argmax()], graph.head[today.utilisation.argmax()]
    return all((site == site[end]).sum() > 1 for end in ends)


def obstacle_to_relief(network: Network, limits: Limits, links: Set[str]) -> str | None:
    """The limits or doubts without which one of these links is no longer provably beyond help."""
    any_gain = f"the minimum gain of {limits.min_gain:.0%}", network, replace(limits, min_gain=0)
    for name, other_network, other_limits in (*_relaxations(network, limits), any_gain):
        if links - beyond_help(other_network, other_limits):
            return name
    needed = [name for name, _, _ in _relaxations(network, limits)]
    if not links - beyond_help(*_without(needed, network, limits)):
        return None
    for name in tuple(needed):
        others = [each for each in needed if each != name]
        if links - beyond_help(*_without(others, network, limits)):
            needed = others
    return ", together with ".join(needed)


def _without(names: Collection[str], network: Network, limits: Limits) -> tuple[Network, Limits]:
    """The network and the limits, with these relaxations one on top of the other."""
    for name in names:
        relaxed = {each[0]: each[1:] for each in _relaxations(network, limits)}
        network, limits = relaxed.get(name, (network, limits))
    return network, limits


def _hot_but_exempt(today: Routing, limits: Limits) -> Iterator[str]:
    """Sentences on the hot links that are not to be relieved."""
    graph = today.graph
    is_hot = today.utilisation > limits.hot_above
    if excluded := graph.link_ids(np.flatnonzero(is_hot & graph.excluded)):
        yield f"Hot, but excluded from relief: {', '.join(excluded)}."
    hot = graph.link_ids(np.flatnonzero(is_hot & ~graph.excluded))
    for doubt in graph.network.doubts:
        if closed := [link_id for link_id in hot if link_id in doubt.closed]:
            yield f"Hot, but not relieved while in doubt ({doubt.cause}): {', '.join(closed)}."


def _kept_hot_by_doubts(network: Network, limits: Limits) -> Iterator[str]:
    """Sentences on the links that are provably beyond help only because of a doubt."""
    relaxations = list(_without_doubts(network, limits))
    if relaxations and (hopeless := beyond_help(network, limits) - network.closed_links):
        for name, other_network, _ in relaxations:
            if freed := sorted(hopeless - beyond_help(other_network, limits)):
                yield f"In the way of relief for {', '.join(freed)}: {name}."


def _blockers(today: Routing, limits: Limits, deadline: float) -> Iterator[str]:
    """Sentences that name the limits without which a short search gains."""
    network = today.graph.network
    relaxations = list(_relaxations(network, limits))
    helped = False
    seconds = (deadline - time.monotonic()) / (len(relaxations) + 2)
    if reached := _trial(network, limits, seconds):
        yield f"Give it more time: another short search within the limits reaches {reached:.1%}."
        return
    for number, (name, other_network, other_limits) in enumerate(relaxations):
        seconds = (deadline - time.monotonic()) / (len(relaxations) - number + 1)
        if reached := _trial(other_network, other_limits, seconds):
            helped = True
            yield f"In the way: {name}. Without that, a short search reaches {reached:.1%}."
    if helped:
        return
    names = []
    while relaxation := next(_relaxations(network, limits), None):
        name, network, limits = relaxation
        names.append(name)
    if len(names) > 1 and (reached := _trial(network, limits, deadline - time.monotonic())):
        yield f"In the way together: {'; '.join(names)}. Without them, it reaches {reached:.1%}."
    else:
        yield "Short searches without the limits found no gain either."


def _relaxations(network: Network, limits: Limits) -> Iterator[_Relaxation]:
    """Each limit that is in force: its name, and the network and limits without it."""
    if limits.kfree < 1:
        yield "the budget of moved demands (Kfree)", network, replace(limits, kfree=1)
    if limits.max_moved_traffic < 1:
        yield "the cap on moved traffic", network, replace(limits, max_moved_traffic=1)
    if limits.max_changes < min(20, len(network.links)):
        yield "the budget of changes", network, replace(limits, max_changes=20)
    if (limits.min_metric, limits.max_metric) != (1, DRAINED - 1):
        yield "the metric range", network, replace(limits, min_metric=1, max_metric=DRAINED - 1)
    if limits.symmetric:
        yield "the rule of symmetric metrics", network, replace(limits, symmetric=False)
    if limits.protect_failures:
        yield "the protection of failures", network, replace(limits, protect_failures=False)
    if limits.for_failures and (limits.max_congestion or 0) < NO_CAP:
        yield "the cap on normal congestion", network, replace(limits, max_congestion=NO_CAP)
    if any(link.locked for link in network.links):
        links = tuple(replace(link, locked=False) for link in network.links)
        yield "the locked links", replace(network, links=links), limits
    if network.drained_by_cost:
        links = tuple(
            replace(link, drained=False) if link.id in network.drained_by_cost else link
            for link in network.links
        )
        yield "the links that are taken as drained", replace(network, links=links), limits
    yield from _without_doubts(network, limits)
    if any(link.margin_mbps for link in network.links):
        links = tuple(replace(link, margin_mbps=0.0) for link in network.links)
        yield "the margins for unexplained load", replace(network, links=links), limits
    if any(demand.pinned for demand in network.demands):
        demands = tuple(replace(demand, pinned=False) for demand in network.demands)
        yield "the pinned demands", replace(network, demands=demands), limits
    if any(demand.max_delay_ms is not None for demand in network.demands):
        demands = tuple(replace(demand, max_delay_ms=None) for demand in network.demands)
        yield "the delay limits", replace(network, demands=demands), limits
    if not limits.allow_ecmp:
        yield "the rule of unique paths (see allow_ecmp)", network, replace(limits, allow_ecmp=True)


def _without_doubts(network: Network, limits: Limits) -> Iterator[_Relaxation]:
    """The network without each doubt that rules something out, or without all if they are many."""
    binding = [doubt for doubt in network.doubts if doubt.consequence]
    groups = [[doubt] for doubt in binding] if len(binding) <= DOUBTS_TRIED else [binding]
    for lifted in groups:
        name = f"the doubt ({lifted[0].cause})" if len(lifted) == 1 else f"{len(lifted)} doubts"
        others = tuple(doubt for doubt in binding if doubt not in lifted)
        yield name, replace(network, doubts=others), limits


def _trial(network: Network, limits: Limits, seconds: float) -> float | None:
    """The congestion that a short search reaches, if that is a gain."""
    graph = Graph(network, skip_idle=True)
    problem = RoutingProblem.of(Routing(graph, graph.metric), limits)
    best = search(problem, TimeBudget(max(seconds, 0.1), TRIAL_ITERATIONS), seed=0)
    return best.rank.congestion if best and best.rank.changes else None
