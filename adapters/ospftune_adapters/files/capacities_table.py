"""A table of capacities, for a network file that lacks them."""

from __future__ import annotations

from pathlib import Path

from ospftune_optimizer import InputError

from .capacities import ListedCapacity
from .columns import FROM, TO, Column, has_ends
from .encodings import at
from .links_csv import CAPACITY, INTERFACE
from .tables import Sheet
from .unit_columns import with_units_beside
from .units import MBPS
from .workbook_tables import sheet_with
from .workbooks import read_text_or_workbook

_ID = Column(("id",), ("link", "link_id"))
_HEADERS = "from,to,capacity or id,capacity"


def read_capacities(path: str | Path) -> tuple[ListedCapacity, ...]:
    """Reads capacities from a link list, whose rows have `from` and `to`, or a link's `id`.

    Raises `InputError`, which names the file and the cause.
    """
    with at(str(path)):
        sheet = sheet_with(read_text_or_workbook(Path(path)), _is_header, "capacities", _HEADERS)
        with sheet.named():
            return _capacities_on(sheet)


def _capacities_on(sheet: Sheet) -> tuple[ListedCapacity, ...]:
    if not (table := sheet.table(_is_header)):
        sheet.refuse_hidden_header()
        raise InputError(f"it needs the header {_HEADERS}")
    table = table.with_row_of_units()
    found = table.find((FROM, TO, _ID, INTERFACE, CAPACITY))
    table = with_units_beside(table, {found["capacity"]: MBPS})
    table.ignore_all_but({column.place for column in found.values()})
    capacity = found.pop("capacity")
    numbers = table.numbers([capacity.place])
    listed = []
    for line, cells in table.rows:
        with at(table.where(line)):
            entry = {name: str(cells[column.place]) for name, column in found.items()}
            mbps = numbers.in_column(cells[capacity.place], "capacity", MBPS, capacity.unit)
            listed.append(_listed(entry, mbps))
    return tuple(listed)


def _is_header(row: list[str]) -> bool:
    return CAPACITY.is_in(row) and (_ID.is_in(row) or has_ends(row))


def _listed(entry: dict[str, str], mbps: float) -> ListedCapacity:
    ends = entry.get("from", ""), entry.get("to", "")
    if not (all(ends) or entry.get("id")):
        raise InputError("it must name two routers, or a link's id")
    if not mbps:
        raise InputError("the capacity must be above 0")
    link = entry.get("id") or entry.get("interface") or None
    return ListedCapacity(mbps, ends if all(ends) else None, link)
