"""Estimates what no counter tells, from the loads that it causes.

It is tomogravity (Zhang, Roughan, Duffield and Greenberg, 2003), with relative entropy as the
distance from the gravity model, so that no demand turns negative. The choices at open ties and the
paths of tunnels are further unknowns of the same fit. What is learnt from earlier polls corrects
the gravity model, and narrows the scatter around it.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.network import HopChoice, Network, Pair
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints, Mask
from .entropy import EntropyFit
from .equations import EDGE_ERROR, equations, hops_at_open_ties
from .learning.guess import log_hops, shaped_by_volatility
from .learning.learnt import Learnt
from .learning.observation import Observation
from .measurements import Load, Measurements
from .ties import even_choices, hop_choices
from .transit import NOISE, TRACE_MBPS, Matrix, as_array, with_transit
from .tunnels import tunnel_ends, with_more_background

__all__ = ["Estimator", "Explanation", "Load", "Measurements", "seen_choices"]

SCATTER = 0.8
"""How far real demands lie from a gravity model: the deviation of the ratio's logarithm."""
HOP_SCATTER = 4
"""Likewise for a next hop at an open tie. It is wide, as a router may well use one alone."""
LOCAL_SCALE = 0.01
"""The first guess at traffic that enters and leaves at one router, against the gravity model's."""
SCALING_ROUNDS = 2
"""How many fits settle the totals of local and other traffic, where something is learnt."""
COUNTERS_DISAGREE_BY = 0.02
"""How far counters by destination may be from those of links. A tighter fit only takes longer."""
OFF_PATH = 0.2
"""The first guess at the part of the tunnels' traffic that is not on today's shortest paths."""


class Explanation(NamedTuple):
    """One way in which the measured loads can come about."""

    mbps: dict[Pair, float]
    hop_choices: tuple[HopChoice, ...]
    tunnel_loads: dict[str, float]
    """By link, in Mbit/s."""

    def applied_to(self, network: Network) -> Network:
        """The network with these choices at its ties, and the tunnels as further background."""
        return replace(
            with_more_background(network, self.tunnel_loads), hop_choices=self.hop_choices
        )


class Estimator:
    """Finds matrices that cause the measured loads under the network's metrics."""

    def __init__(
        self, network: Network, measurements: Measurements, learnt: Learnt | None = None
    ) -> None:
        measurements = _of_demands_and_tunnels(network, measurements)
        self._open = self._settled = _Fit(network, measurements, learnt)
        self.observation = self._open.observation
        """What later estimates can learn from."""
        _, self.hop_choices, tunnel_loads = self._open.likeliest
        self.has_unknown_paths = bool(self.hop_choices or tunnel_loads)
        """Whether the choices at ties, or the paths of tunnels, are estimated too."""
        if self.has_unknown_paths:
            self._settled = _Fit(
                replace(network, path_limits=(), hop_choices=self.hop_choices),
                replace(measurements.without_loads(tunnel_loads), tunnel_mbps={}),
                learnt,
            )

    def likeliest(self) -> Matrix:
        """The known demands, and the estimate of the others."""
        return self._settled.likeliest_matrix()

    def spread(self, count: int, seed: int) -> list[dict[Pair, float]]:
        """Other matrices that fit as well, with the likeliest choices at ties and tunnel paths."""
        return [other.mbps for other in self._settled.others(count, seed)]

    def explanations(self, count: int, seed: int) -> list[Explanation]:
        """Other matrices that fit as well, each with choices and tunnel paths of its own."""
        return self._open.others(count, seed)


def seen_choices(network: Network, measurements: Measurements) -> tuple[HopChoice, ...]:
    """The choices at today's open ties that explain the loads, where all demands are counted."""
    graph = Graph(network)
    routing = Routing(graph, graph.metric)
    if not routing.has_open_ties:
        return ()
    measurements = _of_demands_and_tunnels(network, measurements)
    if (even := even_choices(routing, measurements)) is not None:
        return even
    return _Fit(network, measurements, least_error=COUNTERS_DISAGREE_BY).likeliest.hop_choices


def _of_demands_and_tunnels(network: Network, measurements: Measurements) -> Measurements:
    """The links' loads without their background, and the edge totals without the tunnels too."""
    busy = {pair: mbps for pair, mbps in measurements.tunnel_mbps.items() if mbps}
    measurements = measurements.without_background(network).without_edge_traffic(*tunnel_ends(busy))
    return replace(measurements, tunnel_mbps=busy)


class _System(NamedTuple):
    """All equations over the free unknowns, as in an `Observation`, and their relative errors."""

    counters: Sequence[Hashable]
    rows: sparse.csr_array
    mbps: Floats
    whole_mbps: Floats
    errors: Floats


