"""Curves of congestion over time, for a replay and for a plan's past day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import median_low
from typing import Literal

import numpy as np

GAP_STEPS = 2.5
"""Two times have a gap between them if they are so much further apart than their neighbours."""
NEIGHBOURS = 3
COLUMNS = 84

_BARS = "\u2581\u2582\u2583\u2584\u2585\u2586\u2587\u2588"


@dataclass(frozen=True)
class Curve:
    """A congestion for each time."""

    name: str
    role: Literal["before", "after", "bound"]
    values: Sequence[float]


@dataclass(frozen=True)
class Timeline:
    """Some curves over the same times, which are in seconds since 1970, oldest first."""

    times: Sequence[float]
    curves: Sequence[Curve]

    @cached_property
    def _usual_steps_s(self) -> list[float]:
        """For each time, how far apart those around it are."""
        steps = [later - earlier for earlier, later in pairwise(self.times)]
        near = (steps[max(0, n - NEIGHBOURS) : n + NEIGHBOURS] for n in range(len(self.times)))
        return [median_low(each or [0.0]) for each in near]

    @cached_property
    def stretches(self) -> list[range]:
        """The numbers of the times, divided at each gap."""
        times, usual_s = self.times, self._usual_steps_s
        after_gaps = (
            n
            for n in range(1, len(times))
            if times[n] - times[n - 1] > GAP_STEPS * max(usual_s[n - 1], usual_s[n])
        )
        return [range(*ends) for ends in pairwise([0, *after_gaps, len(times)])]

    @cached_property
    def lengths_s(self) -> list[float]:
        """For how long each value has held. None holds throughout a gap."""
        times = self.times
        return [
            times[n] - times[n - 1] if n > stretch.start else self._usual_steps_s[n]
            for stretch in self.stretches
            for n in stretch
        ]

    def seconds_over(self, curve: Curve, threshold: float) -> float:
        held = zip(self.lengths_s, curve.values, strict=True)
        return sum(length_s for length_s, value in held if value > threshold)

    @cached_property
    def usual_peak(self) -> float:
        """The top of a plot: the 99th percentile, as rare spikes would flatten all the rest."""
        values = [curve.values for curve in self.curves]
        return float(np.percentile(values, 99, axis=1, method="higher").max())

    @cached_property
    def highest(self) -> float:
        return max(max(curve.values) for curve in self.curves)

    @cached_property
    def lowest(self) -> float:
        return min(min(curve.values) for curve in self.curves)

    def scale_words(self) -> str:
        """What the lowest and the highest bar of a sparkline stand for."""
        more = " and more" if self.highest > self.usual_peak else ""
        return f"from {self.lowest:.0%} to {self.usual_peak:.0%}{more}"

    def sparklines(self) -> list[str]:
        """Each curve in one line of text, after its name."""
        width = max(len(curve.name) for curve in self.curves)
        return [f" {curve.name:<{width}} {self._bars(curve)}" for curve in self.curves]

    def _bars(self, curve: Curve) -> str:
        """Each column shows the highest value of its time, and is blank in a gap."""
        start_s = self.times[0] - self.lengths_s[0]
        span_s = self.times[-1] - start_s or 1
        columns = min(COLUMNS, round(span_s / (median_low(self.lengths_s) or span_s)))
        height = self.usual_peak - self.lowest or 1
        levels = [-1] * columns
        for time_s, length_s, value in zip(self.times, self.lengths_s, curve.values, strict=True):
            began, ended = (
                round(columns * (each - start_s) / span_s, 6)
                for each in (time_s - length_s, time_s)
            )
            level = min(int(len(_BARS) * (value - self.lowest) / height), len(_BARS) - 1)
            first = min(max(int(began), 0), columns - 1)
            for column in range(first, max(math.ceil(ended), first + 1)):
                levels[column] = max(levels[column], level)
        return "".join(" " if level < 0 else _BARS[level] for level in levels)
