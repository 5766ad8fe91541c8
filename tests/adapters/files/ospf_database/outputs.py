"""Writes small databases as each platform shows them. Router n has the id 10.0.0.n."""

from dataclasses import dataclass, field
from ipaddress import IPv4Network

from ospftune_adapters.files.capacities import Capacities
from ospftune_adapters.files.ospf_database.reader import network_from_database

PLATFORMS = "frr", "ios", "iosxr", "nxos", "arista", "junos"
P2P, TRANSIT, STUB, VIRTUAL = 1, 2, 3, 4


@dataclass
class Lsa:
    kind: str
    lsa_id: str
    origin: str
    links: list = field(default_factory=list)
    attached: list = field(default_factory=list)
    length: int = 24
    """Of the prefix."""
    metric: int = 0
    metric_type: int = 2
    forwarding: str = "0.0.0.0"
    sequence: int = 0x80000005
    age: int = 17
    bits: int = 0

    @property
    def octets(self):
        return 24 + 12 * len(self.links) + 4 * len(self.attached)


def rid(number):
    return f"10.0.0.{number}"


def routers(wires, lans=None):
    """LSAs by number. "1-2=10/12" is a wire with its costs there and back. A LAN lists costs."""
    lsas = {}

    def links(number):
        loopback = STUB, rid(number), "255.255.255.255", 1
        return lsas.setdefault(number, Lsa("router", rid(number), rid(number), [loopback])).links

    for subnet, wire in enumerate(wires.split()):
        ends, costs = wire.split("=")
        (a, b), costs = map(int, ends.split("-")), costs.split("/")
        for host, near, far, cost in (1, a, b, costs[0]), (2, b, a, costs[-1]):
            links(near).append((P2P, rid(far), f"10.1.{subnet}.{host}", int(cost)))
            links(near).append((STUB, f"10.1.{subnet}.0", "255.255.255.252", int(cost)))
    for subnet, costs in enumerate(lans or ()):
        designated = f"10.2.{subnet}.{min(costs)}"
        for number, cost in costs.items():
            links(number).append((TRANSIT, designated, f"10.2.{subnet}.{number}", cost))
    return lsas


def lan(*numbers, **fields):
    first = min(numbers)
    return Lsa("network", f"10.2.0.{first}", rid(first), attached=[*map(rid, numbers)], **fields)


def route(kind, prefix, origin, metric, **fields):
    address, length = prefix.split("/")
    return Lsa(kind, address, rid(origin), length=int(length), metric=metric, **fields)


def shown(platform, lsas, area="0.0.0.0", at=1, process="1", vrf="default"):
    """A command and its output for each type of LSA."""
    lsas = list(lsas.values() if isinstance(lsas, dict) else lsas)
    lines = []
    for kind in dict.fromkeys(lsa.kind for lsa in lsas):
        if platform == "junos":
            instance = "" if vrf == "default" else f" instance {vrf}"
            word = {"summary": "netsummary", "asbr-summary": "asbrsummary"}.get(kind, kind)
            lines += ["{master}", f"noc@r{at}> show ospf database {word} extensive{instance}", ""]
            scope = (
                "AS SCOPE link state database" if kind == "external" else f"database, Area {area}"
            )
            lines += [f"    OSPF {scope}", " Type    ID    Adv Rtr    Seq   Age  Opt  Cksum  Len"]
        else:
            lines += _heading(platform, kind, area, at, process, vrf)
        for lsa in (lsa for lsa in lsas if lsa.kind == kind):
            lines += _junos(lsa, at) if platform == "junos" else _cisco_style(platform, lsa)
    return "\n".join([*lines, ""])


def read(text, capacity_mbps=1000):
    return network_from_database(text, Capacities(capacity_mbps))


def costs(network):
    """The metrics by link id, with numbers for routers."""
    return {link.id.replace("10.0.0.", ""): link.metric for link in network.links}


# For each type: its heading and its LS type at Cisco, the same at FRR, and its name at Junos.
_WORDS = {
    "router": ("Router", "Router Links", "Router", "router-LSA", "Router"),
    "network": ("Net", "Network Links", "Net", "network-LSA", "Network"),
    "summary": ("Summary Net", "Summary Links(Network)", "Summary", "summary-LSA", "Summary"),
    "asbr-summary": (
        *("Summary ASB", "Summary Links(AS Boundary Router)"),
        *("ASBR-Summary", "summary-LSA", "ASBRSum"),
    ),
    "external": (
        *("Type-5 AS External", "AS External Link"),
        *("AS External", "AS-external-LSA", "Extern"),
    ),
    "nssa": ("Type-7 AS External", "AS External Link", "NSSA-external", "NSSA-LSA", "NSSA"),
}


def _heading(platform, kind, area, at, process, vrf):
    command, own = f"r{at}#show ip ospf database {kind}", f"OSPF Router with ID ({rid(at)})"
    in_vrf = "" if vrf == "default" else f", VRF {vrf}"
    lines = {
        "frr": [command, *([f"VRF Name: {vrf}"] if in_vrf else []), "", f"       {own}"],
        "ios": [command, "", f"            {own} (Process ID {process})"],
        "iosxr": [
            f"RP/0/RP0/CPU0:r{at}#show ospf database {kind}",
            "Mon Mar  2 12:00:01.123 UTC",
            f"            {own} (Process ID {process}{in_vrf})",
        ],
        "nxos": [f"{command} detail", f"        {own} (Process ID {process} VRF {vrf})"],
        "arista": [command, f"{own.replace(' (', '(')} (Instance ID {process}) (VRF {vrf})"],
    }[platform]
    scope = "" if kind == "external" else f"(Area {area})"
    return [*lines, "", f"\t\t{_WORDS[kind][2 * (platform == 'frr')]} Link States {scope}", ""]


