"""Builds the benchmarks' congested networks, on the topologies of the topohub package."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import numpy as np
import topohub
from scipy.spatial import Delaunay, KDTree

from ospftune_optimizer import Demand, Link, Network, utilisation
from ospftune_optimizer.routing.graph import Graph

CONGESTION = 0.95
KM_PER_MS = 200
LONGEST_METRIC = 2000
LARGEST_IN_TOPOHUB = 500
SNDLIB_BACKBONES = "france", "nobel-eu", "norway", "geant", "germany50"


def backbone(name: str) -> Network:
    """A network of 100G links with metrics by delay, and a delay limit on every demand.

    The name is one of SNDlib's, which brings its own demands; or such as `gabriel-100`, a
    synthetic graph of so many routers with random demands between all. With `-tied` after it, every
    metric is 1; with `-planes`, it is built twice over. Neither has delay limits.
    """
    base = name.removesuffix("-tied").removesuffix("-planes")
    if base.startswith("gabriel-"):
        topology = _gabriel_graph(int(base.removeprefix("gabriel-")))
    else:
        topology = topohub.get(f"sndlib/{base}", use_names=True)
    routers = tuple(str(node["id"]) for node in topology["nodes"])
    longest_km = max(edge["dist"] for edge in topology["edges"])
    links = []
    for edge in topology["edges"]:
        km = max(edge["dist"], 2)
        metric = 1 if name.endswith("-tied") else max(1, round(LONGEST_METRIC * km / longest_km))
        links += _both_ways(edge, 100_000, km / KM_PER_MS, metric)
    demands = tuple(listed_demands(topology)) or tuple(_gravity_demands(routers))
    network = Network(routers, tuple(links), demands, name)
    network = _congested(_in_two_planes(network) if name.endswith("-planes") else network)
    return with_delay_limits(network) if name == base else network


def _gabriel_graph(routers: int) -> dict:
    """topohub's graph of this size, or a random one of the same kind where it has none."""
    if routers <= LARGEST_IN_TOPOHUB:
        return topohub.get(f"gabriel/{routers}/0", use_names=True)
    places = np.random.default_rng(0).uniform(0, 3000, (routers, 2))
    sides = {
        tuple(sorted(side))
        for triangle in Delaunay(places).simplices.tolist()
        for side in combinations(triangle, 2)
    }
    nearest = KDTree(places)
    edges = [
        {"source": f"R{a}", "target": f"R{b}", "dist": math.dist(places[a], places[b])}
        for a, b in sorted(sides)
        # No third router may lie in the circle that has the link as its diameter.
        if nearest.query((places[a] + places[b]) / 2)[1] in (a, b)
    ]
    return {"nodes": [{"id": f"R{n}"} for n in range(routers)], "edges": edges, "graph": {}}


def _in_two_planes(network: Network) -> Network:
    """Each router becomes an edge router on two core routers, one in each copy of the backbone."""
    links = [
        replace(k, id=f"{k.id}/{plane}", source=f"{k.source}/{plane}", target=f"{k.target}/{plane}")
        for k in network.links
        for plane in "ab"
    ]
    for site in network.routers:
        links += _both_ways({"source": f"{site}/a", "target": f"{site}/b"}, 400_000, 0, 10)
        for plane in "ab":
            ends = {"source": site, "target": f"{site}/{plane}"}
            links += _both_ways(ends, 1_600_000, 0, LONGEST_METRIC)
    routers = tuple(site + suffix for site in network.routers for suffix in ("", "/a", "/b"))
    return replace(network, routers=routers, links=tuple(links))


