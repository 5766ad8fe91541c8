"""`design`: metrics from scratch.

Each method is imported when it is needed, because numba, Pyomo and OR-Tools are slow to load.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Literal, get_args

import numpy as np

from ..methods.incumbent import Incumbent
from ..methods.lower_bounds import BOUND_SHARE, Bound, lower_bound
from ..methods.options import DEFAULT_MAX_TABLE, Inequalities, check_options
from ..methods.problem import RoutingProblem
from ..methods.search import prepare_search, search
from ..methods.time_budget import ProgressCallback, TimeBudget
from ..model.design import Design
from ..model.limits import Limits
from ..model.network import Network
from ..model.plan import meets
from ..routing.ecmp import Routing
from ..routing.graph import Cell, Graph, cells
from ..routing.planned_routes import moved_routes
from ..safety.validation import validate_design
from .beyond_help import beyond_help
from .infeasibility import conflicting_demands, plainly_infeasible_demands

DesignMethod = Literal["auto", "milp", "two-phase", "iterative", "search", "dp"]

SEARCH_SHARE = 0.35
"""The largest share of the time limit that the search takes when a proof is to follow."""
SEARCH_S_PER_DEMAND_AND_LINK = 5e-4
LEAST_SEARCH_S = 2.0
"""These shorten the search on a small network, which has its best design early."""
MAX_ROUTE_VARIABLES = 400_000
"""Demands times their usable links. A model of this size takes about 2 GB."""
ROUTE_VARIABLES_PER_S = 2_000
"""For each second of the time limit, what `auto` takes on. Building is then a quarter of it."""

_Method = Callable[[Incumbent], None]


def design(
    network: Network,
    limits: Limits | None = None,
    *,
    method: DesignMethod = "auto",
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    watcher: ProgressCallback | None = None,
    solver: str | None = None,
    subpath: Inequalities | None = None,
    precedence: Inequalities | None = None,
    cold_start: bool = False,
    max_table: int | None = None,
) -> Design:
    """Find and validate metrics from scratch, with the least congestion.

    It stops like `reoptimise`. The budgets of changes and of moved demands do not apply.

    `solver` names the solver in place of HiGHS or CP-SAT. `subpath` and `precedence` choose the
    valid inequalities of `milp`. With `cold_start`, `milp` and `two-phase` get no help from the
    search or the cheap bounds. `max_table` limits the tables of `dp`.
    """
    limits = replace(limits or Limits(), joint_steps=False)
    budget = TimeBudget(time_limit_s, iterations, watcher)
    check_options(
        method,
        get_args(DesignMethod),
        seed,
        iterations=iterations,
        solver=solver,
        subpath=subpath,
        precedence=precedence,
        cold_start=cold_start,
        max_table=max_table,
        for_failures=limits.for_failures,
    )
    graph = Graph(network, skip_idle=True)
    problem = RoutingProblem.of(Routing(graph, graph.metric), limits, from_scratch=True)
    if infeasible := list(plainly_infeasible_demands(problem)):
        demands = [cell for cell, _ in infeasible]
        return _infeasible(problem, demands, [sentence for _, sentence in infeasible])
    if not network.active_demands:
        return validate_design(network, limits, network.metrics, {})

    skip_reason = _reason_to_skip_proof(problem, method, budget)
    run_method = None
    if solver or skip_reason is None:
        run_method = _load_method(method, seed, solver, subpath, precedence, max_table)
    with_search = method not in ("iterative", "dp") and not cold_start
    if with_search:
        prepare_search()

    budget.forgive_loading()
    unsplit = np.zeros_like(graph.active) if limits.allow_ecmp else graph.active
    cheap = Bound(0.0)
    if not cold_start:
        cheap = lower_bound(problem.today, unsplit, BOUND_SHARE * budget.scale_s)
    incumbent = Incumbent(problem, budget, cheap)
    if problem.fixed[graph.active].all() and incumbent.offer(problem.today):
        incumbent.bound = cheap = Bound(incumbent.congestion, "every demand is pinned to its route")
    elif with_search:
        proof_follows = run_method is not None and skip_reason is None
        _search(incumbent, _search_share(problem, budget) if proof_follows else 1, seed)
    if skip_reason and (limits.for_failures or not incumbent.is_settled):
        incumbent.notes.append(skip_reason)
    elif run_method and not incumbent.is_settled:
        with incumbent.noting_failure("two-phase" if method == "auto" else method):
            run_method(incumbent)

    if incumbent.is_infeasible and not limits.allow_ecmp:
        demands, sentence = conflicting_demands(problem, budget, _two_phase(solver, seed))
        return replace(_infeasible(problem, demands, [sentence]), statistics=incumbent.statistics)
    return _conclude(incumbent, cheap)


def _load_method(
    method: DesignMethod,
    seed: int,
    solver: str | None,
    subpath: Inequalities | None,
    precedence: Inequalities | None,
    max_table: int | None,
) -> _Method | None:
    """What runs beside the search. A missing solver is an error before any time is spent."""
    if method == "search":
        return None
    if method == "dp":
        from ..methods.dp.method import design_by_dp

        return partial(design_by_dp, max_table=max_table or DEFAULT_MAX_TABLE)
    if method in ("auto", "two-phase"):
        return _two_phase(solver, seed)
    from ..methods.iterative.algorithm import design_iteratively
    from ..methods.milp.compact import solve_compact
    from ..methods.milp.solvers import find_solver

    if method == "iterative":
        return partial(design_iteratively, solver=find_solver(solver), seed=seed)
    return partial(
        solve_compact,
        solver=find_solver(solver),
        seed=seed,
        subpath=subpath,
        precedence=precedence,
    )


def _two_phase(solver: str | None, seed: int) -> _Method:
    from ..methods.milp.solvers import find_solver
    from ..methods.milp.two_phase import solve_two_phase

    return partial(solve_two_phase, solver=find_solver(solver, routes_only=True), seed=seed)


def _reason_to_skip_proof(
    problem: RoutingProblem, method: DesignMethod, budget: TimeBudget
) -> str | None:
    """Why the whole model is not built, if it is not."""
    if method in ("search", "iterative", "dp"):
        return None
    most = MAX_ROUTE_VARIABLES
    if method == "auto":
        if budget.iterations:
            return (
                "With a number of iterations, no proof is tried: its result depends on the clock."
            )
        if problem.limits.for_failures:
            return "No proof is tried, because the exact methods do not cover failures."
        if problem.limits.allow_ecmp:
            return "No proof is tried, because the exact methods cover only unique paths."
        most = min(most, int(ROUTE_VARIABLES_PER_S * budget.time_limit_s))
    sizes = accumulate(int(problem.usable(cell).sum()) for cell in cells(problem.graph.active))
    if all(size <= most for size in sizes):
        return None
    if most < MAX_ROUTE_VARIABLES:
        return "No proof is tried, because the time limit is too short for a network of this size."
    return f"No proof is tried: the model would have over {most:,} variables for the routes."


def _search_share(problem: RoutingProblem, budget: TimeBudget) -> float:
    size = int(problem.graph.active.sum()) * len(problem.graph.metric)
    ample_s = max(LEAST_SEARCH_S, SEARCH_S_PER_DEMAND_AND_LINK * size)
    return min(SEARCH_SHARE, ample_s / budget.time_limit_s)


def _search(incumbent: Incumbent, share: float, seed: int) -> None:
    problem = incumbent.problem
    if problem.limits.for_failures:  # Or a link that nothing helps would set the cap for all.
        graph = problem.graph
        unbound = replace(problem.limits, kfree=1, max_changes=len(graph.metric))
        stuck = beyond_help(graph.network, unbound)
        ids = graph.link_ids(range(len(graph.metric)))
        problem = problem.holding(np.array([k in stuck for k in ids]), problem.today)
    if best := search(problem, incumbent.budget, seed, incumbent.goal, share):
        incumbent.best = Routing(problem.graph, best.metrics)


def _infeasible(problem: RoutingProblem, demands: list[Cell], sentences: list[str]) -> Design:
    pairs = tuple(dict.fromkeys(map(problem.graph.pair, demands)))
    before = problem.today.named_utilisation()
    return Design(
        "infeasible", None, before, None, advice=tuple(sentences), infeasible_demands=pairs
    )


def _conclude(incumbent: Incumbent, cheap: Bound) -> Design:
    """The validated design, with the bound that holds for it."""
    problem = incumbent.problem
    best = incumbent.best
    bound = incumbent.bound
    notes = list(incumbent.notes)
    if problem.limits.allow_ecmp and bound != cheap:
        if incumbent.is_settled:
            better = "does better" if best else "keeps the rules"
            notes.append(f"No design on unique paths {better}, but one with tied paths may.")
        bound = cheap
    elif not meets(bound.congestion, incumbent.congestion):
        notes.append("The solver's bound contradicts this design, so it is left out.")
        bound = cheap
    if best is None:
        notes.append("No metrics were found that keep every rule, nor a proof that there are none.")
        found = Design("unknown", None, problem.today.named_utilisation(), None)
    else:
        metrics = problem.graph.named(best.metrics)
        routes = moved_routes(problem.today, best)
        found = validate_design(problem.graph.network, problem.limits, metrics, routes)
        if meets(best.congestion, bound.congestion) and not problem.limits.for_failures:
            notes.append(f"No metrics can do better, because {bound.cause}.")
            found = replace(found, status="optimal")
    return replace(
        found,
        lower_bound=bound.congestion,
        advice=(*notes, *found.advice),
        statistics=incumbent.statistics,
    )
