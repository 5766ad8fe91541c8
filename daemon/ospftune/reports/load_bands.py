"""The bands into which maps and tables sort utilisations."""

from __future__ import annotations

from bisect import bisect_right

from ospftune_optimizer.model.limits import TOLERANCE

LIMITS = 0.5, 0.7, 0.85
BANDS = "under 50%", "50 to 70%", "70 to 85%", "85 to 100%", "over 100%"
"""Each is wider than the last, and darker or outlined, so that a map needs no colour."""


def is_overload(utilisation: float) -> bool:
    """Whether a link is offered more than it can carry."""
    return utilisation > 1 + TOLERANCE


def band(utilisation: float) -> int:
    """Which of `BANDS` a utilisation falls in."""
    return len(BANDS) - 1 if is_overload(utilisation) else bisect_right(LIMITS, utilisation)
