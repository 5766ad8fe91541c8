"""Turns the configuration's durations into numbers of slots."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from statistics import median_low
from typing import Self

from ..config import Config
from ..cycle.fresh_data import STALE_AFTER_POLLS
from .settings import ReplayConfig

RECENT_SLOTS = 5
"""A slot is as long as the median of so many of the latest, so that a gap does not count."""
JITTER = 0.1
"""The part of a slot by which recorded times may be off."""


@dataclass(frozen=True)
class Timing:
    """How many slots of one length stand for the daemon's polls."""

    slot_s: float
    window_slots: int
    sustained_slots: int
    watch_s: float

    @classmethod
    def of(cls, config: ReplayConfig, slot_s: float) -> Self:
        """The slots that cover each configured time, unless an option has counted them."""

        def covering(polls: int) -> int:
            return max(1, math.ceil(polls * config.poll.interval_s / slot_s - JITTER))

        sustained = config.sustained_slots or covering(config.trigger.sustained_polls)
        window = config.window_slots or max(covering(config.poll.window), sustained)
        sustained = min(sustained, window)
        verdict_s = sustained * slot_s + max(slot_s, config.trigger.interval_s)
        return cls(slot_s, window, sustained, max(config.push.watch_s, verdict_s))

    def applied_to(self, config: Config) -> Config:
        """The configuration of a daemon in auto mode that polls once in each slot."""
        changes: dict[str, dict[str, float]] = {
            "poll": {"interval_s": self.slot_s, "window": self.window_slots},
            "trigger": {"sustained_polls": self.sustained_slots},
            "push": {"watch_s": self.watch_s},
            "state": {"keep_cycles": 1},
        }
        sections = {key: getattr(config, key).model_copy(update=changes[key]) for key in changes}
        return config.model_copy(update={"mode": "auto", **sections})


@dataclass(frozen=True)
class Tick:
    """What is known of a slot's place in time, once it has ended."""

    slot_s: float
    began_s: float
    is_after_gap: bool
    has_cycle: bool


class SlotClock:
    """Follows the slots' times as they come. Later slots have no say in how long one is."""

    def __init__(self, config: Config) -> None:
        self._cycle_s = config.trigger.interval_s
        self._slot_s = config.poll.interval_s  # Nothing shows that the first slot is any longer.
        self._lengths_s: deque[float] = deque(maxlen=RECENT_SLOTS)
        self._last_s = self._cycle_due_s = -math.inf

    def tick(self, time_s: float) -> Tick:
        """Takes note of the slot that ends at this time."""
        last_s, self._last_s = self._last_s, time_s
        if math.isfinite(last_s):
            self._lengths_s.append(time_s - last_s)
            self._slot_s = median_low(self._lengths_s)
        slot_s = self._slot_s
        if has_cycle := time_s + JITTER * slot_s >= self._cycle_due_s:
            self._cycle_due_s += self._cycle_s
            if self._cycle_due_s <= time_s:
                self._cycle_due_s = time_s + self._cycle_s
        # A slot begins just after the cycle, and so the push, at the end of the one before.
        began_s = max(time_s - slot_s, math.nextafter(last_s, math.inf))
        return Tick(slot_s, began_s, time_s - last_s > STALE_AFTER_POLLS * slot_s, has_cycle)
