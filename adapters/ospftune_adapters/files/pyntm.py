"""pyNTM's model files: tables of interfaces, nodes, demands and RSVP LSPs, with tabs between cells.

Its PerformanceModel has one circuit between two nodes. Its FlexModel has a column `circuit_id`,
which pairs the interfaces of parallel ones.
"""

from __future__ import annotations

import csv
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from ospftune_optimizer import Demand, InputError, Link, Network, Site
from ospftune_optimizer.model.network import Pair

from .encodings import at, warn
from .network_json import link_id
from .parts import part_numbers
from .units import MBPS, Numbers, coordinate, speed_mbps
from .wording import counted, some_of, speed

MAX_MEGABYTES = 20


class _Layout(NamedTuple):
    columns: tuple[str, ...]
    """In pyNTM's order, which counts unless the header names them in another."""
    required: int
    """How many of the first columns every row must fill."""


_LAYOUTS = {
    "INTERFACES_TABLE": _Layout(
        ("node_object_name", "remote_node_object_name", "name", "cost", "capacity"), 5
    ),
    "NODES_TABLE": _Layout(("name", "lon", "lat", "igp_shortcuts_enabled"), 1),
    "DEMANDS_TABLE": _Layout(("source", "dest", "traffic", "name"), 3),
    "RSVP_LSP_TABLE": _Layout(
        ("source", "dest", "name", "configured_setup_bw", "manual_metric"), 2
    ),
}
# A spreadsheet pads a title with empty cells, and may quote it.
_TITLE = re.compile(r'(?im)^[ \t"]*+([A-Z_]{1,30}_TABLE)[ \t",;]*+$')
_NUMBERS = "cost", "capacity", "traffic"
_TRUE = "true", "t", "yes", "1"

_Row = tuple[int, dict[str, str]]
"""A line's number, and its cells by column."""

log = logging.getLogger(__name__)


def is_pyntm(text: str) -> bool:
    """Whether a title of one of pyNTM's tables is among the first lines."""
    start = text[:10_000].replace("\r", "\n")
    return any(title.upper() in _LAYOUTS for title in _TITLE.findall(start))


def network_from_pyntm(text: str) -> Network:
    """Reads a model. Raises `InputError`."""
    tables = _tables(text)
    if not tables["INTERFACES_TABLE"]:
        raise InputError("it has no INTERFACES_TABLE, or that is empty")
    log.info("pyNTM has no units, so capacities and traffic are taken as Mbit/s")
    interfaces = _without_repeats(tables["INTERFACES_TABLE"], "node_object_name", "name")
    links = _links(interfaces)
    named = [end for _, row in interfaces for end in _ends(row)]
    sites = _sites(tables["NODES_TABLE"], set(named))
    routers = tuple(dict.fromkeys([*named, *sites]))
    _expect_nodes(tables["DEMANDS_TABLE"] + tables["RSVP_LSP_TABLE"], set(routers))
    matrix = _routable(_matrix(tables["DEMANDS_TABLE"]), part_numbers(routers, links))
    in_tunnels = _in_tunnels(tables, matrix)
    demands = (Demand(*pair, mbps, pinned=pair in in_tunnels) for pair, mbps in matrix.items())
    placed = tuple(site for site in sites.values() if site.x is not None)
    return Network(routers, tuple(links), tuple(demands), sites=placed)


def matrix_from_pyntm(text: str) -> dict[Pair, float]:
    """Reads only a model's demands. Raises `InputError`."""
    tables = _tables(text)
    if lsps := tables["RSVP_LSP_TABLE"]:
        warn("only the demands are read, and not the %s", counted(len(lsps), "RSVP LSP"))
    return _matrix(tables["DEMANDS_TABLE"])


def _tables(text: str) -> dict[str, list[_Row]]:
    if len(text.encode()) > MAX_MEGABYTES * 10**6:
        raise InputError(f"is larger than the limit of {MAX_MEGABYTES} MB for a pyNTM model")
    tables: dict[str, list[_Row]] = {name: [] for name in _LAYOUTS}
    for title, lines in _sections(text):
        if title not in _LAYOUTS:
            warn("ignoring the table %s, which is none of pyNTM's", title)
        elif lines:
            tables[title] += _rows(_LAYOUTS[title], lines)
    return tables


