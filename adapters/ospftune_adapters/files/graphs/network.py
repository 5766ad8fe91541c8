"""Makes a network of a graph, and says what it has had to assume."""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import replace

from ospftune_optimizer import InputError, Network
from ospftune_optimizer.model.network import Pair

from ..capacities import Capacities, LinkDraft
from ..encodings import warn
from ..network_json import link_id
from ..parts import part_numbers
from ..wording import counted, some_of
from .edges import capacities_mbps, delays_ms, metrics, warn_of_ignored_attributes
from .graph import Edge, Graph, Node
from .nodes import Place, places, router_names, sites

_NOT_YET_BUILT = "future", "planned", "planning", "proposed"

log = logging.getLogger(__name__)


def network_from_graph(graph: Graph, capacities: Capacities) -> Network:
    """Each node is a router, and each edge a link in both directions. Raises `InputError`."""
    ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
    nodes = [node for node in graph.nodes if node.id in ends or not node.is_group]
    names = router_names(nodes)
    edges = _without_loops(
        [
            replace(edge, source=names[edge.source], target=names[edge.target])
            for edge in graph.edges
        ]
    )
    if not edges:
        raise InputError("the graph has no edges between two nodes")
    located = {names[id_]: place for id_, place in places(nodes).items()}
    drafts = _drafts(edges, located, _foreign(nodes, names))
    _warn_of_planned_links(edges)
    links = capacities.complete(drafts)
    routers = tuple(names.values())
    part_numbers(routers, links)
    neighbours: dict[str, list[str]] = {router: [] for router in routers}
    for link in links:
        neighbours[link.source].append(link.target)
    name = graph.attributes.get("label") or graph.attributes.get("name", "")
    return Network(routers, links, name=name, sites=sites(located, neighbours))


def _without_loops(edges: list[Edge]) -> list[Edge]:
    if loops := [edge.source for edge in edges if edge.source == edge.target]:
        warn("leaving out %s, at %s", counted(len(loops), "self-loop"), some_of(loops))
    return [edge for edge in edges if edge.source != edge.target]


def _foreign(nodes: list[Node], names: dict[str, str]) -> set[str]:
    """The Zoo's nodes on which the operator cannot set a cost."""
    junctions = [names[node.id] for node in nodes if node.attributes.get("hyperedge") == "1"]
    external = [names[node.id] for node in nodes if node.attributes.get("internal") == "0"]
    for found, noun in (junctions, "junction"), (external, "external node"):
        if found:
            warn(
                "traffic may cross %s as if through a router, but the links from there are "
                "locked: %s",
                counted(len(found), noun),
                some_of(found),
            )
    return {*junctions, *external}


def _drafts(edges: list[Edge], located: dict[str, Place], locked: set[str]) -> list[LinkDraft]:
    direct_km = [
        located[edge.source].km_to(located[edge.target])
        if edge.source in located and edge.target in located
        else None
        for edge in edges
    ]
    warn_of_ignored_attributes(edges)
    values = capacities_mbps(edges), delays_ms(edges, direct_km), metrics(edges)
    paired = _listed_both_ways(edges)
    parallel: Counter[Pair] = Counter()
    drafts = []
    for edge, mbps, delay_ms, metric in zip(edges, *values, strict=True):
        there, back = (edge.source, edge.target), (edge.target, edge.source)
        for ends in [there] if edge.is_directed and there in paired else [there, back]:
            parallel[ends] += 1
            name = link_id(*ends, parallel[ends])
            drafts.append(LinkDraft(name, *ends, mbps, delay_ms, metric, locked=ends[0] in locked))
    return drafts


def _listed_both_ways(edges: list[Edge]) -> set[Pair]:
    """The pairs whose directed edges have their opposites in the file.

    The others get a link back: OSPF needs one, and yEd calls every line that is drawn directed.
    """
    directed = [edge for edge in edges if edge.is_directed]
    count = Counter((edge.source, edge.target) for edge in directed)
    both = {pair for pair in count if pair[::-1] in count}
    for edge in directed:
        if count[edge.target, edge.source] not in (0, count[edge.source, edge.target]):
            raise InputError(
                f"line {edge.line}: {edge.source!r} and {edge.target!r} have more edges one way "
                "than the other; give every link in both directions, or make the graph undirected"
            )
    if alone := sum(number for pair, number in count.items() if pair not in both):
        log.info("adding an equal link back to %s", counted(alone, "directed edge"))
        if both:
            warn(
                "edges that oppose each other are read as the directions of one link, not as two "
                "circuits: %s",
                some_of(f"{a} and {b}" for a, b in count if (a, b) in both and a < b),
            )
    return both


def _warn_of_planned_links(edges: list[Edge]) -> None:
    planned = [e for e in edges if e.attributes.get("linkstatus", "").lower() in _NOT_YET_BUILT]
    if planned:
        warn(
            "counting %s that the file marks as not yet built: %s",
            counted(len(planned), "edge"),
            some_of(f"{edge.source}>{edge.target}" for edge in planned),
        )
