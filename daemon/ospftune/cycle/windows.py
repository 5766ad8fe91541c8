"""Maintenance windows: whether one is open, and until when a plan may wait for one. All is pure."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from itertools import dropwhile

from ..config import Config
from ..config.schema import DAY_S, WEEKDAYS, MaintenanceWindow
from ..outcome import NoActionError, Outcome
from ..store.plans import StoredPlan

_MINUTE_S = 60


def expires_at(stored: StoredPlan, config: Config) -> float:
    """When a plan that waits is dropped. One that was made ahead also waits for the next window."""
    reviewed_at = stored.created_at + config.review.expire_s
    windows = config.maintenance_windows
    if not (windows and stored.is_ahead):
        return reviewed_at
    first = int(reviewed_at // _MINUTE_S + 1) * _MINUTE_S
    minutes = range(first, first + 8 * DAY_S, _MINUTE_S)
    from_opening = dropwhile(lambda minute: _obstacle(windows, minute), minutes)
    if (opening := next(from_opening, None)) is None:
        return reviewed_at
    closing = (t for t in from_opening if t >= opening + DAY_S or _obstacle(windows, t))
    return next(closing, minutes[-1])


def require_maintenance_window(windows: Sequence[MaintenanceWindow], now: float) -> None:
    """It must be outside every window that forbids pushes, and inside one if any allow them."""
    if obstacle := _obstacle(windows, now):
        raise NoActionError(Outcome.OUTSIDE_WINDOW, obstacle)


def _obstacle(windows: Sequence[MaintenanceWindow], now: float) -> str | None:
    for window in windows:
        if not window.push and _is_within(window, now):
            return f"pushing is forbidden {window}"
    allowing = [window for window in windows if window.push]
    if allowing and not any(_is_within(window, now) for window in allowing):
        return f"pushes begin only {'; or '.join(map(str, allowing))}"
    return None


def _is_within(window: MaintenanceWindow, now: float) -> bool:
    """A window that runs past midnight belongs to the day on which it begins."""
    local = datetime.fromtimestamp(now, window.zone)
    today, yesterday = WEEKDAYS[local.weekday()], WEEKDAYS[local.weekday() - 1]
    if window.start < window.end:
        return today in window.days and window.start <= local.time() < window.end
    if local.time() >= window.start:
        return today in window.days
    return yesterday in window.days and local.time() < window.end
