"""What a scenario would do, held against every shortest path as networkx lists it."""

import math
from dataclasses import replace

import pytest

from ospftune_optimizer import Demand, Doubt, InputError
from ospftune_optimizer.model.scenario import Part, Scenario
from ospftune_optimizer.solve.what_if import what_if
from tests.support.networks import network, network_with
from tests.support.oracle import Paths
from tests.support.outages import network_without, varied_network
from tests.support.scenarios import can_loop, ids_of, metrics_along, scaled, some_scenario

SQUARE = "ab=10 bc=10 cd=12 da=15"


@pytest.mark.parametrize("seed", range(60))
def test_every_figure_is_that_of_the_oracle(seed):
    net = varied_network(seed)
    scenario = some_scenario(net, seed)
    failed, grown = ids_of(net, scenario.failures), scaled(net, scenario)
    old = Paths(net)
    new = Paths(network_without(grown, net.metrics | scenario.metrics, failed))
    limited = [k for k, link in old.links.items() if link.capacity_mbps < math.inf]
    before, after = old.utilisation(), new.utilisation()

    found = what_if(net, scenario)

    assert found.utilisation_before == pytest.approx({k: before[k] for k in limited})
    assert found.utilisation_after == pytest.approx({k: after.get(k, 0) for k in limited})
    assert found.failed_links == failed
    lost = {d.pair: d.mbps for d in grown.active_demands if d.pair not in new.of}
    assert {(d.source, d.target): d.mbps for d in found.lost} == pytest.approx(lost)
    assert found.lost_mbps == pytest.approx(sum(lost.values()))
    assert {
        (m.source, m.target): [(set(way.links), way.delay_ms) for way in (m.old, m.new)]
        for m in found.moves
    } == {
        pair: [(paths.route(pair), paths.delay_ms(pair)) for paths in (old, new)]
        for pair in new.of
        if old.route(pair) != new.route(pair)
    }
    assert {(d.source, d.target): d.is_new for d in found.late} == {
        d.pair: old.delay_ms(d.pair) <= d.max_delay_ms
        for d in new.network.active_demands
        if d.max_delay_ms is not None and new.delay_ms(d.pair) > d.max_delay_ms
    }

    way = metrics_along(net.metrics, found.steps)
    assert way[-1] == found.metrics == net.metrics | scenario.metrics
    assert metrics_along(found.metrics, found.steps_back) == way[::-1]
    assert not can_loop(net, way)
    assert not can_loop(net, way, failed)
    for step, metrics in zip(found.steps[:2], way[1:], strict=False):
        assert {old.links[k].source for k in step.metrics} == {step.router}
        used = Paths(network_without(grown, metrics, failed)).utilisation()
        assert step.congestion == pytest.approx(max(used.values()))
        assert step.congestion == pytest.approx(used[step.hottest_link] if step.hottest_link else 0)


def test_a_failed_router_loses_its_own_demands_and_its_exit():
    exits = {"destinations": [{"name": "x", "exits": [{"router": "b"}, {"router": "d"}]}]}
    net = network_with(exits, SQUARE + " be=1", {"ab": 50, "bx": 7, "ax": 100, "ae": 3})
    found = what_if(net, Scenario(failures=(Part("router", "b"),), scale=2))
    assert [(d.source + d.target, d.mbps, d.is_own) for d in found.lost] == [
        ("ab", 100, True),
        ("bx", 14, True),
        ("ae", 6, False),
    ]
    assert [move.new.links for move in found.moves] == [("ad", "d>x")]
    assert (found.congestion_before, found.congestion_after) == pytest.approx((0.153, 0.2))


def test_with_every_link_down_all_is_lost():
    net = network("ab=1", {"ab": 5, "ba": 2})
    found = what_if(net, Scenario({"ab": 9}, failures=(Part("link", "ba"),)))
    assert (found.lost_mbps, found.congestion_after, found.moves) == (7, 0, ())
    assert [(step.metrics, step.hottest_link) for step in found.steps] == [({"ab": 9}, None)]


def test_a_network_without_traffic_still_gets_its_steps():
    found = what_if(network(SQUARE), Scenario(drains=(Part("router", "a"),)))
    assert found.metrics["ab"] == found.metrics["ad"] == 65535
    assert (found.congestion_after, found.drains[0].is_empty) == (0, True)


def test_what_a_plan_may_not_do_is_answered_and_pointed_out():
    changed_links = {"ab": {"locked": True, "automatic": True}, "dc": {"drained": True}}
    net = network(SQUARE, **changed_links)
    net = replace(
        net,
        demands=(Demand("a", "c", 400, pinned=True),),
        doubts=(Doubt("d is silent", closed=("ad",)),),
    )
    found = what_if(net, Scenario({"ab": 17, "cb": 10}))
    assert [step.metrics for step in found.steps] == [{"ab": 17}]
    assert found.advice == (
        "That is already the metric of cb.",
        "This overrides the lock on ab.",
        "The other direction of ab keeps its metric; the option symmetric sets both.",
        "The cost of ab is automatic today. Once it is set, it no longer follows the link's speed.",
        "Pinned traffic moves: a to c.",
        "New ties let traffic split that has one path today: a to c.",
        "Traffic moves onto dc, which somebody has drained.",
        "The figures may be off where the data is in doubt: d is silent.",
    )


def test_what_becomes_of_background_load_is_said():
    net = network(SQUARE, ab={"background_mbps": 300}, cd={"background_mbps": 100})
    found = what_if(net, Scenario(failures=(Part("link", "ba"),), scale=2))
    assert (found.utilisation_after["cd"], found.lost_mbps) == (0.1, 0)
    assert found.advice == (
        "300.0 Mbit/s of background load on ab is left out: it is not known where that would go.",
        "Only the demands are scaled. The background load is today's.",
    )


def test_an_unknown_choice_at_a_new_tie_is_said_to_be_the_worst_case():
    net = network_with({"path_limits": [{"router": "a", "max_paths": 1}]}, SQUARE, {"ac": 400})
    found = what_if(net, Scenario({"ab": 17}))
    assert found.utilisation_after["ab"] == found.utilisation_after["ad"] == 0.4
    assert "It is not known which tied next hops a will use" in found.advice[-1]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"metrics": {"xy": 1}}, "there is no link 'xy'"),
        ({"metrics": {"ab": 65536}}, "a whole number from 1 to 65535"),
        ({"failures": (Part("group", "duct"),)}, "there is no group 'duct'"),
        ({"drains": (Part("router", "x"),)}, "there is no router 'x'"),
        ({"drains": (Part("link", "ab"),), "metrics": {"ba": 5}}, "leave one of the two out"),
        ({"scale": math.nan}, "the scale must be above 0"),
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        what_if(network(SQUARE), Scenario(**fields))
