"""Times one incremental move against SciPy's Dijkstra for all routes."""

from __future__ import annotations

import argparse
import time
import timeit

import numpy as np

from ospftune_optimizer import Limits
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.methods.search import prepare_search
from ospftune_optimizer.methods.search.engine import CompiledProblem, Engine
from ospftune_optimizer.methods.search.schedule import Schedule
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.incremental import spf

from .command import network_named
from .networks import backbone

MOVES = 3000


def main() -> None:
    """Print the timings."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default="gabriel-300", help="a file, or a name")
    graph = Graph(network_named(parser.parse_args().network, backbone))
    prepare_search()
    engine = Engine(
        CompiledProblem(RoutingProblem.of(Routing(graph, graph.metric), Limits(0.05, 10)))
    )
    network_arrays = engine.compiled.network
    state = engine.state
    random = np.random.default_rng(0)
    links = random.integers(len(graph.metric), size=MOVES)
    metrics = (graph.metric[links] * random.uniform(0.5, 2, MOVES)).astype(int).clip(1, 65534)

    def change_and_undo() -> None:
        for link, metric in zip(links.tolist(), metrics.tolist(), strict=True):
            spf.set_metric(network_arrays, state, link, metric, 2**62)
            spf.undo(state)

    dijkstra_s = min(timeit.repeat(lambda: graph.distances(graph.metric), number=5, repeat=5)) / 5
    random_s = min(timeit.repeat(change_and_undo, number=1, repeat=5)) / MOVES
    started = time.perf_counter()
    schedule = Schedule(MOVES, 0.01, 0.001, 4, 0.3, 0.01, 0.01, 0.01, 0.5)
    engine.anneal(
        graph.metric,
        schedule,
        engine.compiled.rules._replace(max_changes=10),
        0,
        np.zeros(1, np.int64),
    )
    aimed_s = (time.perf_counter() - started) / MOVES

    print(f"SciPy's Dijkstra, distances alone: {1000 * dijkstra_s:.2f} ms")
    for name, seconds in ("A random change and its undo", random_s), ("A search's move", aimed_s):
        print(f"{name}: {1000 * seconds:.3f} ms, {dijkstra_s / seconds:.0f} times as fast")


if __name__ == "__main__":
    main()
