"""Networks for tests of failures, and what is left of one after a failure."""

from dataclasses import replace
from random import Random

import networkx as nx

from .networks import meshed_network, with_exits, with_uneven_ties
from .oracle import Paths


def varied_network(seed):
    random, net = Random(seed), meshed_network(seed, 3)
    links = (
        replace(k, risk_groups=random.choice([(), (), (), ("duct",)]), excluded=not index % 7)
        for index, k in enumerate(net.links)
    )
    net = replace(net, links=tuple(links))
    net = with_exits(net, seed) if seed % 2 else net
    return with_uneven_ties(net, seed) if seed % 3 == 0 else net


def network_without(net, metrics, failed):
    """With these metrics, and without these links and exits, and the demands that need them."""
    links = tuple(replace(k, metric=metrics[k.id]) for k in net.links if k.id not in failed)
    destinations = tuple(
        replace(each, exits=exits)
        for each in net.destinations
        if (exits := tuple(k for k in each.exits if f"{k.router}>{each.name}" not in failed))
    )
    ways = nx.DiGraph((k.source, k.target) for k in [*links, *net.exit_links] if k.id not in failed)
    ways.add_nodes_from(net.targets)
    served = tuple(demand for demand in net.demands if nx.has_path(ways, *demand.pair))
    return replace(net, links=links, destinations=destinations, demands=served)


def left_of(net, metrics, failed):
    """The utilisations without the links and exits with these ids, and the traffic that is lost."""
    rest = network_without(net, metrics, failed)
    return Paths(rest).utilisation(), sum(d.mbps for d in set(net.demands) - set(rest.demands))


def worst_failure(net, metrics):
    """The highest congestion without any one link, in both directions."""
    circuits = {frozenset((k.id, net.opposites.get(k.id))) for k in net.links}
    return max(max(left_of(net, metrics, failed)[0].values()) for failed in circuits)
