"""The review stage: a plan waits for a person, and once approved is checked again and pushed."""

from __future__ import annotations

import logging
from functools import partial

from ospftune_optimizer import InvalidPlanError, Plan
from ospftune_optimizer.safety.validation import expect_metrics

from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome, Result
from ..reports.phrases import summary
from ..store.plan_life import WAITING, PlanEvent, PlanKind, PlanState, TransitionError
from ..store.plans import StoredPlan
from . import ahead, decide, fresh_data, in_doubt, optimise, push, revert, windows
from .context import Context

log = logging.getLogger(__name__)


def present(context: Context, plan: Plan, snapshot: Snapshot, kind: PlanKind, why: str) -> Result:
    """Stores a new plan for a person: to decide on in review mode, or only to read in a dry run."""
    plans = context.store.plans
    if context.config.mode == "review":
        plan_id = plans.add(plan, snapshot, PlanEvent.PROPOSE, why, kind)
        outcome, sentence = Outcome.PROPOSED, f"Plan {plan_id} awaits review: it {summary(plan)}."
        if kind is PlanKind.RETURN:
            sentence += f" It takes our costs back: {why}."
    else:
        plan_id = plans.add(plan, snapshot, PlanEvent.SHOW, why, kind)
        outcome = Outcome.DRY_RUN
        sentence = f"Dry run, nothing pushed: plan {plan_id} {summary(plan)}."
        context.state.dry_run_at_s = context.clock()
    context.metrics.note_plan(outcome, plan)
    return Result(outcome, sentence, plan_id)


def attend_to_waiting_plan(context: Context) -> Result | None:
    """Pushes an approved plan, drops a stale one, or lets one wait on. None if none waits."""
    if not (waiting := next(iter(waiting_plans(context)), None)):
        return None
    decide.require_no_hold(context)
    snapshot = fresh_data.take_snapshot(context)
    try:
        return _push_if_approved(context, waiting, snapshot)
    except TransitionError as error:  # A command has changed its state while it was being checked.
        if error.state is PlanState.REJECTED:
            sentence = f"No action: plan {waiting.id} has been rejected."
            return Result(Outcome.REJECTED, sentence, waiting.id)
        return _dropped_as_stale(waiting.id, f"it is {error.state}")


def _push_if_approved(context: Context, waiting: StoredPlan, snapshot: Snapshot) -> Result:
    plans = context.store.plans
    try:
        plan = _approved_plan(context, waiting, snapshot)
    except InvalidPlanError as error:
        return drop_as_stale(context, waiting, str(error))
    # In one transaction, so that no pause or rejection can come between the check and the push.
    with context.store.writing():
        decide.require_time_for_a_push(context)
        plans.advance(waiting.id, PlanEvent.BEGIN_PUSH, "approved")
        plans.refresh(waiting.id, plan, snapshot)
    return push.apply(context, waiting.id, plan, snapshot, is_approved=True)


def drop_as_stale(context: Context, waiting: StoredPlan, cause: str) -> Result:
    context.store.plans.advance(waiting.id, PlanEvent.GO_STALE, cause)
    return _dropped_as_stale(waiting.id, cause)


def waiting_plans(context: Context) -> list[StoredPlan]:
    """The plans that wait, once those have expired that have waited too long or need not."""
    plans = context.store.plans
    if not plans.in_state(*WAITING):
        return []
    with context.store.writing():
        plans.expire(partial(windows.expires_at, config=context.config))
        if context.config.mode == "auto":
            for unapproved in plans.in_state(PlanState.AWAITING_REVIEW):
                plans.advance(unapproved.id, PlanEvent.EXPIRE, "the mode is auto now")
                log.info("Plan %d no longer awaits review: the mode is auto now.", unapproved.id)
        return plans.in_state(*WAITING)


def _approved_plan(context: Context, waiting: StoredPlan, snapshot: Snapshot) -> Plan:
    """The very steps that were approved, on fresh traffic.

    Raises `InvalidPlanError` if the plan has gone stale, and `NoActionError` if it must wait on.
    """
    # A way back has groups only because the plans that it undoes had them.
    has_groups = any(step.with_next for step in waiting.plan.steps)
    if has_groups and waiting.kind is PlanKind.TUNE and not context.config.plan.joint_steps:
        raise InvalidPlanError(["it has joint steps, and plan.joint_steps is off now"])
    now = snapshot.network.metrics
    flapping = {link: now[link] for link in snapshot.flapping_links & now.keys()}
    expect_metrics(snapshot.network, snapshot.steady_metrics(waiting.network) | flapping)
    if waiting.state is PlanState.AWAITING_REVIEW:
        if link := ahead.link_kept_waiting(context, waiting, snapshot):
            raise InvalidPlanError([f"{link} has become hot, and needs another plan"])
        raise NoActionError(Outcome.AWAITING_REVIEW, f"plan {waiting.id} awaits review")
    decide.require_time_for_a_push(context)
    in_doubt.require_measured(snapshot, waiting.plan.relieved_links & snapshot.used.keys())
    if waiting.kind is PlanKind.AUTO_BASELINE:
        return revert.validate_return_again(context, waiting.plan, snapshot)
    try:
        return optimise.validate_again(context, waiting.plan, snapshot)
    except NoActionError as no_action:
        if no_action.outcome is Outcome.NO_GAIN:
            raise InvalidPlanError([no_action.reason]) from None
        raise


def _dropped_as_stale(plan_id: int, cause: str) -> Result:
    return Result(Outcome.STALE, f"Dropped plan {plan_id} as stale: {cause}.", plan_id)
