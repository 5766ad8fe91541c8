"""REPETITA's graph and demand files. Rates are kbit/s, delays microseconds, and routers numbers."""

from __future__ import annotations

from collections.abc import Sequence

from ospftune_optimizer import InputError, Link, Network, Site
from ospftune_optimizer.model.network import Pair

from .encodings import at, warn
from .units import PLAIN, Numbers, coordinate
from .wording import counted

_HEADERS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}
_NUMBERS = Numbers()


def network_from_graph(text: str) -> Network:
    """Reads a graph file. Each of its edges is one direction of a link."""
    sections = _sections(text)
    sites = []
    links = []
    for line, (name, x, y) in sections.get("NODES", []):
        with at(f"line {line}"):
            sites.append(Site(name, coordinate(x), coordinate(y)))
    routers = tuple(site.router for site in sites)
    for line, (name, source, target, metric, kbps, delay_us) in sections.get("EDGES", []):
        with at(f"line {line}"):
            capacity_mbps = _NUMBERS.read(kbps, "bw", PLAIN) / 1000
            delay_ms = _NUMBERS.read(delay_us, "delay", PLAIN) / 1000
            ends = _ends(source, target, routers)
            cost = _NUMBERS.whole(metric, "weight")
            if ends[0] != ends[1]:  # The Topology Zoo has loops, which carry nothing.
                links.append(Link(name, *ends, capacity_mbps, delay_ms, cost))
    return Network(routers, tuple(links), sites=tuple(sites))


def matrix_from_demands(text: str, routers: Sequence[str]) -> dict[Pair, float]:
    """Reads a demand file. Several demands of one pair add up."""
    matrix: dict[Pair, float] = {}
    named: set[str] = set()
    for line, (_, source, target, kbps) in _sections(text).get("DEMANDS", []):
        with at(f"line {line}"):
            pair = _ends(source, target, routers)
            named.update(pair)
            mbps = _NUMBERS.read(kbps, "bw", PLAIN) / 1000
            if pair[0] != pair[1]:
                matrix[pair] = matrix.get(pair, 0) + mbps
    if named and routers[-1] not in named:
        count = 1 + max(number for number, router in enumerate(routers) if router in named)
        warn(
            "its demands are for %s, and the network has %d, so they may be another network's",
            counted(count, "router"),
            len(routers),
        )
    return matrix


def _ends(source: str, target: str, routers: Sequence[str]) -> Pair:
    first, second = (_NUMBERS.whole(text, "a router's number") for text in (source, target))
    if max(first, second) >= len(routers):
        raise InputError(
            f"the network has no router number {max(first, second)}, as it has "
            f"{counted(len(routers), 'router')}, counted from 0"
        )
    return routers[first], routers[second]


def _sections(text: str) -> dict[str, list[tuple[int, list[str]]]]:
    """Each section's rows with their line numbers, checked against the count in its heading."""
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    counts = {}
    name = ""
    for number, line in enumerate(text.splitlines(), 1):
        if not (words := line.split()) or words[0].startswith("#"):
            continue
        if words[0].upper() in _HEADERS and len(words) <= 2:
            name = words[0].upper()
            sections[name] = []
            counts[name] = number, "".join(words[1:])
        elif name and " ".join(words).lower() != _HEADERS[name]:
            if len(words) != len(_HEADERS[name].split()):
                raise InputError(f"line {number}: it must have the values {_HEADERS[name]}")
            sections[name].append((number, words))
    for name, (number, count) in counts.items():
        if count not in ("", str(len(sections[name]))):
            raise InputError(f"line {number}: it announces {count}, but has {len(sections[name])}")
    return sections
