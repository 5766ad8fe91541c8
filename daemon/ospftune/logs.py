"""Logging, to standard error."""

from __future__ import annotations

import logging
import os
import sys
import warnings


def start_logging(*, timestamps: bool, debug: bool = False) -> None:
    # The journal adds the time itself.
    timestamps &= "JOURNAL_STREAM" not in os.environ
    logging.basicConfig(
        stream=sys.stderr,
        format=("%(asctime)s " if timestamps else "") + "%(levelname)s %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S",
        force=True,
    )
    for package in "ospftune", "ospftune_adapters":
        logging.getLogger(package).setLevel(logging.DEBUG if debug else logging.INFO)
    # These log tracebacks, and whole messages, for failures that we report in a sentence.
    for library in "apscheduler.scheduler", "asyncssh", "ncclient", "paramiko":
        logging.getLogger(library).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="asyncssh")
