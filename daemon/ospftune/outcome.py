"""How a cycle can end."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class Outcome(StrEnum):
    """The end of a cycle. The values are stored, and are labels of metrics."""

    # What became of a plan.
    DRY_RUN = "dry_run"
    PROPOSED = "proposed"
    APPLIED = "applied"
    REFUSED = "refused"
    STALE = "stale"
    REJECTED = "rejected"
    ROLLED_BACK = "rolled_back"
    RETURNED = "returned"
    HALTED = "halted"
    NO_GAIN = "no_gain"
    UNCERTAIN = "uncertain"
    INVALID = "invalid"
    # An earlier plan is still being dealt with.
    AWAITING_REVIEW = "awaiting_review"
    VERIFYING = "verifying"
    VERIFIED = "verified"
    HARMING = "harming"
    # There is no need for a plan, or no data for one.
    WARMING_UP = "warming_up"
    NO_DATA = "no_data"
    CALM = "calm"
    MAYBE_A_SPIKE = "maybe_a_spike"
    # It is not the time for one.
    HOLD_DOWN = "hold_down"
    RESTING = "resting"
    FLAPPING = "flapping"
    OUTSIDE_WINDOW = "outside_window"
    DAILY_CAP = "daily_cap"
    PAUSED = "paused"
    BREAKER = "breaker"
    # The cycle was cut short.
    STOPPED = "stopped"
    ERROR = "error"


FAILURES = {
    Outcome.NO_DATA,
    Outcome.INVALID,
    Outcome.REFUSED,
    Outcome.STALE,
    Outcome.ROLLED_BACK,
    Outcome.HALTED,
    Outcome.HARMING,
    Outcome.BREAKER,
    Outcome.ERROR,
}
"""The outcomes that are logged as errors."""


@dataclass(frozen=True)
class Result:
    """A cycle's outcome, with the one sentence that it logs."""

    outcome: Outcome
    sentence: str
    plan_id: int | None = None

    @property
    def failed(self) -> bool:
        return self.outcome in FAILURES


class NoActionError(Exception):
    """Ends a cycle without a change to any router. `reason` is a clause that says why."""

    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(outcome, reason)
        self.outcome, self.reason = outcome, reason

    @classmethod
    def stopping(cls) -> NoActionError:
        return cls(Outcome.STOPPED, "the daemon is stopping, or reloading its configuration")

    @property
    def result(self) -> Result:
        return Result(self.outcome, f"No action: {self.reason}.")