def mixed_backbone(key: str) -> Network:
    """A network on which the search was not tuned: a third of its links are 40G, not 100G.

    The key is topohub's. Metrics follow delay, and traffic follows a gravity model.
    """
    topology, random = topohub.get(key), np.random.default_rng(0)
    routers = tuple(str(node["id"]) for node in topology["nodes"])
    links = []
    for edge in topology["edges"]:
        delay_ms = edge["dist"] / KM_PER_MS + 0.02
        capacity_mbps = float(random.choice([40_000, 100_000, 100_000]))
        links += _both_ways(edge, capacity_mbps, delay_ms, round(100 * delay_ms))
    sends, receives = random.exponential(size=(2, len(routers)))
    demands = [
        Demand(routers[i], routers[j], float(sends[i] * receives[j]))
        for i, j in permutations(range(len(routers)), 2)
    ]
    network = _congested(Network(routers, tuple(links), tuple(demands), key))
    return with_delay_limits(network, stretch=1.6, allowance_ms=2)


def listed_demands(topology: dict) -> Iterator[Demand]:
    """The demands that come with a topology."""
    for source, row in topology["graph"].get("demands", {}).items():
        yield from (Demand(source, target, mbps) for target, mbps in row.items() if mbps)


def with_delay_limits(
    network: Network, stretch: float = 1.5, allowance_ms: float | None = None
) -> Network:
    """Each demand gets a multiple of its least delay, plus by default an average link's."""
    graph = Graph(network)
    if allowance_ms is None:
        allowance_ms = graph.delay.mean()
    limit_ms = stretch * graph.least_delay + allowance_ms
    demands = [
        replace(d, max_delay_ms=float(limit_ms[graph.cell(d.pair)])) for d in network.demands
    ]
    return replace(network, demands=tuple(demands))


def _both_ways(edge: dict, capacity_mbps: float, delay_ms: float, metric: int) -> list[Link]:
    ends = str(edge["source"]), str(edge["target"])
    return [Link(f"{a}>{b}", a, b, capacity_mbps, delay_ms, metric) for a, b in (ends, ends[::-1])]


def _gravity_demands(routers: tuple[str, ...]) -> Iterator[Demand]:
    """Each demand is the product of its two routers' log-normal sizes, with log-normal noise."""
    random = np.random.default_rng(0)
    sizes = random.lognormal(sigma=0.8, size=len(routers))
    matrix = np.outer(sizes, sizes) * random.lognormal(sigma=0.4, size=(len(routers),) * 2)
    for i, j in permutations(range(len(routers)), 2):
        yield Demand(routers[i], routers[j], float(matrix[i, j]))


def _congested(network: Network) -> Network:
    scale = CONGESTION / max(utilisation(network).values())
    return replace(network, demands=tuple(replace(d, mbps=d.mbps * scale) for d in network.demands))


def dense_network(routers: int, degree: int, seed: int = 0) -> Network:
    """A random mesh in which near routers are likelier to be neighbours, after Waxman.

    Links are 10G, 40G or 100G, and cost by capacity. Traffic follows a gravity model.
    """
    random = np.random.default_rng(seed)
    place = random.random(routers) + 1j * random.random(routers)
    ring = np.argsort(np.angle(place - place.mean())).tolist()
    wires = {frozenset(pair) for pair in pairwise([*ring, ring[0]])}
    pairs = [pair for pair in combinations(range(routers), 2) if frozenset(pair) not in wires]
    chance = np.array([np.exp(-abs(place[a] - place[b]) / 0.25) for a, b in pairs])
    drawn = random.choice(len(pairs), routers * (degree - 2) // 2, False, chance / chance.sum())
    links = []
    for a, b in sorted([*map(sorted, wires), *(list(pairs[index]) for index in drawn)]):
        gbps = int(random.choice([10, 40, 40, 100]))
        edge = {"source": f"R{a}", "target": f"R{b}"}
        links += _both_ways(edge, 1000 * gbps, 10 * abs(place[a] - place[b]), 400 // gbps)
    names = tuple(f"R{number}" for number in range(routers))
    size = [sum(k.capacity_mbps for k in links if k.source == name) for name in names]
    demands = [
        Demand(names[a], names[b], size[a] * size[b] * random.exponential())
        for a, b in permutations(range(routers), 2)
    ]
    return _congested(Network(names, tuple(links), tuple(demands), f"dense-{routers}-{degree}"))
