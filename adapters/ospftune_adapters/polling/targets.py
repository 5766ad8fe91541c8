"""What traffic can be bound for: a router, or a destination that several routers lead to."""

from __future__ import annotations

import hashlib
import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from ospftune_optimizer import Destination, Exit

from .advertised import Advertised, levelled, widest_first
from .exits import Costs, ExitFinder
from .stubs import Stubs

MAX_OUTSIDE_COUNTERS = 500
"""For so many prefixes from outside the area, routers are asked for a counter."""
MAX_DESTINATIONS = 500
"""So many destinations are learnt. Each costs the optimizer about as much as a router does."""
EXITS_IN_A_NAME = 4

Exits = tuple[Exit, ...]


class Egress(NamedTuple):
    """The operator's word on where some traffic leaves the area."""

    counter: str | None
    """The prefix or class that counts it. None if it is counted as traffic to its nearest exit."""
    exits: Exits


class Members(NamedTuple):
    """What has made a destination."""

    prefixes: int
    """How many prefixes OSPF leads to these exits."""
    widest: str | None
    stated: tuple[str | None, ...]
    """The counters of the operator's entries. None stands for traffic that none tells apart."""


@dataclass(frozen=True)
class Targets:
    """The destinations, and the router or destination that each counter counts traffic to."""

    destinations: tuple[Destination, ...]
    members: Mapping[str, Members]
    """By the destination's name."""
    inside: Mapping[str, str]
    """The target of each stub network, of each class, and of whatever the operator has stated."""
    outside: Mapping[str, str]
    """The target of those prefixes of summary and external LSAs that routers are asked about."""
    notes: tuple[str, ...]


def find_targets(
    routers: Collection[str],
    ways: Mapping[str, Costs],
    stubs: Stubs,
    advertised: Advertised,
    stated: Sequence[Egress],
) -> Targets:
    """Groups all prefixes by their exits. `ways` has the exits towards each router id."""
    finder = ExitFinder(stubs.exits, advertised, ways)
    own = {prefix: _relative(costs) for prefix, costs in stubs.exits.items() if costs}
    foreign = _foreign_groups(advertised, finder, stubs.exits.keys())
    members = _members([*((exits, [prefix]) for prefix, exits in own.items()), *foreign])
    members, left_out = _widest(members)

    def exits_of(prefix: str) -> Exits:
        costs = stubs.exits.get(prefix) or finder.exits(advertised.offers.get(prefix, frozenset()))
        return _relative(costs)

    present = [_among(egress, routers) for egress in stated]
    for counter, exits in present:
        if len(exits) > 1:
            found = members.get(exits, Members(0, None, ()))
            members[exits] = found._replace(stated=(*found.stated, counter))
        elif counter and (learnt := exits_of(counter)) in members:
            # It is counted as traffic to the stated router, but OSPF may still lead it elsewhere.
            members[learnt] = members[learnt]._replace(stated=(*members[learnt].stated, None))
    names = _names(members, routers)

    def targets(exits_by_counter: Iterable[tuple[str | None, Exits]]) -> dict[str, str]:
        return {
            counter: names.get(exits) or exits[0].router
            for counter, exits in exits_by_counter
            if counter and (len(exits) == 1 or exits in names)
        }

    return Targets(
        destinations=tuple(Destination(name, exits) for exits, name in names.items()),
        members={name: members[exits] for exits, name in names.items()},
        inside={router: router for router in routers} | targets(own.items()) | targets(present),
        outside=targets(_worth_counting(foreign)),
        notes=tuple(_notes(finder, stubs, advertised, left_out)),
    )


def _relative(costs: Costs) -> Exits:
    """The exits in a fixed order, with the lowest cost as 0: only the differences matter."""
    lowest = min(costs.values(), default=0)
    return tuple(Exit(router, cost - lowest) for router, cost in sorted(costs.items()))


def _among(egress: Egress, routers: Collection[str]) -> Egress:
    """The entry with only those exits that the model has, written like a learnt one's."""
    by_router = {way.router: way for way in egress.exits if way.router in routers}
    costs = {router: way.cost for router, way in by_router.items()}
    exits = (replace(by_router[way.router], cost=way.cost) for way in _relative(costs))
    return egress._replace(exits=tuple(exits))


