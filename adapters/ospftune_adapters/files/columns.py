"""Finds a table's columns by their usual names, and the unit that a header gives."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from ospftune_optimizer import InputError

from .schema_errors import intended_key
from .units import MBPS, Quantity, refuse_bytes


class Match(NamedTuple):
    """How well a header's cell names a column. Of several, the least is the best."""

    is_vague: bool
    rank: int
    is_second_choice: bool
    unit: str


@dataclass(frozen=True)
class Column:
    """A column that a table may have. Case, spaces and punctuation in a header do not count.

    Where a header has several of its names, the earliest counts.
    """

    names: tuple[str, ...]
    """The first is its own. A header that misspells one of these is refused."""
    synonyms: tuple[str, ...] = ()
    """Further names, which too many other words resemble for that. An empty one is a bare unit."""
    quantity: Quantity | None = None
    """With one, a name may come with a unit."""
    prefers_unit: bool = True
    """Whether delay_ms goes before delay, and rate_gbps before a vague word such as flow."""

    @property
    def name(self) -> str:
        return next(filter(None, (*self.names, *self.synonyms)))

    @cached_property
    def _ranks(self) -> dict[str, int]:
        spellings = dict.fromkeys(map(squashed, (*self.names, *self.synonyms)))
        return {spelling: rank for rank, spelling in enumerate(spellings)}

    def match(self, cell: str) -> Match | None:
        """How well a header's cell names this column. None if it names another."""
        for name, unit in _readings(cell, self.quantity):
            if name in self._ranks and (name or _RATE_UNIT.fullmatch(unit)):
                if not (self.prefers_unit and self.quantity):
                    return Match(False, self._ranks[name], bool(unit), unit)
                is_own_unit = self.quantity.units.get(unit) == "1"
                return Match(not (unit or self.names), self._ranks[name], not is_own_unit, unit)
        return None

    def is_in(self, header: Iterable[str]) -> bool:
        return any(self.match(cell) for cell in header)


class Found(NamedTuple):
    """Where a header has a column."""

    place: int
    unit: str
    """As its quantity's `units` spell it. Empty if the header gives none."""
    is_synonym: bool


def at_end(sides: str, things: str) -> tuple[str, ...]:
    """Names such as source_router and router_a, from each side and each thing, in both orders."""
    return tuple(
        name
        for thing in things.split()
        for side in sides.split()
        for name in (f"{side}_{thing}", f"{thing}_{side}")
    )


NEAR_SIDE = "from source src a 1 local ingress origin start head side_a a_end a_side"
FAR_SIDE = (
    "to target dst dest destination z b 2 remote egress end tail neighbor neighbour peer side_z "
    "side_b z_end b_end z_side b_side exit ultimate_exit"
)
_DEVICES = "router router_name node node_name device device_name hostname host pe end side site pop"


def _end(names: str, sides: str, *others: str) -> Column:
    words = (side for side in sides.split() if not side.isdigit())
    return Column(tuple(names.split()), (*at_end(sides, _DEVICES), *words, *others))


FROM = _end(
    "from source src", NEAR_SIDE, "router", "node", "device", "hostname", "host", "termination_a"
)
TO = _end("to target dst destination", FAR_SIDE, "termination_z", "termination_b")
_MIB_UNITS = {"ifspeed": "bps", "ifhighspeed": "mbps"}
"""IF-MIB defines them, so monitoring systems do not repeat them."""


def has_ends(header: Sequence[str]) -> bool:
    """Whether a header has columns for the two routers of a link or a demand."""
    return FROM.is_in(header) and TO.is_in(header)


def is_bare_header(header: list[str]) -> bool:
    """Whether a row has the two routers, and is no link between routers named like them."""
    return has_ends(header) and not any(cell[:1].isdigit() for cell in header)


