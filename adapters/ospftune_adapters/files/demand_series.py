"""Traffic over time as dashboards export it: with a column for each pair, or for each time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .columns import FROM, TO, Column, has_ends, rate_unit_in
from .demand_cells import add_demand, require_few_matrices, unit_of_title
from .encodings import at, warn
from .router_names import RouterNames
from .tables import Table, is_blank, is_total
from .time_columns import DATE, TIME, has_time, time_columns, time_reader
from .units import Numbers
from .wording import counted

_PAIR = Column((), ("series", "pair", "router_pair"))
"""A column whose cells name both routers, as in "ams -> fra"."""
_PAIR_BESIDE_TIME = Column((), (*_PAIR.synonyms, "metric"))

_LONGEST_LABEL = 500
_BETWEEN = re.compile(r"\s*(?:[-=]*>+|\u2192|\s[Tt]o\s|[-_]to[-_]|[-_:/,|\u2013])\s*|\s+")
_TAG = re.compile(r'(\w++)\s*[=:]\s*(?:"([^"]*)"|([^\s,;}]+))')
"""As in Prometheus's `{src="ams", dst="fra"}`."""
_TIME_IN_HEADER = re.compile(r"[0-9]:[0-5][0-9]|[0-9]{4}-[01][0-9]-[0-3][0-9]")


class _Reading(NamedTuple):
    """A cell of traffic, and what its row and its column say of it."""

    line: int
    place: int
    time: str
    pair: Pair
    text: str
    unit: str


def has_pair_columns(routers: RouterNames, header: list[str]) -> bool:
    """Whether a header has a time, and columns such as "ams -> fra"."""
    return has_time(header) and any(_pair_and_unit(cell, routers) for cell in header)


def has_column_of_pairs(header: list[str]) -> bool:
    """Whether a header has one column for both routers."""
    return (_PAIR_BESIDE_TIME if has_time(header) else _PAIR).is_in(header) and not has_ends(header)


def has_time_columns(routers: RouterNames, header: list[str]) -> bool:
    """Whether a header has the two routers, and columns such as "09:00"."""
    is_demand = any(map(routers.find, header))  # Routers may be called A and B.
    return any(map(_TIME_IN_HEADER.search, header)) and has_ends(header) and not is_demand


def with_ends_of_series(table: Table, routers: RouterNames) -> Table:
    """The table with the columns from and to, in place of one that names both routers."""
    place = table.find([_PAIR_BESIDE_TIME])["series"].place

    @cache
    def ends(label: str) -> Pair:
        return (label, "") if _is_summary(label, routers) else _require_pair(label, routers)[0]

    rows = []
    for line, cells in table.rows:
        with at(table.where(line)):
            rows.append((line, [*cells[:place], *ends(cells[place]), *cells[place + 1 :]]))
    header = [*table.header[:place], "from", "to", *table.header[place + 1 :]]
    return replace(table, header=header, rows=rows)


def matrices_by_row(
    table: Table, routers: RouterNames, max_matrices: int
) -> dict[str, dict[Pair, float]]:
    """Reads a table with a row for each time, and a column for each pair. Raises `InputError`."""
    found = table.find((TIME, DATE))
    stamps = [column.place for column in found.values()]
    table = table.with_entries_only(lambda cells: any(_has_digit(cells[p]) for p in stamps))
    with at(table.where(table.header_line)):
        pairs = {
            place: _require_pair(label, routers)
            for place, label in enumerate(table.header)
            if label and place not in stamps and not _is_summary(label, routers)
            if _pair_and_unit(label, routers) or _has_figures(table, place)
        }
    columns = time_columns(table, found)
    table.ignore_all_but({*pairs, *(column.place for column in columns)})
    time_of = time_reader(table, columns)

    def readings() -> Iterator[_Reading]:
        for line, cells in table.rows:
            with at(table.where(line)):
                time = time_of(cells)
            for place, (pair, unit) in pairs.items():
                yield _Reading(line, place, time, pair, cells[place], unit)

    return _matrices(table, readings(), table.numbers(pairs), routers, max_matrices)


