"""Times the whole `ospftune solve` command, checks each design, and prints a Markdown table."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable

from ospftune_optimizer import Limits, Network
from tests.support import oracle

from .command import network_named, run_command
from .networks import dense_network
from .plans import MAX_CHECKED_ROUTERS
from .sndlib import CAPACITY, instance
from .tables import header, row


def _network(name: str) -> Network:
    """One of the paper's, or such as `dense-100-6`: so many routers, of this mean degree."""
    if name.startswith("dense-"):
        return dense_network(*map(int, name.split("-")[1:]))
    return instance(name)


def print_designs(names: Iterable[str], time_limit_s: float, allow_ecmp: bool = False) -> None:
    header("Network", "Routers", "Demands", "Congestion", "Bound", "Status", "Time")
    for name in names:
        network = network_named(name, _network)
        options = ["--time-limit", time_limit_s, *["--allow-ecmp"] * allow_ecmp]
        design, seconds, _ = run_command("solve", network, options)
        limits = Limits(allow_ecmp=allow_ecmp)
        is_checked = len(network.routers) <= MAX_CHECKED_ROUTERS
        if is_checked and (faults := oracle.design_faults(network, limits, design["metrics"])):
            sys.exit(f"The design for {network.name} breaks a rule: {faults}.")
        size = len(network.routers), len(network.active_demands)
        figures = (f"{design['congestion'][key]:.4f}" for key in ("after", "lower_bound"))
        row(network.name, *size, *figures, design["status"], f"{seconds:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "networks",
        nargs="*",
        default=list(CAPACITY),
        help="files, the paper's names, or dense-100-6",
    )
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--allow-ecmp", action="store_true")
    options = parser.parse_args()
    print_designs(options.networks, options.time_limit, options.allow_ecmp)


if __name__ == "__main__":
    main()
