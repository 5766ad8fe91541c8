"""The `Field: value` lines in which Cisco's systems, FRR, Quagga and Arista show an LSA."""

from __future__ import annotations

import re

from ...lsa import POINT_TO_POINT, ROUTER_LSA, STUB, TRANSIT, VIRTUAL
from ...platforms.advertisements import ASBR_SUMMARY_LSA, EXTERNAL_LSA, NSSA_LSA, SUMMARY_LSA
from ...platforms.lsa_age import MAX_AGE_S, age_in_seconds
from ...platforms.segments import NETWORK_LSA
from .pasted import (
    AREA_BORDER,
    AS_BOUNDARY,
    OPAQUE_LSA,
    PastedLink,
    PastedLsa,
    TeLink,
    index_as_address,
    mbps_in,
    mbps_of,
)

HEADER_FIELDS = "ls age", "ls type", "link state id", "advertising router", "ls seq number"
"""In the order in which they are shown."""

# The first word that a description has decides: "Summary Links(Network)" is a summary.
_LS_TYPES = {
    "opaque": OPAQUE_LSA,
    "asb": ASBR_SUMMARY_LSA,
    "boundary": ASBR_SUMMARY_LSA,
    "summary": SUMMARY_LSA,
    "nssa": NSSA_LSA,
    "type-7": NSSA_LSA,
    "external": EXTERNAL_LSA,
    "router": ROUTER_LSA,
    "net": NETWORK_LSA,
}
_LINK_KINDS = {"virtual": VIRTUAL, "stub": STUB, "transit": TRANSIT, "point": POINT_TO_POINT}
_BITS = {"area border router": AREA_BORDER, "as boundary router": AS_BOUNDARY}
_DELAYS = (
    "delay",
    "unidir link avg delay",
    "normal average link delay",
    "anomalous average link delay",
)

_NUMBER = re.compile(r"[0-9]{1,10}(?![0-9]|[.,][0-9])")
_HEXADECIMAL = re.compile(r"(?:0x)?([0-9a-f]{1,8})\b", re.I)
_REAL = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?(?:e\+?[0-9]{1,2})?")
_ADDRESS_OR_NAME = re.compile(r"/?[0-9.]{1,15}(?![\w-])|[\w.-]{1,255}")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2})")
_METRIC_OF_TOPOLOGY_0 = re.compile(r"0 Metrics?: ?(.*)", re.I)


def ls_type_of(description: str) -> int | None:
    """The LS type that a heading or an LSA names in words."""
    return _first_in(description, _LS_TYPES)


def link_kind_of(description: str) -> int | None:
    return _first_in(description, _LINK_KINDS)


def read_header_field(lsa: PastedLsa, name: str, value: str) -> None:
    """Notes one of the `HEADER_FIELDS`. The LSA has the type of its heading until then."""
    if name == "ls age":
        lsa.age_s = _age_s(value)
    elif name == "ls type":
        own = ls_type_of(value)
        # Only their headings tell these types from their relatives.
        if (lsa.ls_type, own) not in ((ASBR_SUMMARY_LSA, SUMMARY_LSA), (NSSA_LSA, EXTERNAL_LSA)):
            lsa.ls_type = own
    elif name == "link state id":
        lsa.lsa_id = _word(value)
    elif name == "advertising router":
        lsa.origin = _word(value)
    elif (sequence := _hexadecimal(value)) is not None:
        lsa.sequence = sequence


def read_field(lsa: PastedLsa, name: str, value: str) -> None:
    """Notes any other line of an LSA, if it matters. `name` is in lower case."""
    if name == "checksum":
        lsa.checksum = _hexadecimal(value) or 0
    elif name == "length":
        lsa.length = lsa.length or _number(value)
    elif name == "flags" and lsa.ls_type != OPAQUE_LSA:
        lsa.bits = _hexadecimal(value) or 0
    elif lsa.ls_type == ROUTER_LSA:
        _read_router_field(lsa, name, value)
    elif lsa.ls_type == OPAQUE_LSA:
        _read_opaque_field(lsa, name, value)
    elif name == "attached router":
        lsa.attached += filter(None, [_word(value)])
    else:
        _read_prefix_field(lsa, name, value)


