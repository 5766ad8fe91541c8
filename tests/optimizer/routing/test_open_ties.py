"""Loads where routers do not split evenly, against listing every choice."""

from dataclasses import replace

import pytest

from ospftune_optimizer import HopChoice, Limits, PathLimit, utilisation, validate
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.safety.recomputation.forwarding import Forwarding
from tests.support.networks import meshed_network, network, with_exits, with_uneven_ties
from tests.support.oracle import Paths

# From a there are three ways to e. Two of them meet at d, and all go on to f.
FAN = network("ab=1 ac=1 bd=1 cd=1 de=1 ae=3 ef=1", {"af": 600})


def used(**fields):
    return [utilisation(replace(FAN, **fields))[link] for link in ("ab", "ae", "de", "ef")]


@pytest.mark.parametrize(
    ("max_paths", "expected"),
    [
        (None, [0.6, 0.6, 0.6, 0.6]),
        (1, [0.6, 0.6, 0.6, 0.6]),
        (2, [0.3, 0.3, 0.6, 0.6]),
        (3, [0.2, 0.2, 0.4, 0.6]),
    ],
)
def test_each_link_has_its_worst_case_and_branches_that_meet_count_once(max_paths, expected):
    assert used(path_limits=(PathLimit("a", max_paths),)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"ab": 0, "ac": 0.75, "ae": 0.25}, [0, 0.15, 0.45, 0.6]),
        ({"ab": 0, "ac": 1}, [0.6] * 4),
        ({"ab": 0, "ac": 1, "ae": 0, "failed": 0}, [0.6] * 4),
    ],
)
def test_a_hop_choice_holds_only_for_exactly_its_tie(shares, expected):
    choice = HopChoice("a", "f", tuple(shares.items()))
    assert used(path_limits=(PathLimit("a", 1),), hop_choices=(choice,)) == pytest.approx(expected)


def test_the_worst_failure_can_be_that_of_an_idle_link_which_ends_hop_choices():
    net = network("ap=2 aq=2 am=1 an=1 mp=1 mq=1 np=1 nq=1", {"ap": 400, "aq": 400})
    choices = tuple(HopChoice("a", to, ((f"a{to}", 1), ("am", 0), ("an", 0))) for to in "pq")
    net = replace(net, path_limits=(PathLimit("a", 1),), hop_choices=choices)
    failure = validate(net, Limits(), [], {}).failures[0].before
    assert (failure.name, failure.congestion) == ("am", 0.8)


def test_the_routing_and_its_recomputation_agree_with_listing_every_choice():
    in_doubt = 0
    for seed in range(20):
        net = with_uneven_ties(with_exits(meshed_network(seed, 2), seed), seed)
        graph = Graph(net)
        routing, recomputed = Routing(graph, graph.metric), Forwarding(net, net.metrics)
        listed = Paths(net)
        most, least = listed.loads(), listed.loads(extreme=min)
        assert routing.loads[0].tolist() == pytest.approx(list(most.values()))
        assert routing.least_loads[0].tolist() == pytest.approx(list(least.values()))
        assert recomputed.loads[0].tolist() == pytest.approx(list(most.values()))
        assert recomputed.least_congestion() == pytest.approx(routing.least_congestion)
        assert recomputed.utilisation == pytest.approx(utilisation(net))
        in_doubt += most != least
    assert in_doubt >= 10
