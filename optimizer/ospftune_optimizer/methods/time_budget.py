"""How long a solver may go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..model.errors import OutOfTimeError
from ..model.input_checks import InputError

DEFAULT_TIME_LIMIT_S = 30.0
LOADING_SHARE = 0.1
PROGRESS_EVERY_S = 0.05


@dataclass(frozen=True)
class Progress:
    """The share of the time or iterations that is spent, and the least congestion so far."""

    fraction: float
    congestion: float | None


ProgressCallback = Callable[[Progress], bool]
"""Called now and then in the solver's calling thread. True ends the run with the best so far."""


class TimeBudget:
    """The time and the iterations that a run may use, and its reports of progress.

    Its clock starts when it is made. `forgive_loading` keeps compiling from using it up.
    """

    def __init__(
        self,
        time_limit_s: float | None,
        iterations: int | None = None,
        on_progress: ProgressCallback | None = None,
    ) -> None:
        if time_limit_s is None:
            time_limit_s = DEFAULT_TIME_LIMIT_S if iterations is None else math.inf
        if not time_limit_s > 0 or (time_limit_s == math.inf and iterations is None):
            raise InputError(f"the time limit must be above 0 and finite, not {time_limit_s}")
        if iterations is not None and iterations < 1:
            raise InputError(f"the number of iterations must be at least 1, not {iterations}")
        self.time_limit_s = time_limit_s
        self.iterations = iterations
        self._on_progress = on_progress
        self.iterations_done = 0
        self.congestion: float | None = None
        self.interrupted = False
        self._started_s = self._checked_s = time.monotonic()

    @property
    def scale_s(self) -> float:
        """The time limit, or a stand-in for it that lesser jobs can take shares of."""
        return self.time_limit_s if math.isfinite(self.time_limit_s) else DEFAULT_TIME_LIMIT_S

    def forgive_loading(self) -> None:
        """Of the time that has passed so far, count no more than `LOADING_SHARE` of the limit."""
        self._checked_s = time.monotonic()
        self._started_s = max(self._started_s, self._checked_s - LOADING_SHARE * self.scale_s)

    def keep_back(self, seconds: float) -> None:
        """End so much earlier, for work that follows, but by no more than `LOADING_SHARE`."""
        self._started_s -= min(seconds, LOADING_SHARE * self.scale_s)

    @property
    def left_s(self) -> float:
        """The time that is left."""
        return self.deadline() - time.monotonic()

    def deadline(self, share: float = 1.0) -> float:
        """When this share of the time is spent, on the monotonic clock."""
        return -math.inf if self.interrupted else self._started_s + share * self.time_limit_s

    def is_spent(self, share: float = 1.0) -> bool:
        """Whether this share of the time has passed. It also reports the progress."""
        now_s = time.monotonic()
        if self._on_progress and not self.interrupted:
            fraction = max(
                (now_s - self._started_s) / self.time_limit_s,
                self.iterations_done / (self.iterations or math.inf),
            )
            self.interrupted = self._on_progress(Progress(min(fraction, 1.0), self.congestion))
        return now_s >= self.deadline(share)

    def after(self, share: float) -> float:
        """When this share of the remaining time is spent."""
        now_s = time.monotonic()
        return now_s + share * (self.deadline() - now_s)

    def part(self, share: float, deadline: float) -> TimeBudget:
        """A budget of this share of the time until a deadline. It reports to this one."""

        def on_progress(progress: Progress) -> bool:
            self.congestion = progress.congestion
            self.is_spent()
            return self.interrupted

        part = TimeBudget(max(share * (deadline - time.monotonic()), 1e-9), None, on_progress)
        part.congestion = self.congestion
        return part

    def is_past(self, deadline: float) -> bool:
        """Whether this deadline has passed, or the whole budget is spent."""
        return self.is_spent() or time.monotonic() >= deadline

    def check(self) -> None:
        """Raise `OutOfTimeError` if the time is spent. It is cheap enough for inner loops."""
        if (now_s := time.monotonic()) > min(self._checked_s + PROGRESS_EVERY_S, self.deadline()):
            self._checked_s = now_s
            if self.is_spent():
                raise OutOfTimeError
