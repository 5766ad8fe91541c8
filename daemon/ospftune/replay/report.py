"""A replay's result as JSON, as text and as a picture."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
from rich.console import Console

from ..config import Config
from ..outcome import Outcome
from ..reports.console import print_sparklines, print_table
from ..reports.phrases import counted, duration, moment
from ..reports.timeline import Curve, Timeline
from ..reports.timeline_drawing import timeline_svg
from .runner import ReplayResult
from .timing import Timing

FORMAT = 1


def result_to_json(result: ReplayResult, config: Config) -> dict[str, Any]:
    """A document for `json.dump`."""
    threshold, failure_threshold = config.trigger.threshold, config.trigger.failure_threshold
    outcomes = Counter(event.outcome for _, event in result.events)
    document = {
        "format": FORMAT,
        **_figures(result.congestion, threshold),
        "plans": outcomes[Outcome.APPLIED],
        "rollbacks": outcomes[Outcome.ROLLED_BACK],
        "metric_changes": result.metric_changes,
        "baseline": _figures(result.untouched, threshold),
        "bound": _figures(result.bound, threshold),
        "bound_is_exact": result.is_bound_exact,
        "slots": len(result.times),
        "threshold": threshold,
        "timing": vars(result.timing) | _equal_settings(result.timing, config),
        "estimate_error": result.estimate_error,
        "events": [{"at": time_s, **vars(event)} for time_s, event in result.events],
    }
    if result.worst_failure:
        document["worst_failure"] = {
            **_figures(result.worst_failure, failure_threshold),
            "baseline": _figures(result.worst_failure_untouched, failure_threshold),
            "threshold": failure_threshold,
        }
    return document


def result_svg(result: ReplayResult, config: Config) -> str:
    """The three curves, with the threshold and the daemon's pushes."""
    events = [(time_s, f"{moment(time_s)}: {event.sentence}") for time_s, event in result.events]
    return timeline_svg(_timeline(result), "Congestion over time", config.trigger.threshold, events)


def print_result(console: Console, result: ReplayResult, config: Config) -> None:
    """Prints the figures, a plot, and each push."""
    timeline = _timeline(result)
    console.print(
        f"{counted(len(result.times), 'slot')}, "
        f"from {moment(result.times[0])} to {moment(result.times[-1])}: "
        f"{counted(result.metric_changes, 'metric change')}."
    )
    for sentence in _timing_sentences(result.timing, config):
        console.print(sentence)
    if result.estimate_error is not None:
        error = f"{result.estimate_error:.1%}"
        console.print(f"The daemon saw only estimates, which were off by {error} of the traffic.")
    _print_figures(console, "Congestion", timeline.curves, config.trigger.threshold)
    least = "is" if result.is_bound_exact else "is at most"
    console.print(f"The bound {least} what each slot would have if traffic could split freely.")
    if result.worst_failure:
        failed = (
            Curve("Untouched", "before", result.worst_failure_untouched),
            Curve("Tuned", "after", result.worst_failure),
        )
        title = "Congestion in the worst failure"
        _print_figures(console, title, failed, config.trigger.failure_threshold)
    print_sparklines(console, timeline)
    if result.events:
        rows = [[moment(time_s), event.sentence] for time_s, event in result.events]
        print_table(console, "What the daemon would have done", ["When", "What"], rows)


def _timeline(result: ReplayResult) -> Timeline:
    curves = (
        Curve("Untouched", "before", result.untouched),
        Curve("Tuned", "after", result.congestion),
        Curve("Bound", "bound", result.bound),
    )
    return Timeline(result.times, curves)


def _figures(congestion: Sequence[float], threshold: float) -> dict[str, float]:
    return {
        "mean": fmean(congestion),
        "p95": float(np.percentile(congestion, 95)),
        "max": max(congestion),
        "slots_over_threshold": len([value for value in congestion if value > threshold]),
    }


def _equal_settings(timing: Timing, config: Config) -> dict[str, int]:
    """The numbers of polls with which a daemon would take as long as the replay did."""
    polls_in_slot = timing.slot_s / config.poll.interval_s
    return {
        "window_polls": max(1, round(timing.window_slots * polls_in_slot)),
        "sustained_polls": max(1, round(timing.sustained_slots * polls_in_slot)),
    }


def _timing_sentences(timing: Timing, config: Config) -> list[str]:
    def span(slots: int) -> str:
        return f"{duration(slots * timing.slot_s)} ({counted(slots, 'slot')})"

    window_polls, sustained_polls = _equal_settings(timing, config).values()
    return [
        f"Traffic is averaged over {span(timing.window_slots)}, and a link must be hot for "
        f"{span(timing.sustained_slots)}.",
        f"With a poll every {duration(config.poll.interval_s)}, that is poll.window: "
        f"{window_polls} and trigger.sustained_polls: {sustained_polls}.",
    ]


def _print_figures(console: Console, title: str, curves: Sequence[Curve], threshold: float) -> None:
    rows = []
    for curve in curves:
        *shares, over = _figures(curve.values, threshold).values()
        rows.append([curve.name, *(f"{share:.1%}" for share in shares), str(over)])
    columns = ["Metrics", ">Mean", ">95th percentile", ">Highest", f">Slots over {threshold:.0%}"]
    print_table(console, title, columns, rows)
