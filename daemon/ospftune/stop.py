"""The request to stop."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable

CHECK_S = 0.05


class Stop:
    """A plain flag, because a signal handler must not take a lock."""

    def __init__(self) -> None:
        self.requested = False

    @classmethod
    def on_signals(cls) -> Stop:
        stop = cls()
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: stop.request())
        return stop

    def request(self) -> None:
        self.requested = True

    def wait(self, seconds: float = math.inf, until: Callable[[], object] = lambda: False) -> None:
        deadline = time.monotonic() + seconds
        while not self.requested and not until() and time.monotonic() < deadline:
            time.sleep(CHECK_S)
