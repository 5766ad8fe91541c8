"""Proofs that no metrics can bring congestion below some value."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..model.errors import UndecidedError
from ..model.plan import meets
from ..model.plurals import numbered
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Mask
from .splittable import LengthProgram, solving_time_s

BOUND_SHARE = 0.1
"""The share of a run's time limit that the bound may take."""
MATRICES_TRIED = 3
SWEEPS = 40
CUTS_IMPROVED = 6
MAX_MULTIPLES = 1e6
NAMED_LINKS = 6
VAST = 10
"""In the search for a cut, an exit without a limit has so many times all links' capacity."""


@dataclass(frozen=True, order=True)
class Bound:
    """A congestion that no metrics get below, and the reason."""

    congestion: float
    cause: str = ""
    """The end of a sentence that begins "No metrics can do better, because"."""


def lower_bound(today: Routing, unsplit: Mask, lp_time_s: float) -> Bound:
    """The best of the bounds. `unsplit` has the demands that must take a single path."""
    graph = today.graph
    if np.isinf(graph.capacity).all():
        return Bound(0.0)
    # A drained or closed link that is empty must stay so.
    usable = ~graph.capped | (today.loads > graph.background).any(axis=0)
    capacity = np.where(usable, graph.capacity, 0.0)
    bounds = [_largest_demand(graph, capacity, unsplit), _background(graph)]
    hottest_first = np.argsort(-(today.loads / graph.capacity).max(axis=1))[:MATRICES_TRIED]
    for traffic in graph.traffic[hottest_first]:
        bounds.append(_tightest_cut(today, capacity, traffic, _sweeps(graph, today.utilisation)))
        if solving_time_s(graph) <= lp_time_s / len(hottest_first):
            with suppress(UndecidedError):
                bounds.append(_splittable(graph, usable, traffic, 3 * lp_time_s + 1))
    # Of bounds that are all but equal, the earliest has the plainest cause.
    best = max(bounds).congestion
    plainest = next(bound for bound in bounds if bound.congestion >= best * (1 - 1e-7))
    granularity = 0.0 if (graph.active & ~unsplit).any() else granularity_mbps(graph)
    rounded = round_up(graph, granularity, plainest.congestion)
    cause = plainest.cause
    if not meets(rounded, plainest.congestion):
        cause = f"traffic comes in multiples of {granularity:g} Mbit/s, and {cause}"
    return Bound(rounded, cause)


def granularity_mbps(graph: Graph) -> float:
    """The largest rate that all traffic is a whole multiple of, or 0 if it is too fine to help."""
    rates = np.union1d(graph.traffic[graph.traffic > 0], graph.background[graph.background > 0])
    if len(rates) == 0 or rates[-1] >= 1e9:
        return 0.0
    for decimals in range(7):
        whole = (rates * 10**decimals).round()
        if (abs(rates * 10**decimals - whole) <= 1e-13 * whole).all():
            granularity = float(np.gcd.reduce(whole.astype(np.int64))) / 10**decimals
            return granularity if rates[-1] <= MAX_MULTIPLES * granularity else 0.0
    return 0.0


def round_up(graph: Graph, granularity: float, congestion: float, strictly: bool = False) -> float:
    """The least congestion from here on that loads in multiples of `granularity` can have."""
    if granularity:
        capacity = graph.capacity[np.isfinite(graph.capacity)]
        multiples = congestion * capacity / granularity
        multiples = (
            np.floor(multiples * (1 + 1e-12)) + 1 if strictly else np.ceil(multiples * (1 - 1e-9))
        )
        congestion = float((multiples * granularity / capacity).min())
    return congestion * (1 - 1e-12)


def _background(graph: Graph) -> Bound:
    """The bound from the load that stays on a link, whatever the metrics."""
    filled = graph.background / graph.capacity
    (link_id,) = graph.link_ids([int(filled.argmax())])
    return Bound(float(filled.max()), f"background traffic alone fills {link_id} so far")


def _largest_demand(graph: Graph, capacity: Floats, unsplit: Mask) -> Bound:
    """The bound from one demand that may not split, on its widest path."""
    if (capacity == capacity[0]).all():
        width = np.full((graph.size, graph.size), capacity[0])
    else:  # Floyd and Warshall's algorithm, for the widest paths. Small ranks make it quick.
        widths, ranks = np.unique(np.append(capacity, 0.0), return_inverse=True)
        rank = np.zeros((graph.size, graph.size), np.min_scalar_type(len(widths)))
        np.maximum.at(rank, (graph.head, graph.tail), ranks[:-1].astype(rank.dtype))
        for via in range(len(graph.network.routers)):
            np.maximum(rank, np.minimum(rank[:, [via]], rank[via]), out=rank)
        width = widths[rank]
    filled = np.divide(graph.demand, width, out=np.zeros_like(width), where=unsplit & graph.active)
    destination, source = np.unravel_index(filled.argmax(), filled.shape)
    ends = " to ".join(graph.pair((int(destination), int(source))))
    return Bound(float(filled.max()), f"the demand from {ends} alone fills its widest path so far")


def overfills_cut(today: Routing, most_mbps: Floats, traffic: Floats, link: int) -> bool:
    """Whether it finds a cut around this link that more must cross than its links may carry."""
    ends = [(int(today.graph.tail[link]), int(today.graph.head[link]))]
    return _tightest_cut(today, most_mbps, traffic, ends).congestion > 1 + 1e-10


