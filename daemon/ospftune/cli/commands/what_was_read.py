"""The line with which a command says what it has read, so that a wrong unit shows at once."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from ospftune_adapters.files import TrafficSeries
from ospftune_optimizer import Network

from ...reports.phrases import counted

_FILES_NAMED = 3

log = logging.getLogger(__name__)


def say_network(source: str, network: Network, demand_files: Sequence[Path] = ()) -> None:
    """Logs the counts of a network and of its traffic."""
    if demand_files:
        source += f" with {_files(demand_files)}"
    totals_mbps = network.demand_columns.mbps.sum(axis=1).tolist()
    traffic = _traffic(len(network.active_demands), totals_mbps)
    log.info("Read %s: %s, %s.", source, _topology(network), traffic)


def say_recording(
    source: str, network: Network, files: Sequence[Path], series: TrafficSeries, scale: float
) -> None:
    """Logs the counts of a network, and of the traffic that is replayed on it.

    The series has been multiplied by `scale`, and the figures are those of the files.
    """
    pairs: set[tuple[str, str]] = set()
    totals_mbps = []
    for _, matrix in series:
        pairs.update(pair for pair, mbps in matrix.items() if mbps)
        totals_mbps.append(sum(matrix.values()) / scale)
    traffic = _traffic(len(pairs), totals_mbps)
    log.info("Read %s with %s: %s, %s.", source, _files(files), _topology(network), traffic)


def _files(files: Sequence[Path]) -> str:
    return ", ".join(map(str, files)) if len(files) <= _FILES_NAMED else f"{len(files)} files"


def _topology(network: Network) -> str:
    routers, links = counted(len(network.routers), "router"), counted(len(network.links), "link")
    return f"{routers}, {links} (each direction counts)"


def _traffic(demands: int, totals_mbps: Sequence[float]) -> str:
    if not demands:
        return "0 demands"
    highest = max(totals_mbps)
    total = f"{highest:,.0f} Mbit/s" if highest >= 1000 else f"{highest:.4g} Mbit/s"
    if len(totals_mbps) > 1:
        return f"{counted(demands, 'demand')}, {len(totals_mbps)} matrices of up to {total}"
    return f"{counted(demands, 'demand')}, {total} in all"
