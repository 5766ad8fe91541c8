"""The network as an operator describes it: routers, directed links and demands."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from .demand_columns import DemandColumns
from .doubt import Doubt
from .drains import Cost, costed_out
from .input_checks import InputError, bad_amount, check_amount, check_name, may_repeat, repeated

DRAINED = 65535
"""The metric with which operators take a link out of service."""

MAX_EXIT_COST = 2**63 - 1

Pair = tuple[str, str]
"""A demand's source and target."""


@dataclass(frozen=True)
class Link:
    """One direction of an adjacency. `interface` is its name on the source router."""

    id: str
    source: str
    target: str
    capacity_mbps: float
    delay_ms: float = 0.0
    metric: int = 1
    locked: bool = False
    interface: str | None = None
    risk_groups: tuple[str, ...] = ()
    """The links of one group can fail together, as those in one duct do."""
    automatic: bool = False
    """Today no cost is configured, so undoing a change means removing it."""
    background_mbps: float = 0.0
    """Load that no metric moves."""
    drained: bool | None = None
    """Whether a person has costed it out. With None, its metric tells. 65535 always does."""
    excluded: bool = False
    """The operator does not want it relieved, however hot it is."""
    margin_mbps: float = 0.0
    """By how much a prediction of its load may be too low."""

    def __post_init__(self) -> None:
        check_name("link id", self.id)
        if self.interface is not None:
            check_name("interface name", self.interface)
        for group in self.risk_groups:
            check_name("risk group", group)
        if self.source == self.target:
            raise InputError(f"link {self.id!r} starts and ends at {self.source!r}")
        if not 0 < self.capacity_mbps < math.inf:
            raise InputError(
                f"link {self.id!r}: capacity_mbps must be finite and above 0, "
                f"not {self.capacity_mbps}"
            )
        check_amount(f"link {self.id!r}: delay_ms", self.delay_ms)
        check_amount(f"link {self.id!r}: background_mbps", self.background_mbps)
        check_amount(f"link {self.id!r}: margin_mbps", self.margin_mbps)
        if type(self.metric) is not int or not 1 <= self.metric <= DRAINED:
            raise InputError(
                f"link {self.id!r}: metric must be an integer from 1 to {DRAINED}, "
                f"not {self.metric}"
            )


@dataclass(frozen=True)
class Demand:
    """Traffic that enters the network at `source` and leaves it at `target`.

    With several matrices, `series_mbps` has its rate in each, and `mbps` is the highest of them.
    """

    source: str
    target: str
    mbps: float
    max_delay_ms: float | None = None
    pinned: bool = False
    series_mbps: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.source == self.target and self.mbps != 0:
            raise InputError(f"demand {self}: it starts and ends at the same router")
        # There may be a million demands, so a message is worded only when it is needed.
        if not 0 <= self.mbps < math.inf:
            raise bad_amount(f"demand {self}: mbps", self.mbps)
        for mbps in self.series_mbps:
            if not 0 <= mbps < math.inf:
                raise bad_amount(f"demand {self}: series_mbps", mbps)
        if self.series_mbps and max(self.series_mbps) != self.mbps:
            raise InputError(f"demand {self}: mbps must be the highest value of series_mbps")
        if self.max_delay_ms is not None and not 0 <= self.max_delay_ms < math.inf:
            raise bad_amount(f"demand {self}: max_delay_ms", self.max_delay_ms)

    def __str__(self) -> str:
        return f"{self.source!r} to {self.target!r}"

    @property
    def pair(self) -> Pair:
        """Its source and target."""
        return self.source, self.target

    def mbps_in(self, matrix: int) -> float:
        """Its rate in the matrix with this index."""
        return self.series_mbps[matrix] if self.series_mbps else self.mbps


@dataclass(frozen=True)
class Exit:
    """A router at which a destination's traffic can leave, and the cost from there on."""

    router: str
    cost: int = 0
    capacity_mbps: float | None = None


