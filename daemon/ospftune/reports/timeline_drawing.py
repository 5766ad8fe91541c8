"""A timeline as an SVG picture, on its own or within a page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

from .templates import render
from .timeline import Curve, Timeline

MOST_POINTS = 4000
"""A longer curve is drawn through the highest of each few values."""
MOST_LEVELS = 6
MOST_TICKS = 9

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 38, 40, 62
"""The margins around the plot."""
_WIDE_TICK = 80
_HOUR_S, _DAY_S = 3600, 86_400
_TICKS_S = (
    *(1, 5, 15, 60, 300, 900, 1800),
    *(hours * _HOUR_S for hours in (1, 3, 6, 12)),
    *(days * _DAY_S for days in (1, 2, 7, 14, 28, 91)),
)


@dataclass(frozen=True)
class _Axes:
    first_s: float
    last_s: float
    top: float
    width: int
    height: int

    def x(self, time_s: float) -> float:
        span_s = self.last_s - self.first_s
        return round(_LEFT + self.width * ((time_s - self.first_s) / span_s if span_s else 0.5), 1)

    def y(self, congestion: float) -> float:
        return round(_TOP + self.height * (1 - min(congestion / self.top, 1)), 1)


def timeline_svg(
    timeline: Timeline,
    title: str,
    threshold: float | None,
    events: Sequence[tuple[float, str]] = (),
    *,
    until_s: float | None = None,
    size: tuple[int, int] = (1000, 362),
    event_lines: bool = False,
) -> str:
    """The curves with their axes and legend. Each event is a mark with its sentence.

    The time axis goes on to `until_s`. The smaller the `size`, the larger the lettering looks.
    """
    levels = _levels(max(timeline.usual_peak, threshold or 0))
    width, height = size[0] - _LEFT - _RIGHT, size[1] - _TOP - _BOTTOM
    last_s = max(timeline.times[-1], until_s or -math.inf)
    axes = _Axes(timeline.times[0], last_s, levels[-1], width, height)
    labels = [f"{level:.0%}" for level in levels]
    if timeline.highest > axes.top:
        labels[-1] += "+"
    first, last = _local(axes.first_s), _local(axes.last_s)
    return render(
        "timeline.svg",
        title=title,
        frame={"left": _LEFT, "right": _LEFT + width, "top": _TOP, "bottom": _TOP + height},
        size=size,
        event_lines=event_lines,
        curves=[(curve, list(_lines(timeline, curve, axes))) for curve in timeline.curves],
        threshold=None if threshold is None else (axes.y(threshold), f"{threshold:.0%}"),
        levels=list(zip(map(axes.y, levels), labels, strict=True)),
        ticks=[(axes.x(time_s), label) for time_s, label in _ticks(axes)],
        period=f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M %Z}",
        events=[(axes.x(time_s), sentence) for time_s, sentence in events],
    )


def _lines(timeline: Timeline, curve: Curve, axes: _Axes) -> Iterator[str]:
    """The points of each stretch. One that is alone is given twice, and so shows as a dot."""
    size = math.ceil(len(timeline.times) / MOST_POINTS)
    for stretch in timeline.stretches:
        groups = (stretch[start : start + size] for start in range(0, len(stretch), size))
        peaks = [max(group, key=curve.values.__getitem__) for group in groups]
        points = [f"{axes.x(timeline.times[n])},{axes.y(curve.values[n])}" for n in peaks]
        yield " ".join(points * 2 if len(points) == 1 else points)


def _levels(peak: float) -> list[float]:
    """Round figures from 0 up to the first that is above the peak."""
    steps = (digit * 10.0**power for power in count(-2) for digit in (1, 2, 5))
    step = next(step for step in steps if peak < MOST_LEVELS * step)
    return [number * step for number in range(int(peak / step + 1e-9) + 2)]


def _ticks(axes: _Axes) -> Iterator[tuple[float, str]]:
    """Round local times, each with as much of it as tells it from the next."""
    first_s, last_s = axes.first_s, axes.last_s
    least_s = (last_s - first_s) / MOST_TICKS
    if least_s < 60:  # Times with seconds are wider.
        least_s = max(least_s, min(60, (last_s - first_s) * _WIDE_TICK / axes.width))
    years_s = 365 * _DAY_S * math.ceil(least_s / (365 * _DAY_S))
    step_s = next((step_s for step_s in _TICKS_S if step_s >= least_s), years_s)
    offset = _local(first_s).utcoffset()
    offset_s = offset.total_seconds() if offset else 0
    for number in count(math.ceil((first_s + offset_s) / step_s)):
        if (time_s := number * step_s - offset_s) > last_s:
            return
        if step_s >= _DAY_S:  # By its noon, since summer time may have moved midnight.
            yield time_s, f"{_local(time_s + _DAY_S / 2):%Y-%m-%d}"
        else:
            yield time_s, _local(time_s).strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")


def _local(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC).astimezone()
