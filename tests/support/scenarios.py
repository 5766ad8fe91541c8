"""Random scenarios, and checks of their steps that share no code with the product."""

from dataclasses import replace
from itertools import pairwise, product
from random import Random

import networkx as nx

from ospftune_optimizer import Demand, Link, Network
from ospftune_optimizer.model.scenario import Part, Scenario

from .oracle import exits_as_links


def some_scenario(net, seed):
    """Metrics that tie, failures of each kind, and a scale: each alone, or together."""
    random = Random(seed)
    parts = [Part("link", link.id) for link in [*net.links, *exits_as_links(net)]]
    parts += [Part("router", router) for router in net.routers]
    parts += [Part("group", name) for link in net.links for name in link.risk_groups]
    changed = random.sample(net.links, random.randint(0, 4))
    return Scenario(
        metrics={link.id: random.choice([1, 2, 3, 4, 9, 65535]) for link in changed},
        failures=tuple(random.sample(parts, random.choice([0, 1, 1, 2]))),
        scale=random.choice([1, 1, 0.5, 1.7]),
        scales_background=random.random() < 0.3,
    )


def ids_of(net, parts):
    """The links and exits of these parts, both ways."""
    ids = set()
    for link in [*net.links, *exits_as_links(net)]:
        names = {("link", link.id), ("router", link.source), ("router", link.target)}
        names |= {("group", name) for name in getattr(link, "risk_groups", ())}
        if names & {(part.kind, part.name) for part in parts}:
            ids |= {link.id, net.opposites.get(link.id, link.id)}
    return ids


def scaled(net, scenario):
    factor = scenario.scale
    demands = (
        replace(d, mbps=d.mbps * factor, series_mbps=tuple(x * factor for x in d.series_mbps))
        for d in net.demands
    )
    on_background = factor if scenario.scales_background else 1
    links = (replace(k, background_mbps=k.background_mbps * on_background) for k in net.links)
    return replace(net, links=tuple(links), demands=tuple(demands))


def metrics_along(start, steps):
    """The metrics at the start, and after each step."""
    way = [dict(start)]
    for step in steps:
        way.append(way[-1] | dict(step.metrics))
    return way


def can_loop(net, way, failed=()):
    """Whether a step between neighbours in this list of metrics can loop, even if only some of its
    metrics have taken effect. The network may be in pieces.
    """
    links = [link for link in [*net.links, *exits_as_links(net)] if link.id not in failed]

    def add_next_hops(hops, metrics):
        backwards = nx.MultiDiGraph()
        backwards.add_nodes_from(net.targets)
        backwards.add_weighted_edges_from(
            (link.target, link.source, metrics.get(link.id, link.metric)) for link in links
        )
        for target in net.targets:
            nearer, _ = nx.dijkstra_predecessor_and_distance(backwards, target)
            hops |= {((target, a), (target, b)) for a in nearer for b in nearer[a]}

    for old, new in pairwise(way):
        changed, hops = [link_id for link_id in old if old[link_id] != new[link_id]], set()
        for values in product(*((old[link_id], new[link_id]) for link_id in changed)):
            add_next_hops(hops, old | dict(zip(changed, values, strict=True)))
        if not nx.is_directed_acyclic_graph(nx.DiGraph(hops)):
            return True
    return False


def ring_with_chords(seed):
    """Long detours and unequal metrics, so that most drains need several steps."""
    random = Random(seed)
    routers = [f"r{n}" for n in range(random.randint(6, 9))]
    wires = [*pairwise(routers), (routers[-1], routers[0])]
    wires += [random.sample(routers, 2) for _ in range(random.randint(0, 2))]
    ends = (ends for wire in wires for ends in (wire, wire[::-1]))
    links = (Link(f"l{n}", *each, 400, metric=random.randint(1, 9)) for n, each in enumerate(ends))
    demands = (Demand(a, b, random.randint(1, 20)) for a in routers for b in routers if a != b)
    return Network(tuple(routers), tuple(links), tuple(demands))
