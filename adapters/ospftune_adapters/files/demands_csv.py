"""Traffic matrices in CSV: a row for each demand, or a square."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import UTC, datetime

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .csv_dialects import END_ALIASES, Table, column_name, find_header, folded, read_table
from .encodings import at
from .units import MBPS, Numbers

_COLUMNS = {"from", "to", "mbps"}
_COMPACT_DATE = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9]([0-2][0-9])?")

Matrix = dict[Pair, float]
"""Mbit/s by source and target router."""


class _Routers:
    """Finds a router also in another case or Unicode form, if no other could be meant."""

    def __init__(self, names: Collection[str]) -> None:
        alike = Counter(map(folded, names))
        self._exact = set(names)
        self._loose = {folded(name): name for name in names if alike[folded(name)] == 1}

    def find(self, name: str) -> str | None:
        return name if name in self._exact else self._loose.get(folded(name))

    def require(self, name: str) -> str:
        """Like `find`, but raises `InputError` for an unknown name."""
        if not (router := self.find(name)):
            raise InputError(f"the network has no router {name!r}")
        return router


def matrices_from_csv(text: str, routers: Collection[str], max_matrices: int) -> dict[str, Matrix]:
    """A file's matrices, by the text in the time column, which is empty if there is none."""
    known = _Routers(routers)

    def is_list(header: list[str]) -> bool:
        return {column_name(cell, END_ALIASES) for cell in header} >= _COLUMNS

    def is_square(header: list[str]) -> bool:
        corner, *targets = header
        found = [cell for cell in targets if known.find(cell)]
        # Most, not all: a misspelt name is to get an error of its own later.
        return not known.find(corner) and len(found) >= max(2, 0.7 * len(targets))

    if table := read_table(text, is_list):
        matrices = _from_list(table, known, max_matrices)
    elif table := read_table(text, is_square):
        matrices = {"": _from_square(table, known)} if table.rows else {}
    else:
        raise InputError(
            "line 1: the header must be from,to,mbps or time,from,to,mbps, or the names of routers "
            "after a corner"
        )
    if not matrices:
        raise InputError("has no demands")
    return matrices


def has_times(text: str) -> bool:
    """Whether a text is CSV of demands with a column for the time."""

    def is_header(header: list[str]) -> bool:
        return {column_name(cell, END_ALIASES) for cell in header} >= {*_COLUMNS, "time"}

    return find_header(text, is_header) is not None


def by_time(matrices: Mapping[str, Matrix]) -> list[tuple[float, Matrix]]:
    """The matrices with their times in seconds since 1970, oldest first."""
    if "" in matrices:
        raise InputError("it has no column time")
    if all(map(_COMPACT_DATE.fullmatch, matrices)):
        raise InputError("the column time may hold dates or seconds; write 2026-03-01T14:05:00Z")
    series = {_seconds(text): matrix for text, matrix in matrices.items()}
    if len(series) < len(matrices):
        raise InputError("one time is written in two ways")
    return sorted(series.items())


def _seconds(text: str) -> float:
    if re.fullmatch(r"[0-9]{1,11}(\.[0-9]+)?", text):
        return float(text)
    with suppress(ValueError):
        if 1970 <= (moment := datetime.fromisoformat(text)).year < 9999:
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise InputError(
        f"the column time must be as 2026-03-01T14:05:00Z, or seconds, not {text!r:.40}"
    )


def _from_list(table: Table, routers: _Routers, max_matrices: int) -> dict[str, Matrix]:
    """Reads a table with a row for each demand."""
    # A column that only resembles time is ignored. If it was meant, the repeated pairs tell.
    places = table.columns(_COLUMNS | (table.names & {"time"}), END_ALIASES)
    source, target, rate = (places[name] for name in ("from", "to", "mbps"))
    has_time = "time" in places
    numbers = table.numbers([rate])
    matrices: dict[str, Matrix] = {}
    for line, cells in table.rows:
        try:
            time = cells[places["time"]] if has_time else ""
            if has_time and not time:
                raise InputError("it has no time")
            matrix = matrices.setdefault(time, {})
            _add(matrix, (cells[source], cells[target]), routers, numbers, cells[rate])
            if len(matrices) > max_matrices:
                raise InputError(f"over {max_matrices} matrices; keep only the busy times")
        except InputError as error:  # As `at` does, which is slow for so many rows.
            raise InputError(f"line {line}: {error}") from None
    return matrices


def _from_square(table: Table, routers: _Routers) -> Matrix:
    """Reads a table with a row for each source. An empty cell, or a dash, is no traffic."""
    numbers = table.numbers(range(1, len(table.header)))
    matrix: Matrix = {}
    for line, (source, *cells) in table.rows:
        for target, cell in zip(table.header[1:], cells, strict=True):
            with at(f"line {line}, column {target!r}"):
                _add(matrix, (source, target), routers, numbers, "0" if cell in ("", "-") else cell)
    return {pair: mbps for pair, mbps in matrix.items() if mbps}


def _add(matrix: Matrix, pair: Pair, routers: _Routers, numbers: Numbers, text: str) -> None:
    pair = routers.require(pair[0]), routers.require(pair[1])
    if pair in matrix:
        raise InputError(f"the demand from {pair[0]!r} to {pair[1]!r} is listed twice")
    mbps = numbers.read(text, "mbps", MBPS)
    # What enters and leaves at one router crosses no link.
    matrix[pair] = mbps if pair[0] != pair[1] else 0.0
