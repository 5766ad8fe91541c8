"""The traffic matrix, from whichever sources the network has, and what is uncertain about it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ospftune_adapters.polling import Interval, Poll, Topology, as_rates
from ospftune_optimizer import HopChoice, Network
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.routing.changed_links import with_a_path
from ospftune_optimizer.traffic.alternatives import Alternatives
from ospftune_optimizer.traffic.hidden_exits import HiddenExits
from ospftune_optimizer.traffic.learning.learnt import Learnt
from ospftune_optimizer.traffic.tomogravity import Estimator, Load, Measurements, seen_choices
from ospftune_optimizer.traffic.transit import Matrix, subtract_transit
from ospftune_optimizer.traffic.tunnels import imbalances, tunnel_loads, with_more_background
from ospftune_optimizer.traffic.unexplained import steady_ratio

from ..config import Config
from .demand_counters import DemandCounters, scaled
from .demand_limits import limited_demands


@dataclass(frozen=True)
class Traffic:
    """A network with its demands, its choices at ties and its tunnels' load."""

    network: Network
    doubtful: frozenset[Pair]
    """The demands that may not exist."""
    alternatives: Alternatives | None
    """Present if any demand is estimated, or may leave by another exit."""


@dataclass(frozen=True)
class _Found:
    matrix: Matrix
    hop_choices: tuple[HopChoice, ...]
    estimator: Estimator | None = None


def find_traffic(
    config: Config,
    network: Network,
    topology: Topology,
    interval: Interval,
    file_matrix: Mapping[Pair, float] | None,
    learnt: Learnt | None = None,
) -> Traffic:
    """An interval's traffic: from counters, and what those lack from the file or an estimate."""
    counters = DemandCounters.of(topology.poll, interval)
    counted, uncounted = counters.pairs, list(counters.uncounted(network.routers))
    targets = {target for _, target in counted}
    busy = replace(
        network, destinations=tuple(d for d in network.destinations if d.name in targets)
    )
    loads = _link_loads(topology, interval)

    sources = ["counters"] if counted else []
    others: Mapping[Pair, float] | None = {}
    if uncounted and config.traffic.estimates:
        sources, others = [*sources, "estimate"], None
    elif uncounted and file_matrix is not None:
        sources, others = [*sources, "file"], file_matrix
    else:
        sources, uncounted = ["counters"], []

    ratio = steady_ratio(busy, _known(busy, counters, interval, others).demands.mbps, loads)
    counters = counters.times(ratio)
    if others is None:
        found = _estimate(busy, counters, loads, interval, learnt)
    else:
        found = _count(busy, counters, loads, interval, scaled(others, ratio))

    mbps, doubtful = with_a_path(network, found.matrix.mbps), found.matrix.doubtful
    routed = replace(network, hop_choices=found.hop_choices, traffic_source="+".join(sources))
    if exits := _hidden_exits(routed, mbps, topology.poll, uncounted, counted | counters.idle):
        doubtful |= {pair for pair in exits.other_readings if not mbps.get(pair)}
        mbps = exits.with_traces(mbps)
        routed = replace(routed, hop_choices=exits.hop_choices)
    routed = replace(routed, demands=limited_demands(config, network, mbps))
    of_tunnels = tunnel_loads(routed, loads, counters.fixed_tunnels)
    errors = imbalances(network, of_tunnels, counters.fixed_tunnels)
    # Load that does not add up to the tunnels at a router is not theirs, and stays unexplained.
    unbalanced = {name for name, error in errors.items() if error > config.trigger.max_model_error}
    for link in network.links:
        if unbalanced.intersection((link.source, link.target)):
            of_tunnels.pop(link.id, None)
    return Traffic(
        with_more_background(routed, of_tunnels) if of_tunnels else routed,
        doubtful,
        Alternatives(network, mbps, found.estimator, exits) if found.estimator or exits else None,
    )


def _known(
    network: Network,
    counters: DemandCounters,
    interval: Interval,
    others: Mapping[Pair, float] | None,
) -> Measurements:
    """What the counters tell of the demands on these routes, with no link's load yet.

    A demand without a counter is unknown if `others` is None. Otherwise it is as there, less what
    of it goes into a tunnel, or else 0.
    """
    forwarded, entering = counters.with_tunnels(network)
    if others is not None:
        counted = counters.pairs
        pairs = ((source, target) for source in network.routers for target in network.targets)
        entering |= {
            pair: max(others.get(pair, 0) - counters.fixed_tunnels.get(pair, 0), 0)
            for pair in pairs
            if pair not in counted
        }
    known = subtract_transit(network, forwarded, interval.timing_error, entering)
    return Measurements((), {}, {}, known, forwarded, counters.fixed_tunnels)


def _estimate(
    network: Network,
    counters: DemandCounters,
    loads: Sequence[Load],
    interval: Interval,
    learnt: Learnt | None,
) -> _Found:
    ingress, egress = (
        {router: mbps for router, mbps in as_rates(totals).items() if router in network.routers}
        for totals in (interval.ingress, interval.egress)
    )
    known = _known(network, counters, interval, None)
    measured = replace(known, loads=loads, ingress_mbps=ingress, egress_mbps=egress)
    estimator = Estimator(network, measured, learnt)
    return _Found(estimator.likeliest(), estimator.hop_choices, estimator)


def _count(
    network: Network,
    counters: DemandCounters,
    loads: Sequence[Load],
    interval: Interval,
    others: Mapping[Pair, float],
) -> _Found:
    choices: tuple[HopChoice, ...] = ()
    if network.path_limits:
        measured = replace(_known(network, counters, interval, others), loads=loads)
        choices = seen_choices(network, measured)
    as_seen = replace(network, path_limits=(), hop_choices=choices)
    return _Found(_known(as_seen, counters, interval, others).demands, choices)


def _hidden_exits(
    network: Network,
    matrix: Mapping[Pair, float],
    poll: Poll,
    unmeasured: Collection[Pair],
    counted: Collection[Pair],
) -> HiddenExits | None:
    """None if no demand may be bound for another place than it seems to be."""
    hidden = poll.counted_as_to_the_exit
    if not (network.destinations and (hidden or unmeasured)):
        return None
    exits = HiddenExits(network, matrix, hidden, unmeasured, counted)
    return exits if exits.other_readings else None


def _link_loads(topology: Topology, interval: Interval) -> list[Load]:
    mbps = as_rates(interval.meters)
    return [
        Load(links, mbps[meter])
        for port in topology.ports
        for meter, links in port.meters.items()
        if links and meter in mbps
    ]
