"""The snapshot stage: hands a cycle only current measurements, on routes that are known."""

from __future__ import annotations

from ..config import Config
from ..config.remedies import describe
from ..config.schema import PollSection
from ..measure.snapshot import Snapshot
from ..measure.view import View
from ..outcome import NoActionError, Outcome
from ..reports.phrases import counted
from ..store import Store
from . import baseline, learn
from .context import Context

STALE_AFTER_POLLS = 3
RECENT_CYCLES = 2


def begin_cycle(context: Context) -> None:
    """Forgets the snapshot of the cycle before."""
    context.state.snapshot = None


def require_running(context: Context) -> None:
    """Ends the cycle if the daemon has been told to stop or to reload."""
    if context.stop.requested:
        raise NoActionError.stopping()


def current_view(context: Context) -> View:
    """The latest view, which must be from a poll that began after the last push."""
    require_running(context)
    view = context.latest_view()
    if _predates_last_push(context, view):
        raise NoActionError(Outcome.WARMING_UP, "no poll has begun since the last push")
    return view


def recent_view(context: Context) -> View | None:
    """Likewise, complete or not. None if there is no such poll, or polling has stalled since."""
    view = context.latest_view()
    age_s = context.clock() - view.poll_ended_s
    is_stale = (
        view.poll_began_s is None or age_s > STALE_AFTER_POLLS * context.config.poll.interval_s
    )
    return None if is_stale or _predates_last_push(context, view) else view


def _predates_last_push(context: Context, view: View) -> bool:
    changed_at_s = context.state.routers_changed_at_s
    if changed_at_s is None or view.poll_began_s is None:
        return False
    return view.poll_began_s <= changed_at_s


def take_snapshot(context: Context) -> Snapshot:
    """The current snapshot, which becomes the one that the cycle goes by and records."""
    snapshot = current_snapshot(context)
    context.state.snapshot, context.state.last_network = snapshot, snapshot.network
    return snapshot


def current_snapshot(context: Context) -> Snapshot:
    """A snapshot of the averaging window, which must be full."""
    view = current_view(context)
    require_usable(view, context.config.poll, context.clock())
    snapshot = view.snapshot(context.config, learn.so_far(context))
    return baseline.with_our_costs_undrained(context.store, snapshot)


def require_usable(view: View, poll: PollSection, now_s: float) -> None:
    """The routes must be known, and the measurements must cover enough polls and be recent."""
    if view.problems:
        first, *others = describe(view.problems)
        more = f" (and {len(others)} more)" if others else ""
        raise NoActionError(Outcome.NO_DATA, f"the data is incomplete: {first}{more}")
    needed = poll.window
    if view.polls_in_window < needed:
        polls = f"{view.polls_in_window} of {counted(needed, 'poll')}"
        raise NoActionError(
            Outcome.WARMING_UP, f"still warming up: traffic is measured over {polls}"
        )
    age_s = now_s - view.measured_at_s
    if age_s > STALE_AFTER_POLLS * poll.interval_s:
        raise NoActionError(
            Outcome.NO_DATA, f"the data is stale: the last full poll began {age_s:.0f} s ago"
        )


def outdated_snapshot_at(store: Store, config: Config) -> float | None:
    """The time of the last stored snapshot, if cycles have since taken none, as in a pause."""
    taken_at = store.snapshots.latest_taken_at()
    recent_s = RECENT_CYCLES * config.trigger.interval_s + config.plan.time_limit_s
    return taken_at if taken_at and store.now() - taken_at > recent_s else None
