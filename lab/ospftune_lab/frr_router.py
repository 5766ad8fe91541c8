"""One FRR router in its own namespace: zebra, ospfd, and the kernel's forwarding and counters."""

from __future__ import annotations

import json
import shutil
import socket
import subprocess
import time
from collections.abc import Iterable
from contextlib import ExitStack
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Any

from .lsas import EXTERNAL, MAX_AGE_S, PrefixLsa
from .namespaces import Namespace, program, run
from .topology import Destination, LabError, LsaLink, Port, Router

SINK_PORTS = range(10_000, 11_021)
"""UDP to these ports is counted, and dropped where it arrives."""
START_S = 30
EXIT_DEVICE = "exit"
"""Where traffic to a destination leaves. It leads nowhere."""

_SETTINGS = (
    "net.ipv4.fib_multipath_hash_policy=1",
    "net.ipv4.conf.all.rp_filter=0",
    "net.ipv4.conf.default.rp_filter=0",
    # Or a packet that loops back to its sender would be dropped there, and not expire.
    "net.ipv4.conf.all.accept_local=1",
)
_RECEIVED_OCTETS, _SENT_OCTETS = 0, 8
"""Columns of the kernel's table of devices."""
_LINK_TYPES = {
    "another Router (point-to-point)": "point-to-point-link",
    "a Transit Network": "transit-network-link",
    "Stub Network": "stub-network-link",
}


