import math
import time
from itertools import product
from random import Random

import pytest

from ospftune_optimizer import InputError, Limits, iterative, reoptimise
from ospftune_optimizer.graph import Graph
from ospftune_optimizer.prerouted import Objective, solve_prerouted
from ospftune_optimizer.reduction import Neighbourhood
from ospftune_optimizer.rollout import safe_order
from ospftune_optimizer.routing import Routing

from ..support import oracle
from ..support.networks import meshed_network, network

SQUARE = "ab=10 bc=10 cd=12 da=15"
SEEDS = range(30)


def some_limits(random):
    return Limits(
        kfree=random.choice([0.05, 0.3, 1]),
        max_changes=random.randint(1, 4),
        min_metric=random.choice([1, 1, 3]),
        max_metric=random.choice([5, 65534, 65534]),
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


def test_every_plan_keeps_the_rules(monkeypatch):
    monkeypatch.setattr(iterative, "FRUITLESS_DESCENTS", 1)
    improved = 0
    for seed in SEEDS:
        net, limits = (
            meshed_network(seed, max_metric=5 if seed % 2 else 40),
            some_limits(Random(seed)),
        )
        plan = reoptimise(net, limits, seed=seed)
        commits = [step.metrics for step in plan.steps]
        assert oracle.end_state_faults(net, limits, plan.metrics) == [], seed
        assert oracle.step_faults(net, commits) == [], seed
        assert net.metrics | {k: v for step in commits for k, v in step.items()} == plan.metrics
        old, new = oracle.Paths(net), oracle.Paths(net, plan.metrics)
        assert plan.congestion_after == pytest.approx(new.congestion())
        assert {(m.source, m.target) for m in plan.moves} == oracle.moved_pairs(old, new)
        improved += plan.gain > 0
    assert improved >= len(SEEDS) / 3, "doing nothing keeps every rule, and proves nothing"


def congestion_if_allowed(net, limits, fixed, metrics):
    new = oracle.Paths(net, metrics)
    moves_fixed = fixed & oracle.moved_pairs(oracle.Paths(net), new)
    return (
        math.inf
        if moves_fixed or oracle.end_state_faults(net, limits, metrics)
        else new.congestion()
    )


def test_the_milp_finds_what_brute_force_finds():
    improved = 0
    for seed in SEEDS:
        random = Random(seed)
        net, limits = meshed_network(seed, max_metric=5), some_limits(random)
        graph = Graph(net)
        today = Routing(graph, graph.metric)
        hottest = int(today.utilisation.argmax())
        opened = [k for k in {hottest, random.randrange(len(net.links))} if graph.changeable[k]]
        low, high = graph.metric.copy(), graph.metric.copy()
        low[opened], high[opened] = 1, 6
        free = random.choice([graph.active, today.crossing(hottest)])
        fixed = {demand.pair for demand in net.active_demands if not free[graph.cell(demand.pair)]}
        box = Neighbourhood(free, low, high)

        solution = solve_prerouted(
            today, today, box, limits, Objective(0, 0, 0), time.monotonic() + 60
        )

        tries = (
            dict(zip(graph.link_ids(opened), values, strict=True))
            for values in product(range(1, 7), repeat=len(opened))
        )
        best = min(congestion_if_allowed(net, limits, fixed, net.metrics | each) for each in tries)
        found = graph.named(solution.metrics) if solution else net.metrics
        assert congestion_if_allowed(net, limits, fixed, found) == pytest.approx(best, rel=2e-4), (
            seed
        )
        improved += best < today.congestion - 1e-9
    assert improved >= len(SEEDS) / 10


def test_a_jump_that_could_loop_is_taken_in_smaller_steps():
    net = network("ab=1 bc=1 cd=1 de=1 ea=1")
    graph, target = Graph(net), net.metrics | {"ab": 50}
    assert oracle.step_faults(net, [{"ab": 50}]) == ["micro-loop"]

    commits = safe_order(Routing(graph, graph.metric), graph.vector(target), math.inf)

    assert commits[-1] == {"ab": 50}
    assert oracle.step_faults(net, commits) == []