def find_columns(header: Sequence[str], columns: Sequence[Column]) -> dict[str, Found]:
    """Where each of these columns is, by its own name.

    Raises `InputError` for one that stands twice, is misspelt, or may count bytes.
    """
    found: dict[str, Found] = {}
    free = dict(enumerate(header))
    for column in columns:
        matches = ((column.match(cell), place) for place, cell in free.items())
        if ranked := sorted((match, place) for match, place in matches if match):
            best, place = ranked[0]
            if rivals := [other for match, other in ranked[1:] if match[:-1] == best[:-1]]:
                raise InputError(
                    f"the header has {column.name} twice, as {header[place]!r:.40} and "
                    f"{header[rivals[0]]!r:.40}; keep one"
                )
            cell = free.pop(place)
            refuse_bytes(cell, "the column")
            if not column.names and re.search(r"(?<![a-z])[kmgt]b\W*$", cell):
                refuse_bytes(cell.upper(), "the column")  # traffic_gb is likely a volume.
            unit = best.unit or _MIB_UNITS.get(cell.lower(), "")
            found[column.name] = Found(place, unit, best.rank >= len(column.names))
    for column in columns:
        if column.name not in found:
            for cell in free.values():
                _refuse_misspelling(cell, column)
    return found


def _refuse_misspelling(cell: str, column: Column) -> None:
    words = _words(cell)
    if column.quantity is MBPS and words and words[0] in column.names:
        refuse_bytes(cell, "the column")
    for name, unit in _readings(cell, column.quantity):
        if intended := intended_key(name, column.names, likeness=0.8):
            # With the unit that it has: another would change every value.
            suffix = f"_{unit}" if unit else ""
            raise InputError(f"unknown column {cell!r:.60}; did you mean {intended}{suffix}?")


def _readings(cell: str, quantity: Quantity | None) -> Iterator[tuple[str, str]]:
    """Each way to take a header's cell as a squashed name and a unit. The last has no unit."""
    whole = squashed(cell)
    if quantity and whole:
        units, words = _header_units(quantity), _words(cell)
        for size in range(min(len(whole), _LONGEST_UNIT), 0, -1):
            if whole[-size:] == "bits" and words[-1] == "bits":
                continue  # Unlike bit/s, that is a volume.
            # The s of "delays" is no unit.
            if (unit := whole[-size:]) in units and (size > 1 or (words[-1] == unit != whole)):
                yield whole[:-size].removesuffix("in" if "in" in words[1:] else ""), units[unit]
        if len(words) > 1 and len(words[0]) > 1 and words[0] in units:
            yield "".join(words[1:]), units[words[0]]
    yield whole, ""


def is_unit(cell: str, quantities: Iterable[Quantity]) -> bool:
    """Whether a cell holds a unit and nothing else, as in "(Gbit/s)"."""
    whole = squashed(cell)
    return len(whole) > 1 and any(whole in _header_units(each) for each in quantities)


def rate_unit_in(text: str) -> str:
    """The one unit of rates that a text such as "Traffic in Gbit/s" names, or else empty.

    That of a figure, as in "the 100 Gbps core", does not count. Raises `InputError` for bytes.
    """
    named = {found[0] for found in _RATE_UNIT.finditer(text) if not found["figure"]}
    for unit in named:
        refuse_bytes(unit, "the unit")
    by_factor = {MBPS.units[unit]: unit for unit in (_rate_units()[squashed(u)] for u in named)}
    return by_factor.popitem()[1] if len(by_factor) == 1 else ""


def squashed(text: str) -> str:
    """A text's letters and digits, in lower case."""
    return "".join(_words(text))


_LONGEST_UNIT = len("gigabitspersecond")
_RATE_UNIT = re.compile(
    r"(?P<figure>(?<![a-z0-9:/-])[0-9]{1,3} ?)?(?<![a-z])(?:(?:kilo|mega|giga|tera|[kmgt])?"
    r"(?:bits?|bytes?|b)(?:ps|/s(?:ec(?:ond)?)?|[ _]?per[ _]?sec(?:ond)?)|[kmgt]bits?)(?![a-z])",
    re.ASCII | re.IGNORECASE,
)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def _header_units(quantity: Quantity) -> dict[str, str]:
    """A quantity's units by their squashed names."""
    return _rate_units() if quantity is MBPS else {unit: unit for unit in quantity.units}


@cache
def _rate_units() -> dict[str, str]:
    units = {squashed(unit): unit for unit in MBPS.units}
    return {name: unit for name, unit in units.items() if name != "bit"} | {"bits": "bit/s"}