class FrrRouter:
    """Runs and queries the FRR daemons of one lab router. `cleanup` ends them."""

    def __init__(
        self, router: Router, name: str, folder: Path, cleanup: ExitStack, floods_te: bool = False
    ) -> None:
        self.router = router
        self._floods_te = floods_te
        self._folder = folder
        self._exit_of: list[Destination] = []
        self.devices = {port: f"wire{number}" for number, port in enumerate(router.ports.values())}
        """The kernel's name for each interface. The lab's own may be any text."""
        self._nft = program("nft", "nftables")
        self.namespace = Namespace(name)
        cleanup.callback(self.namespace.close)
        self._daemons = cleanup.enter_context(ExitStack())
        self._set_kernel(*_SETTINGS)

    def _set_kernel(self, *settings: str) -> None:
        run(*self.namespace.command(program("sysctl", "procps"), "-w", *settings))

    def start(self, addresses: Iterable[str], destinations: Iterable[Destination]) -> None:
        """Sets up its addresses and exits, and starts FRR. Its wires must be in place.

        It counts what it sends to each of `addresses`.
        """
        own = self._exit_of = [each for each in destinations if self.router.name in each.exits]
        self.namespace.ip(
            "link set lo up",
            f"address add {self.router.router_id}/32 dev lo",
            *(
                f"address add {_with_length(port)} dev {name}"
                for port, name in self.devices.items()
            ),
            *(f"link set {name} addrgenmode none up" for name in self.devices.values()),
        )
        if own:
            self.namespace.ip(
                f"link add {EXIT_DEVICE} type veth peer name nowhere",
                *(
                    f"link set {name} addrgenmode none arp off up"
                    for name in (EXIT_DEVICE, "nowhere")
                ),
                *(f"route add {each.prefix} dev {EXIT_DEVICE}" for each in own),
            )
        rules = _counting_rules([each for each in addresses if each != str(self.router.router_id)])
        run(*self.namespace.command(self._nft, "-f", "-"), script=rules)
        self.start_daemons()

    def start_daemons(self) -> None:
        """Starts FRR with the router's present costs, for the first time or after a kill."""
        self._set_kernel("net.ipv4.ip_forward=1")
        self._folder.mkdir()
        self._daemons.callback(shutil.rmtree, self._folder)
        (self._folder / "zebra.conf").write_text(self._zebra_configuration())
        (self._folder / "ospfd.conf").write_text(self._ospf_configuration(self._exit_of))
        for path in self._folder, *self._folder.iterdir():
            shutil.chown(path, "frr", "frr")
        self._pid = self._launch("zebra", ready="zserv.api")
        self._launch("ospfd", ready="ospfd.vty")

    def kill_daemons(self) -> None:
        """Ends FRR without a word to its neighbours, so its LSA lingers. It forwards no more."""
        self._daemons.close()
        self._set_kernel("net.ipv4.ip_forward=0")  # Its routes stay until zebra starts again.

    def _launch(self, daemon: str, ready: str) -> int:
        """Starts a daemon, waits for its socket `ready`, and returns its process id."""
        folder = self._folder
        command = self.namespace.command(
            program(daemon, "frr"),
            *("-P", 0),  # No terminal over TCP.
            *("-f", folder / f"{daemon}.conf", "-i", folder / f"{daemon}.pid"),
            *("-z", folder / "zserv.api", "--vty_socket", folder),
            *("--log", f"file:{folder / daemon}.log"),
        )
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
        )
        self._daemons.callback(process.wait)
        self._daemons.callback(process.kill)
        deadline = time.monotonic() + START_S
        while not (folder / ready).exists():
            if process.poll() is not None or time.monotonic() > deadline:
                raise LabError(f"{daemon} did not start on {self.router.name}")
            time.sleep(0.02)
        return process.pid

    def _zebra_configuration(self) -> str:
        """What the TE LSAs say of each link. FRR wants bytes per second, and microseconds."""
        lines = []
        for port, device in self.devices.items() if self._floods_te else ():
            bytes_per_s = port.capacity_mbps * 1e6 / 8
            lines += [f"interface {device}", " link-params", "  enable"]
            lines += [f"  unrsv-bw {priority} 0" for priority in range(8)]
            lines += ["  max-rsv-bw 0", f"  max-bw {bytes_per_s:f}"]
            lines += [f"  delay {round(port.delay_ms * 1000)}", " exit-link-params"]
        return "\n".join([*lines, ""])

    def _ospf_configuration(self, exit_of: list[Destination]) -> str:
        lines = ["interface lo", " ip ospf area 0", " ip ospf passive"]
        for port, device in self.devices.items():
            kind = "broadcast" if port.broadcast else "point-to-point"
            lines += [f"interface {device}", " ip ospf area 0", f" ip ospf network {kind}"]
            lines += [" ip ospf hello-interval 1", " ip ospf dead-interval 10", _cost_line(port)]
        originating = []
        for number, destination in enumerate(exit_of, 1):
            metric = f"metric {destination.exits[self.router.name]}"
            metric_type = destination.advertised_as.removeprefix("external-")
            if destination.prefix == "0.0.0.0/0":
                originating += [
                    f" default-information originate {metric} metric-type {metric_type}"
                ]
            else:
                lines += [f"ip prefix-list exit{number} permit {destination.prefix}"]
                lines += [f"route-map exits permit {number}", f" set {metric}"]
                lines += [f" match ip address prefix-list exit{number}"]
                lines += [f" set metric-type type-{metric_type}"]
                originating += [" redistribute kernel route-map exits"]
        lines += ["router ospf", f" ospf router-id {self.router.router_id}", *originating]
        if self._floods_te:
            lines += [" capability opaque", " mpls-te on"]
            lines += [f" mpls-te router-address {self.router.router_id}"]
        if self.router.max_paths:
            lines += [_max_paths_line(self.router)]
        # With FRR's own timers, changes that follow one another take seconds to flood.
        lines += [" timers throttle spf 0 50 500", " timers throttle lsa all 0"]
        return "\n".join([*lines, " timers lsa min-arrival 0", ""])

    def tell(self, daemon: str, *commands: str) -> str:
        """Sends commands to the socket that vtysh uses, and returns the answer to the last."""
        with socket.socket(socket.AF_UNIX) as terminal:
            terminal.settimeout(START_S)
            terminal.connect(str(self._folder / f"{daemon}.vty"))
            for command in "enable", *commands:
                terminal.sendall(command.encode() + b"\0")
                answer = b""
                # An answer ends in three zero bytes and a status byte.
                while answer[-4:-1] != b"\0\0\0":
                    if not (more := terminal.recv(65536)):
                        raise LabError(f"{daemon} has ended on {self.router.name}")
                    answer += more
                if answer[-1]:
                    raise LabError(f"{daemon} refuses {command!r}: {answer[:-4].decode()}")
        return answer[:-4].decode()

    def show(self, daemon: str, what: str) -> Any:
        """The parsed JSON of a show command."""
        return json.loads(self.tell(daemon, f"show {what} json"))

    def set_costs(self, ports: Iterable[Port]) -> None:
        lines = []
        for port in ports:
            lines += [f"interface {self.devices[port]}", _cost_line(port), "exit"]
        self.tell("ospfd", "configure terminal", *lines, "end")

    def set_max_paths(self) -> None:
        self.tell("ospfd", "configure terminal", "router ospf", _max_paths_line(self.router), "end")

    def max_paths(self) -> int:
        """The limit on tied next hops that ospfd has."""
        return int(self.show("ospfd", "ip ospf")["maximumPaths"])

    def set_state(self, port: Port) -> None:
        """Brings an interface up or down, as `port.up` says."""
        self.namespace.ip(f"link set {self.devices[port]} {'up' if port.up else 'down'}")

    def full_neighbours(self) -> set[Port]:
        """Its interfaces that have a neighbour in state Full."""
        neighbours = self.show("ospfd", "ip ospf neighbor").get("neighbors", {})
        full = {
            entry["ifaceName"].partition(":")[0]
            for entries in neighbours.values()
            for entry in entries
            if entry.get("converged") == "Full"
        }
        return {port for port, device in self.devices.items() if device in full}

    def router_lsa(self, origin: Router) -> list[LsaLink]:
        """The links of a router's LSA, as this router holds it."""
        found = self.show("ospfd", f"ip ospf database router {origin.router_id}")
        areas = found.get("routerLinkStates", {}).get("areas", {})
        return [
            LsaLink(
                link.get("neighborRouterId")
                or link.get("designatedRouterAddress")
                or link["networkAddress"],
                link.get("routerInterfaceAddress") or link["networkMask"],
                _LINK_TYPES[link["linkType"]],
                link["tos0Metric"],
            )
            for lsas in areas.values()
            for lsa in lsas
            if lsa["lsaAge"] < MAX_AGE_S
            for link in lsa.get("routerLinks", {}).values()
        ]

    def external_lsas(self) -> list[PrefixLsa]:
        """The external LSAs that this router holds."""
        return [
            PrefixLsa(
                EXTERNAL,
                IPv4Network((lsa["linkStateId"], lsa["networkMask"]), strict=False),
                IPv4Address(lsa["advertisingRouter"]),
                lsa["metric"],
                is_type_2=lsa["metricType"].startswith("E2"),
                forwarding_address=IPv4Address(lsa["forwardAddress"]),
                age_s=lsa["lsaAge"],
            )
            for lsa in self.show("ospfd", "ip ospf database external").get(
                "asExternalLinkStates", []
            )
        ]

    def next_hops(self) -> dict[str, set[Port]]:
        """OSPF's routes in the kernel, by prefix. An exit has none for its own prefixes."""
        ports = {device: port for port, device in self.devices.items()}
        return {
            prefix: {ports[hop["interfaceName"]] for hop in route["nexthops"] if hop.get("fib")}
            for prefix, routes in self.show("zebra", "ip route ospf").items()
            for route in routes
            if route.get("installed")
        }

    def sent_octets(self) -> dict[Port, int]:
        sent = self._by_device(_SENT_OCTETS)
        return {port: sent[device] for port, device in self.devices.items()}

    def received_octets(self) -> dict[Port, int]:
        received = self._by_device(_RECEIVED_OCTETS)
        return {port: received[device] for port, device in self.devices.items()}

    def exit_octets(self) -> int:
        """What has left the area here, for any destination."""
        return self._by_device(_SENT_OCTETS).get(EXIT_DEVICE, 0)

    def _by_device(self, column: int) -> dict[str, int]:
        lines = (line.split(":") for line in self._kernel_table("dev")[2:])
        return {device.strip(): int(figures.split()[column]) for device, figures in lines}

    def forwarded_octets(self) -> dict[str, int]:
        """The octets sent towards each address, transit included."""
        listed = json.loads(run(*self.namespace.command(self._nft, "-j", "list", "counters")))
        counters = (entry["counter"] for entry in listed["nftables"] if "counter" in entry)
        return {counter["name"].removeprefix("to_"): counter["bytes"] for counter in counters}

    def expired_packets(self) -> int:
        """How many packets' TTL ran out here. Linux counts them among the header errors."""
        names, figures = (line.split() for line in self._kernel_table("snmp")[:2])
        return int(figures[names.index("InHdrErrors")])

    def _kernel_table(self, name: str) -> list[str]:
        return Path(f"/proc/{self._pid}/net/{name}").read_text().splitlines()


def _with_length(port: Port) -> str:
    return f"{port.address}/{port.subnet.prefixlen if port.subnet else 31}"


def _cost_line(port: Port) -> str:
    return " no ip ospf cost" if port.cost is None else f" ip ospf cost {port.cost}"


def _max_paths_line(router: Router) -> str:
    return f" maximum-paths {router.max_paths}" if router.max_paths else " no maximum-paths"


def _counting_rules(addresses: list[str]) -> str:
    """The nftables script that counts by destination, and drops the lab's packets on arrival."""
    sink = f"udp dport {SINK_PORTS[0]}-{SINK_PORTS[-1]}"
    return "\n".join(
        [
            "table ip lab {",
            *(f"counter to_{address} {{ }}" for address in addresses),
            "chain leaving { type filter hook postrouting priority 0",
            *(f"ip daddr {address} counter name to_{address}" for address in addresses),
            "}",
            f"chain arriving {{ type filter hook input priority 0; {sink} drop; }}",
            "}\n",
        ]
    )
