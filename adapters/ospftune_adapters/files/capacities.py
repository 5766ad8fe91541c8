"""Capacities for the links to which a network file gives none.

A reader hands its links to `Capacities.complete` as `LinkDraft`s. Nothing is guessed: a capacity
comes from the file or from the user, or reading ends with `MissingCapacityError`.
"""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from ospftune_optimizer import InputError, Link
from ospftune_optimizer.model.network import DRAINED, Pair

from .encodings import at, warn
from .router_names import RouterNames
from .wording import counted, some_of, speed

_HIGHEST_IFSPEED_MBPS = (2**32 - 1) / 10**6

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LinkDraft:
    """One direction of a link as a file has it: a `Link` that may lack its capacity and metric."""

    id: str
    source: str
    target: str
    capacity_mbps: float | None = None
    delay_ms: float = 0.0
    metric: int | None = None
    """Without one the link gets the metric 1, and a reference bandwidth tells nothing of it."""
    locked: bool = False
    interface: str | None = None
    risk_groups: tuple[str, ...] = ()
    background_mbps: float = 0.0
    drained: bool | None = None

    def as_link(self, capacity_mbps: float) -> Link:
        """The link, with this capacity. Raises `InputError`."""
        if capacity_mbps == _HIGHEST_IFSPEED_MBPS:
            raise InputError(
                f"the capacity of {self.id} is the highest that SNMP's ifSpeed can show, and not "
                "its real one; export ifHighSpeed"
            )
        fields = vars(self).copy()
        fields.update(capacity_mbps=capacity_mbps, metric=1 if self.metric is None else self.metric)
        return Link(**fields)


@dataclass(frozen=True)
class ListedCapacity:
    """A row of a table of capacities. It names a link by its id, by its routers, or by both."""

    mbps: float
    ends: Pair | None = None
    link: str | None = None
    """A link's id. Together with `ends`, it may also be the interface on the first router."""

    def __str__(self) -> str:
        between = f"{self.ends[0]} to {self.ends[1]}" if self.ends else ""
        return f"{between} ({self.link})" if between and self.link else between or str(self.link)


class MissingCapacityError(InputError):
    """Neither the file nor the user gives the capacity of some links."""

    costs_may_tell = False
    """Whether a reference bandwidth would give some of them."""


@dataclass(frozen=True)
class Capacities:
    """What the user says of the links whose file gives no capacity.

    The first that applies to a link counts: `table`, `reference_mbps`, `mbps`, and `ask`.
    """

    mbps: float | None = None
    """One speed for all of them."""
    reference_mbps: float | None = None
    """OSPF's reference bandwidth. A link's speed is this divided by its cost."""
    table: tuple[ListedCapacity, ...] = ()
    ask: Callable[[str], float | None] | None = field(default=None, compare=False)
    """Is told which links still lack a capacity, and answers with a speed in Mbit/s, or None."""

    def __post_init__(self) -> None:
        for what, mbps in ("capacity", self.mbps), ("reference bandwidth", self.reference_mbps):
            if mbps is not None and not 0 < mbps < math.inf:
                raise InputError(f"the {what} must be finite and above 0, not {mbps:g}")

    def complete(self, drafts: Iterable[LinkDraft]) -> tuple[Link, ...]:
        """The links, each with a capacity. What is filled in is logged.

        Raises `MissingCapacityError`, or `InputError` for a link that is not valid.
        """
        links = list(drafts)
        known = {k.id: k.capacity_mbps for k in links if k.capacity_mbps is not None}
        if len(known) == len(links):
            self.warn_if_given()
        for source in self._from_table, self._from_costs, self._from_one_speed:
            if lacking := [link for link in links if link.id not in known]:
                known |= source(lacking, links)
        if lacking := [link for link in links if link.id not in known]:
            raise self._missing(lacking, links)
        return tuple(link.as_link(known[link.id]) for link in links)

    def warn_if_given(self) -> None:
        """For a file that has every link's capacity, and so has no use for these."""
        if self.mbps or self.reference_mbps or self.table:
            warn("it has every link's capacity, so the options for missing ones change nothing")

    def _from_table(self, lacking: list[LinkDraft], links: list[LinkDraft]) -> dict[str, float]:
        listed = _listed_capacities(self.table, links)
        found = {link.id: listed[link.id] for link in lacking if link.id in listed}
        if found:
            log.info("the table of capacities gives that of %s", counted(len(found), "link"))
        return found

    def _from_costs(self, lacking: list[LinkDraft], links: list[LinkDraft]) -> dict[str, float]:
        if self.reference_mbps is None:
            return {}
        costs = {k.id: k.metric for k in links if k.metric and k.metric != DRAINED}
        opposites = _opposites(links)
        # A drained link's cost says nothing of its speed, but that of its other direction may.
        telling = {k.id: costs.get(k.id) or costs.get(opposites.get(k.id, "")) for k in lacking}
        found = {link: self.reference_mbps / cost for link, cost in telling.items() if cost}
        if found:
            examples = (
                f"{cost} is {speed(self.reference_mbps / cost)}"
                for cost in sorted(set(filter(None, telling.values())))
            )
            log.info(
                "the reference bandwidth gives the capacity of %s: cost %s",
                counted(len(found), "link"),
                some_of(examples),
            )
        uneven = [k for k, mbps in found.items() if found.get(opposites.get(k, ""), mbps) > mbps]
        if uneven:
            warn(
                "the way back costs less than %s, so a cost may be set by hand and tell no speed",
                some_of(uneven),
            )
        return found

    def _from_one_speed(self, lacking: list[LinkDraft], links: list[LinkDraft]) -> dict[str, float]:
        mbps = self.mbps
        if mbps is None and self.ask:
            mbps = self.ask(_lack(lacking, links))
        if mbps is None:
            return {}
        log.info(
            "taking %s as the capacity of %s without one: %s",
            speed(mbps),
            counted(len(lacking), "link"),
            some_of(link.id for link in lacking),
        )
        return {link.id: mbps for link in lacking}

    def _missing(self, lacking: list[LinkDraft], links: list[LinkDraft]) -> MissingCapacityError:
        error = MissingCapacityError(_lack(lacking, links))
        has_costs = any(link.metric and link.metric != DRAINED for link in lacking)
        error.costs_may_tell = has_costs and self.reference_mbps is None
        return error


