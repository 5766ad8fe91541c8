"""Units that stand in a column of their own, beside the figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ospftune_optimizer import InputError

from .columns import Found, squashed
from .tables import Table, Unreadable
from .units import Quantity

_NAMES = "unit", "units", "uom", "field"
"""InfluxDB's `_field` says what its `_value` is."""


def with_units_beside(table: Table, figures: Mapping[Found, Quantity]) -> Table:
    """The table with each unit moved from its column to its figure. Raises `InputError`."""
    for column, quantity in figures.items():
        place = _unit_column(table, column, quantity)
        if place is None:
            continue
        if not column.unit:
            rows = [(line, _joined(cells, column.place, place)) for line, cells in table.rows]
            table = replace(table, rows=rows)
        elif place == column.place + 1:  # Elsewhere it may be that of another column.
            _require_header_unit(table, column, place, quantity)
    return table


def _unit_column(table: Table, column: Found, quantity: Quantity) -> int | None:
    """A column such as "Speed unit", or else "Unit", that holds units of this quantity."""
    header = [squashed(cell) for cell in table.header]
    names = [prefix + name for prefix in (header[column.place], "") for name in _NAMES]
    for name in names:
        places = [place for place, cell in enumerate(header) if cell == name]
        for place in sorted(places, key=lambda place: place < column.place):
            if any(cells[place].lower() in quantity.units for _, cells in table.rows):
                return place
    return None


def _joined(cells: list[str], figure_place: int, unit_place: int) -> list[str]:
    figure, unit = cells[figure_place], cells[unit_place]
    joined = cells.copy()
    joined[unit_place] = ""
    if unit and figure[-1:].isdigit() and not isinstance(figure, Unreadable):
        joined[figure_place] = type(figure)(f"{figure} {unit}")  # An `ExactNumber` stays one.
    return joined


def _require_header_unit(table: Table, column: Found, place: int, quantity: Quantity) -> None:
    factor = quantity.units[column.unit]
    for line, cells in table.rows:
        if quantity.units.get(cells[place].lower(), factor) != factor:
            raise InputError(
                f"{table.where(line)}: the header says {column.unit}, and the column "
                f"{table.header[place]!r} says {cells[place]!r}; remove one of the two units"
            )
