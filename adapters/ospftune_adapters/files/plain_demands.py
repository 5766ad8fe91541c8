"""A short cut past the schema for demands that need nothing of it, as a file may have a million."""

from __future__ import annotations

from sys import intern

from ospftune_optimizer import Demand, InputError

_KEYS = frozenset({"from", "to", "mbps", "max_delay_ms", "pinned", "series_mbps"})
_NUMBERS = frozenset({float, int})


def plain_demand(entry: object) -> Demand | None:
    """The demand, if the entry is valid and has only known keys and bare numbers.

    Any other entry is left to the schema, which reads units and words the errors.
    """
    if type(entry) is not dict or not _KEYS.issuperset(entry):
        return None
    source, target, mbps = entry.get("from"), entry.get("to"), entry.get("mbps")
    limit_ms, pinned = entry.get("max_delay_ms"), entry.get("pinned", False)
    series = entry.get("series_mbps", [])
    if not (
        type(source) is str
        and type(target) is str
        and type(mbps) in _NUMBERS
        and (limit_ms is None or type(limit_ms) in _NUMBERS)
        and type(pinned) is bool
        and type(series) is list
        and (not series or _NUMBERS.issuperset(map(type, series)))
    ):
        return None
    try:
        return Demand(
            intern(source),  # Or else each demand would have its own copy of both names.
            intern(target),
            float(mbps),  # type: ignore[arg-type]
            None if limit_ms is None else float(limit_ms),
            pinned,
            tuple(map(float, series)) if series else (),
        )
    except (InputError, OverflowError):
        return None
