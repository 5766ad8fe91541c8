"""Words that agree with a number, for the messages of every package."""

from __future__ import annotations


def numbered(number: int, one: str, several: str) -> str:
    """The number with the words that suit it, as in "1 demand moves" and "2 demands move"."""
    return f"{number:,} {one if number == 1 else several}"
