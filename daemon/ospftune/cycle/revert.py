"""Plans that go back: an operator's revert, and the automatic return to the baseline.

Each of these is a new plan, which is validated and pushed like any other. The rollback of a push
that fails or does harm is in `push.py`, and the return from costs that do harm in `own_costs.py`.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ospftune_adapters.push import Edit
from ospftune_optimizer import InvalidPlanError, Plan, utilisation
from ospftune_optimizer.safety.revert_plan import plan_return

from ..errors import FailedError
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome, Result
from ..store import Store
from ..store.controls import HoldKind, RevertRequest
from ..store.plan_life import PlanEvent, PlanKind, PlanState
from . import baseline, fresh_data, in_doubt, joint_costs, push
from .context import Context

log = logging.getLogger(__name__)


class RequestedWayBack(NamedTuple):
    """The plan for an operator's revert, and the edits that it takes back."""

    plan: Plan
    edits: Mapping[str, Edit]
    note: str = ""
    """What has to stay for now."""


def serve_request(context: Context) -> Result | None:
    """Carries out the revert that an operator has asked for. None if none waits.

    It waits for measurements and for locks, but for no pause, maintenance window or cap.
    """
    controls = context.store.controls
    if not (request := controls.waiting_revert()):
        return None
    try:
        result = _serve(context, request)
    except InvalidPlanError as error:
        controls.close_revert(request, str(error))
        return Result(Outcome.INVALID, f"Dropped {request.who}'s order to revert: {error}.")
    if result.outcome not in (Outcome.REFUSED, Outcome.STALE):  # After those it is tried again.
        with suppress(FailedError):  # If it comes up again, nothing is left to take back.
            controls.close_revert(request)
    return result


def _serve(context: Context, request: RevertRequest) -> Result:
    store = context.store
    if store.now() - request.at > context.config.review.expire_s:
        raise InvalidPlanError(["it has expired"])
    stored = None if request.plan_id is None else store.plans.get(request.plan_id)
    if stored and stored.state is PlanState.HALTED:
        cause = f"{request.who} had the rest of it undone"
        return push.roll_back(context, stored, cause, request.who)
    if halt := store.controls.holds().get(HoldKind.HALTED):
        raise InvalidPlanError([f"plan {halt.plan_id} has halted, and must be settled first"])

    snapshot = fresh_data.take_snapshot(context)
    _require_answering(
        snapshot, [c.link.id for c in stored.plan.changes] if stored else store.journals.baseline()
    )
    if request.plan_id is None:
        baseline.adopt_costs_set_by_people(store, snapshot)
    # In this process: an operator's way back must not depend on starting another.
    plan, edits, note = way_back(store, request.plan_id, snapshot)
    if request.plan_id is None:
        kind, why = PlanKind.BASELINE, "; ".join(filter(None, [request.why, note]))
    else:
        kind = PlanKind.REVERT
        why = f"reverts plan {request.plan_id}: {request.why}".removesuffix(": ")
    if doubts := [doubt.cause for doubt in snapshot.doubts if doubt.closed]:
        # The request stands all the same, as the check for loops needs no rates.
        advice = f"Its congestion figures are in doubt: {doubts[0]}."
        plan = replace(plan, advice=(*plan.advice, advice))
    context.show(plan, snapshot)
    fresh_data.require_running(context)
    plan_id = store.plans.add(plan, snapshot, PlanEvent.BEGIN_PUSH, why, kind, request.who)
    automatic = [link for link, edit in edits.items() if edit.old.configured is None]
    return push.apply(context, plan_id, plan, snapshot, automatic=automatic)


def way_back(store: Store, plan_id: int | None, snapshot: Snapshot) -> RequestedWayBack:
    """Plans the revert of one plan, or of all. It stores nothing.

    Raises `InvalidPlanError` if that cannot be done.
    """
    if plan_id is not None:
        edits, steps = edits_of(store, plan_id), store.journals.open(plan_id).metrics_to_undo()
        return RequestedWayBack(_plan_back(edits, snapshot, steps), edits)
    edits = baseline.costs_of_ours(store.journals.baseline(), snapshot.links)
    drained = sorted(store.journals.baseline().keys() & snapshot.network.drained_links)
    edits = {link: edit for link, edit in edits.items() if link not in drained}
    note = f"{', '.join(drained)} must wait, being drained" if drained else ""
    if drained and not edits:
        raise InvalidPlanError([f"there is nothing to take back yet: {note}"])
    steps = joint_costs.steps_back(store, baseline.metrics_without(edits, snapshot), snapshot)
    return RequestedWayBack(_plan_back(edits, snapshot, steps), edits, note)


