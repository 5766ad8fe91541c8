"""What a router's own LSAs say. Only they hold an automatic cost, or a link's delay."""

from __future__ import annotations

from collections.abc import Collection
from ipaddress import IPv4Address, IPv4Network

from .netconf.errors import MalformedReplyError, RouterError
from .netconf.xml import Element, find_all, number_at, required_text, text_at

_LINK_DELAY_TLV = 27
"""RFC 7471, section 4.1. ietf-ospf has no leaf for it, so it arrives as raw bytes."""


def advertised_links(area: Element, router_id: str) -> frozenset[tuple[str | None, ...]]:
    return frozenset(
        (text_at(link, "link-id"), text_at(link, "link-data"), text_at(topology, "metric"))
        for link in _router_links(area, router_id)
        for topology in find_all(link, "topologies/topology")
    )


def _lsas_of(area: Element, router_id: str) -> list[Element]:
    path = "database/area-scope-lsa-type/area-scope-lsas/area-scope-lsa"
    return [lsa for lsa in find_all(area, path) if text_at(lsa, "adv-router") == router_id]


def _router_links(area: Element, router_id: str) -> list[Element]:
    path = "ospfv2/body/router/links/link"
    return [link for lsa in _lsas_of(area, router_id) for link in find_all(lsa, path)]


class OwnLsas:
    def __init__(self, area: Element, router_id: str) -> None:
        own = _lsas_of(area, router_id)
        if not (links := _router_links(area, router_id)):
            raise RouterError("its OSPF database does not show its own router LSA")
        self._stubs = [link for link in links if text_at(link, "type") == "stub-network-link"]
        self._adjacent = [link for link in links if text_at(link, "type") != "stub-network-link"]
        self._te_links = [
            tlv for lsa in own for tlv in find_all(lsa, "ospfv2/body/opaque/te-opaque/link-tlv")
        ]

    def expect_adjacencies(self, count: int) -> None:
        if len(self._adjacent) != count:
            raise RouterError(
                f"it advertises {len(self._adjacent)} adjacencies but has {count} full "
                "neighbours; OSPF is converging, or uses a virtual link"
            )

    def link(
        self, interface: str, neighbour_id: str, addresses: Collection[str], index: int | None
    ) -> tuple[int, str]:
        """The metric that an adjacency is advertised with, and its Link Data."""
        # RFC 2328, 12.4.1.1: an unnumbered link has its ifIndex in place of an address.
        own_data = {*addresses, str(IPv4Address(index or 0))}
        links = [
            link
            for link in self._adjacent
            if (text_at(link, "type"), text_at(link, "link-id"))
            == ("point-to-point-link", neighbour_id)
        ]
        by_data = [link for link in self._adjacent if text_at(link, "link-data") in own_data]
        transit = [link for link in by_data if text_at(link, "type") == "transit-network-link"]
        if len(links) > 1:
            links = [link for link in links if link in by_data]
        if len(links := transit or links) != 1:
            raise RouterError(f"cannot tell which link of its router LSA is {interface!r}")
        metrics = [
            number_at(topology, "metric", bits=16)
            for topology in find_all(links[0], "topologies/topology")
            if not number_at(topology, "mt-id")
        ]
        if not metrics or not metrics[0]:
            raise RouterError(f"it advertises {interface!r} without a metric of 1 or more")
        return metrics[0], required_text(links[0], "link-data")

    def delay_ms(self, address: str) -> float | None:
        values = [
            required_text(unknown, "value")
            for tlv in self._te_links
            if text_at(tlv, "local-if-ipv4-addrs/local-if-ipv4-addr") == address
            for unknown in find_all(tlv, "unknown-tlvs/unknown-tlv")
            if number_at(unknown, "type") == _LINK_DELAY_TLV
        ]
        if len(values) != 1:
            return None
        try:
            _flags, *microseconds = bytes.fromhex(values[0].replace(":", ""))
        except ValueError:
            microseconds = []
        if len(microseconds) != 3:
            raise MalformedReplyError(f"the link delay {values[0]!r:.40} is not four bytes")
        return int.from_bytes(microseconds) / 1000

    def stub_networks(self) -> frozenset[str]:
        try:
            return frozenset(
                str(IPv4Network(f"{text_at(stub, 'link-id')}/{text_at(stub, 'link-data')}", False))
                for stub in self._stubs
            )
        except ValueError as error:
            raise MalformedReplyError(f"a stub network is not a prefix ({error})") from None
