"""The state database. Times are seconds since 1970."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from .clock_steps import StepFollower, uptime_s
from .controls import Controls
from .cycles import Cycles
from .database import Database
from .harms import Harms
from .history import History
from .journals import Journals
from .learnt import StoredLearnt
from .memory import StoredMemory
from .migrations import MIGRATIONS
from .plans import Plans
from .snapshots import Snapshots
from .traffic import Traffic
from .trend import Trend


class Store(Database):
    """The open database, with an attribute for each of its parts.

    Any thread or process may use it. Once it is open, a failure is a `FailedError`.
    """

    def __init__(
        self, path: Path, clock: Callable[[], float] = time.time, *, read_only: bool = False
    ) -> None:
        super().__init__(path, clock, MIGRATIONS, read_only=read_only)
        self.snapshots = Snapshots(self)
        self.history = History(self)
        self.plans = Plans(self, self.snapshots, self.history)
        self.cycles = Cycles(self, self.snapshots, self.plans, self.history)
        self.journals = Journals(self)
        self.controls = Controls(self, self.history)
        self.memory = StoredMemory(self)
        self.harms = Harms(self, self.history)
        self.traffic = Traffic(self)
        self.learnt = StoredLearnt(self)
        self.trend = Trend(self)

    def follow_clock_steps(self, steady_clock: Callable[[], float] = uptime_s) -> None:
        """From now on, setting the clock has no effect on timers. It is for whoever has claimed."""
        tables = (
            self.plans.move_timers,
            self.controls.move_timer,
            self.traffic.move_timers,
            self.trend.move_timers,
        )
        self.now = StepFollower(self, tables, self.now, steady_clock).now
