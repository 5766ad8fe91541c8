"""What the readers' messages say alike."""

from __future__ import annotations

from collections.abc import Iterable

_SHOWN = 4


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "2 links"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some_of(names: Iterable[str], shown: int = _SHOWN) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    first = ", ".join(name if name.isprintable() else ascii(name) for name in listed[:shown])
    return f"{first} and {len(listed) - shown:,} more" if len(listed) > shown else first


def speed(mbps: float) -> str:
    """A rate in the unit that suits it, as in "2.5 Gbit/s"."""
    for unit, size in ("Tbit/s", 1e6), ("Gbit/s", 1e3), ("Mbit/s", 1):
        if mbps >= size:
            return f"{mbps / size:.4g} {unit}"
    return f"{mbps * 1000:.4g} kbit/s" if mbps else "0 Mbit/s"
