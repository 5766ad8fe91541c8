"""Drains: what they empty, what stays, and that no step there or back can loop."""

from random import Random

import pytest

from ospftune_optimizer import InputError
from ospftune_optimizer.model.scenario import Part, Scenario
from ospftune_optimizer.solve.what_if import what_if
from tests.support.networks import network, network_with, with_exits
from tests.support.oracle import Paths
from tests.support.scenarios import can_loop, ids_of, metrics_along, ring_with_chords


def drained(net, kind, name):
    return what_if(net, Scenario(drains=(Part(kind, name),)))


@pytest.mark.parametrize("seed", range(24))
def test_a_drain_cannot_loop_and_says_what_stays(seed):
    random, net = Random(seed), ring_with_chords(seed)
    net = with_exits(net, seed) if seed % 3 == 0 else net
    is_router = seed % 2
    name = random.choice(net.routers) if is_router else random.choice(net.links).id
    found = drained(net, "router" if is_router else "link", name)

    way = metrics_along(net.metrics, found.steps)
    assert not can_loop(net, way)
    assert metrics_along(way[-1], found.steps_back) == way[::-1]
    paths, its_links = Paths(net, way[-1]), ids_of(net, found.scenario.drains)
    staying = {pair for pair in paths.of if name not in pair and paths.route(pair) & its_links}
    assert {(d.source, d.target) for d in found.drains[0].staying} == staying
    assert all(target == "out" for _, target in staying), "a ring has another way to each router"


def test_a_link_is_drained_both_ways_with_stops_where_one_jump_would_loop():
    net = network("ab=1 bc=1 cd=5 da=1", {"ac": 100, "cb": 10})
    found = drained(net, "link", "bc")
    assert [(step.router, step.metrics) for step in found.steps] == [
        ("b", {"bc": 4}),  # At 5, a may turn to d while d still sends to a.
        ("b", {"bc": 6}),  # At 7, b turns to a.
        ("b", {"bc": 65535}),
        ("c", {"cb": 65535}),
    ]
    loop = found.steps[0].avoids
    assert (loop.target, set(loop.routers)) == ("c", {"a", "b"})
    assert found.utilisation_after["bc"] == found.utilisation_after["cb"] == 0


def test_a_router_keeps_only_its_own_traffic():
    net = network("ab=1 bc=1 cd=5 da=1", {"ac": 100, "ab": 10, "bd": 5})
    found = drained(net, "router", "b")
    assert {change.link.id: change.metric for change in found.changes} == {"ba": 65535, "bc": 65535}
    assert (found.drains[0].is_empty, found.drains[0].own_mbps) == (True, 15)


def with_exit_costs(**costs):
    exits = [{"router": router, "cost": cost} for router, cost in costs.items()]
    fields = {"destinations": [{"name": "x", "exits": exits}]}
    return network_with(fields, "ab=1 bc=1 cd=5 da=3", {"ax": 100})


def test_traffic_to_a_drained_routers_exit_leaves_by_another():
    found = drained(with_exit_costs(b=0, d=0), "router", "b")
    assert [move.new.links for move in found.moves] == [("ad", "d>x")]
    assert found.drains[0].is_empty


@pytest.mark.parametrize(("costs", "has_other_path"), [({}, False), ({"d": 10**6}, True)])
def test_it_stays_where_no_other_exit_can_win(costs, has_other_path):
    (staying,) = drained(with_exit_costs(b=0, **costs), "router", "b").drains[0].staying
    assert (staying.mbps, staying.has_other_path) == (100, has_other_path)


def test_an_exit_itself_cannot_be_drained():
    with pytest.raises(InputError, match="drain its router, or fail it"):
        drained(with_exit_costs(b=0), "link", "b>x")


def test_what_has_no_other_way_stays_as_does_background_load():
    net = network("ab=1 bc=1", {"ac": 100, "ab": 1}, cb={"background_mbps": 30})
    (result,) = drained(net, "link", "bc").drains
    assert [(d.source, d.target, d.has_other_path) for d in result.staying] == [("a", "c", False)]
    assert (result.staying_mbps, result.background_mbps, result.is_empty) == (100, 30, False)


def test_half_stays_beside_a_twin_that_is_drained_already():
    found = drained(network("ab=1 ab=65535", {"ab": 100}), "link", "ab")
    (staying,) = found.drains[0].staying
    assert (staying.mbps, staying.has_other_path) == (50, True)
    assert "Traffic moves onto ab', which somebody has drained." in found.advice
