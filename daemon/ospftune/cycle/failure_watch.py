"""With `plan.for_failures`: what failures would do to the network, as it is measured.

Trying every failure takes long, so it goes through `context.compute`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ospftune_optimizer.model.limits import TOLERANCE
from ospftune_optimizer.safety.overloads import Outlook, Overload, failure_outlook, recurring
from ospftune_optimizer.traffic.robustness import PLANNING_MATRICES

from ..measure.snapshot import Snapshot
from . import baseline, fresh_data, joint_costs, learn, recall
from .context import Context


def look(context: Context, snapshot: Snapshot) -> Outlook | None:
    """The snapshot's failures, of which the worst goes into the status. None if that is off."""
    if not context.config.plan.for_failures:
        return None
    outlook = context.compute(failure_outlook, snapshot.network, context.config.limits)
    context.state.worst_failure = outlook.worst
    return outlook


def sustained(context: Context, overloads: Sequence[Overload]) -> tuple[Overload, ...]:
    """Those that the traffic of each of the last polls would give, and not only their mean.

    So must that of some minutes ago, if it is remembered, or they may be a spike.
    """
    config = context.config
    polls = fresh_data.current_view(context).single_polls(config.trigger.sustained_polls)
    networks = [poll.snapshot(config, learn.so_far(context)).network for poll in polls]
    networks += recall.before_any_spike(context, networks[-1])
    return context.compute(recurring, overloads, networks, config.limits)


def why_our_costs_must_stay(context: Context, snapshot: Snapshot) -> str | None:
    """Why failures rule out the automatic return to the baseline just now, if they do.

    They must leave as much room below their threshold as `baseline.below` does below that for
    congestion, or plans would come and go.
    """
    config = context.config
    if not (config.plan.for_failures and config.baseline.auto_return and config.may_push):
        return None
    changeable = baseline.changeable_costs_of_ours(context.store, snapshot)
    if not (ours := joint_costs.in_whole_groups(context.store, changeable, snapshot)):
        return None
    level = config.trigger.failure_threshold * config.baseline.below / config.trigger.threshold
    limits = replace(config.limits, failure_threshold=max(level, TOLERANCE))
    theirs = baseline.metrics_without(ours, snapshot)
    worst = max(
        context.compute(Snapshot.failures_worsened_to, snapshot, theirs, limits, PLANNING_MATRICES)
    )
    return f"with the baseline, a failure would give {worst:.1%}" if worst else None
