"""A table of capacities, for a network file that lacks them."""

from __future__ import annotations

from pathlib import Path

from ospftune_optimizer import InputError

from .capacities import ListedCapacity
from .csv_dialects import END_ALIASES, column_name, read_table
from .encodings import at, read_text
from .units import MBPS

_ALIASES = {
    **END_ALIASES,
    **dict.fromkeys(("link", "link_id"), "id"),
    **dict.fromkeys(("bandwidth", "speed"), "capacity"),
    **dict.fromkeys(("bandwidth_mbps", "speed_mbps"), "capacity_mbps"),
}
_COLUMNS = "from", "to", "id", "interface", "capacity", "capacity_mbps"


def read_capacities(path: str | Path) -> tuple[ListedCapacity, ...]:
    """Reads capacities from a link list, whose rows have `from` and `to`, or a link's `id`.

    Raises `InputError`, which names the file and the cause.
    """
    with at(str(path)):
        table = read_table(read_text(Path(path)), _is_header)
        if not table:
            raise InputError("it needs the header from,to,capacity or id,capacity")
        places = table.columns(_COLUMNS, _ALIASES)
        column = "capacity_mbps" if "capacity_mbps" in places else "capacity"
        numbers = table.numbers([places[column]])
        listed = []
        for line, cells in table.rows:
            with at(f"line {line}"):
                entry = {name: cells[place] for name, place in places.items()}
                mbps = numbers.read(entry[column], "capacity", MBPS, column == "capacity")
                listed.append(_listed(entry, mbps))
        return tuple(listed)


def _is_header(row: list[str]) -> bool:
    names = {column_name(cell, _ALIASES) for cell in row}
    return bool(names & {"capacity", "capacity_mbps"}) and (
        "id" in names or {"from", "to"} <= names
    )


def _listed(entry: dict[str, str], mbps: float) -> ListedCapacity:
    ends = entry.get("from", ""), entry.get("to", "")
    if not (all(ends) or entry.get("id")):
        raise InputError("it must name two routers, or a link's id")
    if not mbps:
        raise InputError("the capacity must be above 0")
    link = entry.get("id") or entry.get("interface") or None
    return ListedCapacity(mbps, ends if all(ends) else None, link)
