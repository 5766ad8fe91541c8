"""The lab's routers and wires, with the addresses that it gives them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Any, NamedTuple

Json = dict[str, Any]

_LOOPBACKS = IPv4Address("10.255.0.1")
_WIRES = IPv4Address("10.0.0.0")


class LabError(Exception):
    """The lab cannot be built or started. The message says why."""


class LsaLink(NamedTuple):
    """One link of a router LSA (RFC 2328, A.4.2), with its type as ietf-ospf names it."""

    link_id: str
    link_data: str
    kind: str
    metric: int


@dataclass(eq=False)
class Port:
    """A router's interface, and the direction of the wire that leaves it."""

    link_id: str
    router: Router
    name: str
    address: IPv4Address
    capacity_mbps: float
    delay_ms: float
    default_cost: int
    """What the router advertises while no cost is configured."""
    cost: int | None
    up: bool = True
    octets: float = 0.0
    counting_since: float | None = None
    """When the counter was last cleared, in seconds since 1970."""
    peer: Port = field(init=False, repr=False)

    @property
    def metric(self) -> int:
        return self.default_cost if self.cost is None else self.cost

    @property
    def subnet(self) -> IPv4Address:
        return min(self.address, self.peer.address)


@dataclass(eq=False)
class Router:
    name: str
    router_id: IPv4Address
    ports: dict[str, Port] = field(default_factory=dict, repr=False)
    forwarded_octets: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By destination router. As on a real router, transit counts too."""


def build_routers(network: Json) -> dict[str, Router]:
    """Routers for a network file, with opposite links paired into wires in file order."""
    routers = {name: Router(name, _LOOPBACKS + n) for n, name in enumerate(network["routers"])}
    unpaired: dict[tuple[str, str], list[Port]] = defaultdict(list)
    for number, link in enumerate(network["links"]):
        router = routers[link["from"]]
        opposite = unpaired[link["to"], link["from"]]
        port = Port(
            link_id=link["id"],
            router=router,
            name=link.get("interface") or f"eth{len(router.ports)}",
            address=opposite[0].address + 1 if opposite else _WIRES + 2 * number,
            capacity_mbps=link["capacity_mbps"],
            delay_ms=link.get("delay_ms", 0.0),
            default_cost=link.get("metric", 1),
            cost=link.get("metric", 1),
        )
        if router.ports.setdefault(port.name, port) is not port:
            raise LabError(f"router {router.name!r} has two interfaces named {port.name!r}")
        if opposite:
            port.peer = opposite.pop(0)
            port.peer.peer = port
        else:
            unpaired[link["from"], link["to"]].append(port)
    for ports in unpaired.values():
        for port in ports:
            raise LabError(
                f"link {port.link_id!r} has no link back, and OSPF needs both directions"
            )
    return routers
