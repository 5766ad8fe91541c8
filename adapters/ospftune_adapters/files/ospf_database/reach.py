"""Which routers and links of a database OSPF uses (RFC 2328, 16.1), and whether any are missing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import networkx as nx

from ospftune_optimizer import InputError

from ...lsa import TRANSIT, LsaLink, RouterLsa
from ...polling.adjacency import Adjacency, adjacencies_in, attached_routers
from ...polling.unpolled import confirmed_by
from ...state import Neighbour
from ..encodings import warn
from ..wording import some_of
from .advice import command, paste_again
from .database import Database
from .pasted import Paste

MAX_LINKS = 200_000
"""Each direction counts. A segment has a link from each of its routers to each other one."""

Attached = Mapping[str, list[Neighbour]]


def adjacencies_in_use(paste: Paste, database: Database) -> dict[str, list[Adjacency]]:
    """By router id, the adjacencies that both ends advertise, of the routers that are reached."""
    lsas = confirmed_by(database.segments, database.routers)
    attached = attached_routers(lsas)
    _check_size(lsas, attached)
    two_way = _two_way(lsas, attached)
    reached = _reached(two_way, database.shown_by)
    _check_for_gaps(paste, database, {origin: lsas[origin] for origin in reached}, attached)
    if len(reached) < 2:
        raise InputError(
            f"no two of its routers advertise a link to each other; {paste_again(paste)}"
        )
    if left_out := [origin for origin in lsas if origin not in reached]:
        warn(
            "no link that both ends advertise leads to %s, which OSPF therefore does not use",
            some_of(left_out),
        )
    in_use = {origin: two_way[origin] for origin in reached}
    _warn_of_one_sided_links(database, in_use)
    _warn_of_unconfirmed_segments(paste, database, attached)
    return in_use


def _two_way(lsas: Mapping[str, RouterLsa], attached: Attached) -> dict[str, list[Adjacency]]:
    """A point-to-point link needs one back. A link onto a segment does not count as that."""
    towards = {(i, k.link_id) for i, lsa in lsas.items() for k in lsa.adjacent if k.kind != TRANSIT}

    def is_two_way(origin: str, link: LsaLink) -> bool:
        return link.kind == TRANSIT or (
            link.link_id != origin and (link.link_id, origin) in towards
        )

    found = {}
    for origin, lsa in lsas.items():
        links = tuple(link for link in lsa.adjacent if is_two_way(origin, link))
        found[origin] = adjacencies_in(RouterLsa(lsa.sequence, links), origin, attached)
    return found


def _check_size(lsas: Mapping[str, RouterLsa], attached: Attached) -> None:
    count = sum(
        len(attached[link.link_id]) - 1 if link.kind == TRANSIT else 1
        for lsa in lsas.values()
        for link in lsa.adjacent
    )
    if count > MAX_LINKS:
        raise InputError(f"its area has {count:,} links, over the limit of {MAX_LINKS:,}")


def _reached(two_way: Mapping[str, list[Adjacency]], shown_by: set[str]) -> dict[str, None]:
    """The routers that the one at the keyboard reaches, or else the largest part, in their order.

    The LSAs of routers that are dead or cut off linger for an hour.
    """
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(two_way)
    graph.add_edges_from((i, each.neighbour.router_id) for i in two_way for each in two_way[i])
    part = max(
        nx.connected_components(graph),
        key=lambda part: (len(part) > 1, not part.isdisjoint(shown_by), len(part)),
        default=set(),
    )
    return dict.fromkeys(origin for origin in two_way if origin in part)


def _check_for_gaps(
    paste: Paste, database: Database, reached: Mapping[str, RouterLsa], attached: Attached
) -> None:
    """Raises `InputError` if routers are missing that may lie on a path between the others.

    What hangs off one router or one segment alone cannot, so there a warning will do.
    """
    missing: dict[str, list[str]] = defaultdict(list)
    for origin, lsa in reached.items():
        for link in lsa.adjacent:
            if link.kind != TRANSIT and link.link_id not in database.routers:
                missing[origin].append(link.link_id)
    for segment, members in attached.items():
        if not any(member.router_id in reached for member in members):
            continue
        place = f"the segment {segment}"
        if segment in database.segments:
            if absent := database.segments[segment].difference(database.routers):
                missing[place] += sorted(absent)
        elif len(members) == 1 or all(member.address != segment for member in members):
            missing[place].append(f"a router on {place}")
    if not missing:
        return
    routers = some_of(dict.fromkeys(router for each in missing.values() for router in each))
    remedy = paste_again(paste)
    if len(missing) > 1 or len(reached) < 2:
        raise InputError(
            f"it lacks the router LSA of {routers}, which others have a link to; {remedy}"
        )
    warn(
        "the router LSA of %s is missing, so all beyond %s is left out; if the paste is cut "
        "off, %s",
        routers,
        next(iter(missing)),
        remedy,
    )


def _warn_of_one_sided_links(database: Database, in_use: Mapping[str, list[Adjacency]]) -> None:
    one_sided = []
    for origin, adjacencies in in_use.items():
        neighbours = {each.neighbour.router_id for each in adjacencies}
        for link in database.routers[origin].adjacent:
            if link.kind == TRANSIT and origin not in database.segments.get(link.link_id, {origin}):
                one_sided.append(f"{origin} to the segment {link.link_id}")
            elif link.kind != TRANSIT and link.link_id in database.routers:
                one_sided += [] if link.link_id in neighbours else [f"{origin} to {link.link_id}"]
    if one_sided:
        warn("OSPF uses no link that only one end advertises: %s", some_of(one_sided))


def _warn_of_unconfirmed_segments(paste: Paste, database: Database, attached: Attached) -> None:
    """Where one of two routers dies, the other drops the segment. Among more, nothing shows it."""
    if unconfirmed := [s for s in attached if s not in database.segments and len(attached[s]) > 2]:
        warn(
            "without the network LSA of the segment %s, a dead router may count as attached; "
            "add the output of %s",
            some_of(unconfirmed),
            command(paste, "network"),
        )
