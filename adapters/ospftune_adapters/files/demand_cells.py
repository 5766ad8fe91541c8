"""What the layouts of a table of demands read alike."""

from __future__ import annotations

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .columns import rate_unit_in
from .encodings import warn
from .router_names import RouterNames
from .tables import Table
from .units import MBPS, Numbers


class TooManyMatricesError(InputError):
    """A table has more times than the limit."""


def require_few_matrices(table: Table, line: int, count: int, max_matrices: int) -> None:
    """Raises `TooManyMatricesError` if this row has brought the count over the limit."""
    if count > max_matrices:
        raise TooManyMatricesError(
            f"{table.where(line)}: over the limit of {max_matrices:,} matrices; keep only the "
            "busy times"
        )


def add_demand(
    matrix: dict[Pair, float],
    pair: Pair,
    routers: RouterNames,
    numbers: Numbers,
    text: str,
    unit: str,
) -> None:
    """Adds the rate in a cell, whose column may have a unit. Raises `InputError`."""
    pair = routers.require(pair[0]), routers.require(pair[1])
    if pair in matrix:
        raise InputError(
            f"the demand from {pair[0]!r} to {pair[1]!r} is listed twice; add up its parts, or "
            "give each a time of its own"
        )
    mbps = numbers.in_column(text, "mbps" if unit == "mbps" else "traffic", MBPS, unit)
    # What enters and leaves at one router crosses no link.
    matrix[pair] = mbps if pair[0] != pair[1] else 0.0


def unit_of_title(table: Table) -> str:
    """The unit of rates that stands above the header, or else empty."""
    unit = rate_unit_in(table.title)
    if unit and MBPS.units[unit] != "1":
        warn("reading the traffic in %s, as the title says", unit)
    return unit
