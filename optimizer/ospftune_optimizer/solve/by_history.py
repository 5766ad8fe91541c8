"""A plan for the coming day: searched on a few matrices, and judged on all that are remembered."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from ..methods.problem import RoutingProblem
from ..model.doubt import Doubt
from ..model.limits import TOLERANCE, Limits
from ..model.network import Network
from ..model.past_traffic import PastTraffic
from ..model.plan import Plan
from ..routing.ecmp import Routing
from ..routing.graph import Graph
from ..routing.planned_routes import moved_routes
from ..safety.validation import InvalidPlanError, revalidate, validate
from ..traffic.forecast import Forecast
from ..traffic.typical_matrices import busy_hours, patterns
from .beyond_help import beyond_help
from .mixes import Mixer

PATTERNS = 1, 3, 6
"""On how many matrices each search runs. No one number gives the best plan on all networks."""
IDLE_SHARE = 0.5
"""Days that stay below this share of the threshold are worth no plan ahead."""
CALM_SHARE = 0.9
"""A plan may raise the congestion of a quiet hour to this share of the threshold, at most."""


class Search(Protocol):
    """`reoptimise`, with its method and effort already chosen. It takes a `share` of its time."""

    def __call__(
        self, network: Network, limits: Limits, *, seed: int, share: float = 1, trials: bool = True
    ) -> Plan: ...


@dataclass(frozen=True)
class Evidence:
    """What a plan is judged on beside the present traffic."""

    past: PastTraffic
    min_gain: float
    """The fraction of the coming busy hours' congestion whose removal is worth a plan."""
    hot_for_s: float = 0.0
    """For how long a link has been hot that needs relief. It is 0 if none is."""


def plan_by_history(
    network: Network, limits: Limits, evidence: Evidence, search: Search, seed: int
) -> Plan:
    """The validated plan that serves the coming day best, which may be to change nothing.

    Of the network's matrices, the first is the present traffic, and the others are what that may
    be instead. The network must have every demand that is remembered, if only as a trace.
    """
    forecast = forecast_of(network, limits, evidence)
    peak = float(forecast.congestion.max())
    low_enough = max(limits.target, IDLE_SHARE * limits.threshold)
    if peak <= low_enough and not evidence.hot_for_s:
        advice = f"The remembered days peak at {peak:.1%}, and {low_enough:.0%} is low enough."
        hindsight = forecast.hindsight({}, is_ahead=True)
        return replace(validate(network, limits, [], {}), advice=(advice,), hindsight=hindsight)

    found = _searched(forecast, limits, evidence, search, seed)
    if evidence.hot_for_s:
        always = frozenset.intersection(*(plan.set_aside for plan in found))
        _leave_out_too(forecast, limits, always, found[0].set_aside)

    roomy = with_room_to_rise(limits, forecast)
    problem = RoutingProblem.of(forecast.today, roomy)
    mixer = Mixer(problem, forecast, evidence.min_gain, needs_relief=bool(evidence.hot_for_s))
    plans = (_validated(problem, routing, found) for routing in mixer.best(found))
    # The plan for the present, which is of no use then, at least says what is in the way.
    plan = next(filter(None, plans), found[0] if evidence.hot_for_s else None)
    plan = plan or replace(validate(network, limits, [], {}), advice=())
    return replace(plan, hindsight=forecast.hindsight(plan.metrics, not evidence.hot_for_s))


def _searched(
    forecast: Forecast, limits: Limits, evidence: Evidence, search: Search, seed: int
) -> list[Plan]:
    """The plan for the present if that is hot, and then those for the busy hours."""
    # A search cares only for hot links, and here those of the busy hours are to count as such.
    threshold = min(limits.threshold, max(0.99 * forecast.busy_level(), TOLERANCE))
    daily = replace(limits, threshold=threshold, target=0, min_gain=evidence.min_gain)
    tasks = [(forecast.today.graph.network, limits)] if evidence.hot_for_s else []
    if forecast.congestion.any():
        tasks += [(patterns(forecast, count, seed), daily) for count in PATTERNS]
    run = partial(search, seed=seed, share=1 / max(1, len(tasks)))
    found = [run(network, each, trials=each is limits) for network, each in tasks]

    # These matrices lack the short peaks, so a search must be told where there is no room.
    links = [forecast.link_of_new_peak(plan.metrics) for plan in found]
    if full := tuple(sorted(set(filter(None, links)))):
        network, each = next(task for task, link in zip(tasks, links, strict=True) if link)
        doubts = (*network.doubts, Doubt("it has short peaks", closed=full))
        found.append(run(replace(network, doubts=doubts), each, trials=False))
    return found


def revalidate_by_history(plan: Plan, network: Network, limits: Limits, evidence: Evidence) -> Plan:
    """The same plan, validated afresh on newer traffic and judged on what is remembered now."""
    forecast = forecast_of(network, limits, evidence)
    fresh = revalidate(plan, network, with_room_to_rise(limits, forecast))
    _leave_out_too(forecast, limits, plan.set_aside, fresh.set_aside)
    is_ahead = bool(plan.hindsight and plan.hindsight.is_ahead)
    return replace(fresh, hindsight=forecast.hindsight(fresh.metrics, is_ahead))


def forecast_of(network: Network, limits: Limits, evidence: Evidence) -> Forecast:
    """The forecast, without the links that no plan can help."""
    graph = Graph(network, skip_idle=True)
    forecast = Forecast(Routing(graph, graph.metric), limits, evidence.past, evidence.hot_for_s)
    is_day_hot = forecast.busy_utilisation().max() > limits.threshold
    all_day = beyond_help(busy_hours(forecast), limits) if is_day_hot else frozenset()
    now = beyond_help(network, limits) if all_day or forecast.has_heat_lasted else frozenset()
    _leave_out_too(forecast, limits, all_day, now)
    return forecast


def _leave_out_too(forecast: Forecast, limits: Limits, all_day: Set[str], now: Set[str]) -> None:
    """A link is left out of the day only if it is hot in the busy hours, and not just now."""
    if all_day or now:
        ids = forecast.today.graph.link_index
        is_hot = forecast.busy_utilisation() > limits.threshold
        forecast.leave_out(is_hot & [k in all_day for k in ids], np.array([k in now for k in ids]))


def with_room_to_rise(limits: Limits, forecast: Forecast) -> Limits:
    """Limits under which a quiet hour may get busier, for the sake of the busy ones."""
    level = min(CALM_SHARE * limits.threshold, float(forecast.unchanged.busy[0]))
    return replace(limits, may_rise_to=level)


def _validated(problem: RoutingProblem, routing: Routing, found: Sequence[Plan]) -> Plan | None:
    """The plan that leads to this routing, unless it breaks a rule on the present traffic."""
    graph = problem.graph
    if (commits := problem.safe_order(routing.metrics)) is None:
        return None
    try:
        plan = validate(
            graph.network, problem.limits, commits, moved_routes(problem.today, routing)
        )
    except InvalidPlanError:
        return None
    changes = {(change.link.id, change.metric) for change in plan.changes}
    origin = max(found, key=lambda each: len(changes & each.metrics.items()))
    return replace(plan, method=origin.method)
