"""`reoptimise`: a bounded change to today's metrics.

The search and the iteration are loaded only when they are needed, because numba and Pyomo are slow
to load.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from ..methods.dp.method import plan_by_dp
from ..methods.incumbent import Incumbent
from ..methods.lower_bounds import BOUND_SHARE, Bound, lower_bound
from ..methods.options import DEFAULT_MAX_TABLE, check_options
from ..methods.problem import RoutingProblem
from ..methods.search import prepare_search, search
from ..methods.time_budget import ProgressCallback, TimeBudget
from ..model.limits import Limits
from ..model.network import Network
from ..model.plan import Plan
from ..routing.ecmp import Routing
from ..routing.graph import Graph, Mask
from ..routing.planned_routes import moved_routes
from ..safety.validation import validate
from .advice import Outcome, advise
from .beyond_help import hottest_beyond_help
from .link_by_link import relieve_link_by_link
from .modest_costs import avoid_drain_lookalikes

Method = Literal["auto", "search", "iterative", "dp"]

_Iteration = Callable[[Incumbent], None]
"""`plan_iteratively`, with its solver and seed filled in."""

# How `auto` divides the time limit:
#   the search has a plan    | search: 85%                           | polish: 15% |
#   it has none              | search: 50%     | iteration: 30%    | advice: 20% |
POLISH_SHARE = 0.15
"""The last part of the time limit, in which the iteration tries to improve the search's plan."""
MAX_POLISH_SIZE = 12_000
"""Routers times links. Beyond it, a search that has a plan keeps all the time."""
LEAST_POLISH_S = 3.0
"""With less time, loading Pyomo would take most of it, and the search keeps that time too."""
FALLBACK_SHARE = 0.3
"""The part of the time limit that a search without a plan leaves to the iteration."""
ADVICE_SHARE = 0.2
"""The last part of the time limit, in which trials look for the reason why there is no plan."""
VALIDATION_S_PER_PLACE = 1.2e-6
"""About what validation takes, for each router times each link."""
LATE_BOUND_S = 1.0
"""What the LP of a bound may take once a plan is made."""


def reoptimise(
    network: Network,
    limits: Limits | None = None,
    *,
    method: Method = "auto",
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    watcher: ProgressCallback | None = None,
    solver: str | None = None,
    max_table: int | None = None,
    trials: bool = True,
) -> Plan:
    """Find a few metric changes that lower congestion, and a safe order for them.

    A hot link that cannot be helped, or is excluded or closed, is set aside, and the others are
    relieved all the same.

    It returns the best validated plan that it finds, which may be to change nothing. It stops after
    `time_limit_s` or `iterations`; after 30 seconds if neither is given. With `iterations` alone, a
    seed always gives the same plan. Validation may come on top of the limit. `watcher` is told the
    progress, and ends the run by returning True. `solver` names the MILP solver in place of HiGHS.
    `max_table` limits the tables of `dp`. Without `trials`, no time goes into finding out which
    limit is in the way of a plan.

    The method `auto` runs the search and then, unless `iterations` is given, the pre-routed
    iteration: to polish the search's plan, or to find one where the search has found none.
    """
    limits = limits or Limits()
    budget = TimeBudget(time_limit_s, iterations, watcher)
    check_options(
        method,
        get_args(Method),
        seed,
        iterations=iterations,
        solver=solver,
        max_table=max_table,
        for_failures=limits.for_failures,
    )
    graph = Graph(network, skip_idle=True)
    today = Routing(graph, graph.metric)
    run_method = _load_method(method, limits, budget, seed, solver, max_table)

    budget.forgive_loading()
    budget.keep_back(VALIDATION_S_PER_PLACE * graph.size * len(graph.metric))
    problem = RoutingProblem.of(today, limits)
    problem = problem.holding(hottest_beyond_help(problem), today)
    # The links that are held need a bound without them, and the plan one with them.
    lp_time_s = BOUND_SHARE * budget.scale_s / (2 if problem.held.any() else 1)
    bounds = _Bounds(today, limits)
    incumbent = Incumbent(problem, budget, bounds.without(problem.held, lp_time_s))
    bound = bounds.without(np.zeros_like(problem.held), lp_time_s)
    found_by = ""
    if limits.kfree and limits.max_changes and _may_gain(incumbent):
        found_by = run_method(incumbent)
        avoid_drain_lookalikes(incumbent)

    final = incumbent.best_routing
    yardstick = problem.yardstick
    # Without a plan, the advice is on the links that could not be helped.
    set_aside = yardstick.relief(final.loads).set_aside if incumbent.commits else yardstick.exempt
    level = float(final.utilisation[~set_aside].max(initial=0))
    advice_ends = min(budget.deadline(), time.monotonic() + ADVICE_SHARE * budget.scale_s)
    with_trials = trials and method in ("auto", "search") and not budget.interrupted
    outcome = Outcome(level, bounds.without(set_aside), has_changes=bool(incumbent.commits))
    advice = advise(today, limits, outcome, advice_ends, with_trials)
    sentences = (*incumbent.notes, *advice)
    plan = validate(network, limits, incumbent.commits, moved_routes(today, final))
    return replace(
        plan,
        lower_bound=bound.congestion,
        relieved_bound=bounds.of_relieved_links(plan),
        advice=(*sentences, *plan.advice),
        method=found_by if plan.changes else "",
    )


