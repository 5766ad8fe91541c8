"""ospftune snapshot."""

from __future__ import annotations

import json
import logging
import time
from pathlib import Path

from ospftune_adapters import network_to_json

from ...config import Config, load_config
from ...cycle.fresh_data import require_usable
from ...errors import FailedError
from ...measure.monitor import Monitor
from ...measure.window import PolledView
from ...outcome import NoActionError
from ...service.poll_loop import PollLoop, new_poller
from ...service.recordings import played_back
from ...stop import Stop
from .what_was_read import say_network

log = logging.getLogger(__name__)


def print_snapshot(path: Path, spread: bool) -> None:
    """Measures one averaging window, and prints it as a network file."""
    config = load_config(path)
    loop = PollLoop(Monitor(config, new_poller(config)), Stop.on_signals())
    with loop.running():
        loop.fill_window()
        view, now_s = loop.monitor.view, time.monotonic()
    _print(config, view, now_s, spread)


def print_recorded_snapshot(folder: Path, spread: bool) -> None:
    """Likewise, from a recording."""
    config, view = played_back(folder)
    _print(config, view, view.poll_ended_s, spread)


def _print(config: Config, view: PolledView, now_s: float, spread: bool) -> None:
    try:
        require_usable(view, config.poll, now_s)
    except NoActionError as no_data:
        raise FailedError(f"no snapshot: {no_data.reason}") from None
    snapshot = view.snapshot(config)
    say_network("the routers", snapshot.network)
    for doubt in snapshot.doubts:
        log.warning("In doubt: %s.", doubt)
    network = snapshot.with_alternatives() if spread else snapshot.network
    print(json.dumps(network_to_json(network), indent=1))
