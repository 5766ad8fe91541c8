"""ospftune replay."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from ospftune_adapters import Capacities
from ospftune_adapters.files import TrafficSeries, at, expect_routers, read_slots
from ospftune_optimizer import InputError, Network

from ...cycle import record
from ...replay.report import print_result, result_svg, result_to_json
from ...replay.runner import replay
from ...replay.settings import ReplayConfig, with_policy
from ...reports.console import plain_console
from ...reports.progress import showing_progress
from ...stop import Stop
from ...store.recorded_traffic import is_database, recorded_traffic
from .inputs import described, read_network_argument
from .output import write_output
from .what_was_read import say_recording


def run_replay(
    network_file: Path,
    traffic: Sequence[Path],
    scale: float,
    config: ReplayConfig,
    iterations: int,
    seed: int,
    plot: Path | None,
    as_json: bool,
    estimate: bool = False,
    capacities: Capacities | None = None,
) -> None:
    """Replays the traffic, and prints what the daemon would have done."""
    file_format, network = read_network_argument(network_file, capacities)
    network = with_policy(network, config)
    series = _read_traffic(traffic, network, scale)
    say_recording(described(network_file, file_format), network, traffic, series, scale)
    if len(series) < 2:
        raise InputError(
            f"{traffic[0]}: it has fewer than two times, so there is nothing to replay"
        )
    logging.getLogger(record.__name__).disabled = True  # It would log a sentence for each slot.
    stop = Stop.on_signals()
    with showing_progress(sys.stderr, "Replaying", "slots") as progress:
        result = replay(
            network, series, config, iterations, seed, stop, estimate=estimate, progress=progress
        )
    if plot:
        write_output(plot, result_svg(result, config))
    if as_json:
        print(json.dumps(result_to_json(result, config), indent=1))
    else:
        print_result(plain_console(sys.stdout), result, config)


def _read_traffic(sources: Sequence[Path], network: Network, scale: float) -> TrafficSeries:
    if database := next(filter(is_database, sources), None):
        with at(str(database)):
            if len(sources) > 1:
                raise InputError("a database cannot be replayed together with other files")
            series = TrafficSeries(recorded_traffic(database), scale)
            expect_routers((matrix for _, matrix in series), network.targets)
            return series
    with showing_progress(sys.stderr, "Reading", "files") as progress:
        return TrafficSeries(read_slots(sources, network.targets, progress), scale)