class _Fit:
    """The unknowns of `equations`, with a first guess at each. One whose guess is 0 stays so."""

    def __init__(
        self,
        network: Network,
        measurements: Measurements,
        learnt: Learnt | None = None,
        least_error: float = 0,
    ) -> None:
        graph = self._graph = Graph(network)
        routing = self._routing = Routing(graph, graph.metric)
        self._known = measurements.demands
        self._tied = hops_at_open_ties(routing)
        known = as_array(graph, self._known.mbps)

        by_link = _loads_by_link(graph, measurements.loads)
        tunnels = _tunnel_guess(routing, measurements.tunnel_mbps, by_link)
        gravity, self._faint = _gravity(routing, measurements, by_link)
        demands = np.where(np.isnan(known) & np.isfinite(routing.distance), gravity, 0)
        # Local traffic shows in the edge totals only. A first fit tells how much there is.
        is_local = np.eye(graph.size, dtype=bool)
        demands[is_local] *= LOCAL_SCALE
        is_counted, known = ~np.isnan(known), np.nan_to_num(known)
        forwarded = with_transit(routing, known + demands).ravel()
        at_ties = (forwarded[routing.hops.tail] * routing.hop_shares)[self._tied]

        guess = np.concatenate([demands.ravel(), at_ties, tunnels])
        self._width = len(guess)
        self._free = np.flatnonzero(guess)
        self._guess = guess[self._free]
        self._is_local = np.isin(self._free, np.flatnonzero(is_local))
        places = self._free[self._free < known.size]
        fixed = np.concatenate([known.ravel(), np.zeros(self._width - known.size)])
        system = self._system(measurements, fixed, guess)
        learnt = learnt and learnt.of(graph.names)
        freedom, self._scatter = _room(learnt, places, len(self._free))
        variance = system.errors.clip(min=least_error) ** 2 * system.whole_mbps / SCATTER**2
        self._fit = EntropyFit(system.rows, system.mbps, variance, freedom)

        edge_totals = len(measurements.ingress_mbps) + len(measurements.egress_mbps)
        has_edge_totals = edge_totals > len(network.routers)
        distances = log_hops(graph)
        of_demands = self._guess[: len(places)]
        if learnt:
            shaped = shaped_by_volatility(demands, distances, learnt, keep_totals=has_edge_totals)
            of_demands[:] = shaped.flat[places]
        if (local := self._is_local).any() and edge_totals:
            crossing = (self._free < known.size) & ~local
            # What is learnt would take an error in the two totals for a property of the demands.
            for parts in [(local, crossing)] * SCALING_ROUNDS if learnt else [(local,)]:
                factors = self._factors_to_fit(*parts)
                self._guess *= factors
                demands.flat[places] *= factors[: len(places)]
        if learnt:
            of_demands *= np.exp(learnt.offset.flat[places])
            self._fit.forget_start()
        mbps = self._fit.nearest(self._guess, keep_as_start=True)
        self.likeliest = self._explanation(mbps)
        self.observation = Observation(
            names=graph.names,
            places=places,
            counted=is_counted,
            counters=system.counters,
            is_edge=system.errors == EDGE_ERROR,
            rows=system.rows,
            mbps=system.mbps,
            whole_mbps=system.whole_mbps,
            tolerances=variance,
            has_edge_totals=has_edge_totals,
            gravity=demands.ravel()[places],
            distances=distances,
            amounts=mbps,
        )

    def _factors_to_fit(self, *parts: Mask) -> Floats:
        """They give each of these parts of the guess the total that it has in a fit."""
        mbps, factors = self._fit.nearest(self._guess, keep_as_start=True), np.ones(len(self._free))
        for part in parts:
            if mbps[part].any():
                factors[part] = mbps[part].sum() / self._guess[part].sum()
        return factors

    def _system(self, measurements: Measurements, fixed: Floats, guess: Floats) -> _System:
        rows, rates, errors, counters = zip(*equations(self._routing, measurements), strict=True)
        whole = sparse.vstack(rows, format="csc")
        measured = np.concatenate(rates)
        # An equation that balances two amounts is as uncertain as they are large.
        amount = measured - whole.minimum(0) @ guess
        amount += max(float(amount.mean()) / 100, TRACE_MBPS)
        return _System(
            counters=[counter for each in counters for counter in each],
            rows=sparse.csr_array(whole[:, self._free]),
            mbps=measured - whole @ fixed,
            whole_mbps=amount,
            errors=np.repeat(errors, [len(each) for each in rates]),
        )

    def likeliest_matrix(self) -> Matrix:
        mbps = self.likeliest.mbps
        faint = (
            pair
            for pair in mbps.keys() - self._known.mbps.keys()
            if self._faint[self._graph.cell(pair)] or mbps[pair] <= TRACE_MBPS
        )
        return Matrix(mbps, self._known.doubtful.union(faint))

    def others(self, count: int, seed: int) -> list[Explanation]:
        """The fits of guesses that are scattered around the first."""
        random = np.random.default_rng(seed)
        others = []
        for _ in range(count):
            noise = random.normal(-(self._scatter**2) / 2, self._scatter)
            noise[self._is_local] += random.normal(0, 2 * SCATTER)
            if len(self._tied):
                noise += self._preferences(random)
            others.append(self._explanation(self._fit.nearest(self._guess * np.exp(noise))))
        return others

    def _preferences(self, random: np.random.Generator) -> Floats:
        """Noise that shifts each tie's traffic. A router prefers one link for all its targets."""
        hops, first = self._routing.hops, self._graph.size**2
        by_link = np.exp(random.normal(0, HOP_SCATTER, len(self._graph.tail)))
        places, weights = hops.tail[self._tied], by_link[hops.link[self._tied]]
        mean = np.bincount(places, weights)[places] / np.bincount(places)[places]
        noise = np.zeros(self._width)
        noise[first : first + len(self._tied)] = np.log(weights / mean)
        return noise[self._free]

    def _explanation(self, free_mbps: Floats) -> Explanation:
        graph, places = self._graph, self._graph.size**2
        amounts = np.zeros(self._width)
        amounts[self._free] = free_mbps
        demands, at_ties, tunnels = np.split(amounts, [places, places + len(self._tied)])

        matrix = dict(self._known.mbps)
        estimated = self._free[(self._free < places) & ~self._is_local]
        for place, mbps in zip(estimated.tolist(), demands[estimated].tolist(), strict=True):
            matrix[graph.pair(divmod(place, graph.size))] = max(mbps, TRACE_MBPS)
        on_links = zip(graph.network.links, tunnels.tolist(), strict=False)
        return Explanation(
            matrix,
            hop_choices(self._routing, self._tied, at_ties),
            {link.id: mbps for link, mbps in on_links},
        )


