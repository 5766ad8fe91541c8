"""Times the whole `ospftune plan` command, checks each plan, and prints a Markdown table."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from statistics import median

from ospftune_adapters.files.plan_json import recorded_plan
from ospftune_optimizer import Limits, Network
from tests.support import oracle

from .command import network_named, run_command
from .networks import SNDLIB_BACKBONES, backbone
from .tables import header, row

FLAGS = "allow-ecmp", "for-failures", "joint-steps"
MAX_CHECKED_ROUTERS = 70
"""The tests' oracle lists every shortest path, which takes too long in larger networks."""


def print_header() -> None:
    figures = (
        "Bound",
        "Best",
        "Median",
        "Worst",
        "Worst failure",
        "Longest run",
        "Memory",
        "Checked",
    )
    header("Network", "Routers", "Kfree", "Most changes", *figures)


def print_row(network: Network, limits: Limits, seeds: int, options: Sequence[object]) -> None:
    """Plans once for each seed."""
    options = ["--kfree", limits.kfree, "--max-changes", limits.max_changes, *options]
    options += [f"--{flag}" for flag in FLAGS if getattr(limits, flag.replace("-", "_"))]
    runs = [run_command("plan", network, [*options, "--seed", seed]) for seed in range(seeds)]
    is_checked = len(network.routers) <= MAX_CHECKED_ROUTERS
    if is_checked:
        for run in runs:
            _check(network, limits, run.result)
    after = [run.result["congestion"]["after"] for run in runs]
    failures = [run.result["failures"][0] for run in runs]
    bound = runs[0].result["congestion"]["lower_bound"]
    row(
        network.name,
        len(network.routers),
        limits.kfree,
        limits.max_changes,
        *(f"{value:.4f}" for value in (bound, min(after), median(after), max(after))),
        f"{failures[0]['before']['congestion']:.3f} to "
        + ", ".join(f"{case['after']['congestion']:.3f}" for case in failures),
        f"{max(run.seconds for run in runs):.1f} s",
        f"{max(run.megabytes for run in runs):.0f} MB",
        "yes" if is_checked else "no",
    )


def _check(network: Network, limits: Limits, plan: dict) -> None:
    faults = oracle.end_state_faults(network, limits, plan["metrics"])
    step_faults = oracle.step_faults(network, recorded_plan(plan, network).commits)
    faults += [fault for fault in step_faults if fault != "one router" or not limits.joint_steps]
    if (
        abs(oracle.Paths(network, plan["metrics"]).congestion() - plan["congestion"]["after"])
        > 1e-6
    ):
        faults.append("its congestion is not the one that it states")
    if faults:
        sys.exit(f"The plan for {network.name} breaks a rule: {', '.join(faults)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "networks",
        nargs="*",
        default=SNDLIB_BACKBONES,
        help="files, or names such as france, geant-tied, geant-planes and gabriel-100",
    )
    parser.add_argument("--kfree", type=float, default=0.05)
    parser.add_argument("--max-changes", type=int, default=5)
    for flag in FLAGS:
        parser.add_argument(f"--{flag}", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    others = "--time-limit", options.time_limit, "--method", options.method
    limits = Limits(
        options.kfree,
        options.max_changes,
        allow_ecmp=options.allow_ecmp,
        for_failures=options.for_failures,
        joint_steps=options.joint_steps,
    )
    print_header()
    for name in options.networks:
        print_row(network_named(name, backbone), limits, options.seeds, others)


if __name__ == "__main__":
    main()
