"""Turns the rows of a link list into directed links.

A row is a circuit, which gets a link back, or one direction of a circuit whose other direction has
a row too. Rows from a to b and from b to a could be either.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .capacities import LinkDraft
from .encodings import warn
from .network_json import link_id
from .wording import some_of


@dataclass(frozen=True)
class ListedLink:
    """A row of a link list. Its link's id is empty unless the row gives one."""

    where: str
    link: LinkDraft
    circuit: str = ""
    """What the row calls its circuit, apart from an id."""
    far_interface: str | None = None
    back_metric: int | None = None
    outage: str = ""
    """The status by which it carries no traffic, such as "planned"."""

    @property
    def ends(self) -> Pair:
        return self.link.source, self.link.target

    @property
    def has_both_ports(self) -> bool:
        return bool(self.link.interface and self.far_interface)

    @property
    def label(self) -> object:
        """The same for both directions of a circuit. None if the row does not tell."""
        link = self.link
        if link.interface and self.far_interface:
            ports = _port(link.interface), _port(self.far_interface)
            return frozenset(zip(self.ends, ports, strict=True))
        name = self.circuit or link.id
        if link.source in name and link.target in name:
            # The ids a>b and b>a name one circuit.
            ends = sorted(self.ends, key=len, reverse=True)
            return name.replace(ends[0], "*").replace(ends[1], "*")
        return name or None


def _port(name: str) -> str:
    """The same for Te0/1 and TenGigE0/1, as LLDP shows one form at each end."""
    return re.sub(r"^([a-z])[a-z -]*(?=[0-9])", r"\1", name.lower()).removesuffix(".0")


def directed_links(rows: Sequence[ListedLink]) -> list[LinkDraft]:
    """Both directions of every circuit, each with an id. Raises `InputError`."""
    rows = _in_service(rows)
    _refuse_repeats(rows)
    by_pair = _by_pair(rows)
    both_ways = {pair: each for pair, each in by_pair.items() if len({r.ends for r in each}) > 1}
    # In a list of directions that lacks a row or two, doubling the rest would hide congestion.
    lists_circuits = 2 * len(both_ways) <= len(by_pair)
    directions = {
        pair: each
        for pair, each in both_ways.items()
        if not (lists_circuits and _are_circuits(each))
    }
    seen_once = {row.where for each in directions.values() for row in _seen_from_one_end(each)}
    unpaired = [
        each
        for each in directions.values()
        if not _are_paired([row for row in each if row.where not in seen_once])
    ]
    if len(both_ways) < len(by_pair):
        circuits = [each for pair, each in both_ways.items() if pair not in directions]
        _warn_of_opposite_rows(circuits, unpaired)
    elif named := [each for each in unpaired if all(r.circuit or r.has_both_ports for r in each)]:
        warn(
            "%s are listed in both orders, with different circuits or ports: opposite rows are "
            "read as the two directions of one link; if they are parallel circuits, list them in "
            "the same order",
            _pairs(named),
        )
    in_order = {pair: iter(_in_order_of_circuits(each)) for pair, each in directions.items()}
    links = []
    for listed in rows:
        pair = frozenset(listed.ends)
        row = next(in_order[pair]) if pair in directions else listed
        links.append(row.link)
        if pair not in directions or row.where in seen_once:
            links.append(_way_back(row))
    return _with_ids(links)


def _by_pair(rows: Iterable[ListedLink]) -> dict[frozenset[str], list[ListedLink]]:
    by_pair = defaultdict(list)
    for row in rows:
        by_pair[frozenset(row.ends)].append(row)
    return by_pair


def _in_service(rows: Sequence[ListedLink]) -> Sequence[ListedLink]:
    """Without the rows whose status says otherwise, and the other directions of those."""
    if not (out := [row for row in rows if row.outage]):
        return rows
    by_pair = _by_pair(rows)
    ways_back = {
        (row.ends[::-1], row.label)
        for row in out
        if row.label or len(by_pair[frozenset(row.ends)]) == 2
    }
    warn(
        "leaving out the links that are not in service: %s; to count them, change their status",
        some_of(f"{row.where} ({row.outage})" for row in out),
    )
    kept = [row for row in rows if not row.outage and (row.ends, row.label) not in ways_back]
    if not kept:
        raise InputError("has no links that are in service")
    return kept