def _lack(lacking: list[LinkDraft], links: list[LinkDraft]) -> str:
    verb = "has" if len(lacking) == 1 else "have"
    names = some_of(link.id for link in lacking)
    return f"{len(lacking):,} of {counted(len(links), 'link')} {verb} no capacity: {names}"


def _by_ends(links: Iterable[LinkDraft]) -> dict[Pair, list[LinkDraft]]:
    by_ends: dict[Pair, list[LinkDraft]] = defaultdict(list)
    for link in links:
        by_ends[link.source, link.target].append(link)
    return dict(by_ends)


def _opposites(links: list[LinkDraft]) -> dict[str, str]:
    """Each link's other direction. Parallel links pair up in their order, as in a `Network`."""
    by_ends = _by_ends(links)
    return {
        link.id: back.id
        for (source, target), parallel in by_ends.items()
        for link, back in zip(parallel, by_ends.get((target, source), []), strict=False)
    }


def _with_routers_of(
    links: list[LinkDraft], table: Sequence[ListedCapacity]
) -> list[ListedCapacity]:
    """The table with its routers spelt as the links spell them."""
    routers = RouterNames(dict.fromkeys(end for k in links for end in (k.source, k.target)))
    rows = [
        replace(row, ends=(routers.require(row.ends[0]), routers.require(row.ends[1])))
        if row.ends and all(map(routers.find, row.ends))
        else row
        for row in table
    ]
    with at("in the table of capacities"):
        routers.warn_of_guesses()
    return rows


def _listed_capacities(table: Sequence[ListedCapacity], links: list[LinkDraft]) -> dict[str, float]:
    """The table's capacities by link id. Each holds for the way back too, unless that is listed."""
    by_id, by_ends = {link.id: link for link in links}, _by_ends(links)
    named: dict[str, float] = {}
    rows_of_pair: dict[Pair, list[ListedCapacity]] = defaultdict(list)
    unused = []
    for row in _with_routers_of(links, table):
        parallel = by_ends.get(row.ends, []) if row.ends else []
        meant = [link for link in parallel if row.link and row.link in (link.id, link.interface)]
        if not row.ends and row.link in by_id:
            meant = [by_id[row.link]]
        if meant:
            if named.setdefault(meant[0].id, row.mbps) != row.mbps:
                raise InputError(f"the table of capacities has two values for {meant[0].id}")
        elif row.ends and (parallel or row.ends[::-1] in by_ends):
            rows_of_pair[row.ends].append(row)
        else:
            unused.append(str(row))
    if unused:
        warn("the table of capacities names links that the network lacks: %s", some_of(unused))
    opposites = _opposites(links)
    named = {opposites[link]: mbps for link, mbps in named.items() if link in opposites} | named
    found: dict[str, float] = {}
    for ends, parallel in by_ends.items():
        if rows := rows_of_pair.get(ends) or rows_of_pair.get((ends[1], ends[0])):
            others = [link for link in parallel if link.id not in named]
            if others and len({row.mbps for row in rows}) > 1:
                raise InputError(
                    f"the table of capacities has several values for {ends[0]} to {ends[1]}; "
                    f"name each link in a column id: {some_of(link.id for link in others)}"
                )
            found |= {link.id: rows[0].mbps for link in others}
    return found | named
