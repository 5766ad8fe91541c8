"""What failures do to the loads, and the protection of failures in a plan."""

from dataclasses import replace
from itertools import permutations
from random import Random

import networkx as nx
import numpy as np
import pytest

from ospftune_optimizer import InvalidPlanError, Limits, reoptimise, validate
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.failures import Scenarios
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.incremental import arrays
from ospftune_optimizer.routing.incremental.routing import IncrementalRouting
from tests.support import oracle
from tests.support.networks import network
from tests.support.outages import left_of, varied_network, worst_failure

WHEEL = "ab bc cd de ea fa fb fc fd fe eg"


def after_losing(net, metrics, link_ids):
    """The congestion once these links have failed, and the traffic that is cut off."""
    gone = {*link_ids, *(net.opposites.get(link_id) for link_id in link_ids)}
    links = tuple(link for link in net.with_metrics(metrics).links if link.id not in gone)
    wires = nx.DiGraph((link.source, link.target) for link in links)
    wires.add_nodes_from(net.routers)
    kept = tuple(d for d in net.active_demands if nx.has_path(wires, *d.pair))
    lost_mbps = sum(d.mbps for d in net.active_demands if d not in kept)
    return oracle.Paths(replace(net, links=links, demands=kept)).congestion(), lost_mbps


def worst_cases(net, metrics):
    """The congestion after the worst failure of a link, and after that of a duct."""
    ducts = [[link.id for link in net.links if name in link.risk_groups] for name in "xy"]
    return (
        max(after_losing(net, metrics, [link.id])[0] for link in net.links[::2]),
        max(after_losing(net, metrics, duct)[0] for duct in ducts),
    )


def with_ducts(seed):
    """A wheel, which leaves choices after a failure; and a spur, which can be cut off."""
    random = Random(seed)
    ducts = {"ab": "x", "cd": "xy", "eg": "y"}
    wires = [f"{ends}={random.randint(1, 5 if seed % 2 else 40)}" for ends in WHEEL.split()]
    demands = {a + b: random.randint(1, 99) for a, b in permutations("abcdef", 2)} | {"ag": 1}
    links = {link: {"risk_groups": list(names)} for link, names in ducts.items()}
    return network(" ".join(wires), demands, **links)


@pytest.mark.parametrize("journal_rows", [None, 1], ids=["undone", "too large to undo"])
@pytest.mark.parametrize("seed", range(7))
def test_the_search_sees_in_every_failure_the_loads_of_what_is_left(seed, journal_rows):
    graph = Graph(net := varied_network(seed))
    network_arrays = arrays.network_arrays(
        Routing(graph, graph.metric), graph.max_delay, allow_ecmp=True, from_scratch=False
    )
    routing = IncrementalRouting(graph, network_arrays)
    if journal_rows:
        rows = journal_rows + 4 * routing.state.trees.shape[1]
        routing.state = routing.state._replace(journal=routing.state.journal[:rows])
    metrics = net.metrics | {net.links[seed].id: 2}
    routing.go_to(graph.vector(metrics))
    intact = routing.state.trees.copy()
    scenarios = Scenarios.of(graph, with_routers=True)
    used = routing.utilisation_in(graph.vector(metrics), scenarios, np.arange(len(scenarios)))

    assert np.array_equal(routing.state.trees, intact)
    assert (
        used.max(axis=1) <= scenarios.upper_bounds(routing.loads(routing.state.metric)) + 1e-9
    ).all()
    ids = graph.link_ids(range(len(graph.metric)))
    for scenario, row in enumerate(used):
        expected, _ = left_of(net, metrics, graph.link_ids(scenarios.links_of(scenario)))
        assert row.tolist() == pytest.approx([expected.get(k, 0) for k in ids], abs=1e-9)


def test_the_reported_failures_are_what_listing_all_paths_gives():
    cut_off = 0
    for seed in range(5):
        net = with_ducts(seed)
        plan = reoptimise(net, Limits(0.3), iterations=1000, method="search")
        single, *groups = plan.failures
        assert [case.before.name for case in groups] == ["x", "y"]
        for when, metrics in ("before", net.metrics), ("after", plan.metrics):
            worst = getattr(single, when)
            assert worst.congestion == pytest.approx(worst_cases(net, metrics)[0])
            assert worst.congestion == pytest.approx(after_losing(net, metrics, [worst.name])[0])
            for failure in (getattr(case, when) for case in groups):
                duct = [link.id for link in net.links if failure.name in link.risk_groups]
                found = failure.congestion, failure.lost_mbps
                assert found == pytest.approx(after_losing(net, metrics, duct))
                if failure.lost_mbps > 0:
                    cut_off += 1
    assert cut_off


@pytest.mark.parametrize("method", ["search", "iterative", "dp"])
def test_where_the_best_plan_harms_a_failure_a_protected_one_does_not(method):
    # Link ab is at 90%. The way by d relieves it most, but has only a thin spare for dc.
    wires = "ab=10 ab=11 bc=10 ad=15 dc=12 dc=13 ae=16 ec=13"
    locked = {link: {"locked": True} for link in ("ab", "ab'", "bc", "dc", "ec")}
    thin = {"dc'": {"capacity_mbps": 100, "locked": True}, "ec": {"capacity_mbps": 600}}
    net = network(wires, {"ab": 500, "ac": 400}, **locked | thin)
    effort = {"iterations": 2000} if method == "search" else {"time_limit_s": 5}
    free = reoptimise(net, Limits(1, 1), method=method, **effort)
    protected = reoptimise(net, Limits(1, 1, protect_failures=True), method=method, **effort)

    today = worst_failure(net, net.metrics)
    assert worst_failure(net, free.metrics) > today >= worst_failure(net, protected.metrics)
    if method == "search":  # Only the search steers round such a plan.
        assert free.congestion_after < protected.congestion_after < 0.7
    routes = {(move.source, move.target): move.new.links for move in free.moves}
    with pytest.raises(InvalidPlanError, match="would give a congestion of"):
        validate(net, Limits(1, 1, protect_failures=True), free.commits, routes)
