"""Small networks, written out or drawn at random."""

from dataclasses import replace
from itertools import pairwise, permutations
from random import Random

import networkx as nx
from hypothesis import strategies as st

from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import (
    Demand,
    Destination,
    Doubt,
    Exit,
    HopChoice,
    Limits,
    Link,
    Network,
    PathLimit,
)

from .oracle import Paths


def network_json(wires, demands=None, **changed_links):
    """Wires are like "ab=10 bc=5": two one-letter routers, and the metric of both directions."""
    links = []
    for wire in wires.split():
        (a, b), metric = wire.split("=")[0], int(wire.split("=")[1])
        for source, target in (a, b), (b, a):
            name = source + target
            name += "'" * sum(link["id"].startswith(name) for link in links)
            link = {"id": name, "from": source, "to": target, "capacity_mbps": 1000}
            links.append(link | {"delay_ms": 1, "metric": metric} | changed_links.get(name, {}))
    return {
        "routers": sorted({link["from"] for link in links}),
        "links": links,
        "demands": [{"from": a, "to": b, "mbps": mbps} for (a, b), mbps in (demands or {}).items()],
    }


def network(wires, demands=None, **changed_links):
    return network_from_json(network_json(wires, demands, **changed_links))


def network_with(fields, wires, demands=None, **changed_links):
    """Like `network`, with further fields of the JSON format."""
    return network_from_json(network_json(wires, demands, **changed_links) | fields)


def ring(**changed_links):
    """Link ab is at 90%. Sending a's traffic for c by way of d brings that down to 50%."""
    demands = {"ab": 500, "ac": 400, "ca": 100, "db": 50, "bd": 20}
    return network_json("ab=10 bc=10 cd=12 da=15", demands, **changed_links)


def fragile(wires="", demands=None, **changed_links):
    """No link is over 60%, but bc is at 120% if ac fails, unless a's traffic then goes by d."""
    wires = f"ac=10 ab=10 bc=10 ad=14 dc=14 be=6 ec=6 {wires}"
    return network_json(wires, {"ac": 600, "bc": 600} | (demands or {}), **changed_links)


@st.composite
def networks(draw, max_routers=7, max_metric=8, restricted=True):
    """Strongly connected, with ties, parallel and one-way links, locks and delay limits."""
    routers = [f"r{n}" for n in range(draw(st.integers(3, max_routers)))]
    pairs = [(a, b) for a in routers for b in routers if a != b]
    ends = list(zip(routers, routers[1:] + routers[:1], strict=True))
    ends += draw(st.lists(st.sampled_from(pairs), min_size=len(routers), max_size=3 * len(routers)))
    rarely = st.sampled_from([False] * 11 + [restricted])
    links = [
        Link(
            f"l{n}",
            a,
            b,
            capacity_mbps=draw(st.sampled_from([100, 200, 400])),
            delay_ms=draw(st.integers(0, 5)),
            metric=65535 if draw(rarely) else draw(st.integers(1, max_metric)),
            locked=draw(rarely),
        )
        for n, (a, b) in enumerate(ends)
    ]
    demands = [
        Demand(a, b, draw(st.integers(0, 60)), draw(st.none() | st.integers(2, 12)))
        for a, b in draw(st.lists(st.sampled_from(pairs), min_size=len(routers), unique=True))
    ]
    return Network(tuple(routers), tuple(links), tuple(demands))


def some_limits(random):
    return Limits(
        kfree=random.choice([0.05, 0.3, 1]),
        max_changes=random.randint(1, 4),
        min_metric=random.choice([1, 1, 3]),
        max_metric=random.choice([5, 65534, 65534]),
        allow_ecmp=random.random() < 0.3,
        symmetric=random.random() < 0.25,
        max_moved_traffic=random.choice([0.1, 1, 1]),
    )


def meshed_network(seed, max_metric):
    """Like `networks`, but with enough detours and demands that most have something to gain."""
    random = Random(seed)
    routers = [f"r{n}" for n in range(random.randint(4, 7))]
    wires = list(zip(routers, routers[1:] + routers[:1], strict=True))
    wires += [random.sample(routers, 2) for _ in range(random.randint(1, 4))]
    links = [
        Link(
            f"l{n}",
            a,
            b,
            capacity_mbps=random.choice([200, 200, 400]),
            delay_ms=random.randint(0, 5),
            metric=65535 if random.random() < 0.04 else random.randint(1, max_metric),
            locked=random.random() < 0.1,
        )
        for n, (a, b) in enumerate(ends for wire in wires for ends in (wire, wire[::-1]))
    ]
    demands = [
        Demand(
            a,
            b,
            random.randint(0, 60),
            random.choice([None, random.randint(4, 14)]),
            pinned=random.random() < 0.04,
        )
        for a, b in permutations(routers, 2)
        if random.random() < 0.7
    ]
    net = Network(tuple(routers), tuple(links), tuple(demands))
    matrices = [{d.pair: d.mbps * random.randint(0, 4) / 2 for d in demands} for _ in range(3)]
    return net.with_matrices(matrices) if random.random() < 0.3 else net


