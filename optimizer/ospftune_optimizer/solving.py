"""The two ways in: a bounded change to today's metrics, and metrics from scratch.

Each method is imported when it is needed, because numba and Pyomo are slow to load.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Literal, get_args

from .advice import advise
from .bounds import Bound, lower_bound
from .budget import Budget, Watcher
from .graph import Graph, Ints, cells
from .model import InputError, Network
from .plan import TOLERANCE, Design, Limits, Plan, meets
from .rollout import Commits
from .routes import Routes
from .routing import Routing
from .validation import validate, validate_design

Method = Literal["auto", "search", "iterative"]

DEFAULT_TIME_LIMIT_S = 30.0
BOUND_SHARE = 0.1
"""Of the time limit, like the next two."""
MILP_SHARE = 0.15
ADVICE_SHARE = 0.2
MAX_MILP_SIZE = 12_000
"""Routers times links. Beyond it, the search makes better use of the time."""


def reoptimise(
    network: Network,
    limits: Limits | None = None,
    *,
    method: Method = "auto",
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    watcher: Watcher | None = None,
) -> Plan:
    """The best validated plan that is found. It may be to change nothing.

    It stops after `time_limit_s` or `iterations`; after 30 seconds if neither is given. With
    `iterations` alone, a seed always gives the same plan. Validation comes on top of the limit.
    """
    limits, budget = limits or Limits(), _budget(time_limit_s, iterations, seed, watcher)
    if method not in get_args(Method):
        raise InputError(f"the method must be one of {', '.join(get_args(Method))}, not {method!r}")
    if method == "iterative" and iterations:
        raise InputError(
            "a number of iterations applies to the search, not to the iterative method"
        )
    graph = Graph(network)
    today = Routing(graph, graph.metric)
    fits_milp = graph.size * len(graph.metric) <= MAX_MILP_SIZE
    # HiGHS is cut off by the clock, which a repeatable run must not depend on.
    with_milp = method == "iterative" or (method == "auto" and fits_milp and not iterations)
    if method != "iterative":
        prepare_search()
    if with_milp:
        from .iterative import iterate

    budget.start()
    bound = _plan_bound(today, limits, BOUND_SHARE * _scale_s(budget))
    metrics, commits = graph.metric, Commits()
    hopeless = meets(today.congestion, max(bound.congestion, limits.target))
    if limits.kfree and limits.max_changes and not hopeless:
        if method != "iterative":
            share = 1 - MILP_SHARE * with_milp
            metrics, commits = _search(today, limits, budget, share, bound, seed)
        if with_milp and (commits or method == "iterative"):
            start = Routing(graph, metrics)
            metrics, commits = iterate(today, start, commits, limits, budget, bound, seed)

    final = Routing(graph, metrics)
    advice_ends = min(budget.deadline(), time.monotonic() + ADVICE_SHARE * _scale_s(budget))
    advice = advise(
        today, limits, final.congestion, bound, advice_ends, try_without=method != "iterative"
    )
    sentences = tuple(advice)
    plan = validate(network, limits, commits, _routes(today, final))
    return replace(plan, lower_bound=bound.congestion, advice=sentences)


def design(
    network: Network,
    limits: Limits | None = None,
    *,
    time_limit_s: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    watcher: Watcher | None = None,
) -> Design:
    """Validated metrics from scratch. It stops like `reoptimise`; budgets do not apply."""
    limits, budget = limits or Limits(), _budget(time_limit_s, iterations, seed, watcher)
    graph = Graph(network)
    today = Routing(graph, graph.metric)
    before = today.named_utilisation()
    least_ms = graph.distances(graph.delay)
    if too_far := cells(graph.active & (least_ms > graph.max_delay + TOLERANCE)):
        causes = (
            f"No path from {' to '.join(graph.pair(cell))} keeps its limit of "
            f"{graph.max_delay[cell]:g} ms: the fastest takes {least_ms[cell]:g}."
            for cell in too_far
        )
        return Design("infeasible", None, before, None, advice=tuple(causes))
    if not network.active_demands:
        return validate_design(network, limits, network.metrics, {})

    prepare_search()
    from .search.engine import Setting
    from .search.population import Population

    budget.start()
    unsplit = graph.active & (not limits.allow_ecmp)
    bound = lower_bound(today, unsplit, BOUND_SHARE * _scale_s(budget))
    population = Population(Setting(today, limits, from_scratch=True), seed)
    population.search(budget, budget.is_spent, max(bound.congestion, limits.target))
    if population.best is None:
        cause = (
            "The search found no metrics that keep every rule, and no proof that there are none."
        )
        return Design("unknown", None, before, None, None, bound.congestion, (cause,))
    final = Routing(graph, population.best.metrics)
    found = validate_design(network, limits, graph.named(final.metrics), _routes(today, final))
    if meets(final.congestion, bound.congestion):
        proof = f"No metrics can do better, because {bound.cause}."
        found = replace(found, status="optimal", advice=(proof,))
    return replace(found, lower_bound=bound.congestion)


def with_lower_bound(plan: Plan, network: Network, limits: Limits) -> Plan:
    """For a plan that has been validated anew: its bound was for other traffic."""
    graph = Graph(network)
    bound = _plan_bound(Routing(graph, graph.metric), limits, lp_time_s=1)
    return replace(plan, lower_bound=bound.congestion)


def prepare_search() -> None:
    """Compile the search if it is not cached yet, which takes some seconds. Solving does so too."""
    from .search.engine import compile_search

    compile_search()


def _budget(
    time_limit_s: float | None, iterations: int | None, seed: int, watcher: Watcher | None
) -> Budget:
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    if time_limit_s is None:
        time_limit_s = DEFAULT_TIME_LIMIT_S if iterations is None else math.inf
    return Budget(time_limit_s, iterations, watcher)


def _scale_s(budget: Budget) -> float:
    return budget.time_limit_s if math.isfinite(budget.time_limit_s) else DEFAULT_TIME_LIMIT_S


def _plan_bound(today: Routing, limits: Limits, lp_time_s: float) -> Bound:
    """In a plan, a demand that splits today may go on doing so."""
    return lower_bound(today, ~today.splits & (not limits.allow_ecmp), lp_time_s)


def _search(
    today: Routing, limits: Limits, budget: Budget, share: float, bound: Bound, seed: int
) -> tuple[Ints, Commits]:
    from .search.engine import Setting
    from .search.population import Population

    population = Population(Setting(today, limits), seed)

    def is_spent() -> bool:
        # With no gain in sight, the last of the time is better used to find out why.
        return budget.is_spent(share if population.has_gained else 1 - ADVICE_SHARE)

    population.search(budget, is_spent, bound.congestion)
    assert population.best, "today's metrics keep every rule"
    return population.best.metrics, population.best.commits


def _routes(today: Routing, final: Routing) -> Routes:
    graph = today.graph
    moved = cells(final.moved_from(today))
    return {graph.pair(cell): graph.link_ids(final.shares(cell)) for cell in moved}
