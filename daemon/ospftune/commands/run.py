"""ospftune run."""

from __future__ import annotations

import logging
import sys
from pathlib import Path

from ..config import load_config
from ..report import plain_console
from ..service import Daemon
from ..stop import Stop

log = logging.getLogger(__name__)


def run_daemon(path: Path, stop: Stop, *, once: bool, dry_run: bool, payloads: bool) -> bool:
    """Whether all went well."""
    config = load_config(path)
    if dry_run:
        config = config.model_copy(update={"mode": "dry-run"})
    daemon = Daemon(config, stop, plain_console(sys.stdout), payloads)
    if once:
        result = daemon.run_once()
        return not result.failed and result.outcome != "warming_up"
    with daemon.serving():
        stop.wait()
        log.info("Stopping; a push that is under way is finished first.")
    return True
