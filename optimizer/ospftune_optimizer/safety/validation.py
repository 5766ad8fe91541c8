"""The gate that every plan passes: the feasibility LP, then a separate recomputation.

`rules` lists the rules. They are written out again here on purpose, so that a mistake in a method
cannot also be one in its check.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..lp.feasibility import unconfirmed_destinations
from ..model.design import Design
from ..model.input_checks import InputError
from ..model.limits import MAX_GROUP, Limits
from ..model.network import DRAINED, Network
from ..model.plan import Change, Move, Plan
from ..model.plurals import numbered
from ..routing.planned_routes import Routes
from .caveats import cap_caveats, caveats, open_tie_caveats
from .failure_figures import FailureFigures, failure_cases, failure_caveats, failure_faults
from .recomputation.arrays import Ints
from .recomputation.flow import Flow
from .recomputation.forwarding import ROUNDING, Forwarding
from .set_aside import SetAside
from .step_rules import Ceiling, Rollout, doubted_route_faults, gain_faults, step_name


class InvalidPlanError(Exception):
    """A plan breaks a rule. `faults` has a sentence for each."""

    def __init__(self, faults: Sequence[str]) -> None:
        super().__init__(faults)
        self.faults = tuple(faults)

    def __str__(self) -> str:
        more = f" (and {len(self.faults) - 3} more)" if len(self.faults) > 3 else ""
        return "; ".join(self.faults[:3]) + more


def validate(
    network: Network, limits: Limits, commits: Sequence[Mapping[str, int]], routes: Routes
) -> Plan:
    """The plan that these commits amount to, if it keeps every rule and yields `routes`.

    `routes` has the demands that are meant to move; all others are meant to stay. Raises
    `InvalidPlanError` otherwise. With `Limits.joint_steps`, a commit may have the links of several
    routers, and becomes a group of steps.
    """
    plan, before, after = _validate(network, limits, commits, routes, returning=False)
    return _with_failures(plan, FailureFigures(before, after, limits))


def validate_return(
    network: Network,
    commits: Sequence[Mapping[str, int]],
    routes: Routes,
    *,
    may_overload: bool = False,
    joint_steps: bool = False,
) -> Plan:
    """Like `validate`, for going back to metrics that the operator has had.

    Budgets, pins, delay limits, doubts and margins do not apply, and the end may be more congested
    than the start.
    With `may_overload` a step may put any load on any link, but still must not be able to loop.
    The plan lacks its figures for failures, which take long: `with_failures` adds them.
    """
    limits = Limits(
        kfree=1, max_changes=len(network.links), allow_ecmp=True, joint_steps=joint_steps
    )
    unbound = network.without_doubts()
    return _validate(unbound, limits, commits, routes, returning=True, may_overload=may_overload)[0]


def _validate(
    network: Network,
    limits: Limits,
    commits: Sequence[Mapping[str, int]],
    routes: Routes,
    returning: bool,
    may_overload: bool = False,
) -> tuple[Plan, Forwarding, Forwarding]:
    """The plan without its failures, and the forwarding before and after it."""
    _refuse(list(_commit_faults(network, limits, commits)))
    metrics = network.metrics
    for commit in commits:
        metrics.update(commit)
    _refuse(list(_metric_faults(network, limits, metrics)))
    _confirm_by_lp(network, metrics, routes)

    before = Forwarding(network, network.metrics)
    after = Forwarding(network, metrics, before) if commits else before
    set_aside = None if returning else SetAside(before, after, limits)
    uncounted: set[str] = set()
    if set_aside:  # A plan for failures is there to use the room below today's congestion.
        uncounted = set_aside.exempt if limits.for_failures else set_aside.links
    cap = max(limits.max_congestion or 0.0, limits.may_rise_to)
    ceiling = Ceiling([before, after] if returning else [before], uncounted, cap)
    rollout = Rollout(before, after, commits, ceiling, may_overload)
    changed = (link for link in network.links if metrics[link.id] != link.metric)
    moves = _moves(before, after, after.moved_since(before))
    plan = Plan(
        metrics,
        tuple(Change(link, metrics[link.id]) for link in changed),
        tuple(rollout.steps),
        tuple(sorted(moves, key=lambda move: -move.mbps)),
        before.utilisation,
        after.utilisation,
        advice=tuple(rollout.caveats),
        traffic_source=network.traffic_source,
        doubts=network.doubts,
    )
    faults = [*rollout.faults, *_budget_faults(network, limits, plan)]
    faults += _unplanned_route_faults(plan.moves, routes)
    if not returning:
        faults += _route_faults(network, limits, plan.moves, may_stay_as_slow=True)
    _refuse(faults)

    if set_aside:
        advice = (
            *caveats(before, after, uncounted if commits else ()),
            *plan.advice,
            *cap_caveats(after, limits.max_congestion),
        )
        plan = replace(set_aside.noted_in(plan), advice=advice)
    else:
        plan = replace(plan, advice=(*open_tie_caveats(before, after), *plan.advice))
    return plan, before, after


def with_failures(network: Network, plan: Plan, limits: Limits | None = None) -> Plan:
    """The plan with its worst failures. Raises `InvalidPlanError` if the limits protect those."""
    before = Forwarding(network, network.metrics)
    after = Forwarding(network, plan.metrics, before) if plan.steps else before
    figures = FailureFigures(before, after, limits or Limits())
    if limits is None:
        return replace(plan, failures=failure_cases(figures))
    return _with_failures(plan, figures)


def _with_failures(plan: Plan, figures: FailureFigures) -> Plan:
    cases = failure_cases(figures)
    _refuse(list(failure_faults(figures, cases)))
    return replace(
        plan,
        failures=cases,
        failure_relief=figures.relief() if figures.limits.for_failures else None,
        advice=tuple(dict.fromkeys([*plan.advice, *failure_caveats(cases, figures.limits)])),
    )


def validate_design(
    network: Network, limits: Limits, metrics: Mapping[str, int], routes: Routes
) -> Design:
    """Like `validate`, for metrics from scratch: no budgets or steps, and no demand excused."""
    _refuse(list(_metric_faults(network, limits, metrics)))
    _confirm_by_lp(network, metrics, routes)
    before = Forwarding(network, network.metrics)
    after = Forwarding(network, metrics, before)
    every = _moves(before, after, before.layout.demand_places)
    routes = {(m.source, m.target): m.old.links for m in every} | dict(routes)
    _refuse(
        [
            *gain_faults(before, after),
            *doubted_route_faults(before, after),
            *_unplanned_route_faults(every, routes),
            *_route_faults(network, limits, every, may_stay_as_slow=False),
        ]
    )
    design = Design(
        "feasible",
        dict(metrics),
        before.utilisation,
        after.utilisation,
        len(after.moved_since(before)),
        advice=tuple(caveats(before, after)),
    )
    if not limits.for_failures:
        return design
    figures = FailureFigures(before, after, limits)
    return replace(
        design,
        failures=failure_cases(figures),
        failure_relief=figures.relief(),
        advice=(*design.advice, *cap_caveats(after, limits.max_congestion or before.congestion)),
    )


def revalidate(plan: Plan, network: Network, limits: Limits) -> Plan:
    """The same plan, validated afresh on newer traffic. It keeps its `method`."""
    fresh = validate_later(
        network,
        limits,
        {**plan.metrics, **{change.link.id: change.link.metric for change in plan.changes}},
        plan.commits,
        {(move.source, move.target): move.new.links for move in plan.moves},
    )
    return replace(fresh, method=plan.method)


def validate_later(
    network: Network,
    limits: Limits,
    metrics_then: Mapping[str, int],
    commits: Sequence[Mapping[str, int]],
    routes: Routes,
) -> Plan:
    """Like `validate`, for a plan that was made when the network had `metrics_then`."""
    expect_metrics(network, metrics_then)
    active = {demand.pair for demand in network.active_demands}
    try:
        return validate(network, limits, commits, {p: routes[p] for p in routes if p in active})
    except InputError as error:  # A link has been plugged in elsewhere.
        raise InvalidPlanError([str(error)]) from None


def expect_metrics(network: Network, metrics_then: Mapping[str, int]) -> None:
    """Raise `InvalidPlanError` unless the network still has exactly these links and metrics."""
    now = network.metrics
    if now.keys() != metrics_then.keys():
        raise InvalidPlanError(["the topology has changed"])
    _refuse(
        [
            f"the metric of {link_id} is no longer {metric}"
            for link_id, metric in metrics_then.items()
            if now[link_id] != metric
        ]
    )


def _refuse(faults: Sequence[str]) -> None:
    if faults:
        raise InvalidPlanError(faults)


def _confirm_by_lp(network: Network, metrics: Mapping[str, int], routes: Routes) -> None:
    _refuse(
        [
            f"the feasibility LP finds that the routes to {destination} are not the planned ones"
            for destination in unconfirmed_destinations(network, metrics, routes)
        ]
    )


def _commit_faults(
    network: Network, limits: Limits, commits: Sequence[Mapping[str, int]]
) -> Iterator[str]:
    links = {link.id: link for link in network.links}
    first = 1
    for commit in commits:
        routers = {links[link_id].source for link_id in commit.keys() & links.keys()}
        count = max(1, len(routers)) if limits.joint_steps else 1
        step = step_name(first, count)
        first += count
        if unknown := sorted(commit.keys() - links.keys()):
            yield f"{step} names the unknown link {unknown[0]!r}"
            continue
        if len(routers) != count:
            yield f"{step} is not one router's commit"
        if count > MAX_GROUP:
            yield f"{step} has {count} routers, and at most {MAX_GROUP} may commit at once"
        for link_id, metric in commit.items():
            if link_id in network.locked_links or link_id in network.drained_links:
                yield f"{step} touches {link_id}, which is locked or drained"
            if type(metric) is not int or not 1 <= metric < DRAINED:
                yield f"{step} gives {link_id} the impossible metric {metric!r}"


def _metric_faults(network: Network, limits: Limits, metrics: Mapping[str, int]) -> Iterator[str]:
    for link in network.links:
        if (metric := metrics[link.id]) == link.metric:
            continue
        if link.id in network.locked_links or link.id in network.drained_links:
            yield f"{link.id} is locked or drained, and must not change"
        if not limits.min_metric <= metric <= limits.max_metric:
            yield f"{link.id} ends at {metric}, outside {limits.min_metric} to {limits.max_metric}"
        if limits.symmetric and metrics[network.opposites.get(link.id, link.id)] != metric:
            yield f"{link.id} ends with another metric than {network.opposites[link.id]}"


def _moves(before: Forwarding, after: Forwarding, places: Ints) -> list[Move]:
    """The routes before and after, of the demands at these places."""
    if not len(places):
        return []
    layout = before.layout
    chosen = np.isin(layout.demand_places, places, kind="table").nonzero()[0]
    demands = [before.network.active_demands[index] for index in chosen.tolist()]
    old, new = (Flow(each.trees, layout.demand_places[chosen]).routes() for each in (before, after))
    return [
        Move(demand.source, demand.target, demand.mbps, demand.max_delay_ms, *routes)
        for demand, *routes in zip(demands, old, new, strict=True)
    ]


def _budget_faults(network: Network, limits: Limits, plan: Plan) -> Iterator[str]:
    if len(plan.changes) > limits.max_changes:
        changes = numbered(len(plan.changes), "metric changes", "metrics change")
        yield f"{changes}, and the limit is {limits.max_changes}"
    if len(plan.moves) > (movable := limits.movable(len(network.active_demands))):
        moves = numbered(len(plan.moves), "demand moves", "demands move")
        yield f"{moves}, and the limit is {movable}"
    moved_mbps = sum(move.mbps for move in plan.moves)
    movable_mbps = limits.max_moved_traffic * network.demand_columns.mbps.max(axis=0).sum()
    if moved_mbps > movable_mbps * (1 + ROUNDING):
        yield f"{moved_mbps:.6g} Mbit/s move, and the limit is {movable_mbps:.6g}"


def _unplanned_route_faults(moves: Sequence[Move], routes: Routes) -> Iterator[str]:
    for move in moves:
        planned = routes.get((move.source, move.target), ())
        if move.new.links != planned and set(move.new.links) != set(planned):
            yield f"{move.source} to {move.target} does not take its planned route"


def _route_faults(
    network: Network, limits: Limits, moves: Sequence[Move], may_stay_as_slow: bool
) -> Iterator[str]:
    source = {link.id: link.source for link in network.links}
    source |= {way.id: way.source for way in network.exit_links}
    pinned = {demand.pair for demand in network.demands if demand.pinned}
    for move in moves:
        pair = (move.source, move.target)
        name = f"{move.source} to {move.target}"
        links = move.new.links
        if pair in pinned and set(links) != set(move.old.links):
            yield f"{name} is pinned, and must not move"
        if not limits.allow_ecmp and len({source[link] for link in links}) < len(links):
            yield f"{name} ends on no unique shortest path"
        if move.max_delay_ms is not None:
            limit_ms = move.max_delay_ms
            if may_stay_as_slow:
                limit_ms = max(limit_ms, move.old.delay_ms)
            if move.new.delay_ms > limit_ms + ROUNDING:
                yield f"{name} would take {move.new.delay_ms:.3f} ms, over {limit_ms:.3f}"