def _sections(text: str) -> list[tuple[str, list[tuple[int, str]]]]:
    """Each table's title, and its lines that are not blank, with their numbers."""
    sections: list[tuple[str, list[tuple[int, str]]]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if title := _TITLE.fullmatch(line):
            sections.append((title[1].upper(), []))
        elif sections and line.strip(' \t,;"') and not line.startswith("#"):
            sections[-1][1].append((number, line))
    return sections


def _rows(layout: _Layout, lines: list[tuple[int, str]]) -> Iterator[_Row]:
    (number, header), *rows = lines
    # pyNTM's own examples mix tabs and spaces in a header, and add "(default=False)".
    names = re.findall(r"\w+", re.sub(r"\(.*?\)", "", header.lower()))
    needed = layout.columns[: layout.required]
    if not set(needed) <= set(names):
        if not set(needed) & set(names):
            raise InputError(f"line {number}: it must be the header {' '.join(layout.columns)}")
        names = [*needed, *names[len(needed) :]]
    if tuple(names) == layout.columns[: len(names)]:
        names = list(layout.columns)
    delimiter = next((mark for mark in "\t;," if mark in header), "\t")
    for number, line in rows:
        with at(f"line {number}"):
            row = dict(zip(names, _cells(line, delimiter, names, layout.required), strict=False))
            if not all(row.get(name) for name in needed):
                raise InputError(f"it must have the values {', '.join(needed)}")
        yield number, row


def _cells(line: str, delimiter: str, names: list[str], required: int) -> list[str]:
    """A row's cells. pyNTM's early releases let spaces stand for any tab, and its manual does."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error as error:
        raise InputError(f"it cannot be split into cells: {error}") from None
    numbers = (cell for name, cell in zip(names, cells, strict=False) if name in _NUMBERS)
    has_joined_cells = (
        len(cells) < required
        or any("  " in cell for cell in cells)
        or any(" " in cell and not speed_mbps(cell) for cell in numbers)
    )
    if delimiter != "\t" or not has_joined_cells:
        return cells
    if len(words := line.split()) > len(names):
        raise InputError("it has more values than the header; put one tab between two values")
    return words


def _without_repeats(rows: list[_Row], *key: str) -> list[_Row]:
    """Of rows that are alike in these columns, pyNTM takes only the first."""
    first: dict[tuple[str, ...], _Row] = {}
    repeats = []
    for line, row in rows:
        if first.setdefault(tuple(row.get(name, "") for name in key), (line, row))[0] != line:
            repeats.append(str(line))
    if repeats:
        warn(
            "as in pyNTM, a row is left out if it repeats the %s of another: line %s",
            " and ".join(key),
            some_of(repeats),
        )
    return list(first.values())


def _ends(interface: dict[str, str]) -> Pair:
    return interface["node_object_name"], interface["remote_node_object_name"]


def _links(interfaces: list[_Row]) -> list[Link]:
    """The two directions of each circuit, one after the other, which makes them opposites."""
    numbers = Numbers(row["capacity"] for _, row in interfaces)
    parallel: Counter[Pair] = Counter()
    links: list[Link] = []
    failed, uneven = [], []
    for circuit in _circuits(interfaces):
        both = []
        for line, row in circuit:
            with at(f"line {line}"):
                ends = _ends(row)
                parallel[ends] += 1
                mbps = numbers.read(row["capacity"], "capacity", MBPS)
                metric = numbers.whole(row["cost"], "cost")
                name = link_id(*ends, parallel[ends])
                both.append(Link(name, *ends, mbps, metric=metric, interface=row["name"]))
        lower_mbps = min(link.capacity_mbps for link in both)
        if any(row.get("failed", "").lower() in _TRUE for _, row in circuit):
            failed.append(both[0].id)
            continue
        if any(link.capacity_mbps > lower_mbps for link in both):
            uneven.append(both[0].id)
        links += (replace(link, capacity_mbps=lower_mbps) for link in both)
    if failed:
        warn("leaving out the circuits that have a failed interface: %s", some_of(failed))
    if uneven:
        warn("the two ends of %s differ in capacity, so the lower counts", some_of(uneven))
    return links


def _circuits(interfaces: list[_Row]) -> list[list[_Row]]:
    """The interfaces in pairs: by their circuit's id, or without one in their order."""
    circuits: dict[object, list[_Row]] = defaultdict(list)
    seen: Counter[Pair] = Counter()
    for line, row in interfaces:
        if not (key := row.get("circuit_id")):
            seen[_ends(row)] += 1
        circuits[key or (frozenset(_ends(row)), seen[_ends(row)])].append((line, row))
    for (line, first), *others in circuits.values():
        source, target = _ends(first)
        if [_ends(row) for _, row in others] != [(target, source)]:
            circuit = first.get("circuit_id")
            raise InputError(
                f"line {line}: the circuit {repr(circuit) + ' ' if circuit else ''}from {source!r} "
                f"to {target!r} must have two interfaces, one in each direction"
            )
    return list(circuits.values())


def _sites(nodes: list[_Row], with_interfaces: Collection[str]) -> dict[str, Site]:
    sites = {}
    for line, row in nodes:
        name, x, y = row["name"], row.get("lon"), row.get("lat")
        words = " ".join(row.values()).split()
        if name not in with_interfaces and words[0] in with_interfaces and len(words) >= 3:
            name, x, y = words[:3]  # A space stands for a tab.
        with at(f"line {line}"):
            sites[name] = Site(name, coordinate(x), coordinate(y)) if x and y else Site(name)
    return sites


def _expect_nodes(rows: list[_Row], routers: Collection[str]) -> None:
    for line, row in rows:
        for end in row["source"], row["dest"]:
            if end not in routers:
                raise InputError(f"line {line}: there is no node {end!r}")


def _matrix(demands: list[_Row]) -> dict[Pair, float]:
    """Demands of one pair add up, if their names differ."""
    numbers = Numbers(row["traffic"] for _, row in demands)
    matrix: dict[Pair, float] = {}
    for line, row in _without_repeats(demands, "source", "dest", "name"):
        with at(f"line {line}"):
            mbps = numbers.read(row["traffic"], "traffic", MBPS)
        if (pair := (row["source"], row["dest"]))[0] != pair[1]:
            matrix[pair] = matrix.get(pair, 0) + mbps
    return matrix


def _routable(matrix: dict[Pair, float], part: dict[str, int]) -> dict[Pair, float]:
    """The demands that have a path. pyNTM calls the others unrouted, and goes on."""
    unrouted = {pair: mbps for pair, mbps in matrix.items() if part[pair[0]] != part[pair[1]]}
    if unrouted:
        warn(
            "leaving out %s without a path, %s in all: %s",
            counted(len(unrouted), "demand"),
            speed(sum(unrouted.values())),
            some_of(f"{source} to {target}" for source, target in unrouted),
        )
    return {pair: mbps for pair, mbps in matrix.items() if pair not in unrouted}


def _in_tunnels(tables: dict[str, list[_Row]], matrix: dict[Pair, float]) -> set[Pair]:
    """The demands that an LSP carries from end to end. No metric is sure to move those."""
    if not (lsps := tables["RSVP_LSP_TABLE"]):
        return set()
    pairs = {(row["source"], row["dest"]) for _, row in lsps} & matrix.keys()
    warn(
        "RSVP is not modelled, and the file has %s: all traffic takes the shortest paths, so "
        "loads may differ from pyNTM's",
        counted(len(lsps), "LSP"),
    )
    if pairs:
        warn(
            "pinning %s that an LSP carries from end to end, %s in all: %s",
            counted(len(pairs), "demand"),
            speed(sum(matrix[pair] for pair in pairs)),
            some_of(f"{source} to {target}" for source, target in sorted(pairs)),
        )
    nodes = (row for _, row in tables["NODES_TABLE"])
    shortcuts = [n["name"] for n in nodes if n.get("igp_shortcuts_enabled", "").lower() in _TRUE]
    if shortcuts:
        warn("ignoring the IGP shortcuts through LSPs at %s", some_of(shortcuts))
    return pairs
