"""The lab's second back end: FRR runs OSPF, and the kernel forwards and counts real packets."""

from __future__ import annotations

import os
import pwd
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from copy import deepcopy
from pathlib import Path

from .dataplane import DataPlane
from .frr_router import START_S, FrrRouter
from .lsas import PrefixLsa
from .namespaces import Namespace, program
from .packets import PACKET_OCTETS, PacketSender
from .topology import Json, LabError, LsaLink, Port, Router

MAX_ROUTERS = 50
MAX_PATHS = 64
PACKETS_PER_S = 4000
"""Of all demands together. Capacities are scaled down with them, so utilisation stays the same."""


class FrrPlane(DataPlane):
    """A data plane of FRR routers in network namespaces, with traffic for `traffic_s` at most.

    `congestion` comes from the emulation, and `measure_congestion` from the kernel's counters.
    With `floods_te`, FRR's own database has TE LSAs with the links' capacities and delays.
    """

    def __init__(self, network: Json, traffic_s: float, floods_te: bool = False) -> None:
        if len(network["routers"]) > MAX_ROUTERS:
            raise LabError(f"with FRR it has at most {MAX_ROUTERS} routers")
        super().__init__(_scaled(network))
        if lacking := self._emulated_only():
            raise LabError(f"with FRR it has no {lacking[0]}")
        self._addresses = {name: str(router.router_id) for name, router in self.routers.items()}
        self._addresses |= {name: str(each.address) for name, each in self.destinations.items()}
        self._traffic_s, self._floods_te = traffic_s, floods_te
        self._sender: PacketSender | None = None
        self._cleanup = ExitStack()
        self.frr: dict[str, FrrRouter] = {}

    def _emulated_only(self) -> list[str]:
        """What the network asks for, and only the emulation can do."""
        ports, routers = self.ports.values(), self.routers.values()
        is_used = {
            "tunnels": bool(self.tunnels),
            "routers that are dead from the start": any(router.dead for router in routers),
            "refresh_s": any(router.refresh_s for router in routers),
            "overhead": bool(self.overhead),
            "counter_factor": any(port.counter_factor != 1 for port in ports),
            "forwarding adjacencies": bool(self.forwarding_adjacencies),
            "uncounted demands": bool(self.uncounted),
            "background load": any(port.background_mbps for port in ports),
            "reference_mbps": any(port.reference_mbps for port in ports),
            "path_choice": any(router.path_choice != "first" for router in routers),
            f"max_paths above {MAX_PATHS}": any((r.max_paths or 0) > MAX_PATHS for r in routers),
            "destinations but external ones": any(
                not each.advertised_as.startswith("external") for each in self.destinations.values()
            ),
        }
        return [feature for feature, used in is_used.items() if used]

    def start(self) -> None:
        """Wires and starts the routers, waits for OSPF to converge, and starts the traffic."""
        if os.geteuid() != 0:
            raise LabError("FRR in namespaces needs root")
        program("ospfd", "frr")
        with ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ospftune-")))
            os.chown(folder, pwd.getpwnam("frr").pw_uid, -1)
            prefix = f"ospftune-{secrets.token_hex(3)}"
            for number, (name, router) in enumerate(self.routers.items()):
                self.frr[name] = FrrRouter(
                    router, f"{prefix}-{number}", folder / str(number), cleanup, self._floods_te
                )
            for number, port in enumerate(self.ports.values()):
                if any(peer.address < port.address for peer in port.peers):
                    continue  # Once for each wire or segment.
                if len(port.peers) == 1:
                    self._wire(port)
                else:
                    self._bridge([port, *port.peers], f"{prefix}-segment{number}", cleanup)
            for each in self.frr.values():
                each.start(self._addresses.values(), self.destinations.values())
            self._await_routes()
            self._sender = PacketSender(
                self.frr,
                self._addresses,
                lambda: self._of_the_living(dict(self.demands)),
                self.now,
                self._traffic_s,
                cleanup,
            )
            self._cleanup = cleanup.pop_all()

    def _wire(self, port: Port) -> None:
        near, far = self._frr_of(port), self._frr_of(port.peer)
        near.namespace.ip(
            f"link add {near.devices[port]} type veth "
            f"peer name {far.devices[port.peer]} netns {far.namespace.name}"
        )

    def _bridge(self, ports: list[Port], name: str, cleanup: ExitStack) -> None:
        """Joins the ports of a segment by a switch in a namespace of its own."""
        switch = Namespace(name)
        cleanup.callback(switch.close)
        switch.ip("link add switch type bridge", "link set switch addrgenmode none up")
        for number, port in enumerate(ports):
            far = self._frr_of(port)
            switch.ip(
                f"link add port{number} type veth "
                f"peer name {far.devices[port]} netns {far.namespace.name}",
                f"link set port{number} master switch addrgenmode none up",
            )

    def close(self) -> None:
        self._sender = None
        self._cleanup.close()

    def kill(self, name: str) -> None:
        """Kills the router's FRR. Its neighbours lose it after OSPF's dead interval."""
        with self.changing():
            if not self.routers[name].dead:
                self.frr[name].kill_daemons()
                self.routers[name].dead = True

    def revive(self, name: str) -> None:
        """Starts the router's FRR again. The kernel's counters go on from where they were."""
        with self.changing():
            if self.routers[name].dead:
                self.frr[name].start_daemons()
                self.routers[name].dead = False

    def _living(self) -> list[FrrRouter]:
        return [each for each in self.frr.values() if not each.router.dead]

    def _frr_of(self, port: Port) -> FrrRouter:
        return self.frr[port.router.name]

    def _await_routes(self) -> None:
        deadline = time.monotonic() + START_S
        destinations = self.destinations.values()
        for name, each in self.frr.items():
            wanted = {
                self.routers[to].prefix
                for source, to in self.demands
                if source == name and to in self.routers
            }
            wanted |= {d.prefix for d in destinations if name not in d.exits}
            while not (
                each.full_neighbours() == set(each.devices)
                and wanted <= each.next_hops().keys()
                and len(each.external_lsas()) == sum(len(d.exits) for d in destinations)
            ):
                if time.monotonic() > deadline:
                    raise LabError(f"OSPF has not converged at {name} within {START_S} s")
                time.sleep(0.1)

    def traffic_paused(self) -> AbstractContextManager[float]:
        """A block in which the kernel's counters stand still. It gives the time that they are of.

        So they agree with each other and with that time, however slow the machine is.
        """
        return self._sender.paused() if self._sender else nullcontext(self.now())

    @contextmanager
    def reading(self, router: Router | None = None, by_destination: bool = True) -> Iterator[None]:
        """Fetches the kernel's counters. Those by destination are slow, and only for `router`."""
        with self._lock:
            with self.traffic_paused() as now_s:
                if router and by_destination:
                    counted = self.frr[router.name].forwarded_octets()
                    for target, address in self._addresses.items():
                        router.forwarded_octets[target] = counted.get(address, 0)
                for each in self._living():
                    for port, octets in each.sent_octets().items():
                        port.octets = octets
                        if len(port.peers) == 1:
                            port.peer.received_octets = octets
                        else:
                            port.received_octets = each.received_octets()[port]
            self.counted_at = dict.fromkeys(self.counted_at, now_s)
            yield

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._lock:
            old_cost = {port: port.cost for port in self.ports.values()}
            was_up = {port: port.up for port in self.ports.values()}
            old_limit = {router: router.max_paths for router in self.routers.values()}
            yield
            for each in self._living():
                if each.router.max_paths != old_limit[each.router]:
                    each.set_max_paths()
                if changed := [port for port in each.devices if port.cost != old_cost[port]]:
                    each.set_costs(changed)
                for port in each.devices:
                    if port.up != was_up[port]:
                        each.set_state(port)
            self._route()

    def adjacent(self, router: Router) -> dict[Port, list[Port]]:
        return {port: port.peers for port in self.frr[router.name].full_neighbours()}

    def router_lsa(self, holder: Router, origin: Router) -> list[LsaLink]:
        return self.frr[holder.name].router_lsa(origin)

    def prefix_lsas(self, holder: Router) -> list[PrefixLsa]:
        return self.frr[holder.name].external_lsas()

    def max_paths(self, router: Router) -> int:
        return self.frr[router.name].max_paths()


def _scaled(network: Json) -> Json:
    """A copy whose demands and capacities are scaled to `PACKETS_PER_S`."""
    network = deepcopy(network)
    total_mbps = sum(demand["mbps"] for demand in network.get("demands", []))
    factor = PACKETS_PER_S * PACKET_OCTETS * 8 / 1e6 / total_mbps if total_mbps else 1
    for demand in network.get("demands", []):
        demand["mbps"] *= factor
    for link in *network["links"], *network.get("segments", []):
        link["capacity_mbps"] *= factor
    return network
