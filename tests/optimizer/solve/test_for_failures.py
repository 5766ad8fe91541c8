"""Plans and designs whose objective is the worst failure."""

from dataclasses import replace

import pytest

from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import InputError, Limits, design, reoptimise
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.methods.search import failure_engine
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.optimizer.cases import BACKBONE
from tests.support import oracle
from tests.support.brute_force import single_changes
from tests.support.networks import fragile, meshed_network, network
from tests.support.outages import left_of, worst_failure

FOR_FAILURES = Limits(1, 3, for_failures=True)


def plan_for(document, **limits):
    net = network_from_json(document)
    return net, reoptimise(net, replace(FOR_FAILURES, **limits), iterations=3000)


def test_a_calm_network_gets_a_plan_for_its_worst_failure():
    net, plan = plan_for(fragile())
    assert reoptimise(net, Limits(1, 3), iterations=1000).changes == ()
    assert (worst_failure(net, net.metrics), worst_failure(net, plan.metrics)) == (1.2, 0.6)
    assert (plan.failure_relief.gain, len(plan.changes)) == (0.5, 1)
    assert plan.congestion_after <= plan.congestion_before


@pytest.mark.parametrize("seed", [2, 8, 13])
def test_it_finds_the_best_single_change_that_brute_force_finds(seed, monkeypatch):
    monkeypatch.setattr(failure_engine.FailureEngine, "most_slots", 3)  # So they change.
    net = meshed_network(seed, 3)
    limits = Limits(0.5, 1, max_metric=5, for_failures=True, threshold=100, failure_threshold=100)
    changes = (c for _, c in single_changes(net, limits) if not oracle.step_faults(net, [c]))
    best = min(worst_failure(net, net.metrics | change) for change in [{}, *changes])
    plan = reoptimise(net, limits, iterations=4000)
    assert worst_failure(net, plan.metrics) == pytest.approx(best)


@pytest.mark.parametrize(
    ("wires", "demands", "stuck"),
    [
        pytest.param("ax=10", {"ax": 1500}, "ax", id="a link that is overloaded in every failure"),
        pytest.param("ax=10 ax=10", {"ax": 1500}, "ax'", id="a failure that no metric helps"),
        pytest.param("ax=10", {"ax": 900}, "ax", id="a failure that cuts traffic off"),
    ],
)
def test_what_cannot_be_helped_does_not_hide_the_other_failures(wires, demands, stuck):
    net, plan = plan_for(fragile(wires, demands))
    assert left_of(net, plan.metrics, {"ac", "ca"})[0]["bc"] == 0.6
    assert plan.failure_relief.before.congestion == 1.2
    assert stuck in [each.hottest_link for each in plan.failure_relief.set_aside]


def test_below_a_failure_that_can_fall_no_further_the_others_are_relieved_too():
    # Without xz, xy has 2,600 Mbit/s, and can lose only the 1,100 that are for z.
    wires, demands = "ax=50 xz=10 xy=10 yz=10 xw=14 wz=14", {"xz": 1100, "xy": 1500}
    wide = {link: {"capacity_mbps": 9000} for link in ("xz", "xw", "wz", "zy", "yz")}
    document = fragile(wires, demands, **wide)
    document["demands"][-1]["pinned"] = True
    net, plan = plan_for(document)
    assert worst_failure(net, net.metrics) == 2.6
    assert worst_failure(net, plan.metrics) == 1.5
    assert left_of(net, plan.metrics, {"ac", "ca"})[0]["bc"] <= 1


def test_a_shared_risk_steers_the_search():
    duct = {link: {"risk_groups": ["duct"]} for link in ("ac", "ad")}
    net, plan = plan_for(fragile(**duct))
    assert max(left_of(net, net.metrics, {"ac", "ca", "ad", "da"})[0].values()) == 1.2
    plan = reoptimise(net, replace(FOR_FAILURES, allow_ecmp=True), iterations=3000)
    assert max(left_of(net, plan.metrics, {"ac", "ca", "ad", "da"})[0].values()) == 0.6


