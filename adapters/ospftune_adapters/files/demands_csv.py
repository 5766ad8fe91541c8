"""Traffic matrices in CSV or on a sheet: a row for each demand, a square, or series."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .columns import FROM, TO, Column, Found, at_end, has_ends, is_bare_header, squashed
from .demand_cells import add_demand, require_few_matrices, unit_of_title
from .demand_series import (
    has_column_of_pairs,
    has_pair_columns,
    has_time_columns,
    matrices_by_column,
    matrices_by_row,
    with_ends_of_series,
)
from .demand_square import is_square_header, matrix_from_square
from .encodings import warn
from .links_csv import CAPACITY, METRIC
from .router_names import RouterNames
from .tables import IsHeader, Sheet, Table, is_sum
from .time_columns import DATE, TIME, has_time, time_columns, time_reader
from .times import seconds_of
from .unit_columns import with_units_beside
from .units import MBPS, refuse_bytes

MAX_MATRICES = 300
"""The most matrices that a plan is made for."""

Matrix = dict[Pair, float]
"""Mbit/s by source and target router."""
Labelled = tuple[str, Matrix]
"""A matrix after the text of its time, which is empty if it has none."""

_RATES = "traffic demand rate throughput load bit_rate value flow usage"
_STATISTICS = "peak max p95 95th 95th_percentile avg average mean"
_TRAFFIC = Column(
    (),
    (
        "",
        *_RATES.split(),
        "traffic_rate",
        *at_end(f"{_STATISTICS} total", _RATES),
        *_STATISTICS.split(),
        "volume",
        "traffic_volume",
    ),
    MBPS,
)
_TRAFFIC_OR_BANDWIDTH = Column((), (*_TRAFFIC.synonyms, "bandwidth", "bw"), MBPS)
"""A link list has a bandwidth too, and is known by its metric."""


def is_list_header(header: list[str]) -> bool:
    """Whether a header is that of a list of demands."""
    return has_ends(header) and _rate_column(header).is_in(header)


def holds_series(sheet: Sheet, routers: Collection[str]) -> bool:
    """Whether a sheet has demands with their times."""
    names = RouterNames(routers)
    header = sheet.header(_header_test(sheet, names)) or []
    return has_time(header) or has_time_columns(names, header)


def holds_demands(sheet: Sheet, routers: Collection[str]) -> bool:
    """Whether a sheet has demands between these routers."""
    return bool(sheet.header(_header_test(sheet, RouterNames(routers))))


def matrices_from_sheet(
    sheet: Sheet, routers: Collection[str], max_matrices: int, needs_times: bool = False
) -> list[Labelled]:
    """A sheet's matrices, in the order of their first rows. Raises `InputError`."""
    names = RouterNames(routers)
    if not (table := sheet.table(_header_test(sheet, names))):
        sheet.refuse_hidden_header()
        raise _no_header(sheet)
    matrices = _matrices_in(table, names, max_matrices, needs_times) if table.rows else []
    if not matrices:
        raise InputError("has no demands")
    names.warn_of_guesses()
    return matrices


def by_time(matrices: Sequence[Labelled]) -> list[tuple[float, Matrix]]:
    """The matrices with their times in seconds since 1970, oldest first."""
    if not all(text for text, _ in matrices):
        raise InputError("it has no column time")
    seconds = seconds_of([text for text, _ in matrices])
    series: dict[float, Matrix] = {}
    for text, matrix in matrices:
        if series.setdefault(seconds[text], matrix) is not matrix:
            raise InputError(f"the time {text!r:.40} is written in two ways, or on two sheets")
    return sorted(series.items())


def _header_test(sheet: Sheet, routers: RouterNames) -> IsHeader:
    """A list or a square goes first, as its title may look like the header of a series."""

    def is_list_or_square(header: list[str]) -> bool:
        return is_list_header(header) or is_square_header(routers, header)

    def is_series(header: list[str]) -> bool:
        return (
            has_time_columns(routers, header)
            or has_pair_columns(routers, header)
            or (has_column_of_pairs(header) and _TRAFFIC.is_in(header))
        )

    return is_list_or_square if sheet.header(is_list_or_square) else is_series


