"""The metrics that empty a link or a router for maintenance, and what stays there all the same."""

from __future__ import annotations

import numpy as np

from ..model.input_checks import InputError
from ..model.network import DRAINED, Network
from ..model.scenario import DrainResult, Part, StayingDemand
from ..routing.ecmp import Routing
from ..routing.graph import Graph, Mask
from ..safety.manual_order import routing_without


def draining_metrics(network: Network, part: Part) -> dict[str, int]:
    """The highest metric, for each link that needs it.

    Transit traffic avoids a router whose own links have it, as in RFC 6987. Traffic to an exit of
    that router takes none of those, so where another exit could serve, the links to it get it too.
    """
    ids = part.link_ids(network)
    links = [link for link in network.links if link.id in ids]
    if part.kind == "link" and not links:
        raise InputError(
            f"{part.name!r} is an exit, which has no metric to raise; drain its router, or fail it"
        )
    if part.kind == "router" and not _shares_a_destination(network, part.name):
        links = [link for link in links if link.source == part.name]
    return {link.id: DRAINED for link in links}


def _shares_a_destination(network: Network, router: str) -> bool:
    return any(
        len(destination.exits) > 1 and any(way.router == router for way in destination.exits)
        for destination in network.destinations
    )


def mask_of_links(graph: Graph, *parts: Part) -> Mask:
    """By link and exit, whether it belongs to one of these parts."""
    mask = np.zeros(len(graph.tail), dtype=bool)
    for part in parts:
        mask[[graph.link_index[link_id] for link_id in part.link_ids(graph.network)]] = True
    return mask


def drain_result(part: Part, drained: Routing) -> DrainResult:
    """What the part carries in a routing that has its draining metrics."""
    graph = drained.graph
    its_links = mask_of_links(graph, part)
    into_it, is_own = its_links, np.zeros_like(graph.active)
    if part.kind == "router":
        router = graph.router_index[part.name]
        into_it = graph.head == router
        is_own[router, :] = is_own[:, router] = True
    enters = np.zeros_like(graph.active)
    enters.ravel()[drained.hops.tail[into_it[drained.hops.link]]] = True
    places = np.flatnonzero(drained.hops.upstream(enters) & graph.active & ~is_own)
    # A demand may cross several links of a group, and at an open tie each has its worst case.
    fractions = np.minimum(drained.fractions(places) @ into_it.astype(float), 1)
    without_it = routing_without(graph, drained.metrics, its_links)
    staying = [
        StayingDemand(
            *graph.pair(cell := divmod(place, graph.size)),
            float(graph.demand[cell] * fraction),
            bool(np.isfinite(without_it.distance[cell])),
        )
        for place, fraction in zip(places.tolist(), fractions.tolist(), strict=True)
        if fraction
    ]
    return DrainResult(
        part,
        tuple(sorted(staying, key=lambda demand: -demand.mbps)),
        float(drained.background[its_links].sum()),
        float(graph.demand[is_own].sum()),
    )
