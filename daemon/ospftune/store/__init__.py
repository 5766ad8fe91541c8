"""The state database. Times are seconds since 1970."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from .controls import Controls
from .database import Database
from .journals import Journals
from .plans import Plans


class Store(Database):
    """Any thread or process may use it. Once it is open, a failure is a `FailedError`."""

    def __init__(self, path: Path, clock: Callable[[], float] = time.time) -> None:
        super().__init__(path, clock)
        self.plans, self.journals, self.controls = Plans(self), Journals(self), Controls(self)
