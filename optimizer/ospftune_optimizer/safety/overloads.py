"""Which links each failure would overload: what tells whether a plan for failures is needed.

Links that are excluded or closed do not count, as in such a plan.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..model.network import Network, Pair
from ..model.plan import Failure
from .recomputation.arrays import Floats
from .recomputation.forwarding import Forwarding
from .recomputation.outages import INTACT, Outage, OutageLoads, outages_of

Place = tuple[frozenset[str], str]
"""The ids of the links that fail, and that of a link that is loaded then."""


@dataclass(frozen=True)
class Overload:
    """A link that a failure takes over the threshold, or further over it."""

    failure: Failure
    """With this link in place of its hottest one."""
    failed_links: frozenset[str]

    @property
    def place(self) -> Place:
        """What stays the same as traffic changes. A router and a link may have one name."""
        return self.failed_links, self.failure.hottest_link

    @property
    def utilisation(self) -> float:
        return self.failure.congestion


@dataclass(frozen=True)
class Outlook:
    """What single failures would do to a network."""

    worst: Failure
    overloads: tuple[Overload, ...]
    """The highest comes first."""


def failure_outlook(network: Network, limits: Limits) -> Outlook:
    """The worst failure, and every overload above `limits.failure_threshold`."""
    loads = OutageLoads(Forwarding(network, network.metrics))
    outages = outages_of(loads.intact.layout, limits.router_failures)
    overloads = _overloads(loads, outages, limits.failure_threshold)
    worst = loads.worst([INTACT, *outages], lambda outage: _counted(loads, outage))
    return Outlook(worst, tuple(sorted(overloads, key=lambda each: -each.utilisation)))


def recurring(
    overloads: Iterable[Overload], networks: Iterable[Network], limits: Limits
) -> tuple[Overload, ...]:
    """Those of the overloads that each of these networks has too, on its own traffic."""
    left = tuple(overloads)
    for network in networks:
        loads = OutageLoads(Forwarding(network.without_doubts(), network.metrics))
        failing = {each.failed_links for each in left}
        outages = outages_of(loads.intact.layout, limits.router_failures)
        outages = [outage for outage in outages if _failed_links(loads, outage) in failing]
        places = {each.place for each in _overloads(loads, outages, limits.failure_threshold)}
        left = tuple(each for each in left if each.place in places)
    return left


def worsened_to(
    network: Network,
    metrics: Mapping[str, int],
    matrices: Sequence[Mapping[Pair, float]],
    limits: Limits,
) -> list[float]:
    """For each matrix, the overload that these metrics add to the failures, or else 0.

    That is the highest load that they raise, if it is above `limits.failure_threshold` and they
    lower none that is higher. So a failure that they do not affect has no say, however bad it is.
    """
    threshold = limits.failure_threshold
    # All the matrices at once show which failures matter in any.
    states = _before_and_after(network.with_matrices(matrices), metrics)
    outages = outages_of(states[0].intact.layout, limits.router_failures)
    overloading = [
        outage
        for outage, *used in zip(outages, *(_table(s, outages) for s in states), strict=True)
        if np.max(used) > threshold
    ]
    if not overloading:
        return [0.0] * len(matrices)
    found = []
    for matrix in matrices:
        if len(matrices) > 1:
            states = _before_and_after(network.with_matrices([matrix]), metrics)
        old, new = (_table(loads, overloading) for loads in states)
        raised_to = float(new[new > old + TOLERANCE].max(initial=0))
        lowered_from = float(old[old > new + TOLERANCE].max(initial=0))
        is_worse = raised_to > threshold and raised_to > lowered_from - TOLERANCE
        found.append(raised_to if is_worse else 0.0)
    return found


def utilisation_in(
    network: Network, metrics: Mapping[str, int], failure: Failure
) -> tuple[dict[str, float], dict[str, float]]:
    """In one of the network's failures, that of each link that is up: today, and with `metrics`."""
    before, after = _before_and_after(network, metrics)
    layout = before.intact.layout
    named = [each for each in (INTACT, *outages_of(layout, True)) if each.name == failure.name]
    hottest = layout.arc_number[failure.hottest_link]
    # A link, a group and a router may have one name.
    outage = min(named, key=lambda each: abs(before.used(each)[hottest] - failure.congestion))
    down = _failed_links(before, outage)
    old, new = (
        {link: used for link, used in layout.named(loads.used(outage)).items() if link not in down}
        for loads in (before, after)
    )
    return old, new


def _before_and_after(
    network: Network, metrics: Mapping[str, int]
) -> tuple[OutageLoads, OutageLoads]:
    before = Forwarding(network, network.metrics)
    after = Forwarding(network, {**network.metrics, **metrics}, before)
    return OutageLoads(before), OutageLoads(after)


def _overloads(loads: OutageLoads, outages: Sequence[Outage], threshold: float) -> list[Overload]:
    # What a link carries without any failure is a matter of normal congestion.
    floor = np.maximum(threshold, loads.intact.used) * (1 + TOLERANCE)
    found = []
    loads.prepare(outages)
    for outage in outages:
        if arcs := np.flatnonzero(_counted(loads, outage) > floor).tolist():
            failed = _failed_links(loads, outage)
            found += [Overload(loads.failure(outage, arc), failed) for arc in arcs]
    return found


def _failed_links(loads: OutageLoads, outage: Outage) -> frozenset[str]:
    return frozenset(loads.intact.layout.ids[arc] for arc in outage.arcs)


def _table(loads: OutageLoads, outages: Sequence[Outage]) -> Floats:
    """The utilisation by outage and arc."""
    loads.prepare(outages)
    return np.array([_counted(loads, outage) for outage in outages])


def _counted(loads: OutageLoads, outage: Outage) -> Floats:
    return np.where(loads.intact.layout.exempt, 0.0, loads.used(outage))
