"""A traffic matrix as a square: a row for each source, and a column for each target."""

from __future__ import annotations

import re
from dataclasses import replace

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .columns import FROM, rate_unit_in
from .demand_cells import add_demand, unit_of_title
from .encodings import warn
from .router_names import RouterNames
from .tables import DASHES, Table, is_total, require_values

_TARGETS_FIRST = re.compile(r"(?i)(to|target|dst|dest\w*)\W+(from|source|src)")


def is_square_header(routers: RouterNames, header: list[str]) -> bool:
    """Whether a row is a corner, and then the names of routers."""
    corner, *others = header
    known = [cell for cell in others if routers.find(_name_and_unit(cell, routers)[0])]
    unknown = [cell for cell in set(others) - set(known) if cell and not is_total(cell)]
    # Most, not all: a misspelt name is to get an error of its own later.
    return not routers.find(corner) and len(known) >= max(2, 0.7 * (len(known) + len(unknown)))


def matrix_from_square(table: Table, routers: RouterNames) -> dict[Pair, float]:
    """Reads a square that has rows. An empty cell or a dash is no traffic. Raises `InputError`."""
    table = _without_caption(table, routers)
    corner = _corner(table, routers)
    table = table.with_entries_only(lambda cells: bool(routers.find(cells[corner])))
    targets = _targets(table, corner, routers)
    if _TARGETS_FIRST.fullmatch(table.header[corner]):
        warn("the corner says %r, but each row is read as a source", table.header[corner])
    unit = rate_unit_in(" ".join(table.header[: corner + 1])) or unit_of_title(table) or "mbps"
    numbers = table.numbers(targets)
    matrix: dict[Pair, float] = {}
    for line, cells in table.rows:
        for place, (target, own_unit) in targets.items():
            pair, cell = (cells[corner], target), cells[place]
            # People cross out the diagonal in any way.
            is_crossed_out = routers.find(pair[0]) == routers.find(target) and not _has_digit(cell)
            rate = "0" if not cell or cell in DASHES or is_crossed_out else cell
            try:
                add_demand(matrix, pair, routers, numbers, rate, own_unit or unit)
            except InputError as error:  # As `at` does, which is slow for so many cells.
                raise InputError(f"{table.where(line)}, column {target!r}: {error}") from None
    return {pair: mbps for pair, mbps in matrix.items() if mbps}


def _without_caption(table: Table, routers: RouterNames) -> Table:
    """A pivot table may say "from" above its sources, in a row of its own."""
    label, *others = filter(None, table.rows[0][1])
    if FROM.match(label) and not (others or routers.find(label)) and len(table.rows) > 1:
        return replace(table, rows=table.rows[1:])
    return table


def _corner(table: Table, routers: RouterNames) -> int:
    """The column of the sources. A table need not begin in the first."""
    for place, (label, cell) in enumerate(zip(table.header, table.rows[0][1], strict=True)):
        if routers.find(cell) and not routers.find(label):
            return place
    return 0


def _targets(table: Table, corner: int, routers: RouterNames) -> dict[int, tuple[str, str]]:
    """The name and the unit of each column of traffic. The others get a warning."""
    require_values(table.header[corner + 1 :])
    targets, totals = {}, set()
    for place, label in enumerate(table.header):
        if place <= corner or not label:
            continue
        name, unit = _name_and_unit(label, routers)
        if not routers.find(name) and is_total(label):
            totals.add(place)
            warn("leaving out the column %r, which is a total", label)
        # Figures under an unknown name are no remarks, and are to get their error.
        elif routers.find(name) or any(cells[place][:1].isdigit() for _, cells in table.rows):
            targets[place] = name, unit
    table.ignore_all_but({corner, *targets}, quietly=totals)
    return targets


def _name_and_unit(label: str, routers: RouterNames) -> tuple[str, str]:
    """The router in a label such as "ams (Gbps)", and its unit if it has one."""
    name, _, rest = label.rpartition(" ")
    if name and not routers.find(label) and routers.find(name) and (unit := rate_unit_in(rest)):
        return name, unit
    return label, ""


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
