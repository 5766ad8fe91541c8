"""Times the whole `ospftune plan` command on network files, and prints a Markdown table.

Options that are not listed here go to that command.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .tables import header, row


def run_once(
    verb: str, network: Path, options: list[str], plan_file: Path
) -> tuple[dict, float, float]:
    """The plan, the seconds that it took, and the megabytes."""
    started = time.monotonic()
    with plan_file.open("w") as output:
        command = [sys.executable, "-m", "ospftune", verb, network, "--json", *options]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
    if status:
        sys.exit(f"ospftune {verb} failed on {network}.")
    return json.loads(plan_file.read_text()), time.monotonic() - started, usage.ru_maxrss / 1000


def ask_referee(script: str, network: Path, *arguments: str) -> None:
    command = [sys.executable, script, network, *arguments]
    if (verdict := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(f"The referee rejects the result for {network}:\n{verdict.stdout}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--kfree", default="0.05")
    parser.add_argument("--max-changes", default="5")
    parser.add_argument("--allow-ecmp", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--referee", help="a script that exits with 1 if a plan breaks a rule")
    options, others = parser.parse_known_args()
    rules = ["--kfree", options.kfree, "--max-changes", options.max_changes]
    rules += ["--allow-ecmp"] * options.allow_ecmp

    header("Network", "Bound", "Best", "Median", "Worst", "Longest run", "Memory")
    for network in options.networks:
        runs = []
        for seed in range(options.seeds):
            with tempfile.NamedTemporaryFile(suffix=".json") as file:
                runs.append(
                    run_once("plan", network, [*rules, *others, f"--seed={seed}"], Path(file.name))
                )
                if options.referee:
                    ask_referee(options.referee, network, file.name, "--steps", *rules)
        plans, seconds, megabytes = zip(*runs, strict=True)
        after = [plan["congestion"]["after"] for plan in plans]
        bound = plans[0]["congestion"]["lower_bound"]
        cells = [f"{x:.4f}" for x in (bound, min(after), statistics.median(after), max(after))]
        cells += [f"{max(seconds):.0f} s", f"{max(megabytes):.0f} MB"]
        row(network.stem, *cells)


if __name__ == "__main__":
    main()