def test_the_loss_of_a_router_counts_on_request():
    # Each of m's links has a spare, so only the loss of m itself sends a's traffic by b.
    wires = "am=5 am=6 mc=5 mc=6 ab=10 bc=10 bc=11 ad=14 dc=14"
    net = network(wires, {"ac": 600, "bc": 600})
    without_m = {link.id for link in net.links if "m" in link.id}
    assert reoptimise(net, FOR_FAILURES, iterations=1000).changes == ()
    plan = reoptimise(net, replace(FOR_FAILURES, router_failures=True), iterations=2000)
    assert max(left_of(net, net.metrics, without_m)[0].values()) == 1.2
    assert max(left_of(net, plan.metrics, without_m)[0].values()) == 0.6


def test_normal_congestion_keeps_to_todays_or_to_the_cap():
    limits = Limits(0.3, 6, for_failures=True)
    free = reoptimise(BACKBONE, limits, iterations=4000)
    assert free.congestion_after <= free.congestion_before
    cap = reoptimise(BACKBONE, Limits(0.3, 6), iterations=4000).congestion_after * 1.02
    assert free.congestion_after > cap
    capped = reoptimise(BACKBONE, replace(limits, max_congestion=cap), iterations=8000)
    assert capped.congestion_after <= cap


def test_a_design_for_failures_survives_them_better():
    net = network_from_json(fragile())
    found = design(net, Limits(for_failures=True), iterations=3000)
    assert worst_failure(net, found.metrics) == found.failure_relief.after.congestion == 0.6
    assert (found.status, found.congestion_after) == ("feasible", 0.6)


@pytest.mark.parametrize("method", ["iterative", "dp"])
def test_a_method_that_sees_no_failures_is_refused(method):
    with pytest.raises(InputError, match="for_failures applies to auto, search, not to the method"):
        reoptimise(BACKBONE, FOR_FAILURES, method=method)


def test_a_seed_and_a_count_give_the_same_plan_for_failures():
    first, second = (reoptimise(BACKBONE, FOR_FAILURES, iterations=2000) for _ in range(2))
    assert first.changes == second.changes != ()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("weak", "spared"), [("d", "e"), ("e", "d")])
def test_of_equal_plans_the_one_with_the_mildest_worst_failure_wins(weak, spared, seed):
    # To lower ad or ae relieves ab alike. But if ab fails, its own traffic takes that way too.
    narrow = {f"{weak}c": {"capacity_mbps": 850}, "ab": {"locked": True}, "bc": {"locked": True}}
    narrow |= {f"{spared}c": {"capacity_mbps": 2000}, f"a{spared}": {"capacity_mbps": 2000}}
    net = network("ab=10 bc=10 ad=15 dc=12 ae=15 ec=12", {"ab": 500, "ac": 400}, **narrow)
    plan = reoptimise(net, Limits(1, 1), iterations=3000, seed=seed)
    assert plan.congestion_after == 0.5
    assert f"{spared}c" in plan.moves[0].new.links


def test_a_link_that_is_always_hot_is_named_once_and_hides_no_other_that_is_set_aside():
    _, plan = plan_for(fragile("ax=10 ay=10 ay=10", {"ax": 1500, "ay": 1400}))
    named = [(each.name, each.hottest_link) for each in plan.failure_relief.set_aside]
    assert sorted(named) == [("", "ax"), ("ay", "ay'"), ("ay'", "ay")]


def test_a_target_that_the_worst_failure_meets_calls_for_no_change():
    assert plan_for(fragile(), target=1.25)[1].changes == ()
    assert plan_for(fragile(), target=1.1)[1].changes != ()


def test_under_a_high_cap_no_step_is_more_congested_than_both_ends():
    # Either twin that changes alone doubles the load on the other.
    wires = "sa=20 sc=20 ab=10 cd=10 bt=20 dt=20 ax=6 xb=6 cy=6 yd=6"
    graph = Graph(net := network(wires, {"st": 1000}))
    limits = replace(FOR_FAILURES, allow_ecmp=True, max_congestion=2)
    problem = RoutingProblem.of(Routing(graph, graph.metric), limits)
    assert problem.safe_order(graph.vector(net.metrics | {"ab": 13, "cd": 13})) is None