def _matrices_in(
    table: Table, routers: RouterNames, max_matrices: int, needs_times: bool
) -> list[Labelled]:
    header, table = table.header, table.with_row_of_units()
    if is_square_header(routers, header):
        return [("", matrix_from_square(table, routers))] if table.rows else []
    if not is_list_header(header):
        if has_time_columns(routers, header):
            return list(matrices_by_column(table, routers, max_matrices).items())
        if has_pair_columns(routers, header):
            return list(matrices_by_row(table, routers, max_matrices).items())
        table = with_ends_of_series(table, routers)
    return _from_list(table, routers, max_matrices, needs_times)


def _rate_column(header: Iterable[str]) -> Column:
    return _TRAFFIC if METRIC.is_in(header) else _TRAFFIC_OR_BANDWIDTH


def _no_header(sheet: Sheet) -> InputError:
    if header := sheet.header(is_bare_header):
        for cell in header:
            refuse_bytes(cell, "the column")
        if CAPACITY.is_in(header) or METRIC.is_in(header):
            return InputError("it is a list of links; demands need a column such as mbps")
        return InputError(
            "the header needs a column of traffic with its unit, such as mbps or Gbps"
        )
    return InputError(
        "line 1: the header must be from,to,mbps or time,from,to,mbps, or the names of routers "
        "after a corner, or a time and then columns such as FROM>TO"
    )


def _from_list(
    table: Table, routers: RouterNames, max_matrices: int, needs_times: bool
) -> list[Labelled]:
    """Reads a table with a row for each demand."""
    found = table.find((FROM, TO, _rate_column(table.header), TIME, DATE))
    source, target, rate = (found[name].place for name in ("from", "to", "traffic"))
    times = (each.place for name, each in found.items() if name in ("date", "time"))
    sums = {
        place: set(filter(is_sum, {cells[place] for _, cells in table.rows})) for place in times
    }

    def is_demand(cells: list[str]) -> bool:
        if any(cells[place] in labels for place, labels in sums.items()):
            return False
        return bool(routers.find(cells[source]) and routers.find(cells[target]))

    table = table.with_entries_only(is_demand)
    table = with_units_beside(table, {found["traffic"]: MBPS})
    stamps = _parting_columns(table, found, needs_times)
    table.ignore_all_but({source, target, rate, *(column.place for column in stamps)})
    unit = found["traffic"].unit or unit_of_title(table)
    numbers = table.numbers([rate])
    time_of = time_reader(table, stamps)
    matrices: dict[str, Matrix] = {}
    for line, cells in table.rows:
        try:
            matrix = matrices.setdefault(time_of(cells), {})
            add_demand(matrix, (cells[source], cells[target]), routers, numbers, cells[rate], unit)
        except InputError as error:  # As `at` does, which is slow for so many rows.
            raise InputError(f"{table.where(line)}: {error}") from None
        require_few_matrices(table, line, len(matrices), max_matrices)
    return list(matrices.items())


def _parting_columns(table: Table, found: dict[str, Found], needs_times: bool) -> list[Found]:
    """The columns that tell a row's matrix: none, one, or a date and a time of day."""
    columns = time_columns(table, found)
    if needs_times or not columns:
        return columns
    plainly_named = [each for each in columns if squashed(table.header[each.place]) == "time"]
    if columns == plainly_named:
        return columns
    # A collector may stamp each demand of one matrix with the time at which it was measured.
    places = [found["from"].place, found["to"].place, *(each.place for each in plainly_named)]
    if len({tuple(cells[place] for place in places) for _, cells in table.rows}) < len(table.rows):
        return columns
    stamps = {tuple(cells[each.place] for each in columns) for _, cells in table.rows}
    if len(stamps) == 1 and all(stamps.pop()):
        return columns
    if not plainly_named:
        warn("no demand stands twice, so all are one matrix; a column named time would part them")
    return plainly_named
