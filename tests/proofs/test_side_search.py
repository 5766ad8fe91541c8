"""The breakout search, alone and beside the solver of `two-phase`."""

import math
import threading
import time
from dataclasses import replace
from itertools import count
from random import Random
from types import SimpleNamespace

import pytest

from ospftune_optimizer import Limits, design
from ospftune_optimizer.methods.incumbent import MARGIN, Incumbent
from ospftune_optimizer.methods.lower_bounds import Bound
from ospftune_optimizer.methods.milp import side_search
from ospftune_optimizer.methods.milp.solver_interface import SolveResult
from ospftune_optimizer.methods.milp.solvers import find_solver
from ospftune_optimizer.methods.milp.two_phase import solve_two_phase
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.methods.search import breakout
from ospftune_optimizer.methods.time_budget import TimeBudget
from ospftune_optimizer.model.errors import OutOfTimeError
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.support import oracle
from tests.support.brute_force import least_design_congestion
from tests.support.networks import network, small_design_case, small_design_case_with_exits

# Today both demands share a-b-d. With one of them on a-c-d, congestion is 0.6.
SQUARE = network("ab=1 bd=1 ac=2 cd=2", {"ad": 600, "bd": 500})


def problem_of(net, limits):
    graph = Graph(net)
    return RoutingProblem.of(Routing(graph, graph.metric), limits, from_scratch=True)


def halt_after(calls):
    asked = count()
    return SimpleNamespace(is_set=lambda: next(asked) >= calls)


def locked_both_ways(net):
    """No search moves a link to the metric of its locked twin. That is left to the solver."""
    twins = {net.opposites.get(link_id) for link_id in net.locked_links}
    return replace(
        net, links=tuple(replace(k, locked=k.locked or k.id in twins) for k in net.links)
    )


def case_with_background(seed):
    net, limits = small_design_case(seed)
    random = Random(seed)
    links = (replace(link, background_mbps=random.choice([0, 0, 15, 40])) for link in net.links)
    return replace(net, links=tuple(links)), limits


@pytest.mark.parametrize(
    "case", [small_design_case, case_with_background, small_design_case_with_exits]
)
def test_the_breakout_search_finds_the_optimum_of_brute_force_and_nothing_below(case, monkeypatch):
    monkeypatch.setattr(breakout, "CALLS_PER_START", 3)
    for seed in range(1000, 1030):
        net, limits = case(seed)
        if limits.symmetric:
            net = locked_both_ways(net)
        least = least_design_congestion(net, limits)
        problem = problem_of(net, limits)
        walk = breakout.Breakout(problem, problem.graph.metric, seed)
        assert walk.find(least * (1 - MARGIN), halt_after(10)) is None, seed
        if least < math.inf:
            found = walk.find(least * (1 + 1e-9), halt_after(500))
            assert found is not None, seed
            metrics = problem.graph.named(found)
            assert oracle.design_faults(net, limits, metrics) == [], seed
            assert oracle.Paths(net, metrics).congestion() == pytest.approx(least), seed


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(side_search, "HEAD_START_S", 0)


def incumbent_at_today(bound, budget):
    incumbent = Incumbent(problem_of(SQUARE, Limits()), budget, Bound(bound))
    assert incumbent.offer(incumbent.problem.today)
    return incumbent


def never_answers(_model, options):
    while not options.is_interrupted() and time.monotonic() < options.deadline:
        time.sleep(0.001)
    return SolveResult()


def is_searching():
    return any(thread.name.startswith("breakout") for thread in threading.enumerate())


def test_a_design_that_meets_the_bound_ends_a_proof_that_would_not_end(at_once):
    budget = TimeBudget(120)
    incumbent = incumbent_at_today(0.6, budget)
    solve_two_phase(incumbent, never_answers, seed=0)
    assert incumbent.congestion == pytest.approx(0.6)
    assert not budget.is_spent(0.5)
    assert not is_searching()


@pytest.mark.parametrize("name", ["cp-sat", "highs"])
def test_a_solution_that_the_side_search_has_overtaken_is_dropped(at_once, name):
    incumbent = incumbent_at_today(0.0, TimeBudget(120))

    def answers_late(model, options):
        result = find_solver(name, routes_only=True)(
            model, replace(options, is_interrupted=lambda: False)
        )
        if result.has_solution:
            never_answers(model, options)
        return result

    solve_two_phase(incumbent, answers_late, seed=0)
    assert (incumbent.congestion, incumbent.bound.congestion) == pytest.approx((0.6, 0.6))


def test_a_watcher_ends_the_side_search_too_and_is_called_on_its_own_thread(at_once):
    callers = set()

    def until_the_optimum(progress):
        callers.add(threading.current_thread())
        return progress.congestion < 0.61

    incumbent = incumbent_at_today(0.0, TimeBudget(120, on_progress=until_the_optimum))
    with pytest.raises(OutOfTimeError):
        solve_two_phase(incumbent, never_answers, seed=0)
    assert (incumbent.congestion, incumbent.bound.congestion) == (pytest.approx(0.6), 0)
    assert callers == {threading.current_thread()}
    assert not is_searching()


def test_a_cold_start_gets_no_help_from_the_side_search(at_once, monkeypatch):
    monkeypatch.setattr(breakout, "Breakout", lambda *_: pytest.fail("it has begun"))
    assert design(SQUARE, method="two-phase", cold_start=True).status == "optimal"


@pytest.mark.parametrize(("head_start_s", "time_limit_s"), [(60, 120), (0, 9)])
def test_the_side_search_waits_for_a_slow_proof_and_needs_time(
    head_start_s, time_limit_s, monkeypatch
):
    monkeypatch.setattr(side_search, "HEAD_START_S", head_start_s)
    with side_search.SideSearch(incumbent_at_today(0.0, TimeBudget(time_limit_s)), 0) as search:
        search.poll()
        assert not is_searching()
