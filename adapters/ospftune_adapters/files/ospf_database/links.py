"""Turns adjacencies into links, with the capacities and delays that TE LSAs give."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping
from ipaddress import IPv4Address
from itertools import zip_longest
from typing import NamedTuple

from ospftune_optimizer.model.network import DRAINED, Pair

from ...lsa import POINT_TO_POINT, TRANSIT, VIRTUAL, LsaLink
from ...polling.adjacency import Adjacency
from ..capacities import LinkDraft
from ..encodings import warn
from ..network_json import link_id
from ..wording import some_of
from .database import Database
from .pasted import TeLink


class _End(NamedTuple):
    """One router's side of a link."""

    adjacency: Adjacency
    address: IPv4Address
    """Of an unnumbered link it is the ifIndex, or an address that is borrowed."""
    is_numbered: bool
    is_virtual: bool
    is_shared: bool
    """Whether its interface leads to several routers, which then have one cost and one port."""
    capacity_mbps: float | None
    delay_ms: float | None

    @property
    def kind(self) -> tuple[bool, bool, bool]:
        return self.adjacency.is_on_segment, self.is_virtual, not self.is_numbered


def link_drafts(
    database: Database, adjacencies: Mapping[str, list[Adjacency]], names: Mapping[str, str]
) -> list[LinkDraft]:
    """The links. Parallel ones are in the same order both ways, so that they pair up."""
    ends: dict[Pair, list[_End]] = defaultdict(list)
    for origin, advertised in adjacencies.items():
        by_neighbour = sorted(advertised, key=lambda each: IPv4Address(each.neighbour.router_id))
        for end in _ends_of(database, origin, by_neighbour):
            ends[origin, end.adjacency.neighbour.router_id].append(end)
    ends = {pair: _in_order(own, ends[pair[1], pair[0]]) for pair, own in ends.items()}
    at_max_metric = {i for i, own in adjacencies.items() if all(a.metric == DRAINED for a in own)}
    links: list[tuple[LinkDraft, _End]] = []
    for (source, target), own in ends.items():
        facing = ends[target, source][: len(own)]
        for number, (end, far) in enumerate(zip_longest(own, facing), 1):
            draft = LinkDraft(
                link_id(names[source], names[target], number),
                names[source],
                names[target],
                _capacity_mbps(end, far, is_only=len(own) == 1),
                delay_ms=end.delay_ms or 0.0,
                metric=end.adjacency.metric,
                locked=end.is_shared or end.is_virtual or source in at_max_metric,
                interface=end.adjacency.interface,
            )
            links.append((draft, end))
    surplus = [f"{names[a]} to {names[b]}" for a, b in ends if len(ends[a, b]) > len(ends[b, a])]
    if surplus:
        warn(
            "more links lead from %s than back. OSPF uses them all, but it may be converging",
            some_of(surplus),
        )
    if at_max_metric:
        warn(
            "all links of %s are at %d (max-metric), so they count as drained, and are locked",
            some_of(sorted(names[router] for router in at_max_metric)),
            DRAINED,
        )
    _warn_of_limits(links)
    return [draft for draft, _ in links]


def _ends_of(database: Database, origin: str, adjacencies: list[Adjacency]) -> list[_End]:
    advertised = database.routers[origin].adjacent
    virtual = {(link.link_id, link.data) for link in advertised if link.kind == VIRTUAL}
    segments = {link.data: link.link_id for link in advertised if link.kind == TRANSIT}
    te_links = _te_links_by_link(database.te_links[origin], advertised)
    # A point-to-multipoint interface has a link to each neighbour. Unnumbered ones borrow the id.
    uses = Counter(link.data for link in advertised if link.kind == POINT_TO_POINT)
    multipoint = {data for data, count in uses.items() if count > 1 and data != origin}
    ends = []
    for each in adjacencies:
        (data,) = each.details.wire.addresses
        is_transit = each.neighbour.address is not None  # Only a segment shows the far address.
        key = segments[data] if is_transit else each.neighbour.router_id, data
        told = te_links.get(key, [])
        ends.append(
            _End(
                each,
                IPv4Address(data),
                is_numbered=not (_is_index(data) or data == origin or "#" in each.interface),
                is_virtual=key in virtual,
                is_shared=each.is_on_segment or (data in multipoint and not _is_index(data)),
                capacity_mbps=next(filter(None, (link.capacity_mbps for link in told)), None),
                delay_ms=next((k.delay_ms for k in told if k.delay_ms is not None), None),
            )
        )
    return ends


def _te_links_by_link(
    te_links: list[TeLink], advertised: list[LsaLink]
) -> dict[tuple[str, str], list[TeLink]]:
    """By the id and data of a router's link. Where two with the same disagree, neither counts."""
    data_towards: dict[str, list[str]] = defaultdict(list)
    for link in advertised:
        data_towards[link.link_id].append(link.data)
    found: dict[tuple[str, str], list[TeLink]] = defaultdict(list)
    for told in te_links:
        candidates = data_towards[told.link_id]
        # An unnumbered link may have its ifIndex in one LSA, and a borrowed address in the other.
        is_only = len(candidates) == 1 and (
            _is_index(candidates[0]) or all(map(_is_index, told.data))
        )
        for data in candidates if is_only else told.data:
            found[told.link_id, data].append(told)
    return {
        (neighbour, data): alike
        for (neighbour, data), alike in found.items()
        if len({link.capacity_mbps for link in alike} - {None}) <= 1
    }


def _is_index(data: str) -> bool:
    return data.startswith("0.")


def _in_order(own: list[_End], facing: list[_End]) -> list[_End]:
    """Both ends of a numbered link are in one subnet. Unnumbered ones go by their metrics."""

    def place(end: _End) -> tuple[object, ...]:
        return end.kind, 0 if end.is_numbered else end.adjacency.metric, end.address

    far = sorted(int(end.address) for end in facing)

    def distance(end: _End) -> int:
        at = bisect_left(far, int(end.address))
        return min(address ^ int(end.address) for address in far[max(0, at - 1) : at + 1])

    nearest_first = sorted(own, key=distance)
    return sorted(nearest_first[: len(facing)], key=place) + nearest_first[len(facing) :]


def _capacity_mbps(end: _End, far: _End | None, is_only: bool) -> float | None:
    """A router can send no more than the other end can take, if it is sure which end that is."""
    is_one_wire = far and not end.adjacency.is_on_segment and (is_only or end.is_numbered)
    speeds = [end.capacity_mbps, far.capacity_mbps if far and is_one_wire else None]
    return min(filter(None, speeds), default=None)


def _warn_of_limits(links: list[tuple[LinkDraft, _End]]) -> None:
    if shared := [draft.id for draft, end in links if end.is_shared]:
        warn(
            "links that share an interface, as on a LAN, are locked. Each counts as if it had the "
            "port to itself, so the port may be fuller: %s",
            some_of(shared),
        )
    if virtual := [draft.id for draft, end in links if end.is_virtual]:
        warn(
            "a virtual link stands for a path through another area, and is locked: %s",
            some_of(virtual),
        )
    without_delay = [draft.id for draft, end in links if end.delay_ms is None]
    if 0 < len(without_delay) < len(links):
        warn("no TE LSA gives the delay of %s, so it counts as 0", some_of(without_delay))
