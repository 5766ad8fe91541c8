"""Numbers as people write them: with decimal commas, grouped thousands and units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from ospftune_optimizer import InputError

from .speed_names import spelt_out


class Quantity(NamedTuple):
    """What a number measures: the units that it may have, and examples for an error message."""

    example: str
    example_with_unit: str
    units: Mapping[str, str]
    """Each unit's factor, by its name in lower case."""

    def refusal(self, text: str, what: str) -> InputError:
        """The error for a text that is not such a number. `what` names the field."""
        or_else = f", or have a unit as in {self.example_with_unit}" if self.units else ""
        return InputError(
            f"{what} must be a plain number such as {self.example}{or_else}, not {text!r:.40}"
        )


_RATE_PREFIXES = {
    "": "1e-6",
    **dict.fromkeys(("k", "kilo"), "1e-3"),
    **dict.fromkeys(("m", "mega"), "1"),
    **dict.fromkeys(("g", "giga"), "1e3"),
    **dict.fromkeys(("t", "tera"), "1e6"),
}
_BITS = "b", "bit", "bits"
_PER_SECOND = "ps", "/s", "/sec", "/second", "persec", "persecond", ""
_TIME_PREFIXES = {
    "": "1e3",
    **dict.fromkeys(("m", "milli"), "1"),
    **dict.fromkeys(("u", "\u00b5", "\u03bc", "micro"), "1e-3"),
    **dict.fromkeys(("n", "nano"), "1e-6"),
}
_SECONDS = "s", "sec", "secs", "second", "seconds"

MBPS = Quantity(
    "1234.5",
    "2.5 Gbps",
    {
        prefix + rate: factor
        for prefix, factor in _RATE_PREFIXES.items()
        for rate in ("", *(bits + per for bits in _BITS for per in _PER_SECOND))
        if prefix + rate not in ("", "b")
    },
)
MS = Quantity(
    "1.5",
    "800 us",
    {prefix + name: factor for prefix, factor in _TIME_PREFIXES.items() for name in _SECONDS},
)
PLAIN = Quantity("10", "", {})

_SIGN = r"(?:\+|-(?=[0.,]+$))?"  # Rounding leaves -0.0.
_NUMBER = re.compile(
    _SIGN + r"([0-9.,][0-9.,'\u2019\s]*?)([eE][-+]?[0-9]{1,3})?\s*([^\W\d][\w/]*)?"
)
"""Its groups are the digits with their marks, the exponent and the unit."""
_PLAIN_NUMBER = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?")
_SPACED = re.compile(r"[0-9]{1,3}(?:['\u2019\s][0-9]{3})+(?:[.,][0-9]*)?")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
"""A number such as 1,234, whose mark may start decimals or group thousands."""
_BYTES = re.compile(r"B(?:ps|/[sS])|(?<![A-Za-z])[kKMGT]i?B(?![A-Za-z])|(?i:byte|octet)")
_MAX_CHARACTERS = 60


class ExactNumber(str):
    """A number that a workbook stores as one, perhaps with a unit. Its point is a decimal point."""


