"""The parts of a network that no link joins."""

from __future__ import annotations

from collections.abc import Iterable

from ospftune_optimizer import Link

from .encodings import warn
from .wording import some_of


def part_numbers(routers: Iterable[str], links: Iterable[Link]) -> dict[str, int]:
    """The part that each router is in, from 0 for the largest. Warns if there are several."""
    import networkx as nx  # It takes a while, and most formats do without it.

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(routers)
    graph.add_edges_from((link.source, link.target) for link in links)
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    if len(parts) > 1:
        warn(
            "the network has %d parts that no link joins; outside the largest: %s",
            len(parts),
            some_of(router for router in graph if router not in parts[0]),
        )
    return {router: number for number, part in enumerate(parts) for router in part}
