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

from .tables import header, row

ENDS = "applied", "undone", "untouched", "halted", "wrong"


def end_of(fault: str, seed: int, point: int) -> str:
    logging.disable()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        try:
            return Run(Path(folder), fault, point, seed).perform()
        except AssertionError:
            print(f"{fault}, at request {point}:\n{traceback.format_exc(limit=-1)}", flush=True)
            return "wrong"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    parser.add_argument("--jobs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        requests = range(len(points(Path(folder))))
    total: Counter[str] = Counter()
    header("Fault", *(end.capitalize() for end in ENDS))
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        for fault in options.faults:
            ends = Counter(pool.map(partial(end_of, fault, options.seed), requests))
            row(fault, *(ends[end] for end in ENDS))
            total += ends
    row(f"All {total.total()} runs", *(total[end] for end in ENDS))
    raise SystemExit(total["wrong"] > 0)


if __name__ == "__main__":
    main()