def with_exits(net, seed, sources=3):
    """The network with background load, and two destinations of which one has no traffic."""
    random = Random(seed)

    def destination(name):
        exits = (
            Exit(router, random.choice([0, 0, 1, 2, 10**12]), random.choice([None, None, 150]))
            for router in random.sample(net.routers, random.randint(2, 3))
        )
        return Destination(name, tuple(exits))

    links = (replace(k, background_mbps=random.choice([0, 0, 10, 35])) for k in net.links)
    demands = (
        Demand(r, "out", 10 * random.randint(2, 6)) for r in random.sample(net.routers, sources)
    )
    return replace(
        net,
        links=tuple(links),
        demands=(*net.demands, *demands),
        destinations=(destination("idle"), destination("out")),
    )


def with_uneven_ties(net, seed):
    """The network with limits on paths at most routers, and hop choices at some of today's ties."""
    random, today = Random(seed), Paths(net)
    limits = [
        PathLimit(r, random.choice([None, 1, 2])) for r in net.routers if random.random() < 0.7
    ]
    choices = []
    for router, target, links in sorted(tie for t in net.targets for tie in today.ties(t)):
        if len(links) > 1 and random.random() < 0.4:
            weights = [1] + [random.choice([0, 0, 1, 3]) for _ in links[1:]]
            shares = (weight / sum(weights) for weight in weights)
            choices.append(HopChoice(router, target, tuple(zip(links, shares, strict=True))))
    return replace(net, path_limits=tuple(limits), hop_choices=tuple(choices))


def with_doubts(net, seed):
    """The network with a locked link, a closed one, and two pinned pairs that may be idle."""
    random = Random(seed)
    locked, closed = (link.id for link in random.sample(net.links, 2))
    pinned = tuple(random.sample([*permutations(net.routers, 2)], 2))
    doubts = Doubt("silent", (locked,), (closed,)), Doubt("uncounted", pinned=pinned)
    return replace(net, doubts=doubts)


def troubled_network(seed):
    """A random network on one matrix, with doubts, margins, and perhaps an excluded link."""
    random = Random(seed)
    net = meshed_network(seed, 4)
    links = (
        replace(k, excluded=random.random() < 0.08, margin_mbps=random.choice([0, 0, 0, 15]))
        for k in net.links
    )
    demands = tuple(replace(demand, series_mbps=()) for demand in net.demands)
    net = replace(net, links=tuple(links), demands=demands)
    return with_doubts(net, seed) if seed % 2 else net


def small_design_case_with_exits(seed):
    """Like `small_design_case`, with two of its demands replaced by some to a destination."""
    net, limits = small_design_case(seed)
    return with_exits(replace(net, demands=net.demands[2:]), seed, sources=2), limits


def small_design_case(seed):
    """A network and limits that brute force can settle. Every third has few metrics to choose."""
    random, narrow = Random(seed), seed % 3 == 0
    routers = [f"r{n}" for n in range(random.randint(3, 4) if narrow else random.randint(4, 6))]
    wires = list(zip(routers, routers[1:] + routers[:1], strict=True))
    extra = 5 - len(wires) if narrow else random.randint(1, 3)
    wires += [random.sample(routers, 2) for _ in range(extra)]
    if seed % 4 == 1 and not narrow:
        # A detour on each side of a triangle, so that a tree decomposition has to branch.
        routers = [f"r{n}" for n in range(random.randint(6, 7))]
        wires = [*pairwise(routers[:3]), (routers[2], routers[0])]
        for index, router in enumerate(routers[3:]):
            wires += [(router, end) for end in wires[index % 3]]
    limits = Limits(symmetric=random.random() < 0.25)
    if narrow:
        limits = replace(limits, min_metric=(low := random.randint(1, 3)), max_metric=low + 1)
    links = []
    for wire in wires:
        metric = 65535 if random.random() < 0.04 else random.randint(1, 4)
        for a, b in wire, wire[::-1]:
            if metric < 65535 and (narrow or not limits.symmetric):
                metric = random.randint(1, 4)
            figures = random.choice([100, 100, 250]), random.randint(0, 40) / 10, metric
            links.append(Link(f"l{len(links)}", a, b, *figures, locked=random.random() < 0.12))

    fastest = nx.MultiDiGraph((k.source, k.target, {"weight": k.delay_ms}) for k in links)
    whole, demands = random.random() < 0.5, []
    for pair in random.sample([*permutations(routers, 2)], random.randint(3, 5)):
        least_ms = nx.shortest_path_length(fastest, *pair, weight="weight")
        limit_ms = least_ms + random.choice([0, 0, 1, 3]) if random.random() < 0.4 else None
        mbps = 10 * random.randint(2, 6) if whole else random.uniform(20, 60)
        demands.append(Demand(*pair, mbps, limit_ms, pinned=random.random() < 0.12))
    net = Network(tuple(routers), tuple(links), tuple(demands))
    matrices = [{d.pair: d.mbps * random.randint(1, 4) / 2 for d in demands} for _ in range(2)]
    return net.with_matrices(matrices) if random.random() < 0.2 else net, limits
