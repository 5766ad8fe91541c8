import math
import time
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ospftune_optimizer import InputError, Limits, reoptimise
from ospftune_optimizer.graph import Graph
from ospftune_optimizer.prerouted import Objective, solve_prerouted
from ospftune_optimizer.reduction import Neighbourhood
from ospftune_optimizer.rollout import safe_order
from ospftune_optimizer.routing import Routing

from ..support import oracle
from ..support.networks import network, networks

SQUARE = "ab=10 bc=10 cd=12 da=15"

some_limits = st.builds(
    Limits,
    kfree=st.sampled_from([0.05, 0.3, 1]),
    max_changes=st.integers(1, 4),
    min_metric=st.sampled_from([1, 1, 3]),
    max_metric=st.sampled_from([6, 65534, 65534]),
)


def test_it_takes_the_fewest_changes_for_the_best_congestion():
    plan = reoptimise(network(SQUARE, {"ab": 500, "ac": 400}))
    assert (plan.congestion_after, len(plan.changes), len(plan.moves)) == (0.5, 1, 1)


@pytest.mark.parametrize(
    ("demands", "limits"),
    [
        ({"ab": 500, "ac": 400}, Limits(kfree=0)),
        ({"ab": 500, "ac": 400}, Limits(max_changes=0)),
        ({"ab": 900}, Limits()),
        ({}, Limits()),
    ],
)
def test_nothing_to_gain_means_no_change(demands, limits):
    net = network(SQUARE, demands)
    plan = reoptimise(net, limits)
    assert (plan.status, plan.metrics, plan.steps) == ("unchanged", net.metrics, ())


def test_when_time_is_up_at_once_it_returns_what_it_has():
    plan = reoptimise(network(SQUARE, {"ab": 500, "ac": 400}), time_limit_s=1e-9)
    assert plan.status == "unchanged"


@pytest.mark.parametrize("options", [{"time_limit_s": 0}, {"time_limit_s": math.nan}, {"seed": -1}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        reoptimise(network(SQUARE), **options)


def test_every_plan_keeps_the_rules():
    improved = []

    @settings(max_examples=50)
    @given(networks(), some_limits)
    def check(net, limits):
        plan = reoptimise(net, limits, time_limit_s=0.4)
        commits = [step.metrics for step in plan.steps]
        assert oracle.end_state_faults(net, limits, plan.metrics) == []
        assert oracle.step_faults(net, commits) == []
        assert net.metrics | {k: v for step in commits for k, v in step.items()} == plan.metrics
        new = oracle.Paths(net, plan.metrics)
        assert plan.congestion_after == pytest.approx(new.congestion())
        assert {(m.source, m.target) for m in plan.moves} == oracle.moved_pairs(
            oracle.Paths(net), new
        )
        improved.append(plan.gain > 0)

    check()
    assert sum(improved) >= 5, "doing nothing keeps every rule, and proves nothing"


@settings(max_examples=60)
@given(networks(max_routers=5, max_metric=5), some_limits, st.data())
def test_the_milp_finds_what_brute_force_finds(net, limits, data):
    graph = Graph(net)
    today = Routing(graph, graph.metric)
    if not today.congestion:
        return
    opened = data.draw(st.permutations(np.flatnonzero(graph.changeable).tolist()))[:2]
    low, high = graph.metric.copy(), graph.metric.copy()
    low[opened], high[opened] = 1, 6
    free = graph.active & data.draw(
        st.sampled_from([True, today.crossing(today.utilisation.argmax())])
    )
    fixed = {demand.pair for demand in net.active_demands if not free[graph.cell(demand.pair)]}

    def congestion_if_allowed(metrics):
        new = oracle.Paths(net, metrics)
        moves_fixed = fixed & oracle.moved_pairs(oracle.Paths(net), new)
        faults = moves_fixed or oracle.end_state_faults(net, limits, metrics)
        return math.inf if faults else new.congestion()

    best = min(
        congestion_if_allowed(net.metrics | dict(zip(graph.link_ids(opened), values, strict=True)))
        for values in product(range(1, 7), repeat=len(opened))
    )
    solution = solve_prerouted(
        today,
        today,
        Neighbourhood(free, low, high),
        limits,
        Objective(0, 0, 0),
        time.monotonic() + 60,
    )
    found = graph.named(solution.metrics) if solution else net.metrics
    assert congestion_if_allowed(found) == pytest.approx(best, rel=2e-4)


def test_a_jump_that_could_loop_is_taken_in_smaller_steps():
    net = network("ab=1 bc=1 cd=1 de=1 ea=1")
    graph, target = Graph(net), net.metrics | {"ab": 50}
    assert oracle.step_faults(net, [{"ab": 50}]) == ["micro-loop"]

    commits = safe_order(Routing(graph, graph.metric), graph.vector(target), math.inf)

    assert commits[-1] == {"ab": 50}
    assert oracle.step_faults(net, commits) == []
