"""The record stage: logs a cycle's sentence, stores it, and publishes the daemon's status."""

from __future__ import annotations

import logging
from dataclasses import replace

from ..config.remedies import approve_command
from ..errors import FailedError
from ..export.prometheus import Status
from ..measure.heat import Heat
from ..outcome import Outcome, Result
from ..store.controls import HoldKind
from ..store.plan_life import PlanState
from .context import Context

_CHANGING_COSTS = Outcome.APPLIED, Outcome.ROLLED_BACK, Outcome.RETURNED, Outcome.HALTED

log = logging.getLogger(__name__)


def cycle(context: Context, result: Result) -> None:
    """Records how a cycle has ended. A database that fails costs only the stored row."""
    state = context.state
    log.log(logging.ERROR if result.failed else logging.INFO, "%s", result.sentence)
    context.metrics.count_cycle(result)
    if result.outcome in _CHANGING_COSTS or not context.config.plan.for_failures:
        state.worst_failure = None
    status = replace(
        state.status,
        own_costs_do_harm=bool(state.own_costs_harm),
        worst_failure=state.worst_failure,
        error=result.sentence if result.outcome is Outcome.ERROR else None,
    )
    if snapshot := state.snapshot:
        source = snapshot.network.traffic_source
        status = replace(
            status,
            model_error=snapshot.model_error,
            traffic_source=source,
            doubts=snapshot.doubts,
        )
    try:
        status = _with_stored_figures(context, status)
        _announce_waiting_plan(context)
        context.store.cycles.add(result, snapshot, context.config.state)
        if memory := context.latest_view().memory:
            memory = replace(memory, worst_failure=state.worst_failure, heat=state.heat or Heat())
            context.store.memory.save(memory, context.clock())
    except FailedError as error:
        log.error("%s", error)
        status = replace(status, error=f"It could not be stored: {error}.")
    if result.outcome is Outcome.HALTED:  # It must show even if the database could not take it.
        status = replace(status, holds={HoldKind.HALTED: result.sentence, **status.holds})
    state.status = status


def _announce_waiting_plan(context: Context) -> None:
    """Logs the command that approves a plan: once, and once more after a restart."""
    if not context.config.may_push:
        return
    for waiting in context.store.plans.in_state(PlanState.AWAITING_REVIEW):
        if waiting.id > context.state.announced_plan_id:
            context.state.announced_plan_id = waiting.id
            log.info("To approve it: %s", approve_command(context.config, waiting.id))


def _with_stored_figures(context: Context, status: Status) -> Status:
    store = context.store
    return replace(
        status,
        holds={kind: hold.why for kind, hold in store.controls.holds().items()},
        awaiting_review=len(store.plans.in_state(PlanState.AWAITING_REVIEW)),
        off_baseline=len(store.journals.baseline()),
        ruled_out=len(store.harms.all()),
        remembered_s=store.traffic.extent().span_s,
    )
