"""Keeps a plan from ending on costs that people, and the next plan, would take for drains."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace

from ..lp.feasibility import Conflict, find_metrics
from ..methods.incumbent import Incumbent
from ..model.errors import UndecidedError
from ..routing.ecmp import Routing
from ..routing.planned_routes import moved_routes
from ..safety.caveats import drain_lookalikes
from ..safety.rules import has_permitted_metrics

TIME_LIMIT_S = 2.0


def avoid_drain_lookalikes(incumbent: Incumbent) -> None:
    """Give the best plan's routes lower metrics, if its own look like drains and others will do."""
    problem = incumbent.problem
    graph = problem.graph
    network = graph.network
    best = incumbent.best or problem.today
    metrics = graph.named(best.metrics)
    # The same routes under other metrics would fail otherwise.
    if problem.limits.for_failures or not (alike := drain_lookalikes(network, metrics)):
        return

    def is_too_high(cap: int) -> bool:
        return bool(drain_lookalikes(network, metrics | {k: min(metrics[k], cap) for k in alike}))

    caps = range(problem.limits.min_metric, max(metrics[link_id] for link_id in alike))
    if not (modest := caps[: bisect_left(caps, True, key=is_too_high)]):
        return
    limits = replace(problem.limits, max_metric=modest[-1])
    with suppress(UndecidedError):
        found = find_metrics(network, moved_routes(problem.today, best), limits, TIME_LIMIT_S)
        if isinstance(found, Conflict) or drain_lookalikes(network, found):
            return
        routing = Routing(graph, graph.vector(found))
        is_allowed = has_permitted_metrics(graph, limits, routing.metrics) and problem.allows(
            routing
        )
        if is_allowed and (commits := problem.safe_order(routing.metrics)) is not None:
            incumbent.best = routing
            incumbent.commits = commits
