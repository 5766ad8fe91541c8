"""Replays whole weeks with the real command: made-up ones, and any in the given folders."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ospftune_adapters import network_to_json
from ospftune_optimizer import Demand, Network
from ospftune_optimizer.methods.search import prepare_search
from tests.support.daily_traffic import Habits, daily_traffic

from .tables import header, row

MODES = {"default": [], "ahead": ["--ahead"], "estimate": ["--ahead", "--estimate"]}
TRAFFIC_FILE = "week.csv.gz"
MEAN_CONGESTION = 0.58
"""Of a made-up week with untouched metrics."""
SCATTER = 0.7
"""Without it, a gravity model would guess the matrices of the mixed networks exactly."""


class MadeUp(NamedTuple):
    """How a week is made for one of SNDlib's topologies."""

    is_mixed: bool
    """Whether it has links of 40G and 100G and gravity traffic, or 100G and SNDlib's demands."""
    shift_on_day: float | None = None


NETWORKS = {
    "polska": MadeUp(is_mixed=True),
    "nobel-us": MadeUp(is_mixed=True, shift_on_day=3.4),
    "geant": MadeUp(is_mixed=False, shift_on_day=2.6),
    "janos-us": MadeUp(is_mixed=False),
    "cost266": MadeUp(is_mixed=True, shift_on_day=1.5),
    "germany50": MadeUp(is_mixed=False),
}


class Week(NamedTuple):
    """What one replay reads."""

    name: str
    network: Path
    traffic: Path
    seed: int
    scale: float = 1


def made_up_week(name: str, seed: int, days: float, parent: Path) -> Week:
    """Writes a network and its traffic to a new folder in `parent`."""
    # Only these need topohub, so that recorded weeks run without it.
    import topohub

    from .networks import backbone, mixed_backbone

    is_mixed, shift_on_day = NETWORKS[name]
    network = _both_ways(mixed_backbone(f"sndlib/{name}") if is_mixed else backbone(name))
    nodes = topohub.get(f"sndlib/{name}", use_names=not is_mixed)["nodes"]
    zones_h = {str(node["id"]): node["pos"][0] / 15 for node in nodes}
    habits = Habits(scatter=SCATTER, shift_on_day=shift_on_day)
    traffic = daily_traffic(network, seed, days, habits=habits, zones_h=zones_h)

    folder = parent / f"made-{name}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    label = f"{name}, {len(network.routers)} routers{', with a shift' if shift_on_day else ''}"
    week = Week(label, folder / "network.json", folder / TRAFFIC_FILE, seed)
    week.network.write_text(json.dumps(network_to_json(network)))
    traffic.scaled_to(MEAN_CONGESTION, network).write_csv(week.traffic)
    return week


def _both_ways(network: Network) -> Network:
    """Without delay limits, and with a demand back where SNDlib lists only one way."""
    mbps = {demand.pair[::-1]: demand.mbps for demand in network.demands}
    mbps |= {demand.pair: demand.mbps for demand in network.demands}
    return replace(network, demands=tuple(Demand(*pair, mbps[pair]) for pair in sorted(mbps)))


def recorded_weeks(folder: Path, scales: list[float], seeds: range) -> Iterator[Week]:
    networks, traffic = sorted(folder.glob("*.json")), folder / TRAFFIC_FILE
    if len(networks) != 1 or not traffic.is_file():
        sys.exit(f"{folder} must hold {TRAFFIC_FILE} and one JSON file, the network.")
    for scale, seed in product(scales, seeds):
        name = folder.resolve().name + ("" if scale == 1 else f" times {scale:g}")
        yield Week(name, networks[0], traffic, seed, scale)


def replay(week: Week, mode: str) -> dict:
    """The command's report, with the `seconds` that it took."""
    options = "--traffic", week.traffic, "--scale", week.scale, "--seed", week.seed, *MODES[mode]
    command = [sys.executable, "-m", "ospftune", "replay", week.network, "--json", *options]
    began_s = time.monotonic()
    done = subprocess.run([*map(str, command)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"The replay of {week.name} failed in mode {mode}:\n{done.stderr}")
    return json.loads(done.stdout) | {"seconds": time.monotonic() - began_s}


def print_replays(weeks: list[Week], modes: list[str], jobs: int) -> None:
    prepare_search()
    header(
        *("Week", "Seed", "Mode", "Mean, untouched", "Mean", "Slots over, untouched"),
        *("Slots over", "Plans", "Metric changes", "Seconds"),
    )
    runs = list(product(weeks, modes))
    gains: dict[str, list[float]] = {mode: [] for mode in modes}
    with ThreadPoolExecutor(jobs) as pool:
        reports = pool.map(lambda run: replay(*run), runs)
        for (week, mode), tuned in zip(runs, reports, strict=True):
            untouched = tuned["baseline"]
            gains[mode].append(1 - tuned["mean"] / untouched["mean"])
            row(
                *(week.name, week.seed, mode, f"{untouched['mean']:.3f}", f"{tuned['mean']:.3f}"),
                *(untouched["slots_over_threshold"], tuned["slots_over_threshold"]),
                *(tuned["plans"], tuned["metric_changes"], round(tuned["seconds"])),
            )
    print()
    header("Mode", "Mean gain", "Least gain")
    for mode, each in gains.items():
        row(mode, f"{fmean(each):.1%}", f"{min(each):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folders", nargs="*", type=Path, help=f"each with a network's JSON and {TRAFFIC_FILE}")
    add("--scales", nargs="+", type=float, default=[1], help="for the folders' traffic")
    add("--networks", nargs="*", choices=NETWORKS, default=[*NETWORKS], help="of made-up weeks")
    add("--modes", nargs="*", choices=MODES, default=[*MODES], help="estimate is also ahead")
    add("--seeds", type=int, default=1, help="how many, for made-up traffic and the search")
    add("--days", type=float, default=7, help="of made-up traffic")
    add("--jobs", type=int, default=1, help="replays at a time")
    add("--keep", type=Path, help="write the made-up weeks to this folder")
    asked = parser.parse_args()
    if min(asked.seeds, asked.days, asked.jobs) <= 0 or not (asked.folders or asked.networks):
        parser.error("it needs a folder or a network, and seeds, days and jobs above 0")

    seeds = range(asked.seeds)
    weeks = [week for each in asked.folders for week in recorded_weeks(each, asked.scales, seeds)]
    with tempfile.TemporaryDirectory() as scratch:
        for name, seed in product(asked.networks, seeds):
            weeks.append(made_up_week(name, seed, asked.days, asked.keep or Path(scratch)))
        if asked.modes:
            print_replays(weeks, asked.modes, asked.jobs)


if __name__ == "__main__":
    main()
