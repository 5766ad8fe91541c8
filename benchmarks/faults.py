"""Injects every fault at every request of a push, and counts how the runs end."""

from __future__ import annotations

import argparse
import logging
import tempfile
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from tests.support.fault_run import Run, points
from tests.support.faults import FAULTS
from tests.support.joint_fault_run import JointRun, JointUndoRun

from .tables import header, row

ENDS = "applied", "undone", "untouched", "halted", "wrong"
PUSHES: dict[str, type[Run]] = {"single": Run, "joint": JointRun, "joint-undo": JointUndoRun}


def end_of(push: str, fault: str, seed: int, point: object) -> str:
    logging.disable()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        try:
            return PUSHES[push](Path(folder), fault, point, seed).perform()
        except AssertionError:
            print(f"{fault}, at request {point}:\n{traceback.format_exc(limit=-1)}", flush=True)
            return "wrong"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    parser.add_argument("--pushes", nargs="+", choices=PUSHES, default=list(PUSHES))
    parser.add_argument("--every", type=int, default=1, help="try only every so many requests")
    parser.add_argument("--jobs", type=int, default=3)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        wrong = sum(print_table(pool, push, options) for push in options.pushes)
    raise SystemExit(wrong > 0)


def print_table(pool: ProcessPoolExecutor, push: str, options: argparse.Namespace) -> int:
    """Returns how many runs have ended wrong."""
    with tempfile.TemporaryDirectory() as folder:
        requests = list(points(Path(folder), PUSHES[push]))
    total: Counter[str] = Counter()
    print(f"\n{PUSHES[push].name.capitalize()}, with {len(requests)} requests:\n")
    header("Fault", *(end.capitalize() for end in ENDS))
    for number, fault in enumerate(options.faults):
        chosen = requests[number % options.every :: options.every]
        ends = Counter(pool.map(partial(end_of, push, fault, options.seed), chosen))
        row(fault, *(ends[end] for end in ENDS))
        total += ends
    row(f"All {total.total()} runs", *(total[end] for end in ENDS))
    return total["wrong"]


if __name__ == "__main__":
    main()
