"""The network that a command works on, from the files and options that name it."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ospftune_adapters import read_matrices, read_network
from ospftune_optimizer import InputError, Network


def load_network(
    path: Path,
    demand_files: Sequence[Path],
    locks: Sequence[str],
    pins: Sequence[str],
    exclusions: Sequence[str] = (),
) -> Network:
    """A network file, with the command line's traffic, locks, pins and exclusions."""
    network = read_network(path)
    gc.freeze()  # The demands stay until the command ends, and there may be a million to look at.
    if demand_files:
        destinations = [destination.name for destination in network.destinations]
        files = (read_matrices(file, network.routers, destinations) for file in demand_files)
        network = network.with_matrices([matrix for matrices in files for matrix in matrices])
    if demand_files or not network.traffic_source:
        network = replace(network, traffic_source="file")
    for option, named in ("--lock", locks), ("--exclude", exclusions):
        if unknown := set(named) - network.metrics.keys():
            raise InputError(f"{option}: {path} has no link {min(unknown)!r}")
    if locks or exclusions:
        links = (
            replace(k, locked=k.locked or k.id in locks, excluded=k.excluded or k.id in exclusions)
            for k in network.links
        )
        network = replace(network, links=tuple(links))
    if pins:
        names = {demand: ":".join(demand.pair) for demand in network.demands}
        if unknown := set(pins) - set(names.values()):
            raise InputError(f"--pin: there is no demand {min(unknown)!r}; write it as FROM:TO")
        demands = (replace(d, pinned=True) if name in pins else d for d, name in names.items())
        network = replace(network, demands=tuple(demands))
    return network
