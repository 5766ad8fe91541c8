"""The network that a command works on, from the files and options that name it."""

from __future__ import annotations

import gc
import logging
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ospftune_adapters import Capacities, MissingCapacityError, read_capacities
from ospftune_adapters.files import (
    MBPS,
    Numbers,
    network_from_text,
    read_all_matrices,
    read_network_file,
)
from ospftune_optimizer import InputError, Network

from .what_was_read import say_network

STANDARD_INPUT = Path("/dev/stdin")

log = logging.getLogger(__name__)


def readable(path: Path) -> Path:
    """The path, with standard input in place of `-`."""
    if str(path) != "-":
        return path
    if sys.stdin and sys.stdin.isatty():
        log.info("Paste the text, and end it with Ctrl-D on a line of its own.")
    return STANDARD_INPUT


def read_network_argument(
    path: Path,
    capacities: Capacities | None,
    read_json: Callable[[str], Network] = network_from_text,
) -> tuple[str, Network]:
    """The format and the network of a file or `-`. A missing capacity's error names the options."""
    try:
        return read_network_file(readable(path), capacities, read_json)
    except MissingCapacityError as error:
        remedies = ["--capacity 10G for one speed"]
        if error.costs_may_tell:
            remedies.append("--reference-bandwidth 100G if the costs follow the speeds")
        remedies.append("or --capacities FILE with the columns from,to,capacity")
        raise MissingCapacityError(f"{error}. Give {', '.join(remedies)}") from None


def described(path: Path, file_format: str) -> str:
    """A network file's name and its format, for `say_network`."""
    return f"{'standard input' if str(path) == '-' else path} ({file_format})"


def given_capacities(
    capacity: str | None, reference_bandwidth: str | None, table: Path | None
) -> Capacities:
    """What the options say of links without a capacity. On a terminal, the rest is asked for."""
    is_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    return Capacities(
        mbps=_speed_mbps(capacity, "--capacity"),
        reference_mbps=_speed_mbps(reference_bandwidth, "--reference-bandwidth"),
        table=read_capacities(table) if table else (),
        ask=_ask_for_capacity if is_terminal else None,
    )


def _speed_mbps(text: str | None, what: str) -> float | None:
    if text is None:
        return None
    if not (mbps := Numbers().read(text, what, MBPS, needs_unit=True)):
        raise InputError(f"{what} must be above 0")
    return mbps


def _ask_for_capacity(lack: str) -> float | None:
    print(f"{lack}.", file=sys.stderr)
    while True:
        print("Type one speed for them, as in 10G, or Enter to stop: ", end="", file=sys.stderr)
        sys.stderr.flush()
        try:
            return _speed_mbps(sys.stdin.readline().strip() or None, "The speed")
        except InputError as error:
            print(f"{error}.", file=sys.stderr)


def load_network(
    path: Path,
    demand_files: Sequence[Path],
    locks: Sequence[str],
    pins: Sequence[str],
    exclusions: Sequence[str] = (),
    capacities: Capacities | None = None,
    needs_traffic: bool = False,
) -> Network:
    """A network file, with the command line's traffic, locks, pins and exclusions.

    It says what it has read. A lack of demands gets a warning, or with `needs_traffic` an error.
    """
    if [str(file) for file in (path, *demand_files)].count("-") > 1:
        raise InputError("only one file can be -, as standard input can be read only once")
    file_format, network = read_network_argument(path, capacities)
    gc.freeze()  # The demands stay until the command ends, and there may be a million to look at.
    network = with_demand_files(network, demand_files)
    if not network.traffic_source:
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
    say_network(described(path, file_format), network, demand_files)
    if not network.active_demands:
        lack = (
            f"{path}: there are no demands, so there is no traffic to route; "
            "give them with --demands FILE, such as CSV with the columns from,to,mbps"
        )
        if needs_traffic:
            raise InputError(lack)
        log.warning("%s", lack)
    return network


def with_demand_files(network: Network, demand_files: Sequence[Path]) -> Network:
    """The network with the traffic of these files in place of its own, if there are any."""
    if not demand_files:
        return network
    network = network.with_matrices(read_all_matrices(map(readable, demand_files), network))
    return replace(network, traffic_source="file")
