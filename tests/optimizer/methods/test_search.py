"""The quality and the repeatability of the search."""

import numpy as np
import pytest

from ospftune_optimizer import Limits, reoptimise
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.methods.search import population, sampling
from ospftune_optimizer.methods.search.engine import CompiledProblem, Engine, Run
from ospftune_optimizer.methods.search.failure_engine import FailureEngine
from ospftune_optimizer.methods.search.schedule import Schedule
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.optimizer.cases import BACKBONE
from tests.support import oracle
from tests.support.networks import meshed_network


def test_the_search_finds_the_best_single_change_that_brute_force_finds():
    for seed in range(15):
        net = meshed_network(seed, 4)
        limits = Limits(0.3, 1, max_metric=8, allow_ecmp=seed % 2 == 1)
        trials = [net.metrics | {link: metric} for link in net.metrics for metric in range(1, 9)]
        ranked = sorted([net.metrics, *trials], key=lambda m: oracle.Paths(net, m).congestion())
        best = next(m for m in ranked if not oracle.end_state_faults(net, limits, m))
        plan = reoptimise(net, limits, iterations=10_000)
        assert plan.congestion_after == pytest.approx(oracle.Paths(net, best).congestion()), seed


def test_no_change_of_a_plan_can_be_dropped():
    limits = Limits(0.2, 10)
    plan = reoptimise(BACKBONE, limits, iterations=4000)
    assert len(plan.changes) > 1
    for change in plan.changes:
        without = plan.metrics | {change.link.id: change.link.metric}
        worse = oracle.Paths(BACKBONE, without).congestion() > plan.congestion_after + 1e-9
        assert worse or oracle.end_state_faults(BACKBONE, limits, without)


def test_a_seed_and_a_count_give_the_same_plan_on_any_number_of_cores(monkeypatch):
    def metrics(cores, seed):
        monkeypatch.setattr(population, "_cores", lambda: cores)
        return reoptimise(BACKBONE, Limits(0.2, 10), iterations=20_000, seed=seed).metrics

    assert metrics(1, seed=1) == metrics(5, seed=1) != metrics(5, seed=2)


def test_a_target_is_reached_with_the_fewest_changes():
    def plan_for(target):
        return reoptimise(BACKBONE, Limits(0.2, 10, target=target), iterations=50_000)

    modest, best = plan_for(0.8), plan_for(0)
    assert best.congestion_after < modest.congestion_after <= 0.8
    assert len(modest.changes) == 1 < len(best.changes)
    assert (plan_for(0.95).changes, plan_for(0.95).advice) == (
        (),
        ("Congestion is within the target already.",),
    )
    assert "10.0% is not reached: it is below the bound" in plan_for(0.1).advice[0]


@pytest.mark.parametrize("for_failures", [False, True])
def test_moves_that_a_sample_has_screened_leave_the_state_exact(for_failures, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_SIZE", 3)
    graph = Graph(BACKBONE)
    limits = Limits(0.2, 10, for_failures=for_failures)
    compiled = CompiledProblem(RoutingProblem.of(Routing(graph, graph.metric), limits))
    engine = (FailureEngine if for_failures else Engine)(compiled)
    today = engine.rank(graph.metric)
    schedule = Schedule(1000, 0.01, 0.001, 4, 0.2, 0.01, 0.01, 0.01, 0.5, chain_share=0.2)
    found, _ = engine.perform(Run(graph.metric, schedule, compiled.rules, 0), np.zeros(1, np.int64))

    assert compiled.is_sampled
    metrics = engine.state.metric.copy()
    assert engine.loads(metrics) == pytest.approx(Routing(graph, metrics).loads)
    assert engine.rank(found).congestion < 0.9 * today.congestion


def test_a_sample_stands_for_all_destinations_on_average():
    graph = Graph(BACKBONE)
    state = Engine(CompiledProblem(RoutingProblem.of(Routing(graph, graph.metric), Limits()))).state
    random = np.random.default_rng(0)
    heat, traffic = random.random((2, graph.size)) ** 4
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "SAMPLE_SIZE", 4)
        samples = np.array(
            [sampling.draw_sample(state, heat, [traffic + 1], random) for _ in range(2000)]
        )
    assert (samples > 0).sum(axis=1).max() <= 6
    assert samples.mean(axis=0) == pytest.approx(1, abs=0.2)
