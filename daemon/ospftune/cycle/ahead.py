"""With `trigger.ahead`: when a calm cycle looks for a plan for the coming busy hours."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ospftune_optimizer import Plan
from ospftune_optimizer.solve.beyond_help import beyond_help

from ..config import Config
from ..config.schema import DAY_S
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from ..store.plan_life import PlanState
from ..store.plans import StoredPlan
from . import decide, recall
from .context import Context

LEAST_HISTORY_S = 6 * 3600
LOOK_EVERY_S = 4 * 3600
"""The remembered days change slowly, so to search more often would only find the same."""
RETRY_S = 900
"""After a look that has found a plan, or was cut short. The hold-down applies besides."""

_NO_NEED = Outcome.CALM, Outcome.NO_GAIN, Outcome.RESTING
_FRUITLESS = Outcome.NO_GAIN, Outcome.UNCERTAIN, Outcome.FLAPPING


def is_due(context: Context, snapshot: Snapshot, no_need: NoActionError) -> bool:
    """Whether a cycle that has found no need for a plan should look ahead."""
    if not (context.config.trigger.ahead and no_need.outcome in _NO_NEED):
        return False
    if context.clock() < context.state.next_look_ahead_s or not recall.has_enough(
        context, LEAST_HISTORY_S
    ):
        return False
    try:
        decide.require_time_for_a_plan(context)
        require_calm(snapshot, context.config)
    except NoActionError:
        return False
    return not _was_rejected_lately(context)


def require_calm(snapshot: Snapshot, config: Config) -> None:
    """No link may be hot that a plan could help: it would need the hold-down to be free."""
    hot = {link for link, used in snapshot.used.items() if used > config.trigger.threshold}
    if hot and (hot := hot - beyond_help(snapshot.network, config.limits)):
        link = max(sorted(hot), key=snapshot.used.__getitem__)
        reason = f"a plan ahead needs calm, and {link} is at {snapshot.used[link]:.1%}"
        raise NoActionError(Outcome.MAYBE_A_SPIKE, reason)


def require_staying(plan: Plan, config: Config) -> None:
    """`baseline.auto_return` must not be about to take the plan back, day after day."""
    settings = config.baseline
    if (
        settings.auto_return
        and plan.hindsight
        and max(plan.hindsight.before, default=0) <= settings.below
    ):
        reason = f"looked ahead: the past day stayed below baseline.below, {settings.below:.0%}"
        raise NoActionError(Outcome.NO_GAIN, reason)


def link_kept_waiting(context: Context, waiting: StoredPlan, snapshot: Snapshot) -> str | None:
    """A hot link that could get a plan now, if this one for later hours did not await review."""
    if not waiting.is_ahead:
        return None
    try:
        decide.require_time_for_a_push(context)
        hot_links = decide.require_hot_link(snapshot, context.config)
        recall.require_lasting(context, snapshot, hot_links)
    except NoActionError:
        return None
    hottest = max(sorted(hot_links), key=snapshot.used.__getitem__)
    return None if hottest in waiting.plan.relieved_links else hottest


@contextmanager
def looking(context: Context) -> Iterator[None]:
    """Around a search and its checks. It sets the time of the next look."""
    wait_s = RETRY_S if context.config.may_push else LOOK_EVERY_S
    try:
        yield
    except NoActionError as error:
        wait_s = LOOK_EVERY_S if error.outcome in _FRUITLESS else wait_s
        raise
    finally:
        context.state.next_look_ahead_s = context.clock() + wait_s


def _was_rejected_lately(context: Context) -> bool:
    """Whoever has said no is not asked again for a day."""
    since = context.store.now() - DAY_S
    return any(
        stored.state is PlanState.REJECTED and stored.created_at > since and stored.is_ahead
        for stored in context.store.plans.latest(1)
    )
