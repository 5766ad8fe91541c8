"""What a change of metrics does to each port: measured loads, with the model for the change."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.network import Network
from ..routing.changed_links import on_links
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Mask
from .strays import CountedChange, Detours, ExitShift, Stray
from .unexplained import without_unexplained


@dataclass(frozen=True)
class PortLoad:
    """What is measured on one capacity, which one link has to itself or several share."""

    links: tuple[str, ...]
    capacity_mbps: float
    mbps: float

    @property
    def utilisation(self) -> float:
        return self.mbps / self.capacity_mbps


PortLoads = Mapping[str, PortLoad]
"""By the port's name."""


@dataclass(frozen=True)
class Before:
    """The network that a plan was made for, and what was measured on it."""

    network: Network
    loads: PortLoads


@dataclass(frozen=True)
class PortEffect:
    """One port's figures, each as a fraction of its capacity."""

    name: str
    links: tuple[str, ...]
    is_measured: bool
    utilisation: float
    """If it is not measured, the model's figure stands in."""
    without: float
    """What it would be without the change."""
    unexplained: float
    """The part of the utilisation that the latest traffic matrix does not account for."""
    before: float
    """What it was before the change, corrected for links that have come or gone since."""
    planned: float
    """What it was to be, on the traffic from before the change."""
    leeway: float = 0.0
    """By how much `without` may be too high, as routers would choose among tied next hops."""

    @property
    def gain(self) -> float:
        """What the change adds to it. It is negative where the change relieves it."""
        return self.utilisation - self.without


@dataclass(frozen=True)
class OtherExit:
    """Traffic that leaves the network at another router since the change."""

    source: str
    old_exit: str
    new_exit: str
    mbps: float
    links: tuple[str, ...]
    """Those of its old and its new way, whose metrics decide between the two."""
    is_certain: bool
    """Whether it is too large for noise, and cannot be traffic that was merely rerouted."""


@dataclass(frozen=True)
class Effects:
    """What a change of metrics does to the network."""

    ports: tuple[PortEffect, ...]
    other_exits: tuple[OtherExit, ...] = ()


def present_effects(network: Network, undone: Mapping[str, int], loads: PortLoads) -> Effects:
    """What the network's metrics do, as against the `undone` ones, on the network's own traffic."""
    return next(present_effects_of_each(network, [undone], loads))


def present_effects_of_each(
    network: Network, choices: Iterable[Mapping[str, int]], loads: PortLoads
) -> Iterator[Effects]:
    """Likewise for several sets of undone metrics, with today's routes worked out only once."""
    graph = Graph(without_unexplained(network))
    ours, ports = Routing(graph, graph.metric), _Ports(graph, loads)
    expected, lowest = ports.highest(ours), ports.lowest(ours)
    mbps, surplus = ports.measured_or(expected), ports.surplus_by_link(expected)
    for undone in choices:
        theirs = Routing(graph, graph.vector({**network.metrics, **undone}))
        expected_without = ports.highest(theirs)
        strays = list(Detours(ours, theirs).rerouted(surplus))
        without = mbps - (expected - expected_without) - ports.arrived(strays)
        # The ties that are open with the change too tell nothing about it.
        leeway = (expected_without - ports.lowest(theirs)) - (expected - lowest)
        yield Effects(ports.effects(expected, without, expected_without, expected, leeway))


def effects_since(
    before: Before,
    network: Network,
    undone: Mapping[str, int],
    loads: PortLoads,
    *,
    is_counted_afresh: bool,
    noise: float,
) -> Effects:
    """Likewise, soon after the change, when the loads can be held against those from before it.

    `network` has today's links and metrics. Its demands matter only if they are counted afresh: an
    estimate would explain any load. `noise` is the utilisation by which a port varies anyway.
    """
    # Load that nothing explains is the evidence here, so it must not pass for background.
    before = replace(before, network=without_unexplained(before.network))
    network = without_unexplained(network)
    ours, theirs = _routings(on_links(before.network, network.links), undone)
    ports = _Ports(ours.graph, loads)
    background = ports.unexplained_in(before)
    matrix = ports.best_fit(ours.loads, background)
    planned = background + ports.total(ours.loads[matrix])
    as_before = background + ports.total(theirs.loads[matrix])

    expected, expected_without, counted = planned, as_before, None
    if is_counted_afresh:
        fresh, fresh_without = _routings(_with_choices_of(before.network, network), undone)
        fresh_ports = _Ports(fresh.graph, loads)
        expected = background + fresh_ports.highest(fresh)
        expected_without = background + fresh_ports.highest(fresh_without)
        rise = _rise_in_demands(ours.graph, fresh.graph)
        counted = CountedChange(rise, ports.surplus_by_link(expected))

    detours = Detours(ours, theirs)
    least_mbps = noise * np.minimum(ours.graph.capacity, ports.smallest_over(planned, noise))
    shifts = list(detours.exit_shifts(ports.surplus_by_link(planned), least_mbps, counted))
    strays = [*detours.rerouted(ports.surplus_by_link(expected)), *shifts]
    without = ports.measured_or(expected) - (expected - expected_without) - ports.arrived(strays)
    # Stray traffic would go back to where it was, so those ports would be as full as they were.
    without = np.maximum(without, np.minimum(as_before, without + ports.returning(strays)))
    return Effects(
        ports.effects(expected, without, as_before, planned, leeway=np.zeros_like(without)),
        tuple(_other_exit(ours.graph, shift, noise) for shift in shifts),
    )


def _routings(network: Network, undone: Mapping[str, int]) -> tuple[Routing, Routing]:
    graph = Graph(network)
    return Routing(graph, graph.metric), Routing(graph, graph.vector({**network.metrics, **undone}))


