"""The names that links' speeds go by, such as 10GE, TenGigE, OC-192 and 2x10G."""

from __future__ import annotations

import re
from decimal import Decimal

_GIGABITS = {
    "": "1",
    "one": "1",
    "five": "5",
    "ten": "10",
    "twentyfive": "25",
    "forty": "40",
    "fifty": "50",
    "hundred": "100",
    "twohundred": "200",
    "fourhundred": "400",
    "eighthundred": "800",
}
_FIXED_MBPS = {
    **dict.fromkeys(("fe", "faste", "fastethernet"), "100"),
    **dict.fromkeys(("t1", "ds1"), "1.544"),
    **dict.fromkeys(("t3", "ds3"), "44.736"),
    **dict.fromkeys(("twogige", "twogigabitethernet"), "2500"),
    "e1": "2.048",
    "e3": "34.368",
    "xe": "10000",
    "xge": "10000",
}
_MBPS_PER_LEVEL = {"oc": Decimal("51.84"), "sts": Decimal("51.84"), "stm": Decimal("155.52")}

_TIMES = r"\s*[x*\u00d7]\s*"
_COUNT_FIRST = re.compile(rf"(?P<count>[1-9][0-9]{{0,2}}){_TIMES}(?P<member>.+)", re.IGNORECASE)
_COUNT_LAST = re.compile(rf"(?P<member>.+?){_TIMES}(?P<count>[1-9][0-9]{{0,2}})", re.IGNORECASE)
_KIND = re.compile(
    r"(?i)(?<!fast)\s+\(?(?:ethernet|pos|sdh|sonet|atm|lag|bundle|wave|[lw]an.?phy)\)?$"
)
"""A word after the speed, which says only what carries it."""
_OPTIC = re.compile(r"(?i)(?<=[GE])[\s-]+(?:[SLEZDFC]R|[CL]WDM|PSM|DAC|AOC)[0-9]?\+?$")
_REMARK = re.compile(r"([^()]+?)\s*\(([^()]+)\)")
_CAGE = re.compile(r"(?i)(?:[QO]?SFP|XFP|CFP|CPAK)[\w+-]*")
_ETHERNET = re.compile(r"([0-9][0-9.,]*|[a-z]*?)(?:gb?e|gig(?:abit)?(?:e|eth|ethernet)?)")
_MEDIUM = re.compile(r"([0-9][0-9.]*)(g?)base[a-z0-9]*")
_OPTICAL = re.compile(r"(oc|sts|stm)([1-9][0-9]{0,3})c?")


def spelt_out(label: str) -> tuple[int, str]:
    """How many members a speed has, and the rate of each as a number with a unit.

    2x10GE gives 2 and "10G". What has no such name is returned as it is, with one member.
    """
    label = _OPTIC.sub("", _KIND.sub("", label.strip()))
    if parts := _REMARK.fullmatch(label):
        # As in "QSFP28 (100GE)", or in "20G (2x10G)", whose two speeds must agree.
        before, within = spelt_out(parts[1]), spelt_out(parts[2])
        if _CAGE.fullmatch(parts[1]) or _megabits(*before) == _megabits(*within):
            return within
    if bundle := _COUNT_FIRST.fullmatch(label) or _COUNT_LAST.fullmatch(label):
        return int(bundle["count"]), _rate(bundle["member"])
    return 1, _rate(label)


def _megabits(members: int, rate: str) -> Decimal:
    """Not a number, and so equal to nothing, unless the rate is as plain as 10G."""
    if not (found := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([MG])", rate)):
        return Decimal("NaN")
    return members * Decimal(found[1]) * (1000 if found[2] == "G" else 1)


def _rate(label: str) -> str:
    name = re.sub(r"(?<=[a-z])[\s_-]+|[\s_-]+(?=[a-z])", "", label.lower())
    if name in _FIXED_MBPS:
        return _in_kilobits(Decimal(_FIXED_MBPS[name]))
    if found := _OPTICAL.fullmatch(name):
        return _in_kilobits(_MBPS_PER_LEVEL[found[1]] * int(found[2]))
    if found := _MEDIUM.fullmatch(name):
        return found[1] + ("G" if found[2] else "M")
    if (found := _ETHERNET.fullmatch(name)) and (found[1] in _GIGABITS or found[1][0].isdigit()):
        return _GIGABITS.get(found[1], found[1]) + "G"
    return label


def _in_kilobits(mbps: Decimal) -> str:
    """Without a decimal point, which the file's own numbers might make a mark of thousands."""
    return f"{int(mbps * 1000)}k"
