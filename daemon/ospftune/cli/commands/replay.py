"""ospftune replay."""

from __future__ import annotations

import json
import logging
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from rich.console import Console

from ospftune_adapters import read_network
from ospftune_adapters.files import at, expect_routers, read_series
from ospftune_optimizer import InputError, Network

from ...cycle import record
from ...outcome import Outcome
from ...replay.runner import ReplayResult, Series, replay
from ...replay.settings import ReplayConfig, with_policy
from ...replay.timing import Timing
from ...reports.console import plain_console, print_sparklines, print_table
from ...reports.phrases import counted, moment
from ...reports.timeline import Curve, Timeline
from ...reports.timeline_drawing import timeline_svg
from ...stop import Stop
from ...store.recorded_traffic import is_database, recorded_traffic
from .output import write_output

FORMAT = 1


def run_replay(
    network_file: Path,
    traffic: Path,
    scale: float,
    config: ReplayConfig,
    iterations: int,
    seed: int,
    plot: Path | None,
    as_json: bool,
    estimate: bool = False,
) -> None:
    """Replays the traffic, and prints what the daemon would have done."""
    network = read_network(network_file)
    series = [
        (time_s, {pair: scale * mbps for pair, mbps in matrix.items()})
        for time_s, matrix in _read_traffic(traffic, network)
    ]
    if len(series) < 2:
        raise InputError(f"{traffic}: it has fewer than two times, so there is nothing to replay")
    network = with_policy(network, config)
    logging.getLogger(record.__name__).disabled = True  # It would log a sentence for each slot.
    result = replay(network, series, config, iterations, seed, Stop.on_signals(), estimate=estimate)
    threshold = config.trigger.threshold
    if plot:
        write_output(
            plot,
            timeline_svg(
                _timeline(result),
                "Congestion over time",
                threshold,
                [(t, e.sentence) for t, e in result.events],
            ),
        )
    outcomes = Counter(event.outcome for _, event in result.events)
    report = {
        "format": FORMAT,
        **_figures(result.congestion, threshold),
        "plans": outcomes[Outcome.APPLIED],
        "rollbacks": outcomes[Outcome.ROLLED_BACK],
        "metric_changes": result.metric_changes,
        "baseline": _figures(result.untouched, threshold),
        "slots": len(series),
        "threshold": threshold,
        "timing": vars(result.timing),
        "estimate_error": result.estimate_error,
        "events": [{"at": time_s, **vars(event)} for time_s, event in result.events],
    }
    failure_threshold = config.trigger.failure_threshold
    if result.worst_failure:
        report["worst_failure"] = {
            **_figures(result.worst_failure, failure_threshold),
            "baseline": _figures(result.worst_failure_untouched, failure_threshold),
            "threshold": failure_threshold,
        }
    if as_json:
        print(json.dumps(report, indent=1))
    else:
        _print(result, config)


def _read_traffic(path: Path, network: Network) -> Series:
    if not is_database(path):
        return read_series(path, network.targets)
    with at(str(path)):
        series = recorded_traffic(path)
        expect_routers((matrix for _, matrix in series), network.targets)
        return series


def _timeline(result: ReplayResult) -> Timeline:
    curves = (
        Curve("Untouched", "before", result.untouched),
        Curve("Tuned", "after", result.congestion),
    )
    return Timeline(result.times, curves)


def _figures(congestion: Sequence[float], threshold: float) -> dict[str, float]:
    return {
        "mean": fmean(congestion),
        "p95": float(np.percentile(congestion, 95)),
        "max": max(congestion),
        "slots_over_threshold": len([value for value in congestion if value > threshold]),
    }


def _print_figures(
    console: Console, title: str, lines: Mapping[str, Sequence[float]], threshold: float
) -> None:
    rows = []
    for name, values in lines.items():
        *shares, over = _figures(values, threshold).values()
        rows.append([name, *(f"{share:.1%}" for share in shares), str(over)])
    columns = ["Metrics", ">Mean", ">95th percentile", ">Highest", f">Slots over {threshold:.0%}"]
    print_table(console, title, columns, rows)


def _timing_sentence(timing: Timing, config: ReplayConfig) -> str:
    def span(slots: int) -> str:
        polls = slots * timing.slot_s / config.poll.interval_s
        return f"{slots * timing.slot_s:g} s ({counted(slots, 'slot')}, as {{}}: {polls:.3g})"

    return (
        f"Traffic is averaged over {span(timing.window_slots).format('poll.window')}, and a link "
        f"must be hot for {span(timing.sustained_slots).format('trigger.sustained_polls')}."
    )


def _print(result: ReplayResult, config: ReplayConfig) -> None:
    threshold, failure_threshold = config.trigger.threshold, config.trigger.failure_threshold
    console = plain_console(sys.stdout)
    lines = {"Untouched": result.untouched, "Tuned": result.congestion}
    console.print(
        f"{len(result.times)} slots, from {moment(result.times[0])} to {moment(result.times[-1])}: "
        f"{counted(result.metric_changes, 'metric change')}."
    )
    console.print(_timing_sentence(result.timing, config))
    _print_figures(console, "Congestion", lines, threshold)
    if result.worst_failure:
        failed = {"Untouched": result.worst_failure_untouched, "Tuned": result.worst_failure}
        _print_figures(console, "Congestion in the worst failure", failed, failure_threshold)
    print_sparklines(console, _timeline(result))
    if result.events:
        rows = [[moment(time_s), event.sentence] for time_s, event in result.events]
        print_table(console, "What the daemon would have done", ["When", "What"], rows)
