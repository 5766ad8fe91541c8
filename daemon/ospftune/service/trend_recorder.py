"""Keeps the polls' congestion for the status page, whatever the cycles are doing."""

from __future__ import annotations

import logging
import math

from ..errors import FailedError
from ..measure.window import PolledView
from ..store.trend import Trend

SHORTEST_STEP_S = 10
"""Of quicker polls, the highest in so many seconds is stored."""

log = logging.getLogger(__name__)


class TrendRecorder:
    """It has a thread of its own, since a poll must never wait for the database."""

    def __init__(self, trend: Trend) -> None:
        self._trend = trend
        self._seen_s = self._stored_s = -math.inf
        self._highest = 0.0

    def note(self, view: PolledView) -> None:
        """Takes the highest load that a poll has measured. A poll counts once."""
        if view.poll_ended_s == self._seen_s or not view.utilisation:
            return
        self._seen_s = view.poll_ended_s
        self._highest = max(self._highest, *view.utilisation.values())
        if self._seen_s - self._stored_s >= SHORTEST_STEP_S:
            highest, self._highest, self._stored_s = self._highest, 0.0, self._seen_s
            try:
                self._trend.add(highest)
            except FailedError as error:  # Each cycle already logs that the database fails.
                log.debug("The trend has a gap: %s.", error)
