"""One cycle, from top to bottom:

snapshot -> decide -> optimise and order -> validate -> review or push -> verify -> record

Polling goes on beside it, in `service/poll_loop.py`. Each cycle begins with the watch: `verify`
judges the last push once its effect is measured, and `own_costs` all our costs for as long as
they are in force. Each ends by letting `remember` keep a sample of the traffic, which `recall`
brings to bear on later decisions. A stage that finds a reason to do nothing raises `NoActionError`,
which ends the cycle.
"""

from __future__ import annotations

import logging

from ospftune_optimizer import InputError, InvalidPlanError, Plan

from ..config import Config
from ..errors import FailedError
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome, Result
from ..store import Store
from ..store.controls import HoldKind
from ..store.plan_life import IN_PROGRESS, PlanEvent, PlanKind
from . import (
    ahead,
    approval,
    baseline,
    decide,
    failure_watch,
    fresh_data,
    harms,
    in_doubt,
    need,
    optimise,
    own_costs,
    present,
    push,
    recall,
    record,
    remember,
    revert,
    verify,
    worth,
)
from .context import Context

_WAITING = Outcome.AWAITING_REVIEW, Outcome.OUTSIDE_WINDOW, Outcome.DAILY_CAP

log = logging.getLogger(__name__)


def run_cycle(context: Context) -> Result:
    """Runs one cycle. Whatever happens, it logs and records one sentence."""
    fresh_data.begin_cycle(context)
    try:
        recall.note_heat(context)
        result = _finish_earlier_work(context) or _look_for_a_plan(context)
    except NoActionError as no_action:
        reason = "; ".join(filter(None, [no_action.reason, context.state.costs_kept]))
        result = NoActionError(no_action.outcome, reason).result
    except InvalidPlanError as error:
        result = Result(Outcome.INVALID, f"No action: the plan failed validation: {error}.")
    except (FailedError, InputError) as error:
        result = Result(Outcome.ERROR, f"No action: {error}.")
    except Exception as error:
        log.debug("Where the internal error arose:", exc_info=True)
        result = Result(Outcome.ERROR, f"The cycle ended on an internal error: {error!r}.")
    if context.state.snapshot is None:  # Nobody has seen whether the baseline would be calm.
        revert.restart_calm_time(context)
    record.cycle(context, result)
    remember.traffic(context)
    return result


def _finish_earlier_work(context: Context) -> Result | None:
    """Deals with what earlier cycles and operators have left. None if there is nothing."""
    fresh_data.require_running(context)
    if not context.config.may_push:
        return own_costs.answer_for(context, present.look(context))
    try:
        if result := push.recover_interrupted(context) or revert.serve_request(context):
            return result
    except NoActionError:  # A revert may have to wait, and the watch must not.
        if result := _watch(context):
            return result
        raise
    if result := _watch(context):
        return result
    verify.require_none_unverified(context)
    try:
        return approval.attend_to_waiting_plan(context)
    except NoActionError as waits_on:
        if waits_on.outcome in _WAITING and (result := _watch_failures_meanwhile(context)):
            return result
        raise


def _watch_failures_meanwhile(context: Context) -> Result | None:
    """A plan may wait for hours. A return to the baseline must suit the failures all that time."""
    snapshot = context.state.snapshot
    if not (snapshot and failure_watch.look(context, snapshot)):
        return None
    for waiting in approval.waiting_plans(context):
        if waiting.kind is PlanKind.AUTO_BASELINE and (
            why := failure_watch.why_our_costs_must_stay(context, snapshot)
        ):
            return approval.drop_as_stale(context, waiting, why)
    return None


def _watch(context: Context) -> Result | None:
    """Judges the last push, and all costs of ours that are in force.

    It computes in this process, since going back must not depend on starting another.
    """
    fresh_data.require_running(context)
    now = present.look(context)
    return verify.last_push(context, now) or own_costs.answer_for(context, now)


