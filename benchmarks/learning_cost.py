"""What it costs to learn from an estimate, on a ring of routers with as many chords."""

import argparse
import time

import numpy as np

from ospftune.store.learnt import encoded
from ospftune_optimizer import Link, Network
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.traffic.learning.learner import Learner
from ospftune_optimizer.traffic.tomogravity import Estimator, Load, Measurements

from .tables import header, row


def ring_with_chords(size, random):
    names, links = tuple(f"r{number}" for number in range(size)), []
    for first in range(size):
        for step in 1, int(random.integers(2, max(size // 8, 3))):
            ends, metric = (names[first], names[(first + step) % size]), random.integers(10, 100)
            links += [
                Link(f"{a}>{b}", a, b, capacity_mbps=1e5, delay_ms=1, metric=int(metric))
                for a, b in (ends, ends[::-1])
            ]
    return Network(names, tuple(links))


def counters_of(network, traffic):
    graph = Graph(network)
    loads = zip(network.links, Routing(graph, graph.metric).loads_of(traffic), strict=True)
    totals = (dict(zip(network.routers, traffic.sum(axis), strict=True)) for axis in (0, 1))
    return Measurements([Load((link.id,), mbps) for link, mbps in loads], *totals)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, default=500)
    size, random, learner = parser.parse_args().routers, np.random.default_rng(0), Learner()
    network, weights = ring_with_chords(size, random), random.lognormal(0, 0.7, size)
    usual = np.outer(weights, weights) * random.lognormal(0, 0.7, (size, size)) * (1 - np.eye(size))
    pushed = network.with_metrics({link.id: 200 for link in network.links[:4]})
    polls = {"The first": network, "The next": network, "After a push": pushed}
    header("Poll", "Estimating, s", "Learning, s", "Stored, MB")
    for number, (name, routed) in enumerate(polls.items()):
        counters = counters_of(routed, usual * random.lognormal(0, 0.1, usual.shape))
        began_s = time.process_time()
        estimator = Estimator(routed, counters, learner.learnt)
        estimated_s = time.process_time()
        learner = learner.after(estimator.observation, 300 * number)
        seconds = estimated_s - began_s, time.process_time() - estimated_s
        row(name, *(f"{s:.1f}" for s in seconds), f"{len(encoded(learner.learnt)) / 1e6:.1f}")


if __name__ == "__main__":
    main()
