"""Keeps the polls' congestion for the status page and command, whatever the cycles are doing."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable

from ..errors import FailedError
from ..measure.window import PolledView
from ..store import Store
from ..store.trend import SHORTEST_STEP_S, TrendPoint

log = logging.getLogger(__name__)


class TrendRecorder:
    """It has a thread of its own, since a poll must never wait for the database."""

    def __init__(self, store: Store, clock: Callable[[], float] = time.monotonic) -> None:
        self._store, self._clock = store, clock
        self._stored_s = -math.inf

    def note(self, view: PolledView) -> None:
        """Stores the highest load of a poll, once. If that fails, the next call tries again."""
        began_s = view.poll_began_s
        if began_s is None or began_s - self._stored_s < SHORTEST_STEP_S or not view.utilisation:
            return
        used = view.shown_utilisation
        link = max(sorted(used), key=used.__getitem__)
        at = self._store.now() - (self._clock() - began_s)
        try:
            self._store.trend.add(TrendPoint(at, used[link], link, view.congestion is not None))
        except FailedError as error:  # Each cycle already logs that the database fails.
            log.debug("The trend has a gap: %s.", error)
        else:
            self._stored_s = began_s