def _cisco_style(platform, lsa):
    is_frr, prefix = platform == "frr", "0x" * (platform in ("nxos", "arista"))
    age = f"MAXAGE({lsa.age - 3590})" if lsa.age >= 3600 and platform == "ios" else lsa.age
    lines = [f"  LS {'Age' if platform == 'arista' else 'age'}: {age}", "  Options: (DC)"]
    lines += ["  LS Flags: 0x6  ", f"  Flags: {lsa.bits:#x}"] * is_frr
    lines += [f"  LS Type: {_WORDS[lsa.kind][1 + 2 * is_frr]}", f"  Link State ID: {lsa.lsa_id}"]
    lines += [f"  Advertising Router: {lsa.origin}", f"  LS Seq Number: {prefix}{lsa.sequence:08x}"]
    lines += ["  Checksum: 0x1A2B", f"  Length: {lsa.octets}"]
    if lsa.kind == "router":
        for bit, words in (1, "Area Border Router"), (2, "AS Boundary Router"):
            lines += [f"  {words}"] * (not is_frr and bool(lsa.bits & bit))
        lines += [f"  Number of Links: {len(lsa.links)}", ""]
        return lines + [line for link in lsa.links for line in _link(platform, *link)]
    lines += [f"  Network Mask: /{lsa.length}"]
    lines += [f"\tAttached Router: {router}" for router in lsa.attached]
    if "summary" in lsa.kind:
        lines += [f"\t{'MTID' if platform == 'ios' else 'TOS'}: 0 \tMetric: {lsa.metric}"]
    elif lsa.kind != "network":
        nssa = "NSSA: " * (is_frr and lsa.kind == "nssa")
        lines += [f"\tMetric Type: {lsa.metric_type}", "\tTOS: 0", f"\tMetric: {lsa.metric}"]
        lines += [f"\t{nssa}Forward Address: {lsa.forwarding}", "\tExternal Route Tag: 0"]
    return [*lines, ""]


def _link(platform, kind, link_id, data, metric):
    to_router = {"nxos": "a Router (point-to-point)", "arista": "a Point-to-point Network"}
    words, id_words = {
        P2P: (to_router.get(platform, "another Router (point-to-point)"), "Neighboring Router ID"),
        TRANSIT: ("a Transit Network", "Designated Router address"),
        STUB: ("Stub Network", "Net"),
        VIRTUAL: ("a Virtual Link", "Neighboring Router ID"),
    }[kind]
    data_words = "Network Mask:" if kind == STUB else "Router Interface address:"
    metric_words = {"frr": "TOS 0 Metric", "nxos": "TOS   0 Metric"}.get(platform, "TOS 0 Metrics")
    return [
        f"    Link connected to: {words}",
        f"     (Link ID) {id_words}: {link_id}",
        f"     (Link Data) {'' if (platform, kind) == ('arista', P2P) else data_words} {data}",
        "      Number of TOS metrics: 0",
        f"       {metric_words}: {metric}",
        *["       MTID 32 Metrics: 999"] * (platform == "ios"),
        "",
    ]


def _junos(lsa, at):
    star = "*" if lsa.origin == rid(at) else " "
    lines = [
        f"{_WORDS[lsa.kind][4]:8}{star}{lsa.lsa_id:16} {lsa.origin:16} {lsa.sequence:#010x} "
        f"{lsa.age:5}  0x22 0x1a2b {lsa.octets:3}"
    ]
    if lsa.kind == "router":
        lines += [f"  bits {lsa.bits:#x}, link count {len(lsa.links)}"]
    else:
        lines += [f"  mask {IPv4Network((0, lsa.length)).netmask}"]
    for kind, link_id, data, metric in lsa.links:
        word = ("PointToPoint", "Transit", "Stub", "Virtual")[kind - 1]
        lines += [f"  id {link_id}, data {data}, Type {word} ({kind})"]
        lines += [f"    Topology count: 0, Default metric: {metric}"]
    lines += [f"  attached router {router}" for router in lsa.attached]
    if "summary" in lsa.kind:
        lines += [f"  Topology default (ID 0) -> Metric: {lsa.metric}"]
    elif lsa.kind in ("external", "nssa"):
        fields = f"Metric: {lsa.metric}, Fwd addr: {lsa.forwarding}, Tag: 0.0.0.0"
        lines += ["  Topology default (ID 0)", f"    Type: {lsa.metric_type}, {fields}"]
    else:
        lines += ["  Topology default (ID 0)", "    Type: PointToPoint, Node ID: 10.9.9.9"]
        lines += ["      Metric: 999, Bidirectional"]
    return [*lines, "  Aging timer 00:41:32", "  Installed 00:18:24 ago, expires in 00:41:33"]
