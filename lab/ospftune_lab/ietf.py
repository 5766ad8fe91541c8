"""A lab router in the IETF models (RFC 8343, 8344, 9129), with OpenConfig's prefix counters."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC, datetime
from ipaddress import IPv4Address

from .dataplane import DataPlane
from .protocol import (
    BASE,
    Element,
    RpcError,
    add,
    add_identity,
    add_leaves,
    local_name,
    root,
    value,
)
from .topology import Port, Router

_IETF = "urn:ietf:params:xml:ns:yang:"
INTERFACES, IP = _IETF + "ietf-interfaces", _IETF + "ietf-ip"
ROUTING, OSPF = _IETF + "ietf-routing", _IETF + "ietf-ospf"
SYSTEM = _IETF + "ietf-system"
INSTANCES = "http://openconfig.net/yang/network-instance"
AFT_COUNTERS = "http://openconfig.net/yang/aft-counters"

MODULES = (
    f"{SYSTEM}?module=ietf-system&revision=2014-08-06",
    f"{INTERFACES}?module=ietf-interfaces&revision=2018-02-20",
    f"{IP}?module=ietf-ip&revision=2018-02-22",
    f"{ROUTING}?module=ietf-routing&revision=2018-03-13",
    f"{OSPF}?module=ietf-ospf&revision=2022-10-19",
    f"{INSTANCES}?module=openconfig-network-instance",
    f"{AFT_COUNTERS}?module=openconfig-aft-counters",
)
INSTANCE, AREA, LOOPBACK = "core", "0.0.0.0", "lo"

Costs = Mapping[str, int | None]
"""A datastore: the cost configured on each interface, if any."""


def configuration(router: Router, costs: Costs) -> Element:
    data = root("data", BASE)
    _add_interfaces(data, router)
    _add_ospf(data, router, costs)
    return data


def state(router: Router, plane: DataPlane, subtree: Element | None = None) -> Element:
    """The running configuration with all state, less what is costly and not in the filter."""
    data = root("data", BASE)

    def asked(path: str) -> list[Element]:
        return [] if subtree is None else subtree.findall(path)

    origins = list(plane.routers.values())
    if named := {value(leaf) for leaf in asked(f".//{{{OSPF}}}adv-router")} - {""}:
        origins = [origin for origin in origins if str(origin.router_id) in named]
    elif asked(f".//{{{OSPF}}}area/{{{OSPF}}}interfaces") and not asked(f".//{{{OSPF}}}database"):
        origins = []
    with plane.reading(router if subtree is None or asked(f"{{{INSTANCES}}}*") else None):
        adjacent = plane.adjacent(router)
        interfaces = _add_interfaces(data, router)
        costs = {name: port.cost for name, port in router.ports.items()}
        ospf, area, ospf_interfaces = _add_ospf(data, router, costs)
        add(ospf, "router-id", router.router_id)
        for index, (name, interface) in enumerate(interfaces.items(), 1):
            _add_interface_state(interface, index, router.ports.get(name), plane.started)
        for name, port in router.ports.items():
            add(ospf_interfaces[name], "state", "point-to-point" if port.up else "down")
            if port in adjacent:
                add_leaves(
                    add(ospf_interfaces[name], "neighbors/neighbor"),
                    {
                        "neighbor-router-id": port.peer.router.router_id,
                        "address": port.peer.address,
                        "state": "full",
                    },
                )
        _add_lsas(add(area, "database"), router, origins, plane)
        _add_prefix_counters(data, router, plane)
        now = datetime.fromtimestamp(plane.counted_at, UTC).isoformat(timespec="microseconds")
        add(data, "system-state/clock/current-datetime", now, namespace=SYSTEM)
    return data


def _add_interfaces(data: Element, router: Router) -> dict[str, Element]:
    container, entries = add(data, "interfaces", namespace=INTERFACES), {}
    addresses = {name: (port.address, 31) for name, port in router.ports.items()}
    for name, (address, length) in (addresses | {LOOPBACK: (router.router_id, 32)}).items():
        entry = entries[name] = add_leaves(add(container, "interface"), {"name": name})
        kind = "softwareLoopback" if name == LOOPBACK else "ethernetCsmacd"
        add_identity(entry, "type", _IETF + "iana-if-type", kind)
        add_leaves(
            add(entry, "ipv4/address", namespace=IP), {"ip": address, "prefix-length": length}
        )
    return entries


def _add_interface_state(entry: Element, index: int, port: Port | None, started: float) -> None:
    status = "down" if port and not port.up else "up"
    add_leaves(entry, {"admin-status": "up", "oper-status": status, "if-index": index})
    cleared = datetime.fromtimestamp((port and port.counting_since) or started, UTC)
    statistics = add_leaves(add(entry, "statistics"), {"discontinuity-time": cleared.isoformat()})
    if port:
        add(entry, "speed", round(port.capacity_mbps * 1e6))
        add(statistics, "in-octets", int(port.peer.octets) % 2**64)
        add(statistics, "out-octets", int(port.octets) % 2**64)


def _add_ospf(
    data: Element, router: Router, costs: Costs
) -> tuple[Element, Element, dict[str, Element]]:
    protocol = add(
        data, "routing/control-plane-protocols/control-plane-protocol", namespace=ROUTING
    )
    add_identity(protocol, "type", OSPF, "ospfv2")
    add(protocol, "name", INSTANCE)
    ospf = add_leaves(
        add(protocol, "ospf", namespace=OSPF), {"explicit-router-id": router.router_id}
    )
    area = add_leaves(add(ospf, "areas/area"), {"area-id": AREA})
    container, entries = add(area, "interfaces"), {}
    for name, cost in costs.items():
        leaves: dict[str, object] = {"name": name, "interface-type": "point-to-point"}
        entries[name] = add_leaves(add(container, "interface"), leaves)
        if cost is not None:
            add(entries[name], "cost", cost)
    add_leaves(add(container, "interface"), {"name": LOOPBACK, "passive": "true"})
    return ospf, area, entries


def _add_lsas(database: Element, router: Router, origins: list[Router], plane: DataPlane) -> None:
    """The router LSAs of these origins, and the router's own TE LSAs."""

    def lsas_of_type(number: int) -> Element:
        entry = add_leaves(add(database, "area-scope-lsa-type"), {"lsa-type": number})
        return add(entry, "area-scope-lsas")

    def body(lsas: Element, lsa_id: IPv4Address, origin: Router, kind: str) -> Element:
        keys: dict[str, object] = {"lsa-id": lsa_id, "adv-router": origin.router_id}
        lsa = add(add_leaves(add(lsas, "area-scope-lsa"), keys), "ospfv2")
        header = {"age": 1, "type": kind, "seq-num": 2**31 + 1, "checksum": "0x0000", "length": 20}
        add_leaves(add(lsa, "header"), keys | header)
        return add(lsa, "body")

    router_lsas = lsas_of_type(1)
    for origin in origins:
        links = add(
            body(router_lsas, origin.router_id, origin, "ospfv2-router-lsa"), "router/links"
        )
        for link_id, link_data, kind, metric in plane.router_lsa(router, origin):
            link = add_leaves(
                add(links, "link"), {"link-id": link_id, "link-data": link_data, "type": kind}
            )
            add_leaves(add(link, "topologies/topology"), {"mt-id": 0, "metric": metric})

    opaque = lsas_of_type(10)
    for number, port in enumerate((port for port in router.ports.values() if port.up), 1):
        lsa = body(opaque, IPv4Address("1.0.0.0") + number, router, "ospfv2-area-scope-opaque-lsa")
        tlv = add_leaves(
            add(lsa, "opaque/te-opaque/link-tlv"),
            {
                "link-type": "point-to-point-link",
                "link-id": port.peer.router.router_id,
                "local-if-ipv4-addrs/local-if-ipv4-addr": port.address,
            },
        )
        # RFC 7471's link delay: 24 bits of microseconds. ietf-ospf has no leaf for it.
        delay = min(round(port.delay_ms * 1000), 2**24 - 1).to_bytes(4).hex(":")
        add_leaves(add(tlv, "unknown-tlvs/unknown-tlv"), {"type": 27, "length": 4, "value": delay})


