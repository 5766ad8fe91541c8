"""What a plan would have done over the past day, as the report and the page say it alike."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import fmean
from typing import Self

from ospftune_optimizer import Plan

from .phrases import duration, moment
from .timeline import Curve, Timeline

TITLE = "What the plan would have done over the past day"


@dataclass(frozen=True)
class PastDay:
    """The congestion that the remembered traffic would have had, before and after a plan."""

    timeline: Timeline
    headings: list[str]
    rows: list[list[str]]
    """A name and its figures, for each curve."""
    explanation: str

    @classmethod
    def of(cls, plan: Plan) -> Self | None:
        """None for a plan that was not judged on remembered traffic."""
        if not (plan.changes and (hindsight := plan.hindsight) and hindsight.times):
            return None
        curves = (
            Curve("Before", "before", hindsight.before),
            Curve("After", "after", hindsight.after),
        )
        timeline, threshold = Timeline(hindsight.times, curves), plan.threshold
        headings = ["Mean", "Highest", "Coming busy hours"]
        if threshold is not None:
            headings.insert(2, f"Time over {threshold:.0%}")
        rows = []
        for curve, busy in zip(curves, (hindsight.busy_before, hindsight.busy_after), strict=True):
            row = [curve.name, f"{fmean(curve.values):.1%}", f"{max(curve.values):.1%}"]
            if threshold is not None:
                row.append(duration(timeline.seconds_over(curve, threshold)))
            rows.append([*row, f"{busy:.1%}"])
        explanation = (
            f"The traffic from {moment(hindsight.times[0])} to {moment(hindsight.times[-1])}, on "
            "today's links, without those that no plan can help. The figure for the coming busy "
            "hours is a forecast: a mean in which high values weigh most."
        )
        return cls(timeline, headings, rows, explanation)