def _with_choices_of(earlier: Network, network: Network) -> Network:
    """The network, with what was seen at the ties that the change has broken."""
    seen = on_links(replace(earlier, demands=()), network.links).hop_choices
    choices = {(each.router, each.target): each for each in (*seen, *network.hop_choices)}
    known = (each for each in choices.values() if each.target in network.targets)
    return replace(network, hop_choices=tuple(known))


def _rise_in_demands(earlier: Graph, later: Graph) -> Floats:
    """By destination and source, as `earlier` numbers them. Only demands between routers count."""
    routers = set(earlier.network.routers)
    rise = -earlier.demand
    for demand in later.network.active_demands:
        if routers.issuperset(demand.pair):
            rise[earlier.cell(demand.pair)] += demand.mbps
    rise[len(routers) :] = 0
    return rise


def _other_exit(graph: Graph, shift: ExitShift, noise: float) -> OtherExit:
    mbps = float(shift.arrived[shift.taken])
    names = graph.names
    is_large = mbps >= noise * graph.capacity[[shift.taken, shift.missed]].max()
    on_either_way = np.flatnonzero((shift.left | (shift.arrived > 0)) & ~graph.is_exit)
    return OtherExit(
        names[shift.source],
        names[shift.old_exit],
        names[shift.new_exit],
        mbps,
        graph.link_ids(on_either_way.tolist()),
        is_certain=bool(is_large and shift.is_distinct),
    )


class _Ports:
    """The measured ports, then one for each link that none of them has. Loads are in Mbit/s."""

    def __init__(self, graph: Graph, loads: PortLoads) -> None:
        self._graph = graph
        known = {link.id for link in graph.network.links}
        self._ports = {
            name: load
            for name, load in loads.items()
            if load.links and known.issuperset(load.links)
        }
        covered = {link for load in self._ports.values() for link in load.links}
        for link in sorted(graph.network.links, key=lambda link: link.id):
            if link.id not in covered:
                self._ports[link.id] = PortLoad((link.id,), link.capacity_mbps, np.nan)
        ports = self._ports.values()
        self._mbps: Floats = np.array([port.mbps for port in ports], dtype=float)
        self._capacity: Floats = np.array([port.capacity_mbps for port in ports], dtype=float)
        self._is_measured: Mask = ~np.isnan(self._mbps)
        self._port = np.array([n for n, port in enumerate(ports) for _ in port.links])
        self._link = np.array([graph.link_index[link] for port in ports for link in port.links])

    def total(self, by_link: Floats) -> Floats:
        return np.bincount(self._port, by_link[self._link]).astype(float)

    def highest(self, routing: Routing) -> Floats:
        """Each port's highest modelled load in any matrix."""
        return np.asarray(np.max([self.total(loads) for loads in routing.loads], axis=0))

    def lowest(self, routing: Routing) -> Floats:
        """Likewise, with the choices at open ties that load it least."""
        return np.asarray(np.max([self.total(loads) for loads in routing.least_loads], axis=0))

    def measured_or(self, modelled: Floats) -> Floats:
        return np.where(self._is_measured, self._mbps, modelled)

    def best_fit(self, loads_by_matrix: Floats, background: Floats) -> int:
        """The matrix whose loads are nearest to the measured ones."""
        gaps = [self._mbps - background - self.total(loads) for loads in loads_by_matrix]
        return int(np.argmin([np.nansum(np.square(gap)) for gap in gaps]))

    def unexplained_in(self, before: Before) -> Floats:
        """What each port carried before the change, beyond what the model gave it then."""
        graph = Graph(before.network)
        ports = _Ports(graph, before.loads)
        modelled = ports.highest(Routing(graph, graph.metric))
        gaps = dict(zip(ports._ports, ports.measured_or(modelled) - modelled, strict=True))
        return np.array([gaps.get(name, 0.0) for name in self._ports])

    def surplus_by_link(self, expected: Floats) -> Floats:
        """For each link, the least surplus of the ports that it passes; NaN if none is measured."""
        surplus = np.full(len(self._graph.tail), np.nan)
        np.fmin.at(surplus, self._link, (self._mbps - expected)[self._port])
        return surplus

    def smallest_over(self, expected: Floats, noise: float) -> float:
        """The least capacity of any port that is noticeably over its expected load."""
        is_over = self._mbps - expected > noise * self._capacity
        return float(self._capacity[is_over].min(initial=np.inf))

    def arrived(self, strays: Sequence[Stray]) -> Floats:
        """The most stray traffic on each measured port."""
        most = np.zeros(len(self._ports))
        for stray in strays:
            np.maximum.at(most, self._port, stray.arrived[self._link])
        return np.where(self._is_measured, most, 0.0)

    def returning(self, strays: Sequence[Stray]) -> Floats:
        """The most stray traffic that each port would get back."""
        most = np.zeros(len(self._ports))
        for stray in strays:
            mbps = self.arrived([stray]).max()
            np.maximum.at(most, self._port, np.where(stray.left[self._link], mbps, 0.0))
        return most

    def effects(
        self, expected: Floats, without: Floats, before: Floats, planned: Floats, leeway: Floats
    ) -> tuple[PortEffect, ...]:
        mbps = self.measured_or(expected)
        figures = np.array([mbps, without.clip(min=0), mbps - expected, before, planned, leeway])
        return tuple(
            PortEffect(name, port.links, is_measured, *fractions)
            for (name, port), is_measured, fractions in zip(
                self._ports.items(),
                self._is_measured.tolist(),
                (figures / self._capacity).T.tolist(),
                strict=True,
            )
        )
