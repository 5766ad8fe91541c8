"""How long a solver may go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from .model import InputError


@dataclass(frozen=True)
class Progress:
    """The share of the time or iterations that is spent, and the least congestion so far."""

    fraction: float
    congestion: float | None


Watcher = Callable[[Progress], bool]
"""Called now and then in the solver's calling thread. True ends the run with the best so far."""


class Budget:
    """Its clock starts with `start`, so that loading and compiling do not use it up."""

    def __init__(
        self, time_limit_s: float, iterations: int | None = None, watcher: Watcher | None = None
    ) -> None:
        if not time_limit_s > 0 or (time_limit_s == math.inf and iterations is None):
            raise InputError(f"the time limit must be above 0 and finite, not {time_limit_s}")
        if iterations is not None and iterations < 1:
            raise InputError(f"the number of iterations must be at least 1, not {iterations}")
        self.time_limit_s, self.iterations, self._watcher = time_limit_s, iterations, watcher
        self.iterations_done = 0
        self.congestion: float | None = None
        self._interrupted = False
        self.start()

    def start(self) -> None:
        self._started_s = time.monotonic()

    def deadline(self, share: float = 1.0) -> float:
        """When this share of the time is spent, on the monotonic clock."""
        return -math.inf if self._interrupted else self._started_s + share * self.time_limit_s

    def is_spent(self, share: float = 1.0) -> bool:
        """Whether this share of the time has passed. Also tells the watcher how things stand."""
        now_s = time.monotonic()
        if self._watcher and not self._interrupted:
            fraction = max(
                (now_s - self._started_s) / self.time_limit_s,
                self.iterations_done / (self.iterations or math.inf),
            )
            self._interrupted = self._watcher(Progress(min(fraction, 1.0), self.congestion))
        return now_s >= self.deadline(share)
