"""Says what a revert will do, before it is done."""

from __future__ import annotations

from rich.console import Console

from ospftune_optimizer import InvalidPlanError, Plan

from ...config import Config
from ...cycle.revert_forecast import forecast
from ...errors import FailedError
from ...reports.phrases import counted, moment
from ...reports.plan_text import print_plan
from ...reports.record_phrases import age_words
from ...store import Store
from ...store.controls import HoldKind
from ...store.plan_life import PlanState
from ...store.plans import StoredPlan


def print_forecast(
    console: Console, config: Config, store: Store, stored: StoredPlan | None, *, in_full: bool
) -> None:
    """Prints the effect on congestion, and `in_full` the plan too. No plan means the baseline.

    Raises `FailedError` if, by the last snapshot, the revert cannot be done.
    """
    last, taken_at = store.snapshots.latest(), store.snapshots.latest_taken_at()
    if last is None or taken_at is None:
        raise FailedError("there is no snapshot by which to tell what the revert would do")
    snapshot = f"the snapshot of {moment(taken_at)}, {age_words(store.now() - taken_at)}"
    halt = store.controls.holds().get(HoldKind.HALTED)
    if halt and not (stored and stored.state is PlanState.HALTED):
        raise FailedError(f"plan {halt.plan_id} has halted, and must be settled first")
    try:
        found = forecast(store, stored, last, taken_at)
    except InvalidPlanError as error:
        raise FailedError(f"by {snapshot}, the revert cannot be done: {error}") from None
    subject = f"Reverting plan {stored.id}" if stored else "Returning to the baseline"
    effect = _effect_words(found.plan, config.trigger.threshold)
    console.print(f"{subject} {effect}.", style="bold", soft_wrap=True)
    console.print(f"That is by the traffic in {snapshot}.", soft_wrap=True)
    if found.note:
        console.print(f"{found.note}.", soft_wrap=True)
    if in_full:
        console.print()
        print_plan(console, found.plan, found.network)
        console.print()


def _effect_words(plan: Plan, threshold: float) -> str:
    used = plan.utilisation_after
    before, after = f"{plan.congestion_before:.1%}", f"{plan.congestion_after:.1%}"
    words = f"would take congestion from {before} to {after}"
    if before == after:
        words = f"would leave congestion at {after}"
    words += f", on {max(sorted(used), key=used.__getitem__)}"
    if hot := sum(each > threshold for each in used.values()):
        words += f", with {counted(hot, 'link')} over the threshold of {threshold:.0%}"
    return words
