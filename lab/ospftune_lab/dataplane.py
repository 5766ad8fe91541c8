"""Traffic that follows the committed metrics, and the counters that it drives."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .topology import Json, LsaLink, Port, Router, build_routers

OCTETS_PER_MEGABIT = 125_000


class DataPlane:
    """Rates are constant between changes, so counters are exact whenever they are read."""

    def __init__(self, network: Json, clock: Callable[[], float] = time.monotonic) -> None:
        self.routers = build_routers(network)
        self.ports = {
            port.link_id: port for router in self.routers.values() for port in router.ports.values()
        }
        self.demands = {(d["from"], d["to"]): d["mbps"] for d in network.get("demands", [])}
        self.started = time.time()
        self._clock, self._counted_at = clock, clock()
        self._clock_offset = self.started - self._counted_at
        self._lock = threading.RLock()
        self._route()

    def start(self) -> None:
        """An emulation has nothing to set up or take down."""

    def close(self) -> None:
        pass

    @property
    def counted_at(self) -> float:
        """The moment that the counters show, in seconds since 1970."""
        return self._counted_at + self._clock_offset

    @contextmanager
    def reading(self, router: Router | None = None) -> Iterator[None]:
        """Bring the counters up to now, and hold everything still."""
        with self._lock:
            now = self._clock()
            octets_per_mbps = (now - self._counted_at) * OCTETS_PER_MEGABIT
            self._counted_at = now
            for port, mbps in self._load.items():
                port.octets += mbps * octets_per_mbps
            for (name, destination), mbps in self._forwarded.items():
                self.routers[name].forwarded_octets[destination] += mbps * octets_per_mbps
            yield

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Change costs, wires or demands inside this block; traffic follows at its end."""
        with self.reading():
            yield
            self._route()

    def adjacent(self, router: Router) -> set[Port]:
        """Its interfaces that have a full neighbour."""
        return {port for port in router.ports.values() if port.up}

    def router_lsa(self, holder: Router, origin: Router) -> list[LsaLink]:
        """One router's LSA, as another holds it. Here, flooding takes no time."""
        links = [LsaLink(str(origin.router_id), "255.255.255.255", "stub-network-link", 0)]
        for port in origin.ports.values():
            if port.up:
                neighbour_id = str(port.peer.router.router_id)
                links += [
                    LsaLink(neighbour_id, str(port.address), "point-to-point-link", port.metric),
                    LsaLink(str(port.subnet), "255.255.255.254", "stub-network-link", port.metric),
                ]
        return links

    def congestion(self) -> float:
        return max(mbps / port.capacity_mbps for port, mbps in self._load.items())

    def metrics(self) -> dict[str, int]:
        return {link_id: port.metric for link_id, port in self.ports.items()}

    def measure_congestion(self, seconds: float) -> float:
        """Congestion from two readings of the interface counters."""
        with self.reading():
            start, first = self._counted_at, {port: port.octets for port in self._load}
        time.sleep(seconds)
        with self.reading():
            fullest = max((port.octets - old) / port.capacity_mbps for port, old in first.items())
            return fullest / OCTETS_PER_MEGABIT / (self._counted_at - start)

    def _route(self) -> None:
        load = dict.fromkeys(self.ports.values(), 0.0)
        forwarded: dict[tuple[str, str], float] = defaultdict(float, self.demands)
        for destination in self.routers:
            distance = self._distances_to(destination)
            for name in sorted(distance.keys() - {destination}, key=lambda name: -distance[name]):
                hops = [
                    port
                    for port in self.routers[name].ports.values()
                    if port.up and self._via(port, distance) == distance[name]
                ]
                for port in hops:
                    share = forwarded[name, destination] / len(hops)
                    load[port] += share
                    forwarded[port.peer.router.name, destination] += share
        self._load, self._forwarded = load, forwarded

    def _distances_to(self, destination: str) -> dict[str, float]:
        """Bellman-Ford, unlike the product."""
        distance, improved = {destination: 0.0}, [destination]
        for name in improved:
            for port in (port.peer for port in self.routers[name].ports.values()):
                via = self._via(port, distance)
                if port.up and via < distance.get(port.router.name, math.inf):
                    distance[port.router.name] = via
                    improved.append(port.router.name)
        return distance

    @staticmethod
    def _via(port: Port, distance: dict[str, float]) -> float:
        return port.metric + distance.get(port.peer.router.name, math.inf)