def _foreign_groups(
    advertised: Advertised, finder: ExitFinder, stubs: Collection[str]
) -> list[tuple[Exits, Sequence[str]]]:
    """Each group's exits and prefixes, less those that the area has itself, which OSPF prefers."""
    overruled = {levelled(advertised.offers.get(prefix, ())) for prefix in stubs}
    groups = []
    for offers, all_prefixes in advertised.groups.items():
        prefixes = all_prefixes
        if offers in overruled:
            prefixes = [prefix for prefix in all_prefixes if prefix not in stubs]
        if prefixes and (costs := finder.exits(offers)):
            groups.append((_relative(costs), prefixes))
    return groups


def _members(groups: Iterable[tuple[Exits, Sequence[str]]]) -> dict[Exits, Members]:
    alike: dict[Exits, list[Sequence[str]]] = defaultdict(list)
    for exits, prefixes in groups:
        if len(exits) > 1:
            alike[exits].append(prefixes)
    return {
        exits: Members(sum(map(len, lists)), min((p[0] for p in lists), key=widest_first), ())
        for exits, lists in alike.items()
    }


def _widest(members: Mapping[Exits, Members]) -> tuple[dict[Exits, Members], list[Members]]:
    """The destinations that are kept, and those that are too many."""
    ranked = sorted(members, key=lambda exits: widest_first(members[exits].widest or ""))
    kept = {exits: members[exits] for exits in ranked[:MAX_DESTINATIONS]}
    return kept, [members[exits] for exits in ranked[MAX_DESTINATIONS:]]


def _worth_counting(groups: Sequence[tuple[Exits, Sequence[str]]]) -> Iterator[tuple[str, Exits]]:
    """The widest prefixes, as they are likely to carry the most. Several exits come first."""

    def ranked(number: int) -> Iterator[tuple[bool, tuple[int, bytes], str, int]]:
        exits, prefixes = groups[number]
        return ((len(exits) == 1, widest_first(prefix), prefix, number) for prefix in prefixes)

    in_order = heapq.merge(*map(ranked, range(len(groups))))
    for *_, prefix, number in islice(in_order, MAX_OUTSIDE_COUNTERS):
        yield prefix, groups[number][0]


def _names(destinations: Iterable[Exits], routers: Collection[str]) -> dict[Exits, str]:
    """A name such as "fra or lon+5". It follows from the exits, so it outlasts any prefix."""
    names, taken = {}, set(routers)
    for exits in sorted(destinations, key=repr):
        parts = [f"{way.router}+{way.cost}" if way.cost else way.router for way in exits]
        name = " or ".join(parts)
        if len(parts) > EXITS_IN_A_NAME:
            digest = hashlib.sha256(name.encode()).hexdigest()[:6]
            name = f"{parts[0]} or {len(parts) - 1} others ({digest})"
        while name in taken:
            name += "'"
        taken.add(name)
        names[exits] = name
    return names


def _notes(
    finder: ExitFinder, stubs: Stubs, advertised: Advertised, left_out: Sequence[Members]
) -> Iterator[str]:
    if advertised.failure:
        effect = "may be out of date" if advertised.offers else "are unknown"
        yield (
            f"summary and external LSAs {effect}, as {advertised.failure}; a default route or "
            "other prefix with several exits may be missing from the check for loops"
        )
    if ids := finder.unreached_routers:
        yield f"the LSAs of {_some(ids)} are left out, as no way to there is known"
    if addresses := finder.unplaced_addresses:
        yield (
            f"traffic for the forwarding address {_some(addresses)} is taken to leave at the "
            "router that advertises it, as the address is in no stub network or summary"
        )
    if stubs.guessed:
        yield (
            f"not every router that is attached to {_some(stubs.guessed)} shows its cost there, "
            "which is taken to be that of the others"
        )
    if left_out:
        count, example = sum(each.prefixes for each in left_out), left_out[0].widest
        which = f", {example}, is" if count == 1 else f" {count}, such as {example}, are"
        yield (
            f"prefixes have over {MAX_DESTINATIONS} different sets of exits and costs, so the "
            f"narrowest{which} missing from the check for loops"
        )


def _some(names: Collection[str]) -> str:
    return min(names) + (f" and {len(names) - 1} more" if len(names) > 1 else "")
