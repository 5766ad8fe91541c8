"""One area's link-state database, in the values that the poller has for it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from ospftune_optimizer import InputError

from ...lsa import ROUTER_LSA, STUB, Advertisement, LsaLink, RouterLsa
from ...netconf.errors import MalformedReplyError
from ...platforms.advertisements import ShownLsa, in_force
from ...platforms.segments import NETWORK_LSA, NetworkLsa, segments_of
from ...polling.unpolled import Segments
from ..encodings import at
from .names import Names, is_address
from .one_area import newest, one_area, one_domain
from .pasted import OPAQUE_LSA, Paste, PastedLsa, TeLink

MAX_ROUTERS = 5000


@dataclass
class Database:
    """The LSAs that are in force. Routers are known by their ids."""

    names: Names
    shown_by: set[str]
    """The routers on which the commands were typed."""
    routers: dict[str, RouterLsa] = field(default_factory=dict)
    """A router whose LSA is being withdrawn has no links."""
    bits: dict[str, int] = field(default_factory=dict)
    segments: Segments = field(default_factory=dict)
    """A segment whose network LSA is being withdrawn has no routers."""
    advertisements: list[Advertisement] = field(default_factory=list)
    ls_types: set[int | None] = field(default_factory=set)
    """The types of which any LSA was pasted."""
    te_links: dict[str, list[TeLink]] = field(default_factory=lambda: defaultdict(list))
    hostnames: dict[str, str] = field(default_factory=dict)


def database_in(paste: Paste) -> Database:
    """The database of the area that is to be read. Raises `InputError`."""
    domain = one_domain(paste)
    names = Names(domain.lsas, paste.hosts)
    for lsa in domain.lsas:
        lsa.origin = lsa.origin and names.address_of(lsa.origin)
        lsa.lsa_id = lsa.lsa_id and names.address_of(lsa.lsa_id)
    lsas = newest(paste, one_area(paste, domain.lsas))
    if (count := sum(lsa.ls_type == ROUTER_LSA for lsa in lsas)) > MAX_ROUTERS:
        raise InputError(f"its area has {count:,} routers, over the limit of {MAX_ROUTERS:,}")
    database = Database(names, set(map(names.address_of, domain.shown_by)))
    for lsa in lsas:
        with at(f"line {lsa.line}"):
            _add(database, lsa)
    database.segments = _segments((lsa for lsa in lsas if lsa.ls_type == NETWORK_LSA), names)
    return database


def _add(database: Database, lsa: PastedLsa) -> None:
    database.ls_types.add(lsa.ls_type)
    origin = _address(lsa.origin, database.names)
    try:
        if lsa.ls_type == ROUTER_LSA:
            database.routers[origin] = _router_lsa(lsa, database.names)
            database.bits[origin] = lsa.bits
        elif lsa.is_withdrawn or lsa.ls_type == NETWORK_LSA:
            return
        elif lsa.ls_type == OPAQUE_LSA:
            database.te_links[origin] += lsa.te_links
            if lsa.hostname:
                database.hostnames[origin] = lsa.hostname
        else:
            database.advertisements += in_force([_shown(lsa)])
    except MalformedReplyError as error:
        raise InputError(str(error)) from None


def _router_lsa(lsa: PastedLsa, names: Names) -> RouterLsa:
    links = []
    for link in () if lsa.is_withdrawn else lsa.links:
        assert link.kind is not None
        assert link.metric is not None
        link_id, data = _address(link.link_id, names), _address(link.data, names)
        if not (0 if link.kind == STUB else 1) <= link.metric <= 65535:
            raise InputError(
                f"the link of {lsa.origin} to {link_id} has the metric {link.metric}, and only "
                "those from 1 to 65535 are supported"
            )
        links.append(LsaLink(link.kind, link_id, data, link.metric))
    return RouterLsa(lsa.sequence, tuple(links))


def _shown(lsa: PastedLsa) -> ShownLsa:
    assert lsa.ls_type is not None
    return ShownLsa(
        lsa.ls_type,
        lsa.lsa_id,
        lsa.origin,
        str(lsa.age_s),
        lsa.mask,
        str(lsa.metric),
        bool(lsa.is_type_2),
        lsa.forwarding_address,
    )


def _segments(lsas: Iterable[PastedLsa], names: Names) -> Segments:
    shown = []
    for lsa in lsas:
        with at(f"line {lsa.line}"):
            attached = [_address(router, names) for router in lsa.attached]
            shown.append(NetworkLsa(_address(lsa.lsa_id, names), str(lsa.age_s), attached))
    nobody: frozenset[str] = frozenset()
    return {str(lsa.lsa_id): nobody for lsa in shown} | (segments_of(shown) or {})


def _address(text: str | None, names: Names) -> str:
    address = names.address_of(text or "")
    if is_address(address):
        return address
    if any(map(str.isalpha, address)):
        raise InputError(
            f"the address of {address!r:.60} is not known; add a line with it and that name, or "
            "paste the database from a router without `name-lookup`"
        )
    raise InputError(f"{address!r:.60} in this LSA is no IPv4 address")
