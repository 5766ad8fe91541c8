"""For how long each link has been hot. That can be longer than the averaging window shows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from ospftune_adapters.polling import Reading, mean_loads

FORGET_AFTER_S = 1800
"""After so long without a measurement, nothing says that a link has stayed hot meanwhile."""


@dataclass(frozen=True)
class Heat:
    """Since when the hot links have been so, on the monotonic clock."""

    since_s: dict[str, float] = field(default_factory=dict)
    seen_s: float = 0.0
    """When they were last seen to be so."""

    def after(self, readings: Sequence[Reading], threshold: float, now_s: float) -> Heat:
        """A link stays hot for as long as its mean is, so that one calm poll changes nothing."""
        if not readings:
            return self
        is_unbroken = abs(min(readings[0].began_s, now_s) - self.seen_s) <= FORGET_AFTER_S
        earlier = self.since_s if is_unbroken else {}
        since_s: dict[str, float] = {}
        for port, load in mean_loads([reading.ports for reading in readings]).items():
            hot = _last_hot_readings(readings, port, threshold)
            if hot or load.utilisation > threshold:
                began_s = min([now_s, *(reading.began_s for reading in hot)])
                since_s |= {link: earlier.get(link, began_s) for link in load.links}
        return Heat(since_s, now_s) if since_s else Heat()

    def on_other_clock(self, ahead_s: float) -> Heat:
        """The same, with the times of a clock that is so far ahead."""
        since_s = {link: at_s + ahead_s for link, at_s in self.since_s.items()}
        return Heat(since_s, self.seen_s + ahead_s) if since_s else self

    def lasted_s(self, links: Iterable[str], now_s: float) -> float:
        """For how long the one of these has been hot that has been so longest."""
        return now_s - min((self.since_s.get(link, now_s) for link in links), default=now_s)


def _last_hot_readings(readings: Sequence[Reading], port: str, threshold: float) -> list[Reading]:
    measured = (reading for reading in reversed(readings) if port in reading.ports)
    return list(takewhile(lambda each: each.ports[port].utilisation > threshold, measured))