@dataclass(frozen=True)
class Destination:
    """Addresses that several routers lead to. Traffic takes the lowest distance plus cost."""

    name: str
    exits: tuple[Exit, ...]

    def __post_init__(self) -> None:
        check_name("destination name", self.name)
        if not self.exits:
            raise InputError(f"destination {self.name!r} has no exits")
        if routers := repeated(way.router for way in self.exits):
            raise InputError(f"destination {self.name!r} lists the exit {routers[0]!r} twice")
        for way in self.exits:
            place = f"destination {self.name!r}, exit {way.router!r}"
            if type(way.cost) is not int or not 0 <= way.cost <= MAX_EXIT_COST:
                raise InputError(
                    f"{place}: cost must be an integer from 0 to {MAX_EXIT_COST}, not {way.cost}"
                )
            if way.capacity_mbps is not None and not 0 < way.capacity_mbps < math.inf:
                raise InputError(
                    f"{place}: capacity_mbps must be finite and above 0, not {way.capacity_mbps}"
                )


@dataclass(frozen=True)
class ExitLink:
    """An exit as the last link of a route: from its router to its destination."""

    source: str
    target: str
    cost: int
    capacity_mbps: float
    """Infinite if the exit has no limit."""
    delay_ms: ClassVar[float] = 0.0
    background_mbps: ClassVar[float] = 0.0
    margin_mbps: ClassVar[float] = 0.0
    excluded: ClassVar[bool] = False

    @cached_property
    def id(self) -> str:
        """What routes, utilisations and hop choices call it."""
        return f"{self.source}>{self.target}"


@dataclass(frozen=True)
class PathLimit:
    """Over how many tied next hops a router splits traffic. None if that is not known."""

    router: str
    max_paths: int | None

    def __post_init__(self) -> None:
        if self.max_paths is not None and (type(self.max_paths) is not int or self.max_paths < 1):
            raise InputError(
                f"router {self.router!r}: max_paths must be an integer of 1 or more, "
                f"not {self.max_paths}"
            )


@dataclass(frozen=True)
class HopChoice:
    """How a router is seen to divide a target's traffic among tied next hops.

    `shares` has every tied link's id with its fraction, also where that is 0. The choice holds for
    as long as exactly these links are tied.
    """

    router: str
    target: str
    shares: tuple[tuple[str, float], ...]

    def __post_init__(self) -> None:
        if self.router == self.target:
            raise InputError(f"{self}: a router has no next hops to itself")
        if ids := repeated(link_id for link_id, _ in self.shares):
            raise InputError(f"{self} lists the link {ids[0]!r} twice")
        for link_id, share in self.shares:
            check_amount(f"{self}: the share of {link_id!r}", share)
        if abs((total := sum(share for _, share in self.shares)) - 1) > 1e-6:
            raise InputError(f"{self}: the shares must add up to 1, not {total:g}")

    def __str__(self) -> str:
        return f"the hop choice of {self.router!r} for {self.target!r}"


@dataclass(frozen=True)
class Site:
    """What a review page needs to know of a router: its place, and how it is configured."""

    router: str
    x: float | None = None
    y: float | None = None
    platform: str | None = None
    instance: str | None = None
    area: str | None = None

    def __post_init__(self) -> None:
        for name in filter(None, (self.platform, self.instance, self.area)):
            check_name(f"site {self.router!r}:", name)


