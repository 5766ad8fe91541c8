"""SNDlib's network files, in XML or its native format."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from ospftune_optimizer import Demand, InputError, Link, Network, Site
from ospftune_optimizer.model.network import Pair

from ..netconf.errors import MalformedReplyError
from ..netconf.framing import MAX_MEGABYTES
from ..netconf.xml import Element, find_all, parse, text_at
from .encodings import at, warn
from .network_json import link_id
from .units import PLAIN, Numbers, coordinate
from .wording import counted

_UNITS = {"BITPERSEC": 1e-6, "KBITPERSEC": 1e-3, "MBITPERSEC": 1, "GBITPERSEC": 1e3}
_SECTIONS = "META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS"
_HEADING = re.compile(r"([A-Z_]+)\s*\(\s*(\)?)")
_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?")
_LINK_OR_DEMAND = re.compile(r"([^\s()]+)\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*(.*)")


@dataclass
class Instance:
    """What an SNDlib file holds, collected entry by entry. A file of demands has no links."""

    sites: dict[str, Site] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    matrix: dict[Pair, float] = field(default_factory=dict)
    mbps_per_unit: float = 1
    time: str = ""
    granularity: str = ""
    """As the meta data of a demand matrix has them: 20040301-0005, and 5min."""
    _ids: set[tuple[str, str]] = field(default_factory=set)
    _parallel: Counter[Pair] = field(default_factory=Counter)
    _links_without_capacity: int = 0

    def network(self) -> Network:
        if self._links_without_capacity:
            warn(
                "taking the first module's capacity for %s without an installed one",
                counted(self._links_without_capacity, "link"),
            )
        demands = tuple(Demand(*pair, mbps) for pair, mbps in self.matrix.items())
        sites = tuple(site for site in self.sites.values() if site.x is not None)
        return Network(tuple(self.sites), tuple(self.links), demands, sites=sites)

    def set_unit(self, unit: str) -> None:
        if (unit := unit.replace("BITS", "BIT")) not in _UNITS:
            raise InputError(f"the unit {unit!r:.40} is none of {', '.join(_UNITS)}")
        self.mbps_per_unit = _UNITS[unit]

    def add_node(self, name: str, x: str | None, y: str | None) -> None:
        self._declare("node", name)
        self.sites[name] = Site(name, coordinate(x), coordinate(y)) if x and y else Site(name)

    def add_link(self, name: str, ends: Pair, installed: str, modules: list[str]) -> None:
        """Adds both directions of a link, with the metric 1, as SNDlib gives none.

        Without an installed capacity, it gets the first of `modules`, the capacities on offer.
        """
        self._declare("link", name, *ends)
        if not (capacity := self._mbps(installed, "capacity")):
            if not modules:
                raise InputError(f"link {name!r} has no capacity")
            capacity = self._mbps(modules[0], "capacity")
            self._links_without_capacity += 1
        for source, target in ends, ends[::-1]:
            self._parallel[source, target] += 1
            own_id = link_id(source, target, self._parallel[source, target])
            self.links.append(Link(own_id, source, target, capacity))

    def add_demand(self, name: str, ends: Pair, value: str) -> None:
        self._declare("demand", name, *ends)
        if (mbps := self._mbps(value, "the demand")) and ends[0] != ends[1]:
            self.matrix[ends] = self.matrix.get(ends, 0) + mbps

    def _mbps(self, text: str, what: str) -> float:
        return Numbers().read(text, what, PLAIN) * self.mbps_per_unit

    def _declare(self, kind: str, name: str, *ends: str) -> None:
        """Notes an entry's id. Raises `InputError` if that is taken, or an end is unknown."""
        if (kind, name) in self._ids:
            raise InputError(f"{kind} {name!r} is listed twice")
        self._ids.add((kind, name))
        if unknown := [end for end in ends if end not in self.sites]:
            raise InputError(f"{kind} {name!r} names the unknown router {unknown[0]!r}")


def from_xml(text: str) -> Instance:
    """Reads SNDlib's XML format. Raises `InputError`."""
    if len(text.encode()) > MAX_MEGABYTES * 10**6:
        raise InputError(f"is larger than the limit of {MAX_MEGABYTES} MB for XML")
    try:
        top = parse(text.lstrip())
    except MalformedReplyError as error:
        raise InputError(error.cause) from None
    if not (nodes := find_all(top, "networkStructure/nodes/node")):
        raise InputError(
            "is XML, but has no SNDlib nodes, so it is neither GraphML nor SNDlib; save a drawing "
            "as GraphML, or a table as .xlsx or CSV"
        )
    instance = Instance()
    instance.set_unit(text_at(top, "meta/unit") or "MBITPERSEC")
    instance.time = text_at(top, "meta/time") or ""
    instance.granularity = text_at(top, "meta/granularity") or ""
    for node in nodes:
        with at(f"line {node.sourceline}"):
            x, y = (text_at(node, f"coordinates/{axis}") for axis in "xy")
            instance.add_node(node.get("id", ""), x, y)
    for link in find_all(top, "networkStructure/links/link"):
        installed = text_at(link, "preInstalledModule/capacity") or "0"
        modules = [m.text or "" for m in find_all(link, "additionalModules/addModule/capacity")]
        with at(f"line {link.sourceline}"):
            instance.add_link(link.get("id", ""), _ends(link), installed, modules)
    for demand in find_all(top, "demands/demand"):
        value = text_at(demand, "demandValue") or ""
        with at(f"line {demand.sourceline}"):
            instance.add_demand(demand.get("id", ""), _ends(demand), value)
    return instance


def _ends(entry: Element) -> Pair:
    return text_at(entry, "source") or "", text_at(entry, "target") or ""


def from_native(text: str) -> Instance:
    """Reads SNDlib's native format, up to any admissible paths. Raises `InputError`."""
    instance = Instance()
    section = ""
    for number, whole in enumerate(text.splitlines(), 1):
        line = whole.partition("#")[0].strip()
        with at(f"line {number}"):
            if not line or line.startswith("?") or section == "ADMISSIBLE_PATHS":
                continue
            if not section and (heading := _HEADING.fullmatch(line)):
                name, closed_at_once = heading.groups()
                if name not in _SECTIONS:
                    raise InputError(f"{name} is none of {', '.join(_SECTIONS)}")
                section = "" if closed_at_once else name
            elif line == ")":
                section = ""
            else:
                _add_line(instance, section, line)
    if section not in ("", "ADMISSIBLE_PATHS"):
        raise InputError(f"it ends inside {section}, so it may be cut short")
    return instance


def _add_line(instance: Instance, section: str, line: str) -> None:
    if section == "META":
        key, _, value = (part.strip() for part in line.partition("="))
        if key == "unit" and value:
            instance.set_unit(value)
        elif key == "time":
            instance.time = value
        elif key == "granularity":
            instance.granularity = value
    elif section == "NODES" and (found := _NODE.fullmatch(line)):
        instance.add_node(*found.groups())
    else:
        found = _LINK_OR_DEMAND.fullmatch(line)
        values = re.findall(r"[^\s()]+", found[4]) if found else []
        if not found or len(values) < 2:
            raise InputError(f"{line!r:.60} is no line of SNDlib's {section or 'format'}")
        name, source, target, _ = found.groups()
        if section == "LINKS":
            # The installed capacity, three costs, and then each module's capacity and cost.
            instance.add_link(name, (source, target), installed=values[0], modules=values[4::2])
        elif section == "DEMANDS":
            # The routing unit, and then the demand.
            instance.add_demand(name, (source, target), value=values[1])
