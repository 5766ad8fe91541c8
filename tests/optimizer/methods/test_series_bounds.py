"""The bound of each matrix in a series, against the LP of the flows themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from ospftune_adapters.files import network_from_json
from ospftune_optimizer import Destination, Exit, Link, Network
from ospftune_optimizer.methods import series_bounds
from ospftune_optimizer.methods.series_bounds import SeriesBounds
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.support.networks import ring


def routing_of(network):
    graph = Graph(network)
    return Routing(graph, graph.metric)


def bipartite():
    """In the complete graph of 2 and 3 routers, no cut is as tight as the optimum."""
    ends = [(a, b) for a in "uv" for b in "xyz"]
    links = tuple(
        Link(a + b, a, b, 100, background_mbps=5 * (a == "u"))
        for a, b in (*ends, *(pair[::-1] for pair in ends))
    )
    exits = Exit("x", capacity_mbps=30), Exit("y")
    return routing_of(Network(tuple("uvxyz"), links, destinations=(Destination("out", exits),)))


def optimum(graph, traffic):
    size, links = graph.size, len(graph.tail)
    sends = (np.eye(size)[graph.tail] - np.eye(size)[graph.head]).T
    supply = traffic - np.diag(traffic.sum(axis=1))
    limited = np.isfinite(graph.capacity)
    return linprog(
        np.append(np.zeros(size * links), 1),
        np.column_stack([np.tile(np.eye(links), size), -graph.capacity])[limited],
        -graph.background[limited],
        np.column_stack([np.kron(np.eye(size), sends), np.zeros(size * size)]),
        supply.ravel(),
    ).fun


def matrices(count):
    random = np.random.default_rng(0)
    likely = np.zeros((6, 6))
    likely[:2, :2] = likely[2:5, 2:5] = 40
    likely[5, :5] = 3
    np.fill_diagonal(likely, 0)
    return [likely * random.uniform(0.7, 1.3, likely.shape) for _ in range(count)]


def test_each_bound_is_the_optimum_with_freely_split_traffic():
    today, series = bipartite(), [*matrices(3), np.zeros((6, 6)), *matrices(6)[3:]]
    bounds = SeriesBounds(today)
    assert list(map(bounds.of, series)) == pytest.approx([optimum(today.graph, m) for m in series])
    assert bounds.is_exact


@pytest.mark.parametrize(
    ("change", "least_share"),
    [
        ({"BUDGET_S": 1, "BUDGET_PER_MATRIX_S": 0, "ROWS_PER_S": 5000}, 0.9),
        ({"BUDGET_S": 1e-9}, 0.6),
        ({"LARGEST_LP_S": 0}, 0.6),
    ],
    ids=["the time is used up", "an LP is cut short", "there is no LP"],
)
def test_a_network_too_large_for_each_lp_still_gets_bounds(monkeypatch, change, least_share):
    for name, value in change.items():
        monkeypatch.setattr(series_bounds, name, value)
    today = bipartite()
    bounds = SeriesBounds(today)
    shares = [bounds.of(matrix) / optimum(today.graph, matrix) for matrix in matrices(6)]
    assert least_share < min(shares) <= max(shares) < 1 + 1e-9
    assert not bounds.is_exact


def test_a_drained_link_is_no_room():
    network = network_from_json(ring())
    links = tuple(replace(k, metric=65535) if k.id == "ad" else k for k in network.links)
    today = routing_of(replace(network, links=links))
    traffic = np.zeros((4, 4))
    traffic[today.graph.cell(("a", "c"))] = 800
    assert SeriesBounds(today).of(traffic) == pytest.approx(0.8)
