"""Times as collectors and spreadsheets write them. One without a zone is in UTC."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ospftune_optimizer import InputError

from .encodings import warn

_EXAMPLE = "2026-03-01T14:05:00Z"
_COMPACT_DATE = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9]([0-2][0-9])?")
_COMPACT_TIME = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9][0-2][0-9](?:[0-5][0-9]){1,2}")
_EPOCH = re.compile(r"[0-9]{1,19}(?:\.[0-9]+)?(?:[eE]\+?[01]?[0-9])?")
_LAST_SECOND = 1e11
"""In the year 5138. As milliseconds it is in 1973, so a count's size tells its unit."""
_DAY_OF_1970 = 25_569
"""As spreadsheets count days."""
_ZONE_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"MSK": 3, "SAST": 2, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EST": -5},
    **{"EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "BST": 1},
}
"""Not CST and IST, each of which is in wide use for zones that are hours apart."""
_ZONE_NAMES = "|".join(_ZONE_HOURS)
ZONE = re.compile(rf"(?i)(?<![a-z])(?:{_ZONE_NAMES}|(?:UTC|GMT) ?[-+][0-9:]{{1,5}})(?![a-z])")
"""A zone other than plain UTC, as a header may name it."""
_CLOCK = re.compile(
    r"(?i)(?:^|[\sT,_]|(?<=[0-9]{4}):)([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?"
    r"\s*([ap]m)?(?P<zone>\s*(?:Z|UTC|GMT)?\s*(?:([-+])([01]?[0-9]):?([0-5][0-9])?(?:\s*UTC)?)?"
    rf"\s*({_ZONE_NAMES})?)"
)
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DAY_FORMATS = (
    "%Y %m %d",
    *(f"{order} {year}" for order in ("%d %m", "%m %d") for year in ("%Y", "%y")),
    *(f"%d {month} {year}" for month in ("%b", "%B") for year in ("%Y", "%y")),
    *(f"{month} %d %Y" for month in ("%b", "%B")),
)


def seconds_of(texts: Collection[str]) -> dict[str, float]:
    """Each of a file's times in seconds since 1970. Raises `InputError`.

    Whether 03/02/2026 is in March is told by the other dates, or not at all.
    """
    if all(map(_COMPACT_DATE.fullmatch, texts)):
        raise InputError(f"the column time may hold dates or seconds; write {_EXAMPLE}")
    if days := _serial_days(texts):
        warn("reading the times as a spreadsheet's days since 1900, and not as seconds")
        return {text: float(round((day - _DAY_OF_1970) * 86_400)) for text, day in days.items()}
    known = {text: seconds for text in texts if (seconds := _unambiguous(text)) is not None}
    others = {text: _day_and_clock(text) for text in texts if text not in known}
    midnights = _midnights({day: text for text, (day, _) in reversed(others.items())})
    return known | {text: midnights[day] + clock_s for text, (day, clock_s) in others.items()}


def in_zone(text: str, zone: str) -> str:
    """The text of a time with this zone, unless it has one of its own or no time of day."""
    if (clock := _CLOCK.search(text)) and not clock["zone"].strip():
        return f"{text[: clock.end()]} {zone} {text[clock.end() :]}".strip()
    return text


def iso_seconds(text: str) -> float:
    """A time in ISO 8601. Raises `ValueError`."""
    if not 1970 <= (moment := datetime.fromisoformat(text)).year < 9999:
        raise ValueError(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _serial_days(texts: Collection[str]) -> dict[str, float]:
    """Dates that have lost their format. As seconds, they would be split seconds apart."""
    if not all(re.fullmatch(r"[3-7][0-9]{4}(?:[.,][0-9]+)?", text) for text in texts):
        return {}
    days = {text: float(text.replace(",", ".")) for text in texts}
    has_fraction = any(not day.is_integer() for day in days.values())
    is_daily = any(later - day == 1 for day, later in pairwise(sorted(days.values())))
    return days if has_fraction or is_daily else {}


def _unambiguous(text: str) -> float | None:
    with suppress(ValueError):
        if _COMPACT_TIME.fullmatch(text):
            return iso_seconds(f"{text[:8]}T{text[8:]}")
        if not _EPOCH.fullmatch(text):
            return iso_seconds(text)
        for per_second in 1, 1e3, 1e6, 1e9:
            if float(text) < _LAST_SECOND * per_second:
                return float(text) / per_second
    return None


def _day_and_clock(text: str) -> tuple[str, float]:
    """The text of the day, and the seconds from its midnight in UTC."""
    if not (clock := _CLOCK.search(text)):
        return text, 0
    hours, minutes, seconds, half, _, sign, zone_hours, zone_minutes, zone_name = clock.groups("")
    hour = int(hours)
    if hour > (12 if half else 24):
        raise _refusal(text)
    if half:
        hour = hour % 12 + (12 if half.lower() == "pm" else 0)
    zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    since = timedelta(
        hours=hour, minutes=int(minutes), seconds=float(seconds.replace(",", ".") or 0)
    )
    if zone_name and not sign:
        zone = timedelta(hours=_ZONE_HOURS[zone_name.upper()])
    since += zone if sign == "-" else -zone
    return f"{text[: clock.start()]} {text[clock.end() :]}", since.total_seconds()


def _midnights(days: dict[str, str]) -> dict[str, float]:
    """Reads all days in the one format that fits them. Each comes with a time to show for it."""
    fitting = list(_DAY_FORMATS)
    for day, text in reversed(days.items()):
        if not (fitting := [form for form in fitting if _midnight(day, form) is not None]):
            raise _refusal(text)
    midnights = {}
    for day, text in reversed(days.items()):
        first, *others = {_midnight(day, form) or 0 for form in fitting}
        if others:
            raise InputError(
                f"the column time must be as {_EXAMPLE}, as {text!r:.40} may have the day or the "
                "month first"
            )
        midnights[day] = first
    return midnights


def _midnight(day: str, form: str) -> float | None:
    if form.startswith("%m") and re.match(r"\s*[0-9]+\.", day):
        return None  # With points, the day comes first.
    words = " ".join(re.findall(r"[^\s/.,@-]+", _WEEKDAY.sub("", day)))
    with suppress(ValueError):
        if 1970 <= (moment := datetime.strptime(words, form).replace(tzinfo=UTC)).year < 9999:
            return moment.timestamp()
    return None


def _refusal(text: str) -> InputError:
    remedy = "; write its zone as in +05:30" if re.search(r"\b(?!GMT)[A-Z]{2,3}T\b", text) else ""
    return InputError(
        f"the column time must be as {_EXAMPLE}, or seconds, not {text!r:.40}{remedy}"
    )