def _in_order_of_circuits(rows: Sequence[ListedLink]) -> Sequence[ListedLink]:
    """Two routers' rows with the circuits in one order each way, as links pair up by it."""
    forth = [row.label for row in rows if row.ends == rows[0].ends]
    back = [row.label for row in rows if row.ends != rows[0].ends]
    is_told = None not in forth and (set(forth) <= set(back) or set(back) <= set(forth))
    if forth == back or not is_told:
        return rows
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(forth + back))}
    return sorted(rows, key=lambda row: ranks[row.label])


def _refuse_repeats(rows: Iterable[ListedLink]) -> None:
    seen = set()
    for row in rows:
        key = row.ends, row.link.id, row.link.interface, row.circuit, row.far_interface
        if key in seen:
            raise InputError(
                f"{row.where}: the link is listed twice; parallel links need an id or an interface"
            )
        seen.add(key)


def _are_circuits(rows: Sequence[ListedLink]) -> bool:
    """Whether two routers' rows each name a circuit, and none is there for a metric of its own."""
    labels = {row.label for row in rows} - {None}
    return len(labels) == len(rows) and len({row.link.metric for row in rows}) == 1


def _are_paired(rows: Sequence[ListedLink]) -> bool:
    """Whether two routers' rows name each circuit twice, once for each direction."""
    counts = Counter(row.label for row in rows)
    return None not in counts and set(counts.values()) == {2}


def _seen_from_one_end(rows: Sequence[ListedLink]) -> list[ListedLink]:
    """Those of two routers' directions that lack a row for their way back.

    Raises `InputError` unless the ports tell which they are.
    """
    first = rows[0]
    if 2 * sum(row.ends == first.ends for row in rows) == len(rows):
        return []
    counts = Counter(row.label for row in rows)
    single = [row for row in rows if counts[row.label] == 1]
    others = [row for row in rows if counts[row.label] > 1]
    is_even = 2 * sum(row.ends == first.ends for row in others) == len(others)
    if is_even and all(r.has_both_ports for r in rows) and len({r.ends for r in single}) == 1:
        return single
    raise InputError(
        f"{first.where}: {first.link.source!r} and {first.link.target!r} have more links one "
        "way than the other; list every link in both directions, or in one"
    )


def _pairs(groups: Sequence[Sequence[ListedLink]]) -> str:
    return some_of("{!r} and {!r} ({})".format(*each[0].ends, each[0].where) for each in groups)


def _warn_of_opposite_rows(
    circuits: Sequence[Sequence[ListedLink]], directions: Sequence[Sequence[ListedLink]]
) -> None:
    if circuits:
        warn(
            "%s are listed in both orders with different ids, so each row is read as a circuit of "
            "its own; if two rows are the directions of one link, give them the same id",
            _pairs(circuits),
        )
    if directions:
        warn(
            "%s are listed in both orders, and other routers in one, which is ambiguous: opposite "
            "rows are read as the two directions of one link; if they are parallel circuits, list "
            "them in the same order, each with an id",
            _pairs(directions),
        )


def _way_back(row: ListedLink) -> LinkDraft:
    link = row.link if row.back_metric is None else replace(row.link, metric=row.back_metric)
    return replace(link, id="", source=link.target, target=link.source, interface=row.far_interface)


def _with_ids(links: Iterable[LinkDraft]) -> list[LinkDraft]:
    """Names the links without an id, and the second direction of one whose rows share theirs."""
    parallel: Counter[Pair] = Counter()
    ends_by_id: dict[str, Pair] = {}
    named = []
    for link in links:
        ends = link.source, link.target
        parallel[ends] += 1
        is_way_back = ends_by_id.setdefault(link.id, ends) == ends[::-1]
        needs_id = not link.id or is_way_back
        named.append(replace(link, id=link_id(*ends, parallel[ends])) if needs_id else link)
    return named
