"""The decide stage: whether a link needs relief, and whether it is the time for a plan.

Each rule raises `NoActionError` with its reason, or returns. The functions that take a `Context`
gather what the rules need. The others are pure.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Set

from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer.solve.advice import obstacle_to_relief
from ospftune_optimizer.solve.beyond_help import beyond_help

from ..config import Config
from ..config.schema import TriggerSection
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from ..store.controls import Hold, HoldKind
from . import fresh_data, in_doubt, windows
from .context import Context


def require_no_hold(context: Context) -> None:
    """No halt, open circuit breaker or pause may be in force."""
    require_released(context.store.controls.holds(), context.config.may_push)


def require_time_for_a_plan(context: Context) -> None:
    """The hold-down must be over. In auto mode, a push must be allowed."""
    config = context.config
    if left_s := hold_down_left_s(context):
        reason = f"the hold-down after the last plan lasts {math.ceil(left_s)} s more"
        raise NoActionError(Outcome.HOLD_DOWN, reason)
    if config.mode == "auto":
        require_time_for_a_push(context)


def hold_down_left_s(context: Context) -> float:
    """For how much longer the last plan keeps a new one from being made."""
    config, dry_run_at_s = context.config, context.state.dry_run_at_s
    if config.may_push:  # From the database, so that a restart does not cut the hold-down short.
        since_last_s = context.store.plans.since_push_or_rejection_s()
    else:
        since_last_s = None if dry_run_at_s is None else context.clock() - dry_run_at_s
    return 0 if since_last_s is None else max(0, config.trigger.hold_down_s - since_last_s)


def require_time_for_a_push(context: Context) -> None:
    """Nothing may forbid a push to begin just now."""
    config, store = context.config, context.store
    require_no_hold(context)
    fresh_data.require_running(context)
    windows.require_maintenance_window(config.maintenance_windows, store.now())
    require_below_daily_cap(store.plans.pushes_in_last_day(), config.trigger)


def require_hot_link(snapshot: Snapshot, config: Config) -> frozenset[str]:
    """The hot links that a plan may be able to relieve. One must have been hot for a while."""
    threshold = config.trigger.threshold
    if not (hot := {link for link, used in snapshot.used.items() if used > threshold}):
        raise _calm(snapshot, threshold)
    excluded = {link.id for link in snapshot.network.links if link.excluded}
    if not (hot := hot - excluded):
        reason = f"only links that are excluded are over the threshold of {threshold:.0%}"
        raise NoActionError(Outcome.CALM, reason)
    if to_relieve := hot - snapshot.network.closed_links:
        require_sustained_congestion(snapshot, to_relieve, config.trigger)
        to_relieve -= beyond_help(snapshot.network, config.limits)
    if not to_relieve:
        in_doubt.require_measured(snapshot, hot)
        raise _beyond_help(snapshot, hot, config)
    in_doubt.require_no_hotter_one_warming_up(snapshot, to_relieve)
    require_sustained_congestion(snapshot, to_relieve, config.trigger)
    return frozenset(to_relieve)


def _calm(snapshot: Snapshot, threshold: float) -> NoActionError:
    """A link whose utilisation is unknown may be hot, so that is said too."""
    reason = f"congestion is {snapshot.congestion:.1%}, not over the threshold of {threshold:.0%}"
    unmeasured = snapshot.network.metrics.keys() - snapshot.used.keys()
    for doubt, kind in snapshot.doubts.items():
        if kind is not ProblemKind.FORWARDING_ADJACENCY and unmeasured.intersection(doubt.closed):
            if not snapshot.used:
                return NoActionError(Outcome.NO_DATA, f"no link is measured: {doubt.cause}")
            return NoActionError(Outcome.CALM, f"{reason}, as far as is measured: {doubt.cause}")
    return NoActionError(Outcome.CALM, reason)


def _beyond_help(snapshot: Snapshot, hot: Set[str], config: Config) -> NoActionError:
    """Names what is in the way of relief, or else the capacity that the hottest link lacks."""
    link, threshold = max(sorted(hot), key=snapshot.used.__getitem__), config.trigger.threshold
    reason = f"no plan can relieve {link}, which is at {snapshot.used[link]:.1%}"
    background = {k.id: k.background_mbps / k.capacity_mbps for k in snapshot.network.links}
    if background.get(link, 0) > threshold:
        reason += f", with a background of {background[link]:.1%} that no metric moves"
    if obstacle := obstacle_to_relief(snapshot.network, config.limits, hot):
        reason += f" (In the way: {obstacle})"
    elif threshold:
        percent = math.ceil(100 * (snapshot.used[link] / threshold - 1))
        reason += f"; it needs {percent}% more capacity"
    return NoActionError(Outcome.NO_GAIN, reason)


def require_released(holds: Mapping[HoldKind, Hold], may_push: bool) -> None:
    """There must be no hold. A dry run can do no harm, so only a pause stops it."""
    resume = "it waits for `ospftune resume`"
    if may_push and (halt := holds.get(HoldKind.HALTED)):
        raise NoActionError(Outcome.HALTED, f"{resume}: {halt.why.removesuffix('.')}")
    if may_push and (breaker := holds.get(HoldKind.BREAKER)):
        cause = breaker.why.removesuffix(".")
        raise NoActionError(Outcome.BREAKER, f"{resume}: the circuit breaker is open: {cause}")
    if pause := holds.get(HoldKind.PAUSED):
        why = f": {pause.why}" if pause.why else ""
        raise NoActionError(Outcome.PAUSED, f"{pause.who} has paused the daemon{why}")


def require_sustained_congestion(
    snapshot: Snapshot, hot: Collection[str], trigger: TriggerSection
) -> None:
    """One of these links must have been hot in each of the last polls that measured any."""
    threshold, polls = trigger.threshold, trigger.sustained_polls
    by_poll = [[used[link] for link in hot if link in used] for used in snapshot.used_by_poll]
    latest = [max(measured) for measured in by_poll if measured][-polls:]
    if len(latest) < polls or min(latest) <= threshold:
        measured = f"congestion is {max(snapshot.used[link] for link in hot):.1%}"
        raise NoActionError(
            Outcome.CALM, f"{measured}, but was not over {threshold:.0%} {in_a_row(polls)}"
        )


def in_a_row(polls: int) -> str:
    """For how long something must have held, as the end of a sentence."""
    return "in the last poll" if polls == 1 else f"{polls} polls in a row"


def require_below_daily_cap(pushes_in_last_day: int, trigger: TriggerSection) -> None:
    """The daemon must not have begun too many pushes in the last 24 hours."""
    if pushes_in_last_day >= trigger.max_plans_per_day:
        raise NoActionError(
            Outcome.DAILY_CAP, f"the cap on pushes in 24 hours, {pushes_in_last_day}, is reached"
        )
