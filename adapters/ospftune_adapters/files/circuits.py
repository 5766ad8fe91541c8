"""Turns the rows of a link list into directed links.

A row is a circuit, which gets a link back, or one direction of a circuit whose other direction has
a row too. Rows from a to b and from b to a could be either.
"""

from __future__ import annotations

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

    @property
    def ends(self) -> Pair:
        return self.link.source, self.link.target

    @property
    def label(self) -> object:
        """The same for both directions of a circuit. None if the row does not tell."""
        link = self.link
        if link.interface and self.far_interface:
            return frozenset({(link.source, link.interface), (link.target, self.far_interface)})
        name = self.circuit or link.id
        if link.source in name and link.target in name:
            # The ids a>b and b>a name one circuit.
            ends = sorted(self.ends, key=len, reverse=True)
            return name.replace(ends[0], "*").replace(ends[1], "*")
        return name or None


def directed_links(rows: Sequence[ListedLink]) -> list[LinkDraft]:
    """Both directions of every circuit, each with an id. Raises `InputError`."""
    _refuse_repeats(rows)
    by_pair: dict[frozenset[str], list[ListedLink]] = defaultdict(list)
    for row in rows:
        by_pair[frozenset(row.ends)].append(row)
    both_ways = {pair: each for pair, each in by_pair.items() if len({r.ends for r in each}) > 1}
    # In a list of directions that lacks a row or two, doubling the rest would hide congestion.
    lists_circuits = 2 * len(both_ways) <= len(by_pair)
    directions = {
        pair: each
        for pair, each in both_ways.items()
        if not (lists_circuits and _are_circuits(each))
    }
    for each in directions.values():
        _require_as_many_each_way(each)
    if len(both_ways) < len(by_pair):
        _warn_of_opposite_rows(
            circuits=[each for pair, each in both_ways.items() if pair not in directions],
            directions=[each for each in directions.values() if not _are_paired(each)],
        )
    links = []
    for row in rows:
        links.append(row.link)
        if frozenset(row.ends) not in directions:
            links.append(_way_back(row))
    return _with_ids(links)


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


def _require_as_many_each_way(rows: Sequence[ListedLink]) -> None:
    first = rows[0]
    if 2 * sum(row.ends == first.ends for row in rows) != len(rows):
        raise InputError(
            f"{first.where}: {first.link.source!r} and {first.link.target!r} have more links one "
            "way than the other; list every link in both directions, or in one"
        )


def _warn_of_opposite_rows(
    circuits: Sequence[Sequence[ListedLink]], directions: Sequence[Sequence[ListedLink]]
) -> None:
    def pairs(groups: Sequence[Sequence[ListedLink]]) -> str:
        return some_of("{!r} and {!r} ({})".format(*each[0].ends, each[0].where) for each in groups)

    if circuits:
        warn(
            "%s are listed in both orders with different ids, so each row is read as a circuit of "
            "its own; if two rows are the directions of one link, give them the same id",
            pairs(circuits),
        )
    if directions:
        warn(
            "%s are listed in both orders, and other routers in one, which is ambiguous: opposite "
            "rows are read as the two directions of one link; if they are parallel circuits, list "
            "them in the same order, each with an id",
            pairs(directions),
        )


def _way_back(row: ListedLink) -> LinkDraft:
    link = row.link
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
