"""The gate that every plan passes: the feasibility LP, then a separate recomputation.

`rules` lists the rules. They are written out again here on purpose, so that a mistake in a method
cannot also be one in its check.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from ..lp.feasibility import unconfirmed_destinations
from ..model.design import Design
from ..model.input_checks import InputError
from ..model.limits import TOLERANCE, Limits
from ..model.network import DRAINED, Network
from ..model.plan import Change, FailureCase, Move, Plan, Step
from ..routing.ecmp import Routing
from ..routing.failures import failure_cases
from ..routing.graph import Graph
from ..routing.planned_routes import Routes
from .caveats import caveats
from .independent_spf import Forwarding
from .set_aside import SetAside

# Twice the solvers' own tolerance, so that summing in another order never rejects their plan.
_ROUNDING = 2 * TOLERANCE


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
    return with_failures(
        network, _validate(network, limits, commits, routes, returning=False), limits
    )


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
    demands = (replace(demand, max_delay_ms=None, pinned=False) for demand in network.demands)
    unbound = replace(network.without_doubts(), demands=tuple(demands))
    return _validate(unbound, limits, commits, routes, returning=True, may_overload=may_overload)


def _validate(
    network: Network,
    limits: Limits,
    commits: Sequence[Mapping[str, int]],
    routes: Routes,
    returning: bool,
    may_overload: bool = False,
) -> Plan:
    _refuse(list(_commit_faults(network, limits, commits)))
    metrics = network.metrics
    for commit in commits:
        metrics.update(commit)
    _refuse(list(_metric_faults(network, limits, metrics)))
    _confirm_by_lp(network, metrics, routes)

    source = {link.id: link.source for link in network.links}
    before = after = Forwarding(network, network.metrics)
    final = Forwarding(network, metrics, before)
    ends = [before, final] if returning else [before]
    set_aside = None if returning else SetAside(before, final, limits)
    uncounted = set_aside.links if set_aside else set()
    steps = []
    faults = []
    for number, commit in enumerate(commits, 1):
        previous = after
        after = Forwarding(network, {**after.metrics, **commit}, after)
        routers = list(dict.fromkeys(source[link_id] for link_id in commit))
        for router in routers:
            own = {link_id: commit[link_id] for link_id in commit if source[link_id] == router}
            steps.append(Step(router, own, after.congestion, with_next=router != routers[-1]))
        found = [*_doubted_route_faults(before, after), *_loop_faults(previous, after)]
        if not may_overload:
            found = [*_ceiling_faults(ends, after, uncounted), *_gain_faults(before, after), *found]
        faults += [f"step {number} {fault}" for fault in found]
    plan = Plan(
        metrics,
        tuple(
            Change(link, metrics[link.id])
            for link in network.links
            if metrics[link.id] != link.metric
        ),
        tuple(steps),
        tuple(sorted(_moves(before, after), key=lambda move: -move.mbps)),
        before.utilisation,
        after.utilisation,
    )
    faults += _budget_faults(network, limits, plan)
    faults += _route_faults(network, limits, plan.moves, routes, may_stay_as_slow=True)
    _refuse(faults)

    if set_aside:
        plan = set_aside.noted_in(plan)
    advice = () if returning else tuple(caveats(before, after, uncounted if steps else ()))
    return replace(
        plan, advice=advice, traffic_source=network.traffic_source, doubts=network.doubts
    )


def with_failures(network: Network, plan: Plan, limits: Limits | None = None) -> Plan:
    """The plan with its worst failures. Raises `InvalidPlanError` if the limits protect those."""
    graph = Graph(network, skip_idle=True)
    today = Routing(graph, graph.metric)
    after = Routing(graph, graph.vector(plan.metrics)) if plan.steps else today
    failures = failure_cases(today, after)
    if limits and limits.protect_failures:
        _refuse(list(_failure_faults(failures)))
    return replace(plan, failures=failures)


def validate_design(
    network: Network, limits: Limits, metrics: Mapping[str, int], routes: Routes
) -> Design:
    """Like `validate`, for metrics from scratch: no budgets or steps, and no demand excused."""
    _refuse(list(_metric_faults(network, limits, metrics)))
    _confirm_by_lp(network, metrics, routes)
    before, after = Forwarding(network, network.metrics), Forwarding(network, metrics)
    every = list(_moves(before, after, staying_too=True))
    routes = {(m.source, m.target): m.old.links for m in every} | dict(routes)
    faults = _route_faults(network, limits, every, routes, may_stay_as_slow=False)
    _refuse([*_gain_faults(before, after), *_doubted_route_faults(before, after), *faults])
    moved = sum(1 for move in every if set(move.old.links) != set(move.new.links))
    advice = tuple(caveats(before, after))
    return Design(
        "feasible", dict(metrics), before.utilisation, after.utilisation, moved, advice=advice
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
    for number, commit in enumerate(commits, 1):
        if unknown := sorted(commit.keys() - links.keys()):
            yield f"step {number} names the unknown link {unknown[0]!r}"
            continue
        routers = {links[link_id].source for link_id in commit}
        if not routers or (len(routers) > 1 and not limits.joint_steps):
            yield f"step {number} is not one router's commit"
        for link_id, metric in commit.items():
            if link_id in network.locked_links or link_id in network.drained_links:
                yield f"step {number} touches {link_id}, which is locked or drained"
            if type(metric) is not int or not 1 <= metric < DRAINED:
                yield f"step {number} gives {link_id} the impossible metric {metric!r}"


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


def _ceiling_faults(
    ends: Sequence[Forwarding], after: Forwarding, set_aside: Collection[str]
) -> Iterator[str]:
    """A fault if some choice among tied next hops makes a step more congested than all `ends`.

    Their own congestion is what is certain on the links that are not set aside. With its margin, a
    link may be above that only if it carries no more than at one of the ends.
    """
    ceiling = max(end.least_congestion(set_aside) for end in ends) * (1 + _ROUNDING)
    above = [
        (used, matrix, link)
        for matrix, loads in enumerate(after.loads)
        for link in after.hops
        if (used := (loads[link.id] + link.margin_mbps) / link.capacity_mbps) > ceiling
    ]
    gains = [after.gains_over(end) for end in ends] if above else []
    raised = [
        (used, link)
        for used, matrix, link in above
        if all(gain[matrix][link.id] > _ROUNDING * after.loads[matrix][link.id] for gain in gains)
    ]
    if raised:
        used, link = max(raised, key=lambda entry: entry[0])
        start = ends[0].least_congestion(set_aside)
        margin = ", with its margin" if link.margin_mbps else ""
        yield f"raises congestion from {start:.4f} to {used:.4f} on {link.id}{margin}"


def _gain_faults(start: Forwarding, after: Forwarding) -> Iterator[str]:
    drained, closed = start.network.drained_links, start.network.closed_links
    if not drained and not closed:
        return
    gains = after.gains_over(start)
    for link in start.hops:
        if not any(gain[link.id] > _ROUNDING for gain in gains):
            continue
        if link.id in drained:
            yield f"puts more traffic on the drained link {link.id}"
        elif link.id in closed:
            yield f"puts more traffic on {link.id}, which is in doubt"


def _doubted_route_faults(start: Forwarding, after: Forwarding) -> Iterator[str]:
    sources_to = defaultdict(set)
    for source, target in start.network.pairs_in_doubt:
        sources_to[target].add(source)
    for target in sorted(sources_to):
        rerouted = after.trees[target].rerouted_since(start.trees[target])
        for source in sorted(sources_to[target] & rerouted):
            yield f"moves {source} to {target}, which is in doubt"


def _loop_faults(before: Forwarding, after: Forwarding) -> Iterator[str]:
    for destination, tree in after.trees.items():
        if tree is not before.trees[destination] and tree.can_loop_with(before.trees[destination]):
            yield f"can cause a micro-loop towards {destination}"


def _moves(before: Forwarding, after: Forwarding, staying_too: bool = False) -> Iterator[Move]:
    for destination, demands in after.demands_to.items():
        old, new = before.trees[destination], after.trees[destination]
        rerouted = new.rerouted_since(old)
        for demand in demands:
            if staying_too or demand.source in rerouted:
                routes = old.route(demand.source), new.route(demand.source)
                yield Move(demand.source, destination, demand.mbps, demand.max_delay_ms, *routes)


def _budget_faults(network: Network, limits: Limits, plan: Plan) -> Iterator[str]:
    if len(plan.changes) > limits.max_changes:
        yield f"{len(plan.changes)} metrics change, and the limit is {limits.max_changes}"
    if len(plan.moves) > (movable := limits.movable(len(network.active_demands))):
        yield f"{len(plan.moves)} demands move, and the limit is {movable}"
    moved_mbps = sum(move.mbps for move in plan.moves)
    movable_mbps = limits.max_moved_traffic * sum(demand.mbps for demand in network.demands)
    if moved_mbps > movable_mbps * (1 + _ROUNDING):
        yield f"{moved_mbps:.6g} Mbit/s move, and the limit is {movable_mbps:.6g}"


def _failure_faults(cases: Sequence[FailureCase]) -> Iterator[str]:
    for is_group in False, True:
        if alike := [case for case in cases if case.is_group == is_group]:
            before = max(case.before.congestion for case in alike)
            after = max((case.after for case in alike), key=lambda failure: failure.congestion)
            if after.congestion > before * (1 + _ROUNDING):
                yield (
                    f"losing {after.name} would give a congestion of {after.congestion:.4f}, "
                    f"and the worst such failure gives {before:.4f} today"
                )


def _route_faults(
    network: Network, limits: Limits, moves: Sequence[Move], routes: Routes, may_stay_as_slow: bool
) -> Iterator[str]:
    source = {link.id: link.source for link in network.links}
    source |= {way.id: way.source for way in network.exit_links}
    pinned = {demand.pair for demand in network.demands if demand.pinned}
    for move in moves:
        pair = (move.source, move.target)
        name = f"{move.source} to {move.target}"
        links = move.new.links
        if set(links) != set(routes.get(pair, ())):
            yield f"{name} does not take its planned route"
        if pair in pinned and set(links) != set(move.old.links):
            yield f"{name} is pinned, and must not move"
        if not limits.allow_ecmp and len({source[link] for link in links}) < len(links):
            yield f"{name} ends on no unique shortest path"
        if move.max_delay_ms is not None:
            limit_ms = move.max_delay_ms
            if may_stay_as_slow:
                limit_ms = max(limit_ms, move.old.delay_ms)
            if move.new.delay_ms > limit_ms + _ROUNDING:
                yield f"{name} would take {move.new.delay_ms:.3f} ms, over {limit_ms:.3f}"
