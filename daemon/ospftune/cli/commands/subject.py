"""What `explain` and `whatif` are asked about: a file, or the daemon's last snapshot."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from ospftune_adapters import Capacities
from ospftune_adapters.files import at
from ospftune_optimizer import InputError, Network

from ...errors import FailedError
from ...reports.phrases import counted, duration, moment
from ...reports.question_parts import rate
from .inputs import load_network, with_demand_files
from .what_was_read import say_network

STALE_AFTER_CYCLES = 3

log = logging.getLogger(__name__)


def network_in_question(
    network_file: Path | None,
    demand_files: Sequence[Path],
    config: Path | None,
    capacities: Capacities | None = None,
) -> Network:
    """The network of the file if there is one, or else the daemon's last snapshot."""
    if network_file:
        return load_network(network_file, demand_files, [], [], capacities=capacities)
    if not config:
        raise InputError("name a network file, or give --config for the daemon's last snapshot")
    if capacities:
        with at("the snapshot"):
            capacities.warn_if_given()
    network = with_demand_files(_last_snapshot(config), demand_files)
    say_network("the daemon's last snapshot", network, demand_files)
    if demand_files:
        _warn_of_background(network)
    return network


def _last_snapshot(config_file: Path) -> Network:
    from .database import opened  # The configuration's schema is slow to load.

    with opened(config_file) as (config, store):
        network, taken_at = store.snapshots.latest(), store.snapshots.latest_taken_at()
        if network is None or taken_at is None:
            raise FailedError(
                f"{config.state.file} has no snapshot yet; start the daemon, or take one with "
                "`ospftune run --once --dry-run`"
            )
        age_s = max(0, round(store.now() - taken_at))
    age = f"The daemon's last snapshot is of {moment(taken_at)}, {duration(age_s or 1)} ago"
    if age_s > STALE_AFTER_CYCLES * config.trigger.interval_s:
        log.warning("%s. The network may have changed since: see `ospftune status`.", age)
    else:
        log.info("%s.", age)
    return network


def _warn_of_background(network: Network) -> None:
    """A snapshot's background is what its own matrix leaves over. Another may include that."""
    if loads := [link.background_mbps for link in network.links if link.background_mbps]:
        log.warning(
            "The snapshot's %s Mbit/s of background load on %s stay. If your demands include that "
            "traffic, it counts twice.",
            rate(sum(loads)),
            counted(len(loads), "link"),
        )