def _look_for_a_plan(context: Context) -> Result:
    decide.require_no_hold(context)
    snapshot = fresh_data.take_snapshot(context)
    if context.config.may_push:
        baseline.adopt_costs_set_by_people(context.store, snapshot)
        harms.forget_those_without_cause(context, snapshot)

    outlook = failure_watch.look(context, snapshot)
    if failure_watch.why_our_costs_must_stay(context, snapshot):
        revert.restart_calm_time(context)
    elif way_back := revert.automatic_return(context, snapshot):
        in_doubt.require_clear_of_doubts(way_back, snapshot)
        in_doubt.require_holding_otherwise(way_back, snapshot, context.config.trigger.threshold)
        decide.require_time_for_a_plan(context)
        why = "the congestion has passed"
        return _review_or_push(context, way_back, snapshot, PlanKind.AUTO_BASELINE, why)

    try:
        needed = need.require_any(context, snapshot, outlook)
    except NoActionError as no_need:
        if not ahead.is_due(context, snapshot, no_need):
            raise
        return _plan_ahead(context, snapshot)
    own_costs.require_no_harm_during_hold_down(context)
    decide.require_time_for_a_plan(context)
    needed = need.require_sustained(context, snapshot, needed)
    with need.resting_if_fruitless(context, snapshot, needed):
        plan = optimise.find_plan(context, snapshot, needed)
        plan, snapshot, why = _judged_again(context, plan, snapshot)
    return _review_or_push(context, plan, snapshot, PlanKind.TUNE, why)


def _judged_again(context: Context, plan: Plan, searched: Snapshot) -> tuple[Plan, Snapshot, str]:
    """The plan on a new snapshot, as traffic has moved on during the search; and its reason."""
    snapshot = _snapshot_after_search(context, searched)
    needed = need.require_any(context, snapshot, failure_watch.look(context, snapshot))
    needed = need.require_sustained(context, snapshot, needed)
    plan = optimise.validate_again(context, plan, snapshot)
    return plan, snapshot, worth.require_meeting(plan, needed, context.config.trigger)


def _plan_ahead(context: Context, searched: Snapshot) -> Result:
    """Like a plan for a hot link, but for the coming busy hours, and only while it stays calm."""
    with ahead.looking(context):
        plan = optimise.find_plan(context, searched, worth.Need())
        snapshot = _snapshot_after_search(context, searched)
        ahead.require_calm(snapshot, context.config)
        plan = optimise.validate_again(context, plan, snapshot)
        ahead.require_staying(plan, context.config)
        why = worth.require_meeting(plan, worth.Need(), context.config.trigger)
    return _review_or_push(context, plan, snapshot, PlanKind.TUNE, why)


def _snapshot_after_search(context: Context, searched: Snapshot) -> Snapshot:
    snapshot = fresh_data.take_snapshot(context)
    if snapshot.steady_metrics(searched.network) != snapshot.steady_metrics(snapshot.network):
        raise NoActionError(Outcome.WARMING_UP, "links or costs have changed during the search")
    return snapshot


def _review_or_push(
    context: Context, plan: Plan, snapshot: Snapshot, kind: PlanKind, why: str
) -> Result:
    context.show(plan, snapshot)
    if context.config.mode != "auto":
        return approval.present(context, plan, snapshot, kind, why)
    decide.require_time_for_a_push(context)
    # If the intent cannot be stored, nothing is pushed.
    plan_id = context.store.plans.add(plan, snapshot, PlanEvent.BEGIN_PUSH, why, kind)
    return push.apply(context, plan_id, plan, snapshot)


def needs_traffic(config: Config, store: Store) -> bool:
    """Whether the next cycle needs measurements. Settling a halted or interrupted push does not."""
    if not config.may_push:
        return True
    is_halted = HoldKind.HALTED in store.controls.holds()
    return not (is_halted or store.plans.in_state(*IN_PROGRESS))