def _read_router_field(lsa: PastedLsa, name: str, value: str) -> None:
    if name == "link connected to":
        lsa.links.append(PastedLink(link_kind_of(value)))
    elif name.startswith("(link id)"):
        _link_without(lsa, "link_id").link_id = _word(value)
    elif name.startswith("(link data)"):
        # Arista has no words and no colon before the address of a point-to-point link.
        _link_without(lsa, "data").data = _word(value or name.partition(") ")[2])
    elif name in ("tos 0 metric", "tos 0 metrics"):
        _link_without(lsa, "metric").metric = _number(value)
    elif name == "number of links":
        lsa.link_count = _number(value)
    else:
        lsa.bits |= _BITS.get(name, 0)


def _link_without(lsa: PastedLsa, field: str) -> PastedLink:
    """The last link; or if that has the field, lines are lost, and a link of no kind begins."""
    if not lsa.links or getattr(lsa.links[-1], field) is not None:
        lsa.links.append(PastedLink(None))
    return lsa.links[-1]


def _read_prefix_field(lsa: PastedLsa, name: str, value: str) -> None:
    """Of a summary or an external LSA. The first metric is that of the default topology."""
    if name == "network mask":
        lsa.mask = lsa.mask or _word(value)
    elif name in ("metric type", "metrics type") and lsa.is_type_2 is None:
        lsa.is_type_2 = _number(value) == 2
    elif name in ("forward address", "forwarding address", "nssa"):
        lsa.forwarding_address = lsa.forwarding_address or _word(value.rpartition(": ")[2])
    elif name in ("metric", "metrics") and lsa.metric is None:
        lsa.metric = _number(value)
    elif name in ("tos", "mtid") and (found := _METRIC_OF_TOPOLOGY_0.match(value)):
        lsa.metric = _number(found[1])


def _read_opaque_field(lsa: PastedLsa, name: str, value: str) -> None:
    if name in ("hostname", "host name"):
        lsa.hostname = value or None
    elif name in ("link id", "link-id") or name.startswith("(link id)"):
        lsa.te_links.append(TeLink(_word(value) or ""))
    elif lsa.te_links:
        _read_te_field(lsa.te_links[-1], name, value)


def _read_te_field(link: TeLink, name: str, value: str) -> None:
    is_local_address = name in ("interface address", "link data") or name.startswith("(link data)")
    # FRR numbers the local addresses, and then the remote ones.
    if is_local_address or (name == "#0" and not link.data):
        link.data.add(_word(value) or "")
    elif name in ("local interface id", "link local id") and (index := _number(value)):
        link.data.add(index_as_address(index))
    elif name == "maximum bandwidth" and (found := _REAL.match(value)):
        link.capacity_mbps = mbps_of(float(found[0]))
    elif name == "maximum link bw":
        link.capacity_mbps = mbps_in(value)
    elif name in _DELAYS and (microseconds := _number(value)) is not None:
        link.delay_ms = microseconds / 1000


def _age_s(value: str) -> int:
    if "maxage" in value.lower():
        return MAX_AGE_S
    if clock := _CLOCK.match(value):
        hours, minutes, seconds = map(int, clock.groups())
        return 3600 * hours + 60 * minutes + seconds
    return age_in_seconds(str(_number(value) or 0))


def _first_in(description: str, by_word: dict[str, int]) -> int | None:
    lower = description.lower()
    return next((number for word, number in by_word.items() if word in lower), None)


def _number(value: str) -> int | None:
    return int(found[0]) if (found := _NUMBER.match(value)) else None


def _hexadecimal(value: str) -> int | None:
    return int(found[1], 16) if (found := _HEXADECIMAL.match(value)) else None


def _word(value: str) -> str | None:
    return found[0] if (found := _ADDRESS_OR_NAME.match(value)) else None
