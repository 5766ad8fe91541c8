"""The daemon's pages, for a rig."""

from contextlib import closing
from dataclasses import replace
from itertools import permutations
from random import Random

from ospftune.config.schema import PrometheusSection
from ospftune.export.http import WebServer
from ospftune.service.pages import Pages
from ospftune_optimizer import Demand, Link, Network, utilisation

ODD_NAME = "Gi0/../1 ?a=b&c#d %2F+<img src=x onerror=alert(1)>\"' é東"


def pages_of(rig, wait_s=120):
    """By default they wait for their costly parts, however busy the machine is."""
    return Pages(rig.monitor, rig.store, rig.stop, lambda: rig.state.status, rig.clock, wait_s)


def serving(rig, page, port=0):
    settings = PrometheusSection(port=port)
    return closing(WebServer(settings, rig.metrics.registry, lambda: None, page))


def grid(routers, demands=300):
    """Routers in rows of 20, with so many random demands at most. Its hottest link is at 90%."""
    random, names = Random(1), [f"core{n}.site{n // 20}" for n in range(routers)]
    wires = [(n, n + 1) for n in range(routers - 1) if n % 20 < 19]
    wires += [(n, n + 20) for n in range(routers - 20) if n % 20 == 0 or random.random() < 0.6]
    links = tuple(
        Link(f"{names[a]}:Hu0/0/0/{b}", names[a], names[b], 100_000, 1, random.randint(10, 99))
        for wire in wires
        for a, b in (wire, wire[::-1])
    )
    pairs = list(permutations(names, 2))
    rates = {pair: random.random() for pair in random.sample(pairs, min(demands, len(pairs)))}
    network = Network(tuple(names), links, tuple(Demand(*pair, rates[pair]) for pair in rates))
    scale = 0.9 / max(utilisation(network).values())
    return network.with_matrices([{pair: scale * mbps for pair, mbps in rates.items()}])


def pretend_polled(rig, network):
    """As if the last poll had shown this network. A lab of hundreds of routers is too slow."""
    view, links = rig.monitor.view, {link.id: link for link in network.links}
    topology = replace(view.topology, links=links)
    loads = dict(utilisation(network))
    rig.monitor.view = replace(view, topology=topology, links=links, utilisation=loads)
    rig.monitor.config = rig.config.model_copy(update={"routers": []})
