"""The gate that every plan passes: the feasibility LP, then a separate recomputation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from .feasibility import unconfirmed_destinations
from .model import DRAINED, InputError, Network
from .plan import TOLERANCE, Change, Limits, Move, Plan, Step
from .recompute import Forwarding
from .routes import Routes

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

    `routes` has the demands that are meant to move; all others are meant to stay.
    """
    _refuse(list(_commit_faults(network, limits, commits)))
    metrics = network.metrics
    for commit in commits:
        metrics.update(commit)

    _refuse(
        [
            f"the feasibility LP finds that the routes to {destination} are not the planned ones"
            for destination in unconfirmed_destinations(network, metrics, routes)
        ]
    )

    source = {link.id: link.source for link in network.links}
    before = after = Forwarding(network, network.metrics)
    steps, faults = [], []
    for number, commit in enumerate(commits, 1):
        previous, after = after, Forwarding(network, {**after.metrics, **commit}, after)
        steps.append(Step(source[next(iter(commit))], dict(commit), after.congestion))
        faults += [f"step {number} {fault}" for fault in _step_faults(before, previous, after)]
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
    _refuse([*faults, *_plan_faults(network, limits, plan, routes)])
    return plan


def revalidate(plan: Plan, network: Network, limits: Limits) -> Plan:
    """The same plan, validated afresh on newer traffic."""
    return validate_later(
        network,
        limits,
        {**plan.metrics, **{change.link.id: change.link.metric for change in plan.changes}},
        [step.metrics for step in plan.steps],
        {(move.source, move.target): move.new.links for move in plan.moves},
    )


def validate_later(
    network: Network,
    limits: Limits,
    metrics_then: Mapping[str, int],
    commits: Sequence[Mapping[str, int]],
    routes: Routes,
) -> Plan:
    """Like `validate`, for a plan that was made when the network had `metrics_then`."""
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
    active = {demand.pair for demand in network.active_demands}
    try:
        return validate(network, limits, commits, {p: routes[p] for p in routes if p in active})
    except InputError as error:  # A link has been plugged in elsewhere.
        raise InvalidPlanError([str(error)]) from None


def _refuse(faults: Sequence[str]) -> None:
    if faults:
        raise InvalidPlanError(faults)


def _commit_faults(
    network: Network, limits: Limits, commits: Sequence[Mapping[str, int]]
) -> Iterator[str]:
    links = {link.id: link for link in network.links}
    final = {}
    for number, commit in enumerate(commits, 1):
        if unknown := sorted(commit.keys() - links.keys()):
            yield f"step {number} names the unknown link {unknown[0]!r}"
            continue
        if len({links[link_id].source for link_id in commit}) != 1:
            yield f"step {number} is not one router's commit"
        for link_id, metric in commit.items():
            final[link_id] = metric
            if links[link_id].locked or links[link_id].metric == DRAINED:
                yield f"{link_id} is locked or drained, and must not change"
            if type(metric) is not int or not 1 <= metric < DRAINED:
                yield f"step {number} gives {link_id} the impossible metric {metric!r}"
    for link_id, metric in final.items():
        if not limits.min_metric <= metric <= limits.max_metric:
            yield f"{link_id} ends at {metric}, outside {limits.min_metric} to {limits.max_metric}"


def _step_faults(start: Forwarding, before: Forwarding, after: Forwarding) -> Iterator[str]:
    if after.congestion > start.congestion * (1 + _ROUNDING):
        yield f"raises congestion from {start.congestion:.4f} to {after.congestion:.4f}"
    for link in start.network.links:
        if link.metric == DRAINED and after.loads[link.id] > start.loads[link.id] + _ROUNDING:
            yield f"puts more traffic on the drained link {link.id}"
    for destination, tree in after.trees.items():
        if tree is not before.trees[destination] and tree.can_loop_with(before.trees[destination]):
            yield f"can cause a micro-loop towards {destination}"


def _moves(before: Forwarding, after: Forwarding) -> Iterator[Move]:
    for destination, demands in after.demands_to.items():
        old, new = before.trees[destination], after.trees[destination]
        rerouted = new.rerouted_since(old)
        for demand in demands:
            if demand.source in rerouted:
                routes = old.route(demand.source), new.route(demand.source)
                yield Move(demand.source, destination, demand.mbps, demand.max_delay_ms, *routes)


def _plan_faults(network: Network, limits: Limits, plan: Plan, routes: Routes) -> Iterator[str]:
    if len(plan.changes) > limits.max_changes:
        yield f"{len(plan.changes)} metrics change, and the limit is {limits.max_changes}"
    if len(plan.moves) > (movable := limits.movable(len(network.active_demands))):
        yield f"{len(plan.moves)} demands move, and the limit is {movable}"
    source = {link.id: link.source for link in network.links}
    for move in plan.moves:
        name = f"{move.source} to {move.target}"
        if set(move.new.links) != set(routes.get((move.source, move.target), ())):
            yield f"{name} does not take its planned route"
        if len({source[link] for link in move.new.links}) < len(move.new.links):
            yield f"{name} moves, but not to a unique shortest path"
        if move.max_delay_ms is not None:
            limit_ms = max(move.max_delay_ms, move.old.delay_ms)
            if move.new.delay_ms > limit_ms + _ROUNDING:
                yield f"{name} would take {move.new.delay_ms:.3f} ms, over {limit_ms:.3f}"
