"""What the commands and the pages say alike of the daemon's records."""

from __future__ import annotations

from ..config.schema import DAY_S
from ..store.controls import HoldKind
from ..store.reversals import Reversal
from .phrases import counted, duration

HOLD_WORDS = {
    HoldKind.HALTED: "Halted",
    HoldKind.BREAKER: "The circuit breaker is open",
    HoldKind.PAUSED: "Paused",
}


def age_words(age_s: float) -> str:
    """As in "45 s ago" or "3 days ago"."""
    if age_s >= 2 * DAY_S:
        return f"{counted(round(age_s / DAY_S), 'day')} ago"
    return f"{duration(max(1, round(age_s)))} ago"


def reversal_words(reversal: Reversal) -> str:
    """As in "by plan 3" or "by plans 3 and 5 and by hand"."""
    ways = []
    if reversal.by_plans:
        *others, last = map(str, reversal.by_plans)
        ways.append(f"by plans {', '.join(others)} and {last}" if others else f"by plan {last}")
    if reversal.by_hand:
        ways.append("by hand")
    return " and ".join(ways)
