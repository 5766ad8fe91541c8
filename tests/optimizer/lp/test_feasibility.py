"""The feasibility LP: metrics for given routes, and the routes that given metrics produce."""

from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospftune_optimizer import (
    Conflict,
    InputError,
    Limits,
    UndecidedError,
    find_metrics,
    unconfirmed_destinations,
)
from ospftune_optimizer.lp import feasibility
from tests.optimizer.cases import SQUARE
from tests.support.networks import meshed_network, network, networks
from tests.support.oracle import Paths, moved_pairs


def produces(net, metrics, wanted):
    """Whether these metrics give the wanted routes."""
    paths = Paths(net, metrics)
    return all(paths.route(pair) == set(route) for pair, route in wanted.items())


def changeable(net):
    """The links that are neither locked nor drained."""
    return [link.id for link in net.links if not link.locked and link.metric != 65535]


def test_the_metrics_for_a_detour_have_one_change_of_the_least_size():
    net = network(SQUARE, {"ac": 1, "ab": 1})
    metrics = find_metrics(net, {("a", "c"): ["ad", "dc"]})
    assert sum(abs(metrics[link.id] - link.metric) for link in net.links) == 8
    assert len(metrics.items() - net.metrics.items()) == 1


def test_a_conflict_names_only_the_demands_at_fault():
    net = network(SQUARE, {"ab": 1, "ac": 1, "cd": 1, "db": 1})
    # The way to c passes b directly, so the way to b cannot go round.
    conflict = find_metrics(net, {("a", "b"): ["ad", "dc", "cb"]})
    assert set(conflict.demands) == {("a", "b"), ("a", "c")}


def test_locks_can_make_a_single_route_impossible():
    locks = {link: {"locked": True} for link in ("ab", "bc", "ad", "dc")}
    net = network(SQUARE, {"ac": 1}, **locks)
    assert find_metrics(net, {("a", "c"): ["ad", "dc"]}) == Conflict((("a", "c"),))


def test_running_out_of_time_is_not_a_conflict():
    with pytest.raises(UndecidedError):
        find_metrics(network(SQUARE, {"ac": 1}), {("a", "c"): ["ad", "dc"]}, time_limit_s=0)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ({("a", "b"): ["ab"]}, "belongs to no demand"),
        ({("a", "c"): ["ax"]}, "unknown link 'ax'"),
        ({("a", "c"): ["ad"]}, "does not lead"),
        ({("a", "c"): ["ab", "bc", "bd", "db"]}, "circle"),
    ],
)
def test_senseless_routes_are_refused(routes, message):
    with pytest.raises(InputError, match=message):
        find_metrics(network(SQUARE + " bd=50", {"ac": 1}), routes)


@settings(max_examples=60)
@given(networks(max_routers=5, max_metric=4), st.data())
def test_no_fewer_changes_produce_the_routes(net, data):
    links = changeable(net)
    change = data.draw(st.dictionaries(st.sampled_from(links), st.integers(1, 5), max_size=3))
    paths = Paths(net, change)
    wanted = {pair: paths.route(pair) for pair in paths.of}

    metrics = find_metrics(net, wanted, Limits(max_metric=5))

    changed = dict(metrics.items() - net.metrics.items())
    assert produces(net, metrics, wanted)
    assert all(link in links and 1 <= metric <= 5 for link, metric in changed.items())
    for fewer in combinations(links, len(changed) - 1) if changed else ():
        for values in product(range(1, 6), repeat=len(fewer)):
            assert not produces(net, dict(zip(fewer, values, strict=True)), wanted)


@settings(max_examples=40)
@given(networks(max_routers=4, max_metric=3, restricted=False), st.data())
def test_conflicts_are_real_and_minimal_by_brute_force(net, data):
    open_links = [link.id for link in net.links][:4]
    net = replace(net, links=tuple(replace(k, locked=k.id not in open_links) for k in net.links))
    graph = Paths(net).graph
    wanted = {}
    for demand in net.active_demands:
        path = data.draw(st.sampled_from(list(nx.all_simple_paths(graph, *demand.pair))))
        wanted[demand.pair] = [node[0] for node in path[1::2]]
    satisfied = []
    for values in product([1, 2, 3], repeat=4):
        paths = Paths(net, dict(zip(open_links, values, strict=True)))
        satisfied.append({pair for pair in wanted if paths.route(pair) == set(wanted[pair])})

    answer = find_metrics(net, wanted, Limits(max_metric=3))

    if isinstance(answer, Conflict):
        culprits = set(answer.demands)
        assert not any(culprits <= pairs for pairs in satisfied)
        for spared in culprits:
            assert any(culprits - {spared} <= pairs for pairs in satisfied)
    else:
        assert produces(net, answer, wanted)


@given(networks(), st.data())
def test_the_lp_confirms_exactly_the_routes_that_the_metrics_give(net, data):
    change = data.draw(st.dictionaries(st.sampled_from(list(net.metrics)), st.integers(1, 9)))
    metrics = net.metrics | change
    new = Paths(net, metrics)
    moved = moved_pairs(Paths(net), new)

    assert unconfirmed_destinations(net, metrics, {pair: new.route(pair) for pair in moved}) == []
    assert set(unconfirmed_destinations(net, metrics, {})) == {target for _, target in moved}


def test_the_distances_settle_exactly_the_lps_that_highs_finds_feasible(monkeypatch):
    has_potentials, verdicts = feasibility._has_potentials, []

    def noted(*arguments):
        verdicts.append(has_potentials(*arguments))
        return verdicts[-1]

    monkeypatch.setattr(feasibility, "_has_potentials", noted)
    for seed in range(12):
        net = meshed_network(seed, 3)
        metrics = net.metrics | {link.id: link.metric % 4 + 1 for link in net.links[:3]}
        old, new = Paths(net), Paths(net, metrics)
        moved = sorted(moved_pairs(old, new))
        routes = {pair: new.route(pair) for pair in moved[::2]}
        unplanned = {target for _, target in moved[1::2]}
        assert set(unconfirmed_destinations(net, metrics, routes)) == unplanned
    assert set(verdicts) == {False}