def with_lower_bound(plan: Plan, network: Network, limits: Limits) -> Plan:
    """The plan with lower bounds for this network's traffic.

    It is for a plan that has been validated anew, and whose bounds were for other traffic.
    """
    graph = Graph(network, skip_idle=True)
    bounds = _Bounds(Routing(graph, graph.metric), limits)
    bound = bounds.without(np.zeros_like(graph.excluded))
    return replace(
        plan, lower_bound=bound.congestion, relieved_bound=bounds.of_relieved_links(plan)
    )


def _may_gain(incumbent: Incumbent) -> bool:
    """False if only links that are held are hot, or the only hot link is at the bound."""
    problem = incumbent.problem
    if problem.limits.for_failures:
        return True
    hot_above = problem.yardstick.hot_above
    hot_links = int((incumbent.best_utilisation > hot_above).sum())
    if not hot_links and problem.today.congestion > hot_above:
        return False
    return hot_links > 1 or not incumbent.is_settled


class _Bounds:
    """Lower bounds for a plan's links, each worked out once."""

    def __init__(self, today: Routing, limits: Limits) -> None:
        self._today = today
        # In a plan, a demand that splits today may go on doing so.
        self._unsplit = np.zeros_like(today.splits) if limits.allow_ecmp else ~today.splits
        self._known: dict[bytes, Bound] = {}

    def without(self, links: Mask, lp_time_s: float = LATE_BOUND_S) -> Bound:
        """A bound on the highest utilisation of the other links."""
        if (key := links.tobytes()) not in self._known:
            today = self._today
            if links.any():
                today = Routing(today.graph.unlimited(links), today.metrics)
            self._known[key] = lower_bound(today, self._unsplit, lp_time_s)
        return self._known[key]

    def of_relieved_links(self, plan: Plan) -> float | None:
        """The value for `Plan.relieved_bound`."""
        if not (plan.set_aside and plan.changes):
            return None
        graph = self._today.graph
        ids = graph.link_ids(range(len(graph.metric)))
        return self.without(np.array([link_id in plan.set_aside for link_id in ids])).congestion


def _load_method(
    method: Method,
    limits: Limits,
    budget: TimeBudget,
    seed: int,
    solver: str | None,
    max_table: int | None,
) -> Callable[[Incumbent], str]:
    """Load and compile a method before the clock starts.

    The function that is returned improves an incumbent, and returns the name for `Plan.method`.
    """
    prepare_search()  # Every method compares the failures of equal plans with its code.
    if method == "dp":
        return partial(_run_dp, max_table=max_table or DEFAULT_MAX_TABLE, seed=seed)
    if method == "iterative":
        return partial(_run_iteration, iterate=_load_iteration(solver, seed))
    if solver:
        _load_iteration(solver, seed)  # A solver that is missing is an error before time is spent.
    # A MILP sees no failures, and is cut off by the clock, which a repeatable run must not be.
    if method == "search" or budget.iterations or limits.for_failures:
        return partial(_run_search, seed=seed)
    return partial(_run_search_and_iteration, solver=solver, seed=seed)


