"""A short cut past the schema for demands that need nothing of it, as a file may have a million.

It works on one field of all demands at a time, which keeps the loops out of Python.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, repeat
from sys import intern
from typing import Any

from ospftune_optimizer import Demand

_KEYS = frozenset({"from", "to", "mbps", "max_delay_ms", "pinned", "series_mbps"})


class _NotPlainError(Exception):
    pass


@dataclass(frozen=True)
class PlainDemands:
    """For each field of `Demand`, in their order, its value in each demand."""

    fields: dict[str, list[Any]]

    def made(self) -> tuple[Demand, ...]:
        """The demands, as their constructor makes and checks them. Raises `InputError`."""
        Demand("", "", 0)  # CPython stores objects compactly only once it has seen all fields set.
        demands = tuple(map(object.__new__, repeat(Demand, len(self.fields["source"]))))
        for name, values in self.fields.items():
            deque(map(object.__setattr__, demands, repeat(name), values), maxlen=0)
        for demand in demands:
            demand.__post_init__()
        return demands


def without_plain_demands(document: Any) -> tuple[object, PlainDemands | None]:
    """Takes the demands out of a copy, if all have only known keys, bare numbers and no fault.

    Otherwise they are left to the schema, which reads units and words the errors.
    """
    entries = document.get("demands") if isinstance(document, dict) else None
    if not isinstance(entries, list):
        return document, None
    try:
        return document | {"demands": []}, PlainDemands(_fields(entries))
    except (_NotPlainError, OverflowError):
        return document, None


def _fields(entries: list[Any]) -> dict[str, list[Any]]:
    _types_of(entries, dict)
    if not (keys := set(chain.from_iterable(entries))) <= _KEYS:
        raise _NotPlainError

    def values(key: str, *allowed: type, default: object = None) -> list[Any]:
        found: list[Any] = [default] * len(entries)
        if key in keys:
            found = [*map(dict.get, entries, repeat(key), found)]
        if int in _types_of(found, *allowed):
            found = [None if value is None else float(value) for value in found]
        if float in allowed:
            _expect_finite(found)
        return found

    series: list[tuple[float, ...]] = [()] * len(entries)
    if "series_mbps" in keys:
        lists = values("series_mbps", list, default=[])
        _types_of(chain.from_iterable(lists), float, int)
        series = [tuple(map(float, each)) for each in lists]
        _expect_finite(chain.from_iterable(series))
    return {
        "source": [*map(intern, values("from", str))],  # All demands share one copy of a name.
        "target": [*map(intern, values("to", str))],
        "mbps": values("mbps", float, int),
        "max_delay_ms": values("max_delay_ms", float, int, type(None)),
        "pinned": values("pinned", bool, default=False),
        "series_mbps": series,
    }


def _types_of(values: Iterable[object], *allowed: type) -> set[type]:
    if not (types := set(map(type, values))).issubset(allowed):
        raise _NotPlainError
    return types


def _expect_finite(numbers: Iterable[float | None]) -> None:
    if not math.isfinite(sum(filter(None, numbers))):
        raise _NotPlainError
