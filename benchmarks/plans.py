"""Times `ospftune plan` on network files, and prints the results as a Markdown table."""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def plan_once(network: Path, seed: int, options: argparse.Namespace) -> tuple[dict, float]:
    limits = ["--kfree", options.kfree, "--max-changes", options.max_changes]
    search = ["--method", "iterative", "--time-limit", options.time_limit, "--seed", str(seed)]
    command = [sys.executable, "-m", "ospftune", "plan", network, "--json", *limits, *search]
    started = time.monotonic()
    output = subprocess.check_output(command)
    seconds = time.monotonic() - started
    if options.referee:
        with tempfile.NamedTemporaryFile(suffix=".json") as plan:
            Path(plan.name).write_bytes(output)
            referee = [sys.executable, options.referee, network, plan.name, "--steps", *limits]
            verdict = subprocess.run(referee, capture_output=True, text=True)
        if verdict.returncode:
            sys.exit(f"The referee rejects {network}, seed {seed}:\n{verdict.stdout}")
    return json.loads(output), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--kfree", default="0.05")
    parser.add_argument("--max-changes", default="5")
    parser.add_argument("--time-limit", default="30")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--referee", help="a script that exits with 1 if a plan breaks a rule")
    options = parser.parse_args()

    print("| Network | Before | Best | Median | Worst | Most changes | Most moved | Longest run |")
    print("|---|---|---|---|---|---|---|---|")
    for network in options.networks:
        runs = [plan_once(network, seed, options) for seed in range(options.seeds)]
        after = [plan["congestion"]["after"] for plan, _ in runs]
        congestions = runs[0][0]["congestion"]["before"], min(after), statistics.median(after)
        cells = [
            network.stem,
            *(f"{congestion:.4f}" for congestion in (*congestions, max(after))),
            str(max(len(plan["changes"]) for plan, _ in runs)),
            str(max(plan["moved_demands"] for plan, _ in runs)),
            f"{max(seconds for _, seconds in runs):.1f} s",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
