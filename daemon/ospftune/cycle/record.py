"""The record stage: logs a cycle's sentence, stores it, and publishes the daemon's status."""

from __future__ import annotations

import logging
from dataclasses import replace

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
        context.store.cycles.add(result, snapshot, context.config.state)
        if memory := context.latest_view().memory:
            memory = replace(memory, worst_failure=state.worst_failure, heat=state.heat or Heat())
            context.store.memory.save(memory, context.clock())
    except FailedError as error:
        log.error("%s", error)
    if result.outcome is Outcome.HALTED:  # It must show even if the database could not take it.
        status = replace(status, holds={HoldKind.HALTED: result.sentence, **status.holds})
    state.status = status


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
