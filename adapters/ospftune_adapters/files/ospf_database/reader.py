"""Reads pasted text as a network."""

from __future__ import annotations

from collections.abc import Mapping
from ipaddress import IPv4Address

from ospftune_optimizer import Destination, InputError, Network

from ...platforms.advertisements import EXTERNAL_LSA, NSSA_LSA, SUMMARY_LSA
from ...polling.advertised import Advertised
from ...polling.stubs import find_stubs
from ...polling.targets import find_targets
from ..capacities import Capacities
from ..encodings import warn
from ..wording import some_of
from .advice import command
from .database import Database, database_in
from .links import link_drafts
from .pasted import AREA_BORDER, AS_BOUNDARY, Paste
from .reach import adjacencies_in_use
from .transcript import read_paste

MAX_MEGABYTES = 50


def network_from_database(text: str, capacities: Capacities) -> Network:
    """One area of the database, without traffic. Raises `InputError`."""
    if len(text) > MAX_MEGABYTES * 10**6:
        raise InputError(
            f"is larger than the limit of {MAX_MEGABYTES} MB for an OSPF database; "
            "paste each output from one router only"
        )
    paste = read_paste(text)
    database = database_in(paste)
    adjacencies = adjacencies_in_use(paste, database)
    routers = {origin: database.routers[origin] for origin in sorted(adjacencies, key=IPv4Address)}
    names = database.names.of_routers(routers, database.hostnames)
    drafts = link_drafts(database, {origin: adjacencies[origin] for origin in routers}, names)
    destinations = _destinations(database, names)
    _warn_of_omissions(paste, database, names)
    return Network(tuple(names.values()), capacities.complete(drafts), destinations=destinations)


def _destinations(database: Database, names: Mapping[str, str]) -> tuple[Destination, ...]:
    """The prefixes that several routers lead to, grouped and named as in a snapshot."""
    targets = find_targets(
        routers=names.values(),
        ways={router_id: {name: 0} for router_id, name in names.items()},
        stubs=find_stubs({name: database.routers[i] for i, name in names.items()}, {}),
        advertised=Advertised.of(database.advertisements),
        stated=(),
    )
    for note in targets.notes:
        warn("%s", note)
    return targets.destinations


def _warn_of_omissions(paste: Paste, database: Database, names: Mapping[str, str]) -> None:
    for bit, ls_types, word in (
        (AS_BOUNDARY, {EXTERNAL_LSA, NSSA_LSA}, "external"),
        (AREA_BORDER, {SUMMARY_LSA}, "summary"),
    ):
        exits = [name for router_id, name in names.items() if database.bits[router_id] & bit]
        if len(exits) > 1 and ls_types.isdisjoint(database.ls_types):
            warn(
                "%s lead out of the area, but it has no %s LSAs, so a default route or other "
                "prefix with several exits may be missing from the check for loops; add the "
                "output of %s",
                some_of(exits),
                word,
                command(paste, word),
            )
    if paste.has_ospfv3:
        warn("the database of OSPFv3 is left out, as only OSPFv2 is supported")
    if paste.ends_in_a_figure:
        warn(
            "line %d ends the file without a line break; check that its figure is not cut off",
            paste.ends_in_a_figure,
        )