def _load_iteration(solver: str | None, seed: int) -> _Iteration:
    from ..methods.iterative.algorithm import plan_iteratively
    from ..methods.milp.solvers import find_solver

    return partial(plan_iteratively, solver=find_solver(solver), seed=seed)


def _run_dp(incumbent: Incumbent, max_table: int, seed: int) -> str:
    first = incumbent.problem
    proven_for: list[RoutingProblem] = []

    def run(incumbent: Incumbent) -> None:
        with incumbent.noting_failure("dp"):
            if plan_by_dp(incumbent, max_table, seed):
                proven_for.append(incumbent.problem)

    relieve_link_by_link(incumbent, run)
    if proven_for and proven_for[0] is first:
        unless = ", unless it moves demands to tied paths" if first.limits.allow_ecmp else ""
        hottest = int(incumbent.best_utilisation.argmax())
        (link_id,) = first.graph.link_ids([hottest])
        incumbent.notes.append(
            "The dynamic programme proves that no plan within these limits does better "
            f"than the {incumbent.congestion:.1%} on {link_id}{unless}."
        )
    return "dp"


def _run_iteration(incumbent: Incumbent, iterate: _Iteration, give_up_share: float = 1.0) -> str:
    def run(incumbent: Incumbent) -> None:
        with incumbent.noting_failure("iterative"):
            iterate(incumbent)

    relieve_link_by_link(incumbent, run, give_up_share)
    return "iterative"


def _polish(incumbent: Incumbent, iterate: _Iteration) -> None:
    """Let the iteration try to lower the hottest link that the search's plan helps."""
    problem, bound = incumbent.problem, incumbent.bound
    set_aside = problem.yardstick.relief(incumbent.best_routing.loads).set_aside
    if (set_aside & ~problem.held).any():
        incumbent.problem, incumbent.bound = problem.holding(set_aside, problem.today), Bound(0.0)
    with incumbent.noting_failure("iterative"):
        iterate(incumbent)
    incumbent.problem, incumbent.bound = problem, bound


def _run_search(
    incumbent: Incumbent, seed: int, share: float = 1.0, give_up_share: float = 1 - ADVICE_SHARE
) -> str:
    """Search for `share` of the time limit, or for `give_up_share` if it has no plan by then."""
    problem = incumbent.problem
    best = search(problem, incumbent.budget, seed, incumbent.bound.congestion, share, give_up_share)
    assert best, "today's metrics keep every rule"
    if best.commits:
        incumbent.best = Routing(problem.graph, best.metrics)
        incumbent.commits = best.commits
    return "search"


def _run_search_and_iteration(incumbent: Incumbent, solver: str | None, seed: int) -> str:
    graph, budget = incumbent.problem.graph, incumbent.budget
    is_small = graph.size * len(graph.metric) <= MAX_POLISH_SIZE
    leaves_time = is_small and POLISH_SHARE * budget.time_limit_s > LEAST_POLISH_S
    search_share = 1 - POLISH_SHARE if leaves_time else 1.0
    _run_search(incumbent, seed, search_share, give_up_share=1 - ADVICE_SHARE - FALLBACK_SHARE)
    if not incumbent.commits:
        iterate = _load_iteration(solver, seed)
        return _run_iteration(incumbent, iterate, give_up_share=1 - ADVICE_SHARE)
    if not is_small or budget.left_s < LEAST_POLISH_S:
        return "search"
    unpolished = incumbent.best_rank
    _polish(incumbent, _load_iteration(solver, seed))
    return "search+iterative" if incumbent.best_rank < unpolished else "search"
