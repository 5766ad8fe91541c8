"""What a paste says, whichever platform has written it. Any field of an LSA may be cut off."""

from __future__ import annotations

from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import NamedTuple

from ospftune_optimizer import InputError

from ...lsa import ROUTER_LSA
from ...platforms.lsa_age import MAX_AGE_S
from ...platforms.segments import NETWORK_LSA
from ..units import MBPS, Numbers

OPAQUE_LSA = 10
"""The LS type that stands for opaque LSAs of any scope."""
AREA_BORDER, AS_BOUNDARY = 1, 2
"""The bits B and E of a router LSA."""

_NETWORK_LSA_OCTETS_BEFORE_ROUTERS = 24


class Process(NamedTuple):
    """An OSPF process as an output names it. Both are empty where it names none."""

    name: str = ""
    vrf: str = ""

    def __str__(self) -> str:
        return "/".join(filter(None, self)) or "default"


@dataclass
class PastedLink:
    """One link of a router LSA."""

    kind: int | None
    link_id: str | None = None
    data: str | None = None
    metric: int | None = None


@dataclass
class TeLink:
    """What an opaque LSA tells of a link (RFC 3630, RFC 7471)."""

    link_id: str
    data: set[str] = field(default_factory=set)
    """What may identify it in the router LSA: its addresses, and its ifIndex written as one."""
    capacity_mbps: float | None = None
    delay_ms: float | None = None


@dataclass
class PastedLsa:
    """One copy of an LSA. A router may be written as its id, or as a name that it resolves to."""

    line: int
    process: Process
    area: str | None
    """With dots. None if no heading has told it."""
    ls_type: int | None = None
    lsa_id: str | None = None
    origin: str | None = None
    sequence: int = 0x80000000
    checksum: int = 0
    age_s: int = 0
    length: int | None = None

    bits: int = 0
    link_count: int | None = None
    links: list[PastedLink] = field(default_factory=list)
    attached: list[str] = field(default_factory=list)
    mask: str | None = None
    metric: int | None = None
    is_type_2: bool | None = None
    forwarding_address: str | None = None
    te_links: list[TeLink] = field(default_factory=list)
    hostname: str | None = None

    @property
    def is_withdrawn(self) -> bool:
        return self.age_s >= MAX_AGE_S

    @property
    def recency(self) -> tuple[int, int, bool]:
        """Higher for the newer of two copies (RFC 2328, 13.1). Sequence numbers have a sign."""
        return self.sequence ^ 0x80000000, self.checksum, self.is_withdrawn

    @property
    def whole_links(self) -> int:
        return sum(None not in (k.kind, k.link_id, k.data, k.metric) for k in self.links)

    @property
    def is_whole(self) -> bool:
        """Whether it shows all that routes depend on."""
        if self.is_withdrawn or self.ls_type == OPAQUE_LSA:
            return True
        if self.ls_type == ROUTER_LSA:
            return self.link_count == len(self.links) == self.whole_links
        if self.ls_type == NETWORK_LSA:
            stated = ((self.length or 0) - _NETWORK_LSA_OCTETS_BEFORE_ROUTERS) // 4
            return len(self.attached) >= max(1, stated)
        is_external = self.is_type_2 is not None
        return self.metric is not None and is_external == (self.forwarding_address is not None)


@dataclass
class Paste:
    """All that was found in the text."""

    lsas: list[PastedLsa] = field(default_factory=list)
    shown_by: dict[Process, set[str]] = field(default_factory=dict)
    """The ids of the routers on which the commands were typed."""
    hosts: dict[str, str] = field(default_factory=dict)
    """The names that the user has given, by address."""
    choices: dict[str, str] = field(default_factory=dict)
    """The "area" and the "process" that the user has chosen."""
    platform: str | None = None
    """Whose output it seems to be, for the advice on what to type."""
    has_table: bool = False
    """Whether it has the table that lists LSAs without their contents."""
    has_ospfv3: bool = False
    ends_in_a_figure: int | None = None
    """The number of the last line, if it has a metric or a bandwidth that may lack digits."""


def area_id(text: str) -> str:
    """An area's id with dots, also if it is written as one number."""
    try:
        return str(IPv4Address(int(text) if text.isdecimal() else text))
    except ValueError:
        raise InputError(f"{text!r:.40} is no area; write one as 0 or 0.0.0.0") from None


def mbps_of(bytes_per_s: float) -> float | None:
    """A TE bandwidth, without the error of its 32-bit float. None if it is not known."""
    return float(f"{bytes_per_s * 8 / 1e6:.6g}") if 0 < bytes_per_s < 1e30 else None


def mbps_in(text: str) -> float | None:
    """A TE bandwidth with its unit, as in "1000Mbps". None if it is 0, or is cut off."""
    try:
        return Numbers().read(text, "bandwidth", MBPS, needs_unit=True) or None
    except InputError:
        return None


def index_as_address(index: int) -> str:
    """An ifIndex as a router LSA has it for an unnumbered link."""
    return str(IPv4Address(index % 2**32))