def edits_of(store: Store, plan_id: int) -> dict[str, Edit]:
    """What all of a plan's steps together have done to each link."""
    journal = store.journals.open(plan_id)
    costs = journal.costs
    return {k: replace(first, new=costs[k]) for k, (_, first) in journal.first_edits.items()}


def _require_answering(snapshot: Snapshot, links: Collection[str]) -> None:
    """A revert waits for the routers that it has to change, and for no others."""
    for link in snapshot.network.links:
        if link.id in links and link.id not in snapshot.links:
            reason = f"the revert waits for {link.source} to answer, as it has to change {link.id}"
            raise NoActionError(Outcome.NO_DATA, reason)


def automatic_return(context: Context, snapshot: Snapshot) -> Plan | None:
    """The plan back to the baseline, once that would have been calm for long enough."""
    settings, state = context.config.baseline, context.state
    if not (context.config.may_push and settings.auto_return):
        restart_calm_time(context)
        return None
    edits = joint_costs.in_whole_groups(
        context.store, baseline.changeable_costs_of_ours(context.store, snapshot), snapshot
    )
    metrics = baseline.metrics_without(edits, snapshot)
    if not edits or _congestion_with(context, snapshot, metrics) > settings.below:
        restart_calm_time(context)
        return None
    if state.baseline_calm_since_s is None:
        state.baseline_calm_since_s = context.clock()
    if context.clock() - state.baseline_calm_since_s < settings.calm_for_s:
        return None
    try:
        steps = joint_costs.steps_back(context.store, metrics, snapshot)
        return context.compute(_plan_back, edits, snapshot, steps)
    except InvalidPlanError as error:  # That must not stand in the way of other plans.
        log.warning("Cannot return to the baseline: %s.", error)
        restart_calm_time(context)
        return None


def restart_calm_time(context: Context) -> None:
    """The baseline must be calm for the whole of `baseline.calm_for_s` again."""
    context.state.baseline_calm_since_s = None


def validate_return_again(context: Context, plan: Plan, snapshot: Snapshot) -> Plan:
    """An approved return on fresh traffic. Raises `InvalidPlanError` if it is no longer good."""
    in_doubt.require_clear_of_doubts(plan, snapshot)
    in_doubt.require_holding_otherwise(plan, snapshot, context.config.trigger.threshold)
    metrics = {change.link.id: change.metric for change in plan.changes}
    fresh = context.compute(plan_return, snapshot.network, metrics, plan.commits)
    if fresh.commits != plan.commits:
        raise InvalidPlanError(["its order of commits is no longer safe"])
    congestion = _congestion_with(context, snapshot, metrics)
    if congestion > context.config.baseline.below:
        raise InvalidPlanError([f"the baseline would be at {congestion:.1%} now"])
    return fresh


def _congestion_with(context: Context, snapshot: Snapshot, metrics: Mapping[str, int]) -> float:
    threshold = context.config.trigger.threshold
    if snapshot.estimator:  # Drawing an estimate's alternatives takes long.
        return context.compute(_worst_congestion, snapshot, metrics, threshold)
    return _worst_congestion(snapshot, metrics, threshold)


def _worst_congestion(snapshot: Snapshot, metrics: Mapping[str, int], threshold: float) -> float:
    """A link that is hot with our costs, and just as hot without, has no say."""
    network = snapshot.with_alternatives()
    now, then = utilisation(network), utilisation(network.with_metrics(metrics))
    hot_anyway = {k for k in now if now[k] > threshold and math.isclose(now[k], then[k])}
    return max((used for link, used in then.items() if link not in hot_anyway), default=0.0)


def _plan_back(
    edits: Mapping[str, Edit], snapshot: Snapshot, preferred_steps: Sequence[Mapping[str, int]]
) -> Plan:
    """The plan that takes these edits back. Links that are down, or back already, are left out."""
    in_force = {}
    for link, edit in edits.items():
        if link not in snapshot.links:
            continue
        configured = snapshot.links[link].cost.configured
        if configured == edit.old.configured:
            continue
        if configured != edit.new.configured:
            raise InvalidPlanError([f"a later plan or a person has changed {link} since"])
        in_force[link] = edit
    metrics = baseline.metrics_without(in_force, snapshot)
    steps = [{k: step[k] for k in step if k in metrics} for step in preferred_steps]
    plan = plan_return(snapshot.network, metrics, [step for step in steps if step])
    if not plan.changes:
        raise InvalidPlanError(
            ["there is nothing to take back, as the links are already reverted, or down"]
        )
    return plan
