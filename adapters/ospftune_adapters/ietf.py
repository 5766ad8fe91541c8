"""Routers with the IETF models (RFC 7317, 8343, 8344, 9129) and OpenConfig's prefix counters."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from datetime import datetime

from lxml import etree

from .ietf_lsas import OwnLsas, advertised_links
from .netconf import operations
from .netconf.errors import RouterError
from .netconf.session import Session
from .netconf.xml import BASE, Element, add, find_all, number_at, required_text, text_at
from .platform import Adjacency, Costs, RouterState, SampleTime

_IETF = "urn:ietf:params:xml:ns:yang:"
INTERFACES, IP = _IETF + "ietf-interfaces", _IETF + "ietf-ip"
ROUTING, OSPF = _IETF + "ietf-routing", _IETF + "ietf-ospf"
SYSTEM = _IETF + "ietf-system"
NETWORK_INSTANCE = "http://openconfig.net/yang/network-instance"
AFT_COUNTERS = "http://openconfig.net/yang/aft-counters"

_PROTOCOL = "routing/control-plane-protocols/control-plane-protocol"
_CLOCK = "system-state/clock/current-datetime"
_ROUTER_LSA, _AREA_OPAQUE_LSA = 1, 10


@dataclass(frozen=True)
class Ietf:
    """One area of one OSPFv2 instance. Without `instance`, a router must have only one."""

    area: str = "0.0.0.0"
    instance: str | None = None
    network_instance: str = "DEFAULT"
    clock: Callable[[], float] = time.monotonic

    def read_state(self, session: Session, prefixes: Collection[str]) -> RouterState:
        """The first reply supplies the keys that keep the second one small."""
        instance, ospf, area = self._find_area(session.read(self._get_neighbours()), self.instance)
        router_id = required_text(ospf, "router-id")
        entries = {
            required_text(entry, "name"): entry for entry in find_all(area, "interfaces/interface")
        }
        neighbours = {
            name: found for name, entry in entries.items() if (found := _neighbour(name, entry))
        }

        request = self._get_details(instance, router_id, neighbours, prefixes)
        if any(uri.partition("?")[0] == SYSTEM for uri in session.capabilities):
            add(request[0], _CLOCK, namespace=SYSTEM)
        asked_s = self.clock()
        data = session.read(request)
        sampled = SampleTime(asked_s, self.clock(), _router_clock_s(data))
        lsas = OwnLsas(self._find_area(data, instance)[2], router_id)
        lsas.expect_adjacencies(len(neighbours))
        interfaces = {
            required_text(entry, "name"): entry for entry in find_all(data, "interfaces/interface")
        }
        for name in neighbours.keys() - interfaces.keys():
            raise RouterError(f"ietf-interfaces has no entry for the OSPF interface {name!r}")
        return RouterState(
            router_id,
            instance,
            frozenset(entries),
            tuple(
                _adjacency(name, neighbour_id, entries[name], interfaces[name], lsas)
                for name, neighbour_id in sorted(neighbours.items())
            ),
            lsas.stub_networks(),
            _prefix_counters(data),
            sampled,
            session.capabilities,
        )

    def read_router_lsa(self, session: Session, instance: str, router_id: str) -> Hashable:
        operation, subtree = operations.get()
        _select_lsas(self._add_area(subtree, instance), router_id, _ROUTER_LSA)
        return advertised_links(self._find_area(session.read(operation), instance)[2], router_id)

    def read_costs(self, session: Session, instance: str) -> Costs:
        operation, subtree = operations.get_running()
        _select(add(self._add_area(subtree, instance), "interfaces/interface"), "name cost")
        *_, area = self._find_area(session.read(operation), instance)
        return {
            required_text(entry, "name"): number_at(entry, "cost", bits=16)
            for entry in find_all(area, "interfaces/interface")
        }

    def cost_edit(self, datastore: str, instance: str, costs: Costs) -> Element:
        operation, config = operations.edit_config(datastore)
        interfaces = add(self._add_area(config, instance), "interfaces")
        for name, cost in costs.items():
            entry = add(interfaces, "interface")
            add(entry, "name", name)
            if cost is None:
                leaf = etree.SubElement(entry, f"{{{OSPF}}}cost", nsmap={None: OSPF, "nc": BASE})
                leaf.set(f"{{{BASE}}}operation", "delete")
            else:
                add(entry, "cost", cost)
        return operation

    def _add_area(self, parent: Element, instance: str | None, ospf_leaves: str = "") -> Element:
        protocol = add(parent, _PROTOCOL, namespace=ROUTING)
        kind = etree.SubElement(protocol, f"{{{ROUTING}}}type", nsmap={"ospf": OSPF})
        kind.text = "ospf:ospfv2"
        add(protocol, "name", instance)
        area = add(_select(add(protocol, "ospf", namespace=OSPF), ospf_leaves), "areas/area")
        add(area, "area-id", self.area)
        return area

    def _get_neighbours(self) -> Element:
        operation, subtree = operations.get()
        area = self._add_area(subtree, self.instance, "router-id")
        interface = _select(add(area, "interfaces/interface"), "name cost")
        _select(add(interface, "neighbors/neighbor"), "neighbor-router-id state")
        return operation

    def _get_details(
        self, instance: str, router_id: str, names: Collection[str], prefixes: Collection[str]
    ) -> Element:
        operation, subtree = operations.get()
        _select_lsas(self._add_area(subtree, instance), router_id, _ROUTER_LSA, _AREA_OPAQUE_LSA)
        # A container without entries would select all that the router has.
        if names:
            interfaces = add(subtree, "interfaces", namespace=INTERFACES)
            for name in names:
                entry = add(interfaces, "interface")
                add(entry, "name", name)
                _select(entry, "if-index speed")
                _select(add(entry, "statistics"), "discontinuity-time out-octets")
                add(entry, "ipv4/address", namespace=IP)
        if prefixes:
            entry = add(subtree, "network-instances/network-instance", namespace=NETWORK_INSTANCE)
            add(entry, "name", self.network_instance)
            table = add(add(entry, "afts"), "counters/ipv4-unicast", namespace=AFT_COUNTERS)
            for prefix in sorted(prefixes):
                add(table, "ipv4-entry/prefix", prefix)
        return operation

    def _find_area(self, data: Element, instance: str | None) -> tuple[str, Element, Element]:
        found = [
            (name, ospf, area)
            for protocol in find_all(data, _PROTOCOL)
            if required_text(protocol, "type").rpartition(":")[2] == "ospfv2"
            and instance in (name := required_text(protocol, "name"), None)
            for ospf in find_all(protocol, "ospf")
            for area in find_all(ospf, "areas/area")
            if text_at(area, "area-id") == self.area
        ]
        if not found:
            named = f" {instance!r}" if instance else ""
            raise RouterError(
                f"ietf-ospf shows no OSPFv2 instance{named} with area {self.area}; check "
                "ospf.area and ospf.instance, and that the router serves that model"
            )
        if len(found) > 1:
            names = ", ".join(repr(name) for name, _, _ in found)
            raise RouterError(f"it has the OSPF instances {names}; choose with ospf.instance")
        return found[0]


def _select(parent: Element, leaves: str) -> Element:
    for leaf in leaves.split():
        add(parent, leaf)
    return parent


def _select_lsas(area: Element, router_id: str, *lsa_types: int) -> None:
    database = add(area, "database")
    for lsa_type in lsa_types:
        entry = add(database, "area-scope-lsa-type")
        add(entry, "lsa-type", lsa_type)
        add(entry, "area-scope-lsas/area-scope-lsa/adv-router", router_id)


def _neighbour(name: str, ospf_interface: Element) -> str | None:
    """The router id of the interface's neighbour, once the adjacency is full."""
    neighbours = [
        entry
        for entry in find_all(ospf_interface, "neighbors/neighbor")
        if text_at(entry, "state") != "down"
    ]
    if len(neighbours) > 1:
        raise RouterError(
            f"interface {name!r} has {len(neighbours)} neighbours; "
            "only links between two routers are supported"
        )
    if neighbours and text_at(neighbours[0], "state") == "full":
        return required_text(neighbours[0], "neighbor-router-id")
    return None


def _adjacency(
    name: str, neighbour_id: str, ospf_interface: Element, interface: Element, lsas: OwnLsas
) -> Adjacency:
    addresses = {required_text(entry, "ip") for entry in find_all(interface, "ipv4/address")}
    metric, link_data = lsas.link(
        name, neighbour_id, addresses, number_at(interface, "if-index", 32)
    )
    speed = number_at(interface, "speed")
    return Adjacency(
        name,
        neighbour_id,
        metric,
        number_at(ospf_interface, "cost", bits=16),
        speed / 1e6 if speed else None,
        lsas.delay_ms(link_data),
        number_at(interface, "statistics/out-octets"),
        text_at(interface, "statistics/discontinuity-time"),
    )


def _router_clock_s(data: Element) -> float | None:
    text = text_at(data, _CLOCK) or ""
    try:
        return datetime.fromisoformat(text).timestamp() if "." in text else None
    except ValueError:
        return None


def _prefix_counters(data: Element) -> dict[str, int]:
    path = "network-instances/network-instance/afts/counters/ipv4-unicast/ipv4-entry"
    return {
        required_text(entry, "prefix"): octets
        for entry in find_all(data, path)
        if (octets := number_at(entry, "state/octets-forwarded")) is not None
    }