def cut_bound(today: Routing, usable: Mask, traffic: Floats) -> float:
    """The bound from the tightest cut that it finds for a matrix, which need not be the graph's."""
    graph = today.graph
    ends = _sweeps(graph, (today.loads_of(traffic) + graph.background) / graph.capacity)
    return _tightest_cut(today, np.where(usable, graph.capacity, 0.0), traffic, ends).congestion


def _sweeps(graph: Graph, utilisation: Floats) -> list[tuple[int, int]]:
    """The ends of the hottest links, and some random pairs of routers."""
    hot = np.argsort(-utilisation)[:SWEEPS]
    ends = [*zip(graph.tail[hot], graph.head[hot], strict=True)]
    return [*ends, *np.random.default_rng(0).integers(graph.size, size=(SWEEPS, 2)).tolist()]


def _tightest_cut(
    today: Routing, capacity: Floats, traffic: Floats, ends: Sequence[tuple[int, int]]
) -> Bound:
    """The bound from the traffic that must cross a cut.

    It sweeps across the network from one router towards another, then moves single routers over.
    """
    graph = today.graph
    # A link without a limit gets a vast one, so that sums stay finite.
    vast_mbps = VAST * sum(link.capacity_mbps for link in graph.network.links)
    link_mbps = np.where(np.isinf(capacity), vast_mbps, capacity)
    links = np.zeros_like(traffic)
    np.add.at(links, (graph.head, graph.tail), link_mbps)
    # Background traffic crosses the cuts that its link does.
    traffic = traffic.copy()
    np.add.at(traffic, (graph.head, graph.tail), np.where(capacity > 0, graph.background, 0.0))
    traffic_and_capacity = np.array([traffic, links])
    distance = today.distance.clip(max=2.0**40)

    routers = np.arange(graph.size)
    sent = traffic_and_capacity.sum(axis=1)
    sides = [
        routers == _ratio(sent).argmax(),
        routers != _ratio(traffic_and_capacity.sum(axis=2)).argmax(),
    ]
    both_ways = traffic + traffic.T
    swept = []
    for near, far in ends:
        order = np.argsort(distance[near] - distance[far])
        place = np.argsort(order).astype(np.int32)
        # A router that joins adds all that it sends, less what it exchanges with those before it.
        later_end = np.where(place[graph.tail] > place[graph.head], graph.tail, graph.head)
        inside = [
            np.einsum("ij,ij->i", np.greater.outer(place, place), both_ways),
            np.bincount(later_end, link_mbps, graph.size),
        ]
        ratios = _ratio((sent - inside)[:, order].cumsum(axis=1)[:, :-1])
        swept.append((ratios.max(), place <= ratios.argmax()))
    sides += [side for _, side in sorted(swept, key=lambda cut: -cut[0])[:CUTS_IMPROVED]]

    ratio, side = max(
        (_improve_cut(traffic_and_capacity, side) for side in sides), key=lambda cut: cut[0]
    )
    crossing = side[graph.tail] & ~side[graph.head] & (capacity > 0)
    if np.isinf(capacity[crossing]).any():
        return Bound(0.0)
    return Bound(
        ratio, f"that much traffic must cross {_names(graph, crossing)}: add capacity there"
    )


def _improve_cut(traffic_and_capacity: Floats, side: Mask) -> tuple[float, Mask]:
    """Move single routers across a cut while that makes it tighter."""
    side = side.copy()
    to_outside = ~side @ traffic_and_capacity
    from_inside = traffic_and_capacity @ side
    for _ in range(len(side)):
        across = to_outside @ side
        flipped = _ratio(across[:, None] + (to_outside - from_inside) * np.where(side, -1, 1))
        for part in side, ~side:
            if part.sum() == 1:  # Neither side may become empty.
                flipped[part] = 0
        if flipped.max() <= _ratio(across) * (1 + 1e-9):
            break
        router = flipped.argmax()
        side[router] = not side[router]
        sign = 1 if side[router] else -1
        to_outside -= sign * traffic_and_capacity[:, router]
        from_inside += sign * traffic_and_capacity[:, :, router]
    return float(_ratio(~side @ traffic_and_capacity @ side)), side


def _ratio(amounts: Floats) -> Floats:
    """Traffic over capacity. Sums that cancel leave a little noise in place of a capacity of 0."""
    traffic, capacity = amounts
    return np.where(capacity > 1e-6, traffic / np.maximum(capacity, 1e-6), 0.0)


def _splittable(graph: Graph, usable: Mask, traffic: Floats, time_limit_s: float) -> Bound:
    """The bound from the LP in which traffic splits freely."""
    destinations = np.flatnonzero(traffic.any(axis=1))
    if not len(destinations) or not np.isfinite(graph.capacity[usable]).any():
        return Bound(0.0)
    program = LengthProgram(graph, usable, destinations)
    if (solution := program.program(traffic).solve(time_limit_s)) is None:
        return Bound(0.0)
    lengths = program.lengths(solution)
    tight = _names(graph, usable & (lengths.by_link > 1e-6 * lengths.by_link[usable].max()))
    return Bound(
        lengths.bound(traffic),
        f"even freely split traffic fills {tight} so far: add capacity there",
    )


def _names(graph: Graph, links: Mask) -> str:
    names = graph.link_ids(np.flatnonzero(links))
    listed = ", ".join(names[:NAMED_LINKS])
    if len(names) > NAMED_LINKS:
        return f"{listed} and {numbered(len(names) - NAMED_LINKS, 'more link', 'more links')}"
    return listed
