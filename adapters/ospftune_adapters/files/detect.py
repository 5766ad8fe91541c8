"""Reads a network or its traffic, in whichever format the file's content shows."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ospftune_optimizer import InputError, Network

from . import pyntm, repetita, sndlib
from .capacities import Capacities
from .columns import FROM, is_bare_header
from .csv_dialects import MAX_HEADER_CHARACTERS, CsvText
from .demands_csv import MAX_MATRICES, Matrix, by_time
from .encodings import at
from .graphs import gml, graphml
from .graphs.network import network_from_graph
from .links_csv import network_from_sheet
from .network_json import network_from_text
from .ospf_database.marks import is_ospf_database
from .router_names import RouterNames, warn_of_similar_names
from .series import MAX_SLOTS
from .wording import some_of
from .workbook_tables import matrices_from_tables, network_from_workbook
from .workbooks import read_text_or_workbook

_WITH_EVERY_CAPACITY = "JSON", "pyNTM", "SNDlib", "REPETITA"
_SNDLIB_ROOT = re.compile(r"<(?:\w+:)?networkStructure\b")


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
        content = read_text_or_workbook(Path(path))
        if isinstance(content, str):
            found = _network_in(content, capacities, read_json)
        else:
            found = NetworkFile("workbook", network_from_workbook(content, capacities))
        if found.format in _WITH_EVERY_CAPACITY:
            capacities.warn_if_given()
        _require_few_matrices(found.network.matrices)
        warn_of_similar_names(found.network.routers)
        return found


def _network_in(
    text: str, capacities: Capacities, read_json: Callable[[str], Network]
) -> NetworkFile:
    # It comes first, as it may be JSON too, or begin with a time in brackets.
    if is_ospf_database(text) and not _is_plainly_another(text):
        from .ospf_database.reader import network_from_database  # The poller is slow to import.

        return NetworkFile("OSPF database", network_from_database(text, capacities))
    if _is_json(text):
        if not _has_list(text, "routers") and _has_list(text, "nodes") and '"source"' in text:
            raise InputError(
                "it is node-link JSON, which is not read; save the graph as GraphML or GML"
            )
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
    if network := network_from_sheet(sheet := CsvText(text), capacities):
        return NetworkFile("link list", network)
    sheet.refuse_hidden_header()
    raise _no_format(sheet)


def _is_plainly_another(text: str) -> bool:
    """Whether a text has the form of a network file. Its names and notes may say anything."""
    return bool(
        (_is_json(text) and _has_list(text, "routers"))
        or graphml.is_graphml(text)
        or gml.is_gml(text)
        or pyntm.is_pyntm(text)
        or _SNDLIB_ROOT.search(text[:10_000])
        or _is_native_sndlib(text)
        or _has_repetita_section(text, "NODES")
        or CsvText(text[: 2 * MAX_HEADER_CHARACTERS]).header(is_bare_header)
    )


def _no_format(sheet: CsvText) -> InputError:
    remedy = "a list of links needs that header, and a paste needs `show ip ospf database router`"
    if nearest := sheet.nearest_header():
        line, cells = nearest
        lacking = "to" if FROM.is_in(cells) else "from"
        columns = some_of((f"{cell!r:.40}" for cell in cells), shown=10)
        remedy = f"line {line} has no column {lacking}; rename one of {columns}"
    return InputError(
        "line 1: it is not valid JSON, nor an OSPF database, GraphML, GML, pyNTM, SNDlib or "
        f"REPETITA, nor CSV with the header from,to,capacity_mbps; {remedy}"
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
        content = read_text_or_workbook(Path(path))
        targets = [*routers, *destinations]
        matrices = _matrices_in(content, routers) if isinstance(content, str) else None
        if matrices is None:
            matrices = [each for _, each in matrices_from_tables(content, targets, MAX_MATRICES)]
        elif not any(matrices):
            raise InputError("has no demands")
        expect_routers(matrices, targets)
        return _from_routers(matrices, destinations)


def _matrices_in(text: str, routers: Collection[str]) -> list[Matrix] | None:
    """None if the text is in none of the formats that are not tables."""
    if _is_json(text):
        network = network_from_text(text)
        _require_few_matrices(network.matrices)
        return [{d.pair: d.mbps_in(n) for d in network.demands} for n in range(network.matrices)]
    if graphml.is_graphml(text) or gml.is_gml(text):
        raise InputError("is a graph, and has no demands")
    if pyntm.is_pyntm(text):
        return [pyntm.matrix_from_pyntm(text)]
    if instance := _parse_sndlib(text):
        return [instance.matrix]
    if _has_repetita_section(text, "DEMANDS"):
        return [repetita.matrix_from_demands(text, list(routers))]
    return None


def read_all_matrices(paths: Iterable[str | Path], network: Network) -> list[Matrix]:
    """The matrices of several files. Raises `InputError` at the file that passes the limit."""
    destinations = [destination.name for destination in network.destinations]
    matrices: list[Matrix] = []
    for path in paths:
        matrices += read_matrices(path, network.routers, destinations)
        with at(str(path)):
            _require_few_matrices(len(matrices))
    return matrices


def _require_few_matrices(count: int) -> None:
    if count > MAX_MATRICES:
        raise InputError(
            f"with it there are {count:,} matrices, over the limit of {MAX_MATRICES}; keep only "
            "the busy times"
        )


def _from_routers(matrices: list[Matrix], destinations: Collection[str]) -> list[Matrix]:
    """The matrices, unless a demand starts at a destination."""
    if wrong := {source for matrix in matrices for source, _ in matrix} & set(destinations):
        raise InputError(f"a demand starts at the destination {min(wrong)!r}, which is no router")
    return matrices


def expect_routers(matrices: Iterable[Matrix], routers: Collection[str]) -> None:
    """Raises `InputError` if a demand starts or ends at none of these routers."""
    pairs = {pair for matrix in matrices for pair in matrix}
    if unknown := {end for pair in pairs for end in pair} - set(routers):
        hint = RouterNames(routers).hint(min(unknown))
        raise InputError(f"it has a demand of the unknown router {min(unknown)!r}{hint}")


def read_series(path: Path, routers: Collection[str]) -> list[tuple[float, Matrix]]:
    """Reads a table's matrices with their times in seconds since 1970, oldest first."""
    with at(str(path)):
        content = read_text_or_workbook(path)
        return by_time(matrices_from_tables(content, routers, MAX_SLOTS, needs_times=True))


def _is_json(text: str) -> bool:
    return bool(re.match(r"\s*[{\[]", text))


def _has_list(text: str, key: str) -> bool:
    """Whether JSON has a list under this key. The text need not be valid."""
    return bool(re.search(rf'"{key}"\s*:\s*\[', text))


def _parse_sndlib(text: str) -> sndlib.Instance | None:
    """None if the text is in neither of SNDlib's formats."""
    if re.match(r"\s*<[?!\w]", text):
        return sndlib.from_xml(text)
    return sndlib.from_native(text) if _is_native_sndlib(text) else None


def _is_native_sndlib(text: str) -> bool:
    return bool(re.search(r"(?m)^\s*(\?SNDlib|NODES\s*\()", text[:10_000].replace("\r", "\n")))


def _has_repetita_section(text: str, name: str) -> bool:
    return bool(re.search(rf"(?i){name}[ \t]*[0-9]*\s*[\r\n]\s*label\s", text[:10_000]))
