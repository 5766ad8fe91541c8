"""One iteration of Algorithm 1, against brute force."""

import math
import time
from dataclasses import replace
from itertools import product
from random import Random

import pytest

from ospftune_optimizer.methods.iterative.prerouted_milp import Objective, solve_prerouted
from ospftune_optimizer.methods.neighbourhood import Neighbourhood
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.support import oracle
from tests.support.networks import meshed_network, some_limits

SEEDS = range(50)


def congestion_if_allowed(net, limits, fixed, metrics):
    """The congestion under these metrics; infinite if they break a rule or move a fixed demand."""
    new = oracle.Paths(net, metrics)
    moves_fixed = fixed & oracle.moved_pairs(oracle.Paths(net), new)
    return (
        math.inf
        if moves_fixed or oracle.end_state_faults(net, limits, metrics)
        else new.congestion()
    )


def test_the_prerouted_milp_finds_what_brute_force_finds():
    improved = 0
    for seed in SEEDS:
        random = Random(seed)
        net = meshed_network(seed, max_metric=5)
        limits = replace(some_limits(random), allow_ecmp=False)
        graph = Graph(net)
        today = Routing(graph, graph.metric)
        hottest = int(today.utilisation.argmax())
        opened = [k for k in {hottest, random.randrange(len(net.links))} if graph.changeable[k]]
        if limits.symmetric:
            opened = [k for k in (hottest, graph.opposite[hottest]) if graph.changeable[k]]
        low, high = graph.metric.copy(), graph.metric.copy()
        low[opened] = 1
        high[opened] = 6
        free = random.choice([graph.active, today.crossing(hottest)]) & ~graph.pinned
        fixed = {demand.pair for demand in net.active_demands if not free[graph.cell(demand.pair)]}
        neighbourhood = Neighbourhood(free, low, high)

        solution = solve_prerouted(
            RoutingProblem.of(today, limits),
            today,
            neighbourhood,
            Objective(0, 0, 0),
            time.monotonic() + 60,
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
        if best < today.congestion - 1e-9:
            improved += 1
    assert improved >= len(SEEDS) / 10