class Numbers:
    """Reads one file's numbers. Whether 1,234 has decimals is told by the others, or not at all.

    `cells` are all of them. A point is a decimal point unless a cell has a comma or two points, or
    `points_may_group` is set.
    """

    def __init__(self, cells: Iterable[str] = (), points_may_group: bool = False) -> None:
        cells = [cell for cell in cells if not isinstance(cell, ExactNumber)]
        self._decimal_marks: set[str] = set()
        self._points_may_group = points_may_group or any(
            "," in cell or cell.count(".") > 1 for cell in cells
        )
        if self._points_may_group:
            found = (_NUMBER.fullmatch(cell) for cell in cells)
            self._decimal_marks = {_decimal_mark(each[1]) for each in found if each} - {""}

    def read(self, text: str, what: str, quantity: Quantity, needs_unit: bool = False) -> float:
        """Reads a finite number that is not negative, and converts any unit to the quantity's own.

        Raises `InputError`, in which `what` names the field.
        """
        return self._read(text, what, quantity, "", needs_unit)

    def in_column(self, text: str, what: str, quantity: Quantity, unit: str) -> float:
        """As `read`, for a cell. It needs a unit of its own unless its column has this one."""
        return self._read(text, what, quantity, unit, needs_unit=not unit, is_cell=True)

    def _read(
        self,
        text: str,
        what: str,
        quantity: Quantity,
        default_unit: str,
        needs_unit: bool,
        is_cell: bool = False,
    ) -> float:
        has_decimal_point = not self._points_may_group or isinstance(text, ExactNumber)
        if has_decimal_point and not needs_unit and _PLAIN_NUMBER.fullmatch(text):
            # A week of traffic has hundreds of thousands of these.
            return _converted(text, quantity, default_unit)
        if len(text) > _MAX_CHARACTERS:
            raise quantity.refusal(text, what)
        members, each = spelt_out(text) if quantity is MBPS else (1, text.strip())
        if not (found := _NUMBER.fullmatch(each)):
            raise quantity.refusal(text, what)
        digits, exponent, unit = found.groups("")
        refuse_bytes(each, what)
        if needs_unit and not unit:
            or_else = ", or give it in the column's header" if is_cell else ""
            raise InputError(
                f"{what}: {text!r} has no unit; add one, as in {quantity.example_with_unit}"
                + or_else
            )
        if unit and unit.lower() not in quantity.units:
            raise quantity.refusal(text, what)
        plain = digits if isinstance(text, ExactNumber) else self._normalised(digits, what)
        if not plain:
            raise quantity.refusal(text, what)
        value = members * _converted(plain + exponent, quantity, unit.lower() or default_unit)
        if not math.isfinite(value):
            raise quantity.refusal(text, what)
        return value

    def whole(self, text: str, what: str) -> int:
        """Reads a whole number that is not negative. Raises `InputError`."""
        is_settled = self._decimal_marks or isinstance(text, ExactNumber)
        if not is_settled and _AMBIGUOUS.fullmatch(text):
            raise InputError(f"{what}: {text!r} may have decimals or thousands; write only digits")
        if not (value := self.read(text, what, PLAIN)).is_integer():
            raise InputError(f"{what} must be a whole number, not {text!r:.40}")
        return int(value)

    def _normalised(self, digits: str, what: str) -> str | None:
        """The digits without grouping and with a decimal point, or None if they are no number."""
        if _SPACED.fullmatch(digits):
            digits = re.sub(r"['\u2019\s]", "", digits).replace(",", ".")
        elif "," in digits or self._points_may_group or digits.count(".") > 1:
            mark = _decimal_mark(digits)
            if _AMBIGUOUS.fullmatch(digits):
                if len(self._decimal_marks) != 1:
                    raise InputError(
                        f"{what}: {digits!r} may have decimals or thousands; write it without "
                        "grouping, and with a decimal point"
                    )
                (mark,) = self._decimal_marks
            whole, _, fraction = digits.partition(mark or ".")
            if not re.fullmatch(r"[0-9]*|[0-9]{1,3}(?:[.,][0-9]{3})+", whole):
                return None
            digits = f"{re.sub('[.,]', '', whole)}.{fraction}"
        return digits if re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", digits) else None


def _converted(number: str, quantity: Quantity, unit: str) -> float:
    factor = quantity.units.get(unit, "1")
    return float(number if factor == "1" else Decimal(number) * Decimal(factor))


def speed_mbps(label: str) -> float | None:
    """The speed that a label such as "10 Gbps", "10GE", "OC-48" or "2x10G" stands for.

    None unless the whole label is one speed above 0. A bare number, a range or a bound is none.
    """
    try:
        return Numbers([label]).read(label, "the speed", MBPS, needs_unit=True) or None
    except InputError:
        return None


def refuse_bytes(text: str, what: str) -> None:
    """Raises `InputError` for a unit such as MB/s, which may be meant as bytes or as bits."""
    if _BYTES.search(text):
        raise InputError(f"{what}: {text!r} may be bytes or bits; write it in bps")


def _decimal_mark(digits: str) -> str:
    """The decimal mark that this number implies, or empty if it does not show one."""
    marks = re.findall("[.,]", digits)
    if not marks or _AMBIGUOUS.fullmatch(digits):
        return ""
    is_grouping = len(marks) > 1 and len(set(marks)) == 1
    return {".": ",", ",": "."}[marks[0]] if is_grouping else str(marks[-1])


def with_unit(value: object, quantity: Quantity) -> object:
    """Turns a text that ends in a unit into a number, and leaves any other value as it is.

    It is for JSON and YAML, whose plain numbers are not text.
    """
    if not isinstance(value, str):
        return value
    if quantity is MBPS and (mbps := speed_mbps(value)):
        return mbps
    found = _NUMBER.fullmatch(value.strip())
    return Numbers().read(value, "it", quantity) if found and found[3] else value


def coordinate(text: str) -> float:
    """Reads a number that may be negative."""
    size = Numbers().read(text.removeprefix("-"), "a coordinate", PLAIN)
    return -size if text.startswith("-") else size
