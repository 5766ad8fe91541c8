"""Reads a network or its traffic, in whichever format the file's content shows."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ospftune_optimizer import InputError, Network

from . import pyntm, repetita, sndlib
from .capacities import Capacities
from .demands_csv import Matrix, by_time, matrices_from_csv
from .encodings import at, read_text
from .graphs import gml, graphml
from .graphs.network import network_from_graph
from .links_csv import network_from_csv
from .network_json import network_from_text
from .ospf_database import is_ospf_database, network_from_database
from .series import MAX_SLOTS

MAX_MATRICES = 300
"""The most matrices that a plan is made for."""

_WITH_EVERY_CAPACITY = "JSON", "pyNTM", "SNDlib", "REPETITA"


class NetworkFile(NamedTuple):
    """A network, and the name of the format that its file is in."""

    format: str
    network: Network


def read_network(path: str | Path, capacities: Capacities | None = None) -> Network:
    """Reads a network from a file in any of the formats that docs/importing.md lists.

    `capacities` is for the links to which the file gives none.
    Raises `InputError`, which names the file and the cause.
    """
    return read_network_file(path, capacities).network


def read_network_file(
    path: str | Path,
    capacities: Capacities | None = None,
    read_json: Callable[[str], Network] = network_from_text,
) -> NetworkFile:
    """As `read_network`, and also tells the format. The file is read once, so it may be a pipe.

    `read_json` is for a caller that has keys of its own in a JSON file.
    """
    capacities = capacities or Capacities()
    with at(str(path)):
        found = _network_in(read_text(Path(path)), capacities, read_json)
        if found.format in _WITH_EVERY_CAPACITY:
            capacities.warn_if_given()
        return found


def _network_in(
    text: str, capacities: Capacities, read_json: Callable[[str], Network]
) -> NetworkFile:
    if is_ospf_database(text):  # It may be JSON too, or begin with a time in brackets.
        return NetworkFile("OSPF database", network_from_database(text, capacities))
    if _is_json(text):
        return NetworkFile("JSON", read_json(text))
    if graphml.is_graphml(text):
        graph = graphml.graph_from_graphml(text)
        return NetworkFile("GraphML", network_from_graph(graph, capacities))
    if gml.is_gml(text):
        return NetworkFile("GML", network_from_graph(gml.graph_from_gml(text), capacities))
    if pyntm.is_pyntm(text):
        return NetworkFile("pyNTM", pyntm.network_from_pyntm(text))
    if instance := _parse_sndlib(text):
        return NetworkFile("SNDlib", instance.network())
    if _has_repetita_section(text, "NODES"):
        return NetworkFile("REPETITA", repetita.network_from_graph(text))
    if network := network_from_csv(text):
        return NetworkFile("link list", network)
    raise InputError(
        "line 1: it is not valid JSON, nor GraphML, GML, pyNTM, SNDlib or REPETITA, nor CSV with "
        "the header from,to,capacity_mbps"
    )


def read_matrices(
    path: str | Path, routers: Collection[str], destinations: Collection[str] = ()
) -> list[Matrix]:
    """Reads a file's traffic matrix, or one for each value of a `time` column.

    A demand may also go to one of the `destinations`. REPETITA numbers the routers, so for its
    files they must be in the network's order.
    Raises `InputError`, which names the file and the cause.
    """
    with at(str(path)):
        text = read_text(Path(path))
        targets = [*routers, *destinations]
        if _is_json(text):
            network = network_from_text(text)
            numbers = range(network.matrices)
            matrices = [{d.pair: d.mbps_in(number) for d in network.demands} for number in numbers]
        elif graphml.is_graphml(text) or gml.is_gml(text):
            raise InputError("is a graph, and has no demands")
        elif pyntm.is_pyntm(text):
            matrices = [pyntm.matrix_from_pyntm(text)]
        elif instance := _parse_sndlib(text):
            matrices = [instance.matrix]
        elif _has_repetita_section(text, "DEMANDS"):
            matrices = [repetita.matrix_from_demands(text, list(routers))]
        else:
            matrices = list(matrices_from_csv(text, targets, MAX_MATRICES).values())
            return _from_routers(matrices, destinations)
        if not any(matrices):
            raise InputError("has no demands")
        expect_routers(matrices, targets)
        return _from_routers(matrices, destinations)


def read_all_matrices(paths: Iterable[str | Path], network: Network) -> list[Matrix]:
    """The matrices of several files. Raises `InputError` at the file that passes the limit."""
    destinations = [destination.name for destination in network.destinations]
    matrices: list[Matrix] = []
    for path in paths:
        matrices += read_matrices(path, network.routers, destinations)
        if len(matrices) > MAX_MATRICES:
            raise InputError(
                f"{path}: with it there are {len(matrices):,} matrices, over the limit of "
                f"{MAX_MATRICES}; keep only the busy times"
            )
    return matrices


def _from_routers(matrices: list[Matrix], destinations: Collection[str]) -> list[Matrix]:
    """The matrices, unless a demand starts at a destination."""
    if wrong := {source for matrix in matrices for source, _ in matrix} & set(destinations):
        raise InputError(f"a demand starts at the destination {min(wrong)!r}, which is no router")
    return matrices


def expect_routers(matrices: Iterable[Matrix], routers: Collection[str]) -> None:
    """Raises `InputError` if a demand starts or ends at none of these routers."""
    pairs = {pair for matrix in matrices for pair in matrix}
    if unknown := {end for pair in pairs for end in pair} - set(routers):
        raise InputError(f"it has a demand of the unknown router {min(unknown)!r}")


def read_series(path: Path, routers: Collection[str]) -> list[tuple[float, Matrix]]:
    """Reads a CSV file's matrices with their times in seconds since 1970, oldest first."""
    with at(str(path)):
        return by_time(matrices_from_csv(read_text(path), routers, MAX_SLOTS))


def _is_json(text: str) -> bool:
    return bool(re.match(r"\s*[{\[]", text))


def _parse_sndlib(text: str) -> sndlib.Instance | None:
    """None if the text is in neither of SNDlib's formats."""
    if re.match(r"\s*<[?!\w]", text):
        return sndlib.from_xml(text)
    is_native = re.search(r"(?m)^\s*(\?SNDlib|NODES\s*\()", text[:10_000].replace("\r", "\n"))
    return sndlib.from_native(text) if is_native else None


def _has_repetita_section(text: str, name: str) -> bool:
    return bool(re.search(rf"(?i){name}[ \t]*[0-9]*\s*[\r\n]\s*label\s", text[:10_000]))
