"""Traffic matrices in CSV or on a sheet: a row for each demand, or a square."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal
from functools import partial

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .columns import FROM, TO, Column, Found, at_end, has_ends, is_bare_header, squashed
from .demand_cells import add_demand, unit_of_title
from .demand_square import is_square_header, matrix_from_square
from .encodings import warn
from .links_csv import CAPACITY, METRIC
from .router_names import RouterNames
from .tables import Sheet, Table, is_sum
from .times import seconds_of
from .units import MBPS, MS, refuse_bytes

MAX_MATRICES = 300
"""The most matrices that a plan is made for."""

Matrix = dict[Pair, float]
"""Mbit/s by source and target router."""
Labelled = tuple[str, Matrix]
"""A matrix after the text of its time, which is empty if it has none."""

_RATES = "traffic demand rate throughput load bit_rate value flow usage"
_STATISTICS = "peak max p95 95th avg average mean"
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
_STAMPS = "time timestamp ts date_time epoch unix_time unix_timestamp epoch_time"
_TIME = Column(
    (),
    (
        *_STAMPS.split(),
        *at_end("utc start", _STAMPS),
        *("time_of_day", "hour", "slot", "time_slot", "interval_start", "period", "interval"),
    ),
    MS,
    prefers_unit=False,
)
_DATE = Column((), ("date", "day", "date_utc"))
_CLOCK = re.compile(r"([0-9]{1,2})(:[0-9]{2}.*)?")


class TooManyMatricesError(InputError):
    """A table has more times than the limit."""


def is_list_header(header: list[str]) -> bool:
    """Whether a header is that of a list of demands."""
    return has_ends(header) and _rate_column(header).is_in(header)


def is_series_header(header: list[str]) -> bool:
    """Whether a header is that of a list of demands with their times."""
    return is_list_header(header) and (_TIME.is_in(header) or _DATE.is_in(header))


def holds_demands(sheet: Sheet, routers: Collection[str]) -> bool:
    """Whether a sheet has a list or a square of demands between these routers."""
    return bool(sheet.header(partial(_is_header, RouterNames(routers))))


def matrices_from_sheet(
    sheet: Sheet, routers: Collection[str], max_matrices: int, needs_times: bool = False
) -> list[Labelled]:
    """A sheet's matrices, in the order of their first rows. Raises `InputError`."""
    names = RouterNames(routers)
    if not (table := sheet.table(partial(_is_header, names))):
        sheet.refuse_hidden_header()
        raise _no_header(sheet)
    is_square, table = is_square_header(names, table.header), table.with_row_of_units()
    if is_square:
        matrices = [("", matrix_from_square(table, names))] if table.rows else []
    else:
        matrices = _from_list(table, names, max_matrices, needs_times)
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


def _is_header(routers: RouterNames, header: list[str]) -> bool:
    return is_list_header(header) or is_square_header(routers, header)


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
        "after a corner"
    )


def _from_list(
    table: Table, routers: RouterNames, max_matrices: int, needs_times: bool
) -> list[Labelled]:
    """Reads a table with a row for each demand."""
    found = table.find((FROM, TO, _rate_column(table.header), _TIME, _DATE))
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
    time_columns = _time_columns(table, found, needs_times)
    table.ignore_all_but({source, target, rate, *(column.place for column in time_columns)})
    unit = found["traffic"].unit or unit_of_title(table)
    numbers = table.numbers([rate])
    time_of = _time_reader(time_columns)
    matrices: dict[str, Matrix] = {}
    for line, cells in table.rows:
        try:
            matrix = matrices.setdefault(time_of(cells), {})
            add_demand(matrix, (cells[source], cells[target]), routers, numbers, cells[rate], unit)
        except InputError as error:  # As `at` does, which is slow for so many rows.
            raise InputError(f"{table.where(line)}: {error}") from None
        if len(matrices) > max_matrices:
            raise TooManyMatricesError(
                f"{table.where(line)}: over the limit of {max_matrices:,} matrices; keep only the "
                "busy times"
            )
    return list(matrices.items())


def _time_columns(table: Table, found: dict[str, Found], needs_times: bool) -> list[Found]:
    """The columns that tell a row's matrix: none, one, or a date and a time of day."""
    columns = [found[name] for name in ("date", "time") if name in found]
    if len(columns) == 2 and not all(
        _CLOCK.fullmatch(c[found["time"].place]) for _, c in table.rows
    ):
        del columns[0]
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


def _time_reader(columns: Sequence[Found]) -> Callable[[list[str]], str]:
    """A function that gives the text of a row's time."""

    def of_one(cells: list[str]) -> str:
        if not (text := cells[columns[0].place]):
            raise InputError("it has no time")
        if columns[0].unit and re.fullmatch(r"[0-9]{1,19}(?:\.[0-9]{1,9})?", text):
            return f"{Decimal(text) * Decimal(MS.units[columns[0].unit]) / 1000:.6f}"
        return text

    def of_two(cells: list[str]) -> str:
        # A workbook's date is a time at midnight.
        day, clock = of_one(cells).removesuffix("T00:00:00"), cells[columns[1].place]
        return f"{day} {clock}" if ":" in clock else f"{day} {clock}:00"

    return (lambda _: "", of_one, of_two)[len(columns)]
