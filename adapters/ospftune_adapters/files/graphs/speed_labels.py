"""The speed in a label from a network's map, such as "Peering, 5 Gbps" or "OC192/STM64"."""

from __future__ import annotations

import math
import re

from ..units import speed_mbps

_MAX_CHARACTERS = 100
_MOST_WORDS = 4
"""The longest speed, which is one like "2 x 10 Gbps"."""

_INEXACT = re.compile(
    r"[<>\u2264\u2265~+]"
    r"|\b(?:less|more|below|above|under|over|up to|or|n\s*[x*])(?![a-z])"
    r"|(?<![\w.])[0-9.]+\s*(?:[kmg][a-z/]*\s*)?(?:[-\u2013/]|to)\s*[0-9]",
    re.IGNORECASE,
)
"""A bound, a sum, a choice or a range."""
_WORD = re.compile(r"(?:[^\s,;:()\[\]/]|(?<=[0-9]),(?=[0-9])|/(?=s(?:ec)?\b))+", re.IGNORECASE)
_NO_SPEED = re.compile(r"[0-9.,]+\s*m|[et][13]")
"""A length in metres, and the names that tools give to edges."""
_ROUNDING = 0.05
"""Speeds that differ by no more are one, as 45 Mbps and DS-3 are."""


def labelled_mbps(label: str) -> float | None:
    """The one speed that a label names. None for none, several, a range or a bound."""
    if len(label) > _MAX_CHARACTERS or _INEXACT.search(label):
        return None
    words = _WORD.findall(label)
    speeds: list[float] = []
    while words:
        length, mbps = _leading_speed(words)
        if mbps:
            speeds.append(mbps)
        elif re.fullmatch(r"[0-9]*[x*\u00d7][0-9]*", words[0], re.IGNORECASE):
            return None  # It multiplies something, in a way that is not understood.
        del words[:length]
    return speeds[0] if speeds and all(is_about(speeds[0], each) for each in speeds) else None


def is_about(mbps: float, other_mbps: float) -> bool:
    """Whether two speeds are the same but for rounding."""
    return math.isclose(mbps, other_mbps, rel_tol=_ROUNDING)


def hints_at_speed(label: str) -> bool:
    """Whether a label has a figure and a unit of speed, even if it names no single one."""
    return bool(re.search(r"[0-9]\s*(?:[kmg]b|[MG]\b|GE|bit)|\b(?:OC|STM)", label, re.IGNORECASE))


def _leading_speed(words: list[str]) -> tuple[int, float | None]:
    """The longest run of first words that is a speed, or else the first word."""
    for length in range(min(_MOST_WORDS, len(words)), 0, -1):
        text = " ".join(words[:length])
        # In "link 2 100 Mbps", the space does not group thousands.
        if re.search(r"[0-9] [0-9]", text) or _NO_SPEED.fullmatch(text):
            continue
        if mbps := speed_mbps(text):
            return length, mbps
    return 1, None