@dataclass(frozen=True)
class Network:
    """Topology, today's metrics and traffic."""

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()
    name: str = ""
    traffic_source: str = ""
    """Where the demands come from: counters, estimate or file, or two of them joined by +."""
    sites: tuple[Site, ...] = ()
    destinations: tuple[Destination, ...] = ()
    """A demand's target may be the name of one."""
    path_limits: tuple[PathLimit, ...] = ()
    """A router without one splits evenly over all its tied next hops."""
    hop_choices: tuple[HopChoice, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    """They may name links and demands that the network lacks."""

    def __post_init__(self) -> None:
        if not self.links:
            raise InputError("the network has no links")
        for kind, text in ("network name", self.name), ("traffic_source", self.traffic_source):
            if not text.isprintable():
                raise InputError(f"{kind} {text!r} must be printable text")
        for router in self.routers:
            check_name("router name", router)
        if routers := repeated(self.routers):
            raise InputError(f"router {routers[0]!r} is listed twice")
        if ids := repeated(link.id for link in self.links):
            raise InputError(f"link id {ids[0]!r} is used twice; parallel links need their own")
        sources = [demand.source for demand in self.demands]
        targets = [demand.target for demand in self.demands]
        if may_repeat(zip(sources, targets, strict=True)) and (
            pairs := repeated(demand.pair for demand in self.demands)
        ):
            source, target = pairs[0]
            raise InputError(f"demand {source!r} to {target!r} is listed twice")
        if len({len(demand.series_mbps) for demand in self.demands if demand.series_mbps}) > 1:
            raise InputError("every series_mbps must have the same length")
        self._check_routers_are_known()
        if not set(sources) <= set(self.routers) or not set(targets) <= set(self.targets):
            self._refuse_unknown_ends()
        self._check_destinations()
        self._check_ties()

    def _check_routers_are_known(self) -> None:
        known = set(self.routers)
        for site in self.sites:
            if site.router not in known:
                raise InputError(f"sites names the unknown router {site.router!r}")
        for link in self.links:
            for end in link.source, link.target:
                if end not in known:
                    raise InputError(f"link {link.id!r} names the unknown router {end!r}")

    def _refuse_unknown_ends(self) -> None:
        known, targets = set(self.routers), set(self.targets)
        for demand in self.demands:
            if demand.source in targets and demand.source not in known:
                raise InputError(f"demand {demand} starts at a destination, not at a router")
            for end in demand.pair:
                if end not in targets:
                    kind = "router or destination" if self.destinations else "router"
                    raise InputError(f"demand {demand} names the unknown {kind} {end!r}")

    def _check_destinations(self) -> None:
        if names := repeated(self.targets):
            clash = "has the name of a router" if names[0] in self.routers else "is listed twice"
            raise InputError(f"destination {names[0]!r} {clash}")
        routers = set(self.routers)
        taken = {link.id for link in self.links}
        for way in self.exit_links:
            if way.source not in routers:
                raise InputError(
                    f"destination {way.target!r} names the unknown router {way.source!r}"
                )
            if way.id in taken:
                raise InputError(
                    f"destination {way.target!r}: its exit {way.source!r} needs the id "
                    f"{way.id!r}, which is in use"
                )
            taken.add(way.id)

    def _check_ties(self) -> None:
        routers = set(self.routers)
        for limit in self.path_limits:
            if limit.router not in routers:
                raise InputError(f"path_limits names the unknown router {limit.router!r}")
        if twice := repeated(limit.router for limit in self.path_limits):
            raise InputError(f"path_limits lists the router {twice[0]!r} twice")
        if pairs := repeated((choice.router, choice.target) for choice in self.hop_choices):
            router, target = pairs[0]
            raise InputError(f"the hop choice of {router!r} for {target!r} is listed twice")
        targets = set(self.targets)
        source = {link.id: link.source for link in self.links}
        source |= {way.id: way.source for way in self.exit_links}
        for choice in self.hop_choices:
            for name, known in (choice.router, routers), (choice.target, targets):
                if name not in known:
                    raise InputError(f"{choice} names the unknown router {name!r}")
            # A link that is missing may have failed. The choice then does not hold.
            for link_id, _ in choice.shares:
                if source.get(link_id, choice.router) != choice.router:
                    raise InputError(f"{choice} names {link_id!r}, which leaves another router")

    @cached_property
    def targets(self) -> tuple[str, ...]:
        """The names that traffic can go to: the routers, then the destinations."""
        return (*self.routers, *(destination.name for destination in self.destinations))

    @cached_property
    def exit_links(self) -> tuple[ExitLink, ...]:
        """The exits of all destinations, in their order."""
        return tuple(
            ExitLink(way.router, destination.name, way.cost, way.capacity_mbps or math.inf)
            for destination in self.destinations
            for way in destination.exits
        )

    @property
    def metrics(self) -> dict[str, int]:
        """Today's metrics by link id, in a new dictionary."""
        return {link.id: link.metric for link in self.links}

    @cached_property
    def matrices(self) -> int:
        """How many traffic matrices the demands describe: at least one."""
        return next((len(demand.series_mbps) for demand in self.demands if demand.series_mbps), 1)

    @cached_property
    def opposites(self) -> Mapping[str, str]:
        """Each link's other direction, if it has one. Parallel links pair up in their order."""
        unpaired: dict[Pair, list[str]] = defaultdict(list)
        opposites = {}
        for link in self.links:
            if waiting := unpaired[link.target, link.source]:
                opposites[link.id] = waiting[0]
                opposites[waiting[0]] = link.id
                del waiting[0]
            else:
                unpaired[link.source, link.target].append(link.id)
        return opposites

    @cached_property
    def drained_links(self) -> frozenset[str]:
        """The ids of the links that a person has costed out. Every rule goes by this.

        They are those at 65535, those stated to be drained, and `drained_by_cost`.
        """
        return self._stated_drains | self.drained_by_cost

    @cached_property
    def drained_by_cost(self) -> frozenset[str]:
        """The ids of the links that count as drained only as their cost is far above the usual."""
        costs = [
            Cost(
                link.id,
                (link.source, link.target),
                link.metric,
                link.capacity_mbps,
                link.delay_ms,
                link.automatic,
                in_service=link.drained is False,
            )
            for link in self.links
            if link.id not in self._stated_drains
        ]
        return frozenset(costed_out(costs, len(self.routers)))

    @cached_property
    def _stated_drains(self) -> frozenset[str]:
        return frozenset(link.id for link in self.links if link.drained or link.metric == DRAINED)

    @cached_property
    def closed_links(self) -> frozenset[str]:
        """The ids that a doubt has closed. They may be of exits, or of links that are gone."""
        return frozenset(link_id for doubt in self.doubts for link_id in doubt.closed)

    @cached_property
    def locked_links(self) -> frozenset[str]:
        """The ids of the links that the operator or a doubt keeps from changing."""
        by_doubt = {link_id for doubt in self.doubts for link_id in (*doubt.locked, *doubt.closed)}
        return frozenset(link.id for link in self.links if link.locked or link.id in by_doubt)

    @cached_property
    def pairs_in_doubt(self) -> frozenset[Pair]:
        """The pairs that a doubt has pinned, as far as the network has both their ends."""
        routers, targets = set(self.routers), set(self.targets)
        return frozenset(
            (source, target)
            for doubt in self.doubts
            for source, target in doubt.pinned
            if source in routers and target in targets and source != target
        )

    def without_doubts(self) -> Network:
        """The same network with no doubts and no margins, as a return to earlier costs sees it."""
        if not self.doubts and not any(link.margin_mbps for link in self.links):
            return self
        links = tuple(replace(link, margin_mbps=0.0) for link in self.links)
        return replace(self, links=links, doubts=())

    @cached_property
    def active_demands(self) -> tuple[Demand, ...]:
        """The demands that carry traffic. The others are ignored everywhere."""
        return tuple([demand for demand in self.demands if demand.mbps > 0])

    @cached_property
    def demand_columns(self) -> DemandColumns:
        """The active demands as arrays."""
        return DemandColumns.of(self.active_demands, self.targets, self.matrices)

    def with_metrics(self, metrics: Mapping[str, int]) -> Network:
        """The same network after a plan has changed the given links' metrics.

        A new metric below 65535 is no drain, however high, and does not alter which other links
        are drained. Where the costs would now say otherwise, `Link.drained` states it.
        """
        changed = {
            link.id for link in self.links if metrics.get(link.id, link.metric) != link.metric
        }
        links = (replace(link, metric=metrics.get(link.id, link.metric)) for link in self.links)
        network = replace(self, links=tuple(links))
        drained = (self.drained_links - changed) | network._stated_drains
        while drifted := network.drained_links ^ drained:
            links = (
                replace(link, drained=link.id in drained) if link.id in drifted else link
                for link in network.links
            )
            network = replace(network, links=tuple(links))
        return network

    def with_matrices(self, matrices: Sequence[Mapping[Pair, float]]) -> Network:
        """The same network with other traffic. Delay limits and pins stay."""
        limits = {demand.pair: (demand.max_delay_ms, demand.pinned) for demand in self.demands}
        demands = []
        for pair in dict.fromkeys(pair for matrix in matrices for pair in matrix):
            series = tuple([matrix.get(pair, 0.0) for matrix in matrices])
            max_delay_ms, pinned = limits.get(pair, (None, False))
            demands.append(
                Demand(*pair, max(series), max_delay_ms, pinned, series if len(series) > 1 else ())
            )
        return replace(self, demands=tuple(demands))
