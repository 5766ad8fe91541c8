"""When to act. Each rule gives its reason to do nothing, or None."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ospftune_optimizer import Plan

from .config.schema import Polling, Trigger
from .monitor import View
from .snapshot import Snapshot

STALE_AFTER_POLLS = 3

Inaction = Literal["no_data", "warming_up", "calm", "hold_down", "no_gain", "stopped"]


@dataclass(frozen=True)
class Reason:
    kind: Inaction
    text: str


def against_view(view: View, polling: Polling, now_s: float) -> Reason | None:
    if view.problems:
        more = f" (and {len(view.problems) - 1} more)" if len(view.problems) > 1 else ""
        return Reason("no_data", f"the data is incomplete: {view.problems[0]}{more}")
    if len(view.window) < polling.window:
        return Reason(
            "warming_up", f"traffic is measured over {len(view.window)} of {polling.window} polls"
        )
    if (age_s := now_s - view.measured_at_s) > STALE_AFTER_POLLS * polling.interval_s:
        return Reason("no_data", f"the data is stale: the last full poll began {age_s:.0f} s ago")
    return None


def against_model(snapshot: Snapshot, trigger: Trigger) -> Reason | None:
    if snapshot.model_error > trigger.max_model_error:
        return Reason(
            "no_data",
            f"the traffic matrix does not explain the load on {snapshot.worst_modelled_link}: "
            f"it is off by {snapshot.model_error:.1%} of the capacity",
        )
    if snapshot.timing_error > trigger.max_model_error:
        return Reason(
            "no_data",
            f"replies are so slow that rates may be off by {snapshot.timing_error:.1%}; "
            "raise poll.interval_s or poll.window",
        )
    return None


def against_congestion(by_poll: Sequence[float], mean: float, trigger: Trigger) -> Reason | None:
    threshold, polls = trigger.threshold, trigger.sustained_polls
    if mean <= threshold:
        return Reason(
            "calm", f"congestion is {mean:.1%}, not over the threshold of {threshold:.0%}"
        )
    if min(by_poll[-polls:]) <= threshold:
        return Reason(
            "calm",
            f"congestion is {mean:.1%}, but was not over {threshold:.0%} {polls} polls in a row",
        )
    return None


def against_timing(since_last_plan_s: float, trigger: Trigger) -> Reason | None:
    if (left_s := trigger.hold_down_s - since_last_plan_s) > 0:
        return Reason("hold_down", f"the hold-down after the last plan lasts {left_s:.0f} s more")
    return None


def against_plan(plan: Plan, trigger: Trigger) -> Reason | None:
    before = plan.congestion_before
    if not plan.changes:
        why = f" ({' '.join(plan.advice).removesuffix('.')})" if plan.advice else ""
        return Reason("no_gain", f"found no plan within the limits that lowers {before:.1%}{why}")
    if plan.gain < trigger.min_gain or plan.gain <= 0:
        return Reason(
            "no_gain",
            f"the best plan lowers congestion from {before:.1%} only to "
            f"{plan.congestion_after:.1%}, less than the minimum gain of {trigger.min_gain:.0%}",
        )
    return None
