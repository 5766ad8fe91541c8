"""The columns of a table of traffic that tell a row's time."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from ospftune_optimizer import InputError

from .columns import Column, Found, Match, at_end
from .tables import Table
from .times import ZONE, in_zone
from .units import MS


class _ZonedColumn(Column):
    """Its header may name a zone, as in "Time (CET)"."""

    def match(self, cell: str) -> Match | None:
        plain = ZONE.sub("", cell)
        match = super().match(plain)
        return match._replace(is_second_choice=True) if match and plain != cell else match


_STAMPS = "time timestamp ts date_time epoch unix_time unix_timestamp epoch_time"
TIME = _ZonedColumn(
    (),
    (
        *_STAMPS.split(),
        *at_end("utc start", _STAMPS),
        *("time_of_day", "hour", "slot", "time_slot", "interval_start", "period", "interval"),
        *("time_received", "stamp_inserted"),
    ),
    MS,
    prefers_unit=False,
)
DATE = _ZonedColumn((), ("date", "day", "date_utc"))
_CLOCK = re.compile(r"([0-9]{1,2})(:[0-9]{2}.*)?")


def has_time(header: Sequence[str]) -> bool:
    """Whether a header has a column of times or of dates."""
    return TIME.is_in(header) or DATE.is_in(header)


def time_columns(table: Table, found: dict[str, Found]) -> list[Found]:
    """None, one, or a date and a time of day."""
    columns = [found[name] for name in ("date", "time") if name in found]
    if len(columns) == 2 and not all(
        _CLOCK.fullmatch(c[found["time"].place]) for _, c in table.rows
    ):
        del columns[0]
    return columns


def time_reader(table: Table, columns: Sequence[Found]) -> Callable[[list[str]], str]:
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

    read: Callable[[list[str]], str] = (lambda _: "", of_one, of_two)[len(columns)]
    if zone := ZONE.search(" ".join(table.header[column.place] for column in columns)):
        return lambda cells: in_zone(read(cells), zone[0])
    return read
