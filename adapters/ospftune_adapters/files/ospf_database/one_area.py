"""Chooses one area of one process from a paste, and the newest whole copy of each of its LSAs."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from ospftune_optimizer import InputError

from ...lsa import ROUTER_LSA
from ...platforms.advertisements import EXTERNAL_LSA
from ..encodings import warn
from ..wording import counted, some_of
from .advice import no_router_lsas, paste_again
from .pasted import OPAQUE_LSA, Paste, PastedLsa, Process, area_id

BACKBONE = "0.0.0.0"
MAX_PROCESSES = 500

log = logging.getLogger(__name__)


@dataclass
class Domain:
    """The LSAs of one OSPF network. Each of its routers may give its process another name."""

    processes: list[Process]
    shown_by: set[str]
    """The routers on which the commands were typed."""
    routers: set[str] = field(default_factory=set)
    lsas: list[PastedLsa] = field(default_factory=list)

    def is_one_with(self, other: Domain) -> bool:
        """Two processes of one router are two networks, even if their routers have the same ids."""
        if self.processes[0].vrf != other.processes[0].vrf or self.shown_by & other.shown_by:
            return False
        if self.shown_by and other.shown_by:
            return bool(self.shown_by & other.routers or other.shown_by & self.routers)
        return bool(self.routers & other.routers) or not (self.routers and other.routers)


def one_domain(paste: Paste) -> Domain:
    """The network that the user has chosen, or the only one, or the only one outside any VRF."""
    domains = _domains(paste)
    candidates = _with_links(domains)
    if not candidates:
        raise no_router_lsas(paste)
    names = [str(domain.processes[0]) for domain in candidates]
    if chosen := paste.choices.get("process"):
        candidates = [d for d in domains if d.routers and chosen in map(str, d.processes)]
    elif len(candidates) > 1:
        candidates = [domain for domain in candidates if not domain.processes[0].vrf]
    if len(candidates) != 1:
        cause = f"it has no process {chosen!r}, but" if chosen else "it has the OSPF processes"
        raise InputError(
            f"{cause} {some_of(names)}; choose one with a line such as `use process {names[0]}`"
        )
    (domain,) = candidates
    if not chosen and (others := [str(d.processes[0]) for d in domains if d is not domain]):
        warn(
            "only the process %s is read, and not %s; a line such as `use process %s` chooses "
            "another",
            domain.processes[0],
            some_of(others),
            others[0],
        )
    if len(merged := [process.name for process in domain.processes if process.name]) > 1:
        log.info("the processes %s share routers, so they are read as one", some_of(merged))
    return domain


def _with_links(domains: list[Domain]) -> list[Domain]:
    """Those with several routers; or if there are none, those with one, to say what they lack."""
    return [d for d in domains if len(d.routers) > 1] or [d for d in domains if d.routers]


def _domains(paste: Paste) -> list[Domain]:
    by_process: dict[Process, Domain] = {}
    for lsa in paste.lsas:
        if lsa.process not in by_process:
            shown_by = set(paste.shown_by.get(lsa.process, ()))
            by_process[lsa.process] = Domain([lsa.process], shown_by)
        by_process[lsa.process].lsas.append(lsa)
        if lsa.ls_type == ROUTER_LSA and lsa.origin:
            by_process[lsa.process].routers.add(lsa.lsa_id or lsa.origin)
    if len(by_process) > MAX_PROCESSES:
        raise InputError(f"it has more than the limit of {MAX_PROCESSES} OSPF processes")
    domains: list[Domain] = []
    for each in sorted(by_process.values(), key=lambda domain: not domain.routers):
        if same := next((domain for domain in domains if domain.is_one_with(each)), None):
            same.processes += each.processes
            same.shown_by |= each.shown_by
            same.routers |= each.routers
            same.lsas += each.lsas
        else:
            domains.append(each)
    return domains


def one_area(paste: Paste, lsas: list[PastedLsa]) -> list[PastedLsa]:
    """The LSAs of the area that the user has chosen, or of the only one, or of the backbone."""
    of_routers: dict[str | None, set[str | None]] = defaultdict(set)
    for lsa in lsas:
        if lsa.ls_type == ROUTER_LSA:
            of_routers[lsa.area].add(lsa.origin)
    areas = {area: len(routers) for area, routers in of_routers.items() if area}
    named = {lsa.area for lsa in lsas if lsa.area and lsa.ls_type != EXTERNAL_LSA}
    if not areas and len(named) <= 1:  # The paste begins below the heading.
        return lsas
    if not areas:
        raise InputError(
            f"its router LSAs lack the heading that names their area; {paste_again(paste)}"
        )
    area = _chosen_area(paste, areas)
    kept: set[str | None] = {area}
    if None in of_routers:
        warn("the router LSAs above the first heading are left out, as they name no area")
    elif named == kept:
        kept.add(None)
    return [lsa for lsa in lsas if lsa.area in kept or lsa.ls_type == EXTERNAL_LSA]


def _chosen_area(paste: Paste, routers_by_area: dict[str, int]) -> str:
    areas = list(routers_by_area)
    with_links = [area for area in areas if routers_by_area[area] > 1] or areas
    if chosen := paste.choices.get("area"):
        area = area_id(chosen)
    else:
        area = with_links[0] if len(with_links) == 1 else BACKBONE
    if area not in (areas if chosen else with_links):
        cause = f"it has no area {area}, but" if chosen else "it has the areas"
        raise InputError(
            f"{cause} {some_of(areas)}; choose one with a line such as `use area {with_links[0]}`"
        )
    if not chosen and (others := [other for other in areas if other != area]):
        warn(
            "only the area %s is read, and not %s; a line such as `use area %s` chooses another",
            area,
            some_of(others),
            others[0],
        )
    return area


def newest(paste: Paste, lsas: Iterable[PastedLsa]) -> list[PastedLsa]:
    """The newest copy of each LSA, also if it withdraws the LSA.

    A router LSA that is cut off is refused, as routes would be wrong. Any other is left out.
    """
    copies: dict[object, list[PastedLsa]] = defaultdict(list)
    cut_off = []
    for lsa in lsas:
        if lsa.ls_type and lsa.lsa_id and lsa.origin:
            copies[lsa.ls_type, lsa.lsa_id, lsa.origin].append(lsa)
        else:
            cut_off.append(lsa)
    found = []
    for alike in copies.values():
        lsa = max(alike, key=lambda each: (each.recency, each.is_whole, len(each.te_links)))
        if lsa.is_whole:
            found.append(lsa)
        elif lsa.ls_type == ROUTER_LSA:
            raise InputError(
                f"line {lsa.line}: the router LSA of {lsa.origin} {_damage(lsa)}, so the paste is "
                f"cut off or has lost lines; {paste_again(paste)}"
            )
        else:
            cut_off.append(lsa)
    if lines := sorted(lsa.line for lsa in cut_off if lsa.ls_type != OPAQUE_LSA):
        warn("the LSA at line %s is cut off, and is left out", some_of(map(str, lines)))
    return found


def _damage(lsa: PastedLsa) -> str:
    if lsa.link_count is None:
        return "lacks its number of links"
    if lsa.whole_links == lsa.link_count:
        return "is followed by a part of another"
    return f"states {counted(lsa.link_count, 'link')} but shows {lsa.whole_links}"
