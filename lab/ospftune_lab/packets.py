"""UDP packets from the loopback addresses of FRR routers, at the demands' rates."""

from __future__ import annotations

import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from .frr_router import SINK_PORTS, FrrRouter

PACKET_OCTETS = 1400
SOURCE_PORTS = 32
"""At each router. A demand goes through all pairs of these and `SINK_PORTS`, whose number is prime.

The kernel hashes each pair to one of the tied paths, and it takes thousands to split evenly.
"""
TICK_S = 0.005
LONGEST_STALL_S = 10
"""The sender makes up for the packets of a stall this long. Those of a longer one are lost."""

_PAYLOAD = bytes(PACKET_OCTETS - 28)  # Less the IP and UDP headers.


class PacketSender:
    """Sends packets from a thread, for `seconds` at most.

    `demands` gives the rates in Mbit/s, and `addresses` has each router's and destination's.
    """

    def __init__(
        self,
        routers: Mapping[str, FrrRouter],
        addresses: Mapping[str, str],
        demands: Callable[[], Mapping[tuple[str, str], float]],
        clock: Callable[[], float],
        seconds: float,
        cleanup: ExitStack,
    ) -> None:
        self._demands = demands
        self._clock = clock
        self._ends_s = clock() + seconds
        self._addresses = addresses
        self._sockets: dict[str, list[socket.socket]] = {name: [] for name in routers}
        for name, router in routers.items():
            for _ in range(SOURCE_PORTS):
                sender = cleanup.enter_context(router.namespace.udp_socket())
                sender.bind((self._addresses[name], 0))
                sender.setblocking(False)
                self._sockets[name].append(sender)
        self._packets_due: dict[tuple[str, str], float] = {}
        self._sent_until_s = clock()
        self._sending = threading.Lock()
        self._closing = threading.Event()
        thread = threading.Thread(target=self._send, name="packets", daemon=True)
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(self._closing.set)

    @contextmanager
    def paused(self) -> Iterator[float]:
        """A block before which all packets that are due have gone out, and in which none does.

        It gives the time until which they were due. Counters read in it are those of that time.
        """
        with self._sending:
            now_s = self._clock()
            self._send_until(now_s)
            yield now_s

    def _send(self) -> None:
        while not self._closing.wait(TICK_S) and self._sent_until_s < self._ends_s:
            with self._sending:
                self._send_until(self._clock())

    def _send_until(self, now_s: float) -> None:
        until_s = min(now_s, self._ends_s)
        elapsed_s = min(max(until_s - self._sent_until_s, 0), LONGEST_STALL_S)
        self._sent_until_s = until_s
        for (source, target), mbps in self._demands().items():
            before = self._packets_due.get((source, target), 0.0)
            due = before + elapsed_s * mbps * 1e6 / 8 / PACKET_OCTETS
            self._packets_due[source, target] = due
            for number in range(int(before), int(due)):
                sender = self._sockets[source][number % SOURCE_PORTS]
                sink = self._addresses[target], SINK_PORTS[number % len(SINK_PORTS)]
                with suppress(OSError):  # There may be no route just now.
                    sender.sendto(_PAYLOAD, sink)
