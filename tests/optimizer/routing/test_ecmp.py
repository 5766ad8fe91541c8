"""Shortest paths and even splits, against listing all paths with networkx."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ospftune_optimizer import InputError, unconfirmed_destinations, utilisation
from ospftune_optimizer.routing import graph as graph_module
from ospftune_optimizer.routing import hops
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph, cells
from ospftune_optimizer.routing.planned_routes import moved_routes
from ospftune_optimizer.safety.recomputation import trees
from ospftune_optimizer.safety.recomputation.flow import Flow
from ospftune_optimizer.safety.recomputation.forwarding import Forwarding
from tests.support.networks import meshed_network, network, networks, with_exits
from tests.support.oracle import Paths, moved_pairs


def test_traffic_splits_at_each_router_and_not_over_whole_paths():
    three_paths = network("ab=1 ac=1 bd=2 cd=2 ce=1 ed=1", {"ad": 800})
    found = utilisation(three_paths)
    assert [found[link] for link in ("ab", "ac", "cd", "ce")] == [0.4, 0.4, 0.2, 0.2]


def test_parallel_links_share_only_if_they_tie():
    found = utilisation(network("ab=1 ab=1 ab=2", {"ab": 600}))
    assert [found[link] for link in ("ab", "ab'", "ab''")] == [0.3, 0.3, 0]


def test_a_demand_without_a_path_is_refused():
    with pytest.raises(InputError, match="'a' to 'c' has no path"):
        utilisation(network("ab=1 cd=1", {"ac": 1}))


@given(networks())
def test_routing_agrees_with_networkx(net):
    graph = Graph(net)
    paths = Paths(net)
    routing = Routing(graph, graph.metric)
    assert routing.loads[0].tolist() == pytest.approx(list(paths.loads().values()))
    for pair in paths.of:
        cell = graph.cell(pair)
        assert set(graph.link_ids(routing.shares(cell))) == paths.route(pair)
        assert routing.delay[cell] == paths.delay_ms(pair)
        assert routing.splits[cell] == (len(paths.of[pair]) > 1)


@given(networks(), st.data())
def test_the_routing_and_the_independent_spf_follow_a_change_of_metrics(net, data):
    change = data.draw(st.dictionaries(st.sampled_from(list(net.metrics)), st.integers(1, 9)))
    metrics = net.metrics | change
    graph = Graph(net)
    old, new = Paths(net), Paths(net, metrics)

    moved = Routing(graph, graph.vector(metrics)).moved_from(Routing(graph, graph.metric))
    assert {graph.pair(cell) for cell in cells(moved)} == moved_pairs(old, new)

    recomputed = Forwarding(net, metrics, earlier=Forwarding(net, net.metrics))
    assert recomputed.loads[0].tolist() == pytest.approx(list(new.loads().values()))
    routes = Flow(recomputed.trees, recomputed.layout.demand_places).routes()
    for (source, target), route in zip(new.of, routes, strict=True):
        assert set(route.links) == new.route((source, target))
        assert route.delay_ms == new.delay_ms((source, target))


@pytest.mark.parametrize("seed", range(6))
def test_the_ways_for_large_networks_give_the_same_on_small_ones(seed, monkeypatch):
    monkeypatch.setattr(hops, "_MANY_HOPS", 0)
    monkeypatch.setattr(graph_module, "_BLOCK", 50)
    monkeypatch.setattr(trees, "FEW_ROUTERS", 0)
    net = with_exits(meshed_network(seed, 3), seed)
    metrics = net.metrics | {link.id: link.metric % 4 + 1 for link in net.links[:3]}
    old, new, graph = Paths(net), Paths(net, metrics), Graph(net)

    routes = moved_routes(Routing(graph, graph.metric), Routing(graph, graph.vector(metrics)))
    assert {pair: sorted(links) for pair, links in routes.items()} == {
        pair: sorted(new.route(pair)) for pair in moved_pairs(old, new)
    }
    assert unconfirmed_destinations(net, metrics, routes) == []
    assert set(unconfirmed_destinations(net, metrics, {})) == {target for _, target in routes}
    recomputed = Forwarding(net, metrics, earlier=Forwarding(net, net.metrics))
    assert recomputed.used.tolist() == pytest.approx(list(new.utilisation().values()))
