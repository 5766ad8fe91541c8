"""The routers that a scenario parts from the others, whether they have traffic or not."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import networkx as nx

from ..model.network import Network
from ..model.scenario import Part


def cut_off_routers(network: Network, down: Sequence[Part]) -> tuple[str, ...]:
    """Those that lose their way to or from the largest piece that is left without these parts."""
    if not down:
        return ()
    link_ids = {link_id for part in down for link_id in part.link_ids(network)}
    cut_off = set(network.routers) - {part.name for part in down if part.kind == "router"}
    pieces = [piece & cut_off for piece in _pieces(network, link_ids)]
    for whole in _pieces(network, ()):  # The network may be in pieces today.
        cut_off -= max((piece for piece in pieces if piece <= whole), key=len)
    return tuple(router for router in network.routers if router in cut_off)


def _pieces(network: Network, without: Collection[str]) -> list[set[str]]:
    """The sets of routers that all reach each other, in the order of their first routers."""
    graph = nx.DiGraph((k.source, k.target) for k in network.links if k.id not in without)
    graph.add_nodes_from(network.routers)
    position = {router: number for number, router in enumerate(network.routers)}
    pieces = nx.strongly_connected_components(graph)
    return sorted(pieces, key=lambda piece: min(map(position.__getitem__, piece)))