def matrices_by_column(
    table: Table, routers: RouterNames, max_matrices: int
) -> dict[str, dict[Pair, float]]:
    """Reads a table with a row for each pair, and a column for each time. Raises `InputError`."""
    source, target = (column.place for column in table.find((FROM, TO)).values())
    table = table.with_entries_only(
        lambda cells: bool(routers.find(cells[source]) and routers.find(cells[target]))
    )
    times = {
        place: _without_unit(label)
        for place, label in enumerate(table.header)
        if _TIME_IN_HEADER.search(label)
    }
    table.ignore_all_but({source, target, *times})
    readings = (
        _Reading(line, place, time, (cells[source], cells[target]), cells[place], unit)
        for place, (time, unit) in times.items()
        for line, cells in table.rows
    )
    return _matrices(table, readings, table.numbers(times), routers, max_matrices)


def _matrices(
    table: Table,
    readings: Iterable[_Reading],
    numbers: Numbers,
    routers: RouterNames,
    max_matrices: int,
) -> dict[str, dict[Pair, float]]:
    """A time without any value is a gap in the series, and no matrix."""
    title_unit = unit_of_title(table)
    matrices: dict[str, dict[Pair, float]] = {}
    gaps = 0
    for line, place, time, pair, text, unit in readings:
        if is_blank(text) or text.lower() in ("nan", "undefined"):
            gaps += 1
            continue
        try:
            if not (unit or title_unit) and text[-1].isdigit():
                raise InputError(
                    f"{text!r:.40} has no unit; name that of all columns in a line above the "
                    "header, as in bit/s"
                )
            matrix = matrices.setdefault(time, {})
            add_demand(matrix, pair, routers, numbers, text, unit or title_unit)
        except InputError as error:  # As `at` does, which is slow for so many cells.
            raise InputError(
                f"{table.where(line)}, column {table.header[place]!r:.80}: {error}"
            ) from None
        require_few_matrices(table, line, len(matrices), max_matrices)
    if gaps:
        verb = "has" if gaps == 1 else "have"
        warn("%s %s no value, which counts as no traffic", counted(gaps, "cell"), verb)
    return matrices


def _require_pair(label: str, routers: RouterNames) -> tuple[Pair, str]:
    if not (found := _pair_and_unit(label, routers)):
        raise InputError(f"{label!r:.80} names no two routers of the network; write it as FROM>TO")
    return found


def _pair_and_unit(label: str, routers: RouterNames) -> tuple[Pair, str] | None:
    """The two routers as a label spells them, and its unit. None unless one reading fits."""
    if len(label) > _LONGEST_LABEL:
        return None
    tags = [(key, quoted or bare) for key, quoted, bare in _TAG.findall(label)]
    source, target = _tag_of(FROM, tags), _tag_of(TO, tags)
    if routers.find(source) and routers.find(target):
        return (source, target), rate_unit_in(label.replace(source, "").replace(target, ""))
    names, unit = _without_unit(label)
    # A name may hold a hyphen too, so only the network tells where the first one ends.
    splits = ((names[: mark.start()], names[mark.end() :]) for mark in _BETWEEN.finditer(names))
    pairs = {tuple(map(routers.find, pair)): pair for pair in splits}
    fitting = [pair for found, pair in pairs.items() if all(found)]
    return (fitting[0], unit) if len(fitting) == 1 else None


def _tag_of(column: Column, tags: Sequence[tuple[str, str]]) -> str:
    matches = [(match, value) for key, value in tags if (match := column.match(key))]
    return min(matches)[1] if matches else ""


def _without_unit(label: str) -> tuple[str, str]:
    """A label without a unit at its end, and that unit."""
    rest, _, last = label.rpartition(" ")
    unit = rate_unit_in(last) if rest else ""
    return (rest.strip(), unit) if unit else (label, "")


def _is_summary(label: str, routers: RouterNames) -> bool:
    return is_total(label) and not _pair_and_unit(label, routers)


def _has_figures(table: Table, place: int) -> bool:
    return any(cells[place][:1].isdigit() for _, cells in table.rows)


def _has_digit(cell: str) -> bool:
    return not cell.startswith("#") and any(map(str.isdigit, cell))
