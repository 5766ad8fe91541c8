"""What a plan or a design may do."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .input_checks import InputError
from .network import DRAINED

TOLERANCE = 1e-9
"""Rounding allowed when loads or delays are compared."""

MAX_GROUP = 6
"""The most routers that may commit at once. Validation tries every subset of them."""


@dataclass(frozen=True)
class Limits:
    """The operator's bounds on one whole plan."""

    kfree: float = 0.05
    """The fraction of the demands that may move."""
    max_changes: int = 5
    """How many metrics may change."""
    min_metric: int = 1
    max_metric: int = DRAINED - 1
    allow_ecmp: bool = False
    """Moved demands may split over tied paths."""
    symmetric: bool = False
    """A link that changes ends with the same metric in both directions."""
    max_moved_traffic: float = 1.0
    """The fraction of all traffic that may move."""
    target: float = 0.0
    """Congestion that is low enough. Below it, only fewer changes make a plan better."""
    protect_failures: bool = False
    """Neither the worst failure of one link, nor that of a shared-risk group, may get worse."""
    threshold: float = 0.7
    """The utilisation above which a link is hot."""
    min_gain: float = 0.0
    """A hot link that cannot be lowered by this fraction counts as one that cannot be helped."""
    for_failures: bool = False
    """Lower the highest congestion that any one failure gives, and only then the normal one."""
    router_failures: bool = False
    """The loss of each router is a failure too, beside that of each link and shared-risk group."""
    failure_threshold: float = 1.0
    """The utilisation above which a link is overloaded in a failure."""
    max_congestion: float | None = None
    """With `for_failures`, the most that normal congestion may be. By default that is today's."""
    joint_steps: bool = False
    """Several routers may commit at once."""
    may_rise_to: float = 0.0
    """Congestion that a plan may cause even if today's is lower, for the sake of other hours."""

    def __post_init__(self) -> None:
        if not 0 <= self.kfree <= 1:
            raise InputError(f"kfree must be a fraction from 0 to 1, not {self.kfree}")
        if not 0 <= self.max_moved_traffic <= 1:
            raise InputError(
                f"max_moved_traffic must be a fraction from 0 to 1, not {self.max_moved_traffic}"
            )
        if not 0 <= self.target < math.inf:
            raise InputError(f"the target must be finite and not negative, not {self.target}")
        if not 0 < self.threshold < math.inf:
            raise InputError(f"the threshold must be finite and above 0, not {self.threshold}")
        if not 0 <= self.min_gain <= 1:
            raise InputError(f"min_gain must be a fraction from 0 to 1, not {self.min_gain}")
        if not 0 < self.failure_threshold < math.inf:
            raise InputError(
                f"the failure threshold must be finite and above 0, not {self.failure_threshold}"
            )
        if self.max_congestion is not None and not 0 < self.max_congestion < math.inf:
            raise InputError(
                f"max_congestion must be finite and above 0, not {self.max_congestion}"
            )
        if self.max_congestion is not None and not self.for_failures:
            raise InputError("max_congestion applies only with for_failures")
        if not 0 <= self.may_rise_to < math.inf:
            raise InputError(f"may_rise_to must be finite and not negative, not {self.may_rise_to}")
        if self.max_changes < 0:
            raise InputError(f"max_changes must not be negative, not {self.max_changes}")
        if not 1 <= self.min_metric <= self.max_metric < DRAINED:
            raise InputError(
                f"the metric range {self.min_metric} to {self.max_metric} "
                f"must lie within 1 to {DRAINED - 1}, lowest first"
            )

    @property
    def hot_above(self) -> float:
        """Above this, a link is worth relieving: the threshold, or the target if that is higher."""
        return max(self.threshold, self.target) * (1 + TOLERANCE)

    @property
    def least_failure_gain(self) -> float:
        """`min_gain` for failures. One that is lowered by a trifle must not hide the others."""
        return max(self.min_gain, 0.01)

    @property
    def hot_in_failure_above(self) -> float:
        """Above this, a link that a plan does not help in a failure may be set aside there."""
        return min(self.threshold, self.failure_threshold) * (1 + TOLERANCE)

    def movable(self, demands: int) -> int:
        """How many of so many demands may move: at least one, unless `kfree` is 0."""
        return max(1, math.floor(self.kfree * demands + TOLERANCE)) if self.kfree else 0
