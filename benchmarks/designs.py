"""Times the whole `ospftune solve` command on network files, and prints a Markdown table.

Options that are not listed here go to that command.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from .plans import ask_referee, run_once
from .tables import header, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("networks", nargs="+", type=Path)
    parser.add_argument("--referee", help="a script that exits with 1 if a design breaks a rule")
    options, others = parser.parse_known_args()
    header("Network", "Congestion", "Bound", "Status", "Time", "Memory")
    for network in options.networks:
        with tempfile.NamedTemporaryFile(suffix=".json") as file:
            found, seconds, megabytes = run_once("solve", network, others, Path(file.name))
            if options.referee:
                ask_referee(options.referee, network, file.name)
        figures = (f"{found['congestion'][key]:.4f}" for key in ("after", "lower_bound"))
        row(network.stem, *figures, found["status"], f"{seconds:.0f} s", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    main()
