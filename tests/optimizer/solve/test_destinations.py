"""Plans and designs for destinations with several exits, and for background load."""

from dataclasses import replace
from random import Random

import pytest

from ospftune_adapters import network_to_json, plan_to_json, read_network
from ospftune_optimizer import (
    InvalidPlanError,
    Limits,
    design,
    reoptimise,
    revalidate,
    utilisation,
    validate,
)
from ospftune_optimizer.safety.validation import validate_return
from tests.support import oracle
from tests.support.brute_force import assert_design_is_right
from tests.support.networks import (
    meshed_network,
    network,
    network_with,
    small_design_case_with_exits,
    some_limits,
    with_exits,
    with_uneven_ties,
)
from tests.support.outside import referee, shared

PLANNING = [{"iterations": 500}, {"method": "iterative"}, {"method": "dp"}]


def with_exits_at(exits, wires, demands=None, **changed_links):
    """A network with the destination X."""
    destination = {"name": "X", "exits": [{"router": r} | fields for r, fields in exits.items()]}
    return network_with({"destinations": [destination]}, wires, demands, **changed_links)


@pytest.mark.parametrize(
    ("cost_at_b", "cost_at_c", "expected"),
    [
        (0, 0, (0.4, 0)),
        (5, 0, (0.2, 0.2)),
        (6, 0, (0, 0.4)),
        (2**60 + 5, 2**60, (0.2, 0.2)),
        (2**60, 7, (0, 0.4)),
    ],
)
def test_traffic_takes_the_lowest_distance_plus_cost(cost_at_b, cost_at_c, expected):
    exits = {"b": {"cost": cost_at_b}, "c": {"cost": cost_at_c}}
    net = with_exits_at(exits, "ab=10 ac=15", {"aX": 400})
    for used in utilisation(net), validate(net, Limits(), [], {}).utilisation_after:
        assert (used["ab"], used["ac"]) == expected


@pytest.mark.parametrize("options", PLANNING)
def test_a_plan_relieves_a_full_exit_by_moving_traffic_to_another(options):
    exits = {"b": {"capacity_mbps": 1000}, "c": {}}
    net = with_exits_at(exits, "ab=10 ac=15", {"aX": 400, "bX": 500})
    plan = reoptimise(net, **options)
    assert (plan.utilisation_before["b>X"], plan.congestion_after) == (0.9, 0.5)
    assert [move.new.links for move in plan.moves] == [("ac", "c>X")]
    assert plan.metrics.keys() == net.metrics.keys()
    assert revalidate(plan, net, Limits()).steps == plan.steps


def test_a_tie_between_exits_is_a_split():
    net = with_exits_at({"b": {}, "c": {}}, "ab=10 ac=15", {"aX": 400})
    routes = {("a", "X"): ["ab", "b>X", "ac", "c>X"]}
    with pytest.raises(InvalidPlanError, match="no unique shortest path"):
        validate(net, Limits(), [{"ab": 15}], routes)
    assert validate(net, Limits(allow_ecmp=True), [{"ab": 15}], routes).congestion_after == 0.2


@pytest.mark.parametrize("options", PLANNING)
def test_a_destination_without_traffic_counts_in_the_check_for_loops(options):
    locked = {link: {"locked": True} for link in ("yz", "zy", "zA", "Az")}
    wires = "xy=1 yA=1 yz=5 zA=5 xB=3"
    net = with_exits_at({"A": {}, "B": {}}, wires, {"yA": 450}, yA={"capacity_mbps": 500}, **locked)
    jump = [{"yA": 11}], {("y", "A"): ["yz", "zA"]}
    assert validate(replace(net, destinations=()), Limits(), *jump).congestion_after == 0.45
    with pytest.raises(InvalidPlanError, match="micro-loop towards X"):
        validate(net, Limits(), *jump)
    with pytest.raises(InvalidPlanError, match="micro-loop towards X"):
        validate_return(net, *jump, may_overload=True)
    plan = reoptimise(net, **options)
    assert plan.congestion_after == 0.45
    assert oracle.step_faults(net, [step.metrics for step in plan.steps]) == []


@pytest.mark.parametrize("options", PLANNING)
def test_a_plan_goes_round_background_load(options):
    wires = "ab=10 bc=10 ad=12 dc=12 ae=15 ec=15"
    net = network(wires, {"ac": 400, "bc": 480}, dc={"background_mbps": 450})
    plan = reoptimise(net, **options)
    assert [move.new.links for move in plan.moves] == [("ae", "ec")]
    assert (plan.utilisation_after["dc"], plan.congestion_after) == (0.45, 0.48)


def test_the_bound_names_a_link_that_its_background_fills():
    plan = reoptimise(
        network("ab=1 bc=1 ca=1", {"ab": 100}, bc={"background_mbps": 700}), iterations=9
    )
    assert plan.lower_bound == pytest.approx(0.7)
    assert "background traffic alone fills bc" in plan.advice[0]


@pytest.mark.parametrize("seed", range(6))
def test_plans_keep_every_rule_on_random_networks(seed):
    net = with_exits(meshed_network(seed, 3), seed)
    limits = replace(some_limits(Random(seed)), kfree=1)
    plan = reoptimise(net, limits, iterations=1000)
    assert oracle.end_state_faults(net, limits, plan.metrics) == []
    assert oracle.step_faults(net, [step.metrics for step in plan.steps]) == []
    assert plan.lower_bound <= plan.congestion_after


@pytest.mark.parametrize("method", ["dp", "two-phase", "milp"])
def test_a_design_is_the_best_that_brute_force_finds(method):
    for seed in 0, 2, 4:
        net, limits = small_design_case_with_exits(seed)
        options = {} if method == "dp" else {"cold_start": True}
        assert_design_is_right(net, limits, design(net, limits, method=method, **options))


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_failure_is_that_of_a_real_link(seed):
    net = with_exits(meshed_network(seed, 2), seed)
    net = with_uneven_ties(net, seed) if seed % 2 else net

    def without(link):
        lost = link.id, net.opposites[link.id]
        return replace(net, links=tuple(k for k in net.links if k.id not in lost))

    worst = max(max(utilisation(without(link)).values()) for link in net.links)
    failure = validate(net, Limits(), [], {}).failures[0].before
    assert failure.name in net.metrics
    assert failure.congestion == pytest.approx(worst)


def test_the_referee_accepts_a_plan_for_exits_with_background_load():
    net = read_network(shared("networks/field-exits.json"))
    random = Random(0)
    links = (replace(k, background_mbps=k.capacity_mbps * random.random() / 5) for k in net.links)
    net = replace(net, links=tuple(links))
    plan = reoptimise(net, iterations=10_000)
    verdict = referee().judge(network_to_json(net), plan_to_json(plan), 0.05, 5, steps=True)
    assert verdict["faults"] == []
    assert verdict["after"] < 0.85 * verdict["before"]
