"""The push stage: applies a plan or rolls it back through its journal, and stores what came of it.

The commits themselves are in `ospftune_adapters.push`. A plan stays in progress until its outcome
is stored, and no other is pushed meanwhile.
"""

from __future__ import annotations

import logging
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from ospftune_adapters.polling import mean_loads
from ospftune_adapters.push import Journal, PushOutcome, PushResult
from ospftune_optimizer import Plan
from ospftune_optimizer.traffic.effects import Before

from ..config.remedies import with_remedy
from ..errors import FailedError
from ..measure.snapshot import Snapshot
from ..outcome import Outcome, Result
from ..reports.phrases import counted, summary
from ..store.history import DAEMON, Action
from ..store.plan_life import FINAL_KINDS, IN_PROGRESS, PlanEvent, PlanKind, PlanState
from ..store.plans import StoredPlan
from . import baseline
from .context import Context
from .step_check import StepWatch

_ENDINGS = {
    PushOutcome.APPLIED: (PlanEvent.APPLY, Outcome.APPLIED),
    PushOutcome.REFUSED: (PlanEvent.REFUSE, Outcome.REFUSED),
    PushOutcome.STALE: (PlanEvent.GO_STALE, Outcome.STALE),
    PushOutcome.ROLLED_BACK: (PlanEvent.FINISH_ROLLBACK, Outcome.ROLLED_BACK),
    PushOutcome.HALTED: (PlanEvent.HALT, Outcome.HALTED),
}

log = logging.getLogger(__name__)


def apply(
    context: Context,
    plan_id: int,
    plan: Plan,
    snapshot: Snapshot,
    *,
    automatic: Collection[str] = (),
    is_approved: bool = False,
) -> Result:
    """Pushes a plan that is stored as pushing. An approved one stays so if the push is refused.

    The `automatic` links end by having their cost removed.
    """
    store = context.store
    kind = store.plans.kind_of(plan_id)
    before = Before(snapshot.network, mean_loads([r.ports for r in context.latest_view().readings]))
    with suppress(FailedError):  # Without them, the plan is held against the modelled loads.
        store.plans.set_loads_before(plan_id, before.loads)
    watch = StepWatch(context.config, before)
    journal = store.journals.open(plan_id)
    name = f"plan {plan_id}" if kind is PlanKind.TUNE else f"plan {plan_id} ({kind})"
    context.announce(f"Pushing {name}, in {counted(len(plan.steps), 'step')}.")
    pushed = context.routers.push(
        plan,
        snapshot.network,
        snapshot.links,
        journal,
        automatic={
            *automatic,
            *baseline.links_returning_to_automatic(store, snapshot, plan.metrics),
        },
        check=watch.check if kind is PlanKind.TUNE else None,
        is_return=kind in FINAL_KINDS,
        flapping=snapshot.flapping_links,
    )
    watch.remember_harm(context, plan_id, plan, pushed.reason)
    return _conclude(context, plan_id, plan, journal, pushed, is_approved=is_approved)


def roll_back(context: Context, stored: StoredPlan, cause: str, who: str = DAEMON) -> Result:
    """Undoes a plan that is applied or has halted."""
    with suppress(FailedError):  # A rollback never waits for the disk.
        context.store.plans.advance(stored.id, PlanEvent.BEGIN_ROLLBACK, cause, who)
    journal = context.store.journals.open(stored.id)
    pushed = context.routers.roll_back(journal, stored.network, cause)
    return _conclude(context, stored.id, stored.plan, journal, pushed, is_requested=who != DAEMON)


def recover_interrupted(context: Context) -> Result | None:
    """Finishes or undoes the push that a crash or a full disk has left in progress, if any."""
    if not (interrupted := context.store.plans.in_state(*IN_PROGRESS)):
        return None
    stored = interrupted[0]
    journal, network = context.store.journals.open(stored.id), stored.network
    context.announce(f"Settling plan {stored.id}, which was left in mid-push.")
    if stored.state is PlanState.UNDOING:
        pushed = context.routers.roll_back(journal, network, stored.reason)
    else:
        pushed = context.routers.recover(stored.plan, journal, network, "its push was cut short")
    return _conclude(context, stored.id, stored.plan, journal, pushed)


def _conclude(
    context: Context,
    plan_id: int,
    plan: Plan,
    journal: Journal,
    pushed: PushResult,
    *,
    is_approved: bool = False,
    is_requested: bool = False,
) -> Result:
    """Stores how a push ended. What has happened on the routers is told even if that fails."""
    store = context.store
    event, outcome = _ENDINGS[pushed.outcome]
    reason = with_remedy(pushed.reason, pushed.remedy)
    result = Result(outcome, _sentence(pushed.outcome, plan_id, plan, reason), plan_id)
    if journal.entries:
        context.state.routers_changed_at_s = context.clock()
    context.metrics.note_plan(outcome, plan)
    try:
        if journal.failure:
            raise FailedError(str(journal.failure))
        with store.writing():
            if outcome is Outcome.APPLIED:
                for earlier in store.plans.being_watched():
                    why = f"plan {plan_id} was applied before it was measured"
                    store.plans.end_watch(earlier.id, Action.UNVERIFIED, why)
            store.plans.advance(plan_id, event, reason)
            if outcome is Outcome.REFUSED and is_approved:
                store.plans.advance(plan_id, PlanEvent.KEEP_APPROVAL, reason)
            if outcome is Outcome.HALTED:
                store.controls.halt(plan_id, result.sentence)
            is_failure = outcome is Outcome.ROLLED_BACK and not is_requested
            if is_failure and store.controls.count_failure(
                context.config.push.max_failures, reason
            ):
                result = replace(
                    result, sentence=f"{result.sentence} That opens the circuit breaker."
                )
    except FailedError as error:
        log.error("Plan %d stays open until its outcome can be stored: %s", plan_id, error)
    return result


def _sentence(outcome: PushOutcome, plan_id: int, plan: Plan, reason: str) -> str:
    match outcome:
        case PushOutcome.APPLIED:
            remark = f"; {reason} after the last step" if reason else ""
            return f"Applied plan {plan_id}, which {summary(plan)}{remark}."
        case PushOutcome.REFUSED:
            return f"Did not push plan {plan_id}, and changed nothing: {reason}."
        case PushOutcome.STALE:
            return f"Dropped plan {plan_id} as stale: {reason}."
        case PushOutcome.ROLLED_BACK:
            return f"Rolled back plan {plan_id}: {reason}."
        case PushOutcome.HALTED:
            return f"Halted in plan {plan_id}: {reason}."