def _room(learnt: Learnt | None, places: Ints, unknowns: int) -> tuple[Floats, Floats]:
    """Each unknown's freedom in the fit, and its scatter. The first are demands, at `places`."""
    freedom, narrowing = np.ones(unknowns), np.ones(unknowns)
    if learnt:
        freedom[: len(places)] = learnt.freedom.ravel()[places]
        narrowing[: len(places)] = learnt.narrowing
    return freedom, SCATTER * narrowing * np.sqrt(freedom)


def _loads_by_link(graph: Graph, loads: Sequence[Load]) -> Floats:
    """Roughly what each link carries."""
    by_link = np.zeros(len(graph.metric))
    for load in loads:
        by_link[[graph.link_index[link] for link in load.links]] = load.mbps / len(load.links)
    return by_link


def _gravity(routing: Routing, measurements: Measurements, by_link: Floats) -> tuple[Floats, Mask]:
    """The gravity model's demands, and those whose ends have too little traffic to be sure of."""
    graph = routing.graph
    leaving, arriving = (np.bincount(e, by_link, graph.size) for e in (graph.tail, graph.head))
    starting, ending = tunnel_ends(measurements.tunnel_mbps)
    tunnelled = np.array([starting.get(n, 0) - ending.get(n, 0) for n in graph.names])
    surplus, transit = leaving - arriving - tunnelled, np.minimum(leaving, arriving)
    ingress = _edge_totals(graph, measurements.ingress_mbps, surplus, transit)
    egress = _edge_totals(graph, measurements.egress_mbps, -surplus, transit)
    # A destination draws on what leaves at its exits, as much as each exit does itself.
    exits, destinations = graph.tail[graph.is_exit], graph.head[graph.is_exit]
    egress /= 1 + np.bincount(exits, minlength=graph.size)
    egress += np.bincount(destinations, egress[exits], graph.size)
    gravity = np.outer(egress, ingress) / max(float(ingress.sum()), TRACE_MBPS)
    return gravity, np.logical_or.outer(egress < NOISE * arriving, ingress < NOISE * leaving)


def _edge_totals(
    graph: Graph, measured: Mapping[str, float], surplus: Floats, transit: Floats
) -> Floats:
    """What enters, or leaves, the area at each router: at least what its links show.

    Where a total is not measured, half of the traffic that could be transit is taken for it.
    """
    totals = np.maximum(surplus, 0) + transit / 2
    for router, mbps in measured.items():
        index = graph.router_index[router]
        totals[index] = max(mbps, surplus[index])
    return np.asarray(totals, dtype=float)


def _tunnel_guess(routing: Routing, tunnel_mbps: Mapping[Pair, float], by_link: Floats) -> Floats:
    """The tunnels' load on each link, then their transit at each router. Empty without tunnels."""
    if not tunnel_mbps:
        return np.zeros(0)
    graph = routing.graph
    traffic = np.nan_to_num(as_array(graph, tunnel_mbps))
    on_shortest_paths = routing.pass_on(with_transit(routing, traffic))[0]
    anywhere = by_link * min(on_shortest_paths.sum() / max(by_link.sum(), TRACE_MBPS), 1)
    loads = (1 - OFF_PATH) * on_shortest_paths + OFF_PATH * anywhere
    leaving, arriving = (np.bincount(e, loads, graph.size) for e in (graph.tail, graph.head))
    return np.concatenate([loads, np.minimum(leaving, arriving)])