def _add_prefix_counters(data: Element, router: Router, plane: DataPlane) -> None:
    instance = add(data, "network-instances/network-instance", namespace=INSTANCES)
    add(instance, "name", "DEFAULT")
    add(instance, "config/name", "DEFAULT")
    table = add(add(instance, "afts"), "counters/ipv4-unicast", namespace=AFT_COUNTERS)
    for other in plane.routers.values():
        if other is not router:
            prefix = f"{other.router_id}/32"
            octets = int(router.forwarded_octets[other.name]) % 2**64
            entry = add_leaves(add(table, "ipv4-entry"), {"prefix": prefix})
            add_leaves(add(entry, "state"), {"prefix": prefix, "octets-forwarded": octets})


def edited(costs: Costs, config: Element) -> Costs:
    """The datastore after an <edit-config>. Only the costs of existing interfaces may change."""
    result = dict(costs)
    path = "routing/control-plane-protocols/control-plane-protocol"
    for protocol in _entries(
        config, ROUTING, path, {"type": f"{{{OSPF}}}ospfv2", "name": INSTANCE}
    ):
        for area in _entries(protocol, OSPF, "ospf/areas/area", {"area-id": AREA}):
            for interface in _entries(area, OSPF, "interfaces/interface", {}):
                key = interface.find(f"{{{OSPF}}}name")
                if key is None or (name := value(key)) not in costs:
                    raise RpcError("data-missing", "no such OSPF interface")
                interface.remove(key)
                for cost in _entries(interface, OSPF, "cost", {}, leaf=True):
                    result[name] = _new_cost(cost, result[name])
    return result


def _entries(
    parent: Element, namespace: str, path: str, keys: Mapping[str, str], leaf: bool = False
) -> list[Element]:
    """The elements at a path, less their keys. Anything beside the path is refused."""
    level = [parent]
    for name in path.split("/"):
        level = [child for element in level for child in element]
        for element in level:
            if element.tag != f"{{{namespace}}}{name}":
                raise RpcError("unknown-element", f"cannot edit {local_name(element)} here")
            if not leaf and element.get(f"{{{BASE}}}operation", "merge") != "merge":
                raise RpcError("operation-not-supported", f"{name} can only be merged")
    for element in level:
        for name, expected in keys.items():
            key = element.find(f"{{{namespace}}}{name}")
            if key is None or value(key) != expected:
                raise RpcError("data-missing", f"no {local_name(element)} has that {name}")
            element.remove(key)
    return level


def _new_cost(leaf: Element, old: int | None) -> int | None:
    operation = leaf.get(f"{{{BASE}}}operation", "merge")
    if operation == "delete" and old is None:
        raise RpcError("data-missing", "no cost is configured")
    if operation in ("delete", "remove"):
        return None
    text = value(leaf)
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise RpcError("invalid-value", f"cost {text!r} is not from 1 to 65535")
    return int(text)
