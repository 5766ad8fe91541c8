"""The validation that every plan passes."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospftune_optimizer import Demand, InvalidPlanError, Limits, reoptimise, revalidate, validate
from ospftune_optimizer.safety import validation
from tests.optimizer.cases import DEMANDS, SQUARE
from tests.support import oracle
from tests.support.networks import network, networks

BY_WAY_OF_D = {("a", "c"): ["ad", "dc"]}


def test_a_good_plan_tells_its_effects():
    plan = validate(network(SQUARE, DEMANDS), Limits(), [{"ab": 18}], BY_WAY_OF_D)
    assert (plan.status, plan.congestion_before, plan.congestion_after) == ("feasible", 0.9, 0.5)
    assert [(c.link.id, c.link.metric, c.metric) for c in plan.changes] == [("ab", 10, 18)]
    assert [(m.old.links, m.new.links) for m in plan.moves] == [(("ab", "bc"), ("ad", "dc"))]


@pytest.mark.parametrize(
    ("links", "limits", "commits", "routes", "fault"),
    [
        ({}, {}, [{"ab": 18}], {}, "feasibility LP"),
        ({}, {}, [{"ab": 17}], BY_WAY_OF_D, "feasibility LP"),
        ({}, {}, [{"ab": 17}], {("a", "c"): ["ab", "bc", "ad", "dc"]}, "no unique"),
        ({}, {"kfree": 0}, [{"ab": 18}], BY_WAY_OF_D, "1 demand moves"),
        ({}, {"max_changes": 0}, [{"ab": 18}], BY_WAY_OF_D, "1 metric changes"),
        ({}, {"max_metric": 17}, [{"ab": 18}], BY_WAY_OF_D, "outside 1 to 17"),
        ({}, {}, [{"ab": 65535}], BY_WAY_OF_D, "impossible metric"),
        ({}, {}, [{"ab": 18, "ba": 11}], BY_WAY_OF_D, "one router's commit"),
        ({}, {}, [{"xy": 1}], {}, "unknown link"),
        ({}, {}, [{"ab": 60}, {"ab": 18}], BY_WAY_OF_D, "step 1 can cause a micro-loop"),
        ({"ab": {"locked": True}}, {}, [{"ab": 18}], BY_WAY_OF_D, "locked"),
        ({"dc": {"capacity_mbps": 400}}, {}, [{"ab": 18}], BY_WAY_OF_D, "raises congestion"),
    ],
)
def test_each_rule_is_enforced(links, limits, commits, routes, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        validate(
            network(SQUARE + " db=40", DEMANDS, **links | {"cb": {"metric": 40}}),
            Limits(**limits),
            commits,
            routes,
        )


@pytest.mark.parametrize(("slow_ms", "allowed"), [(1, True), (1.5, False)])
def test_a_demand_over_its_delay_limit_may_move_but_not_get_slower(slow_ms, allowed):
    net = network(SQUARE, DEMANDS, dc={"delay_ms": slow_ms})
    net = replace(net, demands=(net.demands[0], Demand("a", "c", 400, max_delay_ms=1)))
    assert reoptimise(net).gain == pytest.approx(4 / 9 if allowed else 0)


def test_the_recomputation_catches_what_a_broken_lp_lets_through(monkeypatch):
    monkeypatch.setattr(validation, "unconfirmed_destinations", lambda *_: [])
    with pytest.raises(InvalidPlanError, match="does not take its planned route"):
        validate(network(SQUARE, DEMANDS), Limits(), [{"ab": 18}], {})


def test_the_solver_cannot_get_round_the_lp(monkeypatch):
    def doubting(_, metrics, routes):
        return ["c"] if routes else []

    monkeypatch.setattr(validation, "unconfirmed_destinations", doubting)
    with pytest.raises(InvalidPlanError, match="feasibility LP"):
        reoptimise(network(SQUARE, DEMANDS))


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (network(SQUARE, DEMANDS | {"dc": 600}), "raises congestion"),
        (network(SQUARE, DEMANDS, ba={"metric": 11}), "metric of ba is no longer 10"),
        (network(SQUARE + " bd=99", DEMANDS), "topology has changed"),
        (network(SQUARE, DEMANDS, dc={"to": "b"}), "does not lead"),
    ],
)
def test_revalidation_refuses_a_plan_that_the_network_has_outgrown(later, fault):
    plan = validate(network(SQUARE, DEMANDS), Limits(), [{"ab": 18}], BY_WAY_OF_D)
    assert (
        revalidate(plan, network(SQUARE, DEMANDS | {"ab": 450}), Limits()).congestion_after == 0.45
    )
    with pytest.raises(InvalidPlanError, match=fault):
        revalidate(plan, later, Limits())


def test_revalidation_keeps_the_method_that_found_the_plan():
    net = network(SQUARE, DEMANDS)
    assert revalidate(reoptimise(net, method="dp"), net, Limits()).method == "dp"


@settings(max_examples=200)
@given(networks(max_routers=6), st.data())
def test_validation_and_the_oracle_agree_on_random_plans(net, data):
    limits = Limits(kfree=0.4, max_changes=2)
    changes = st.tuples(st.sampled_from(list(net.metrics)), st.integers(9, 14))
    commits = [dict([change]) for change in data.draw(st.lists(changes, min_size=1, max_size=3))]
    metrics = net.metrics | {link: metric for commit in commits for link, metric in commit.items()}
    new = oracle.Paths(net, metrics)
    routes = {pair: new.route(pair) for pair in oracle.moved_pairs(oracle.Paths(net), new)}

    if oracle.end_state_faults(net, limits, metrics) or oracle.step_faults(net, commits):
        with pytest.raises(InvalidPlanError):
            validate(net, limits, commits, routes)
    else:
        plan = validate(net, limits, commits, routes)
        assert plan.congestion_after == pytest.approx(new.congestion())
