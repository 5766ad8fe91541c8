"""What routers without demand counters show of a slot, and the snapshot that follows from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple, TypeVar

from ospftune_optimizer import Network
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.routing.changed_links import with_a_path
from ospftune_optimizer.traffic.alternatives import Alternatives
from ospftune_optimizer.traffic.hidden_exits import HiddenExits
from ospftune_optimizer.traffic.learning.learnt import Learnt
from ospftune_optimizer.traffic.measurements import Load, Measurements
from ospftune_optimizer.traffic.tomogravity import Estimator
from ospftune_optimizer.traffic.unexplained import gaps, with_unexplained

from ..measure.snapshot import Snapshot

_Key = TypeVar("_Key")


class Counters(NamedTuple):
    """The rates of the interfaces: by link, and at each router's edge of the area."""

    link_mbps: Mapping[str, float]
    ingress_mbps: Mapping[str, float]
    egress_mbps: Mapping[str, float]


def counters_of(
    network: Network, matrix: Mapping[Pair, float], mbps: Mapping[str, float]
) -> Counters:
    """From the load of each link and exit. Background enters and leaves where links differ."""
    ingress, egress, surplus = (dict.fromkeys(network.routers, 0.0) for _ in range(3))
    for (source, target), rate in matrix.items():
        if not rate:
            continue
        ingress[source] += rate
        if target in egress:
            egress[target] += rate
    for way in network.exit_links:
        egress[way.source] += mbps.get(way.id, 0.0)
    for link in network.links:
        surplus[link.source] += link.background_mbps
        surplus[link.target] -= link.background_mbps
    for router, rate in surplus.items():
        (ingress if rate > 0 else egress)[router] += abs(rate)
    return Counters({link.id: mbps[link.id] for link in network.links}, ingress, egress)


def with_estimate(bare: Snapshot, slots: Sequence[Counters], learnt: Learnt | None) -> Snapshot:
    """A snapshot that has no traffic yet, with what these counters let a daemon estimate."""
    network = replace(bare.network, demands=())
    link_mbps, ingress, egress = map(mean_rates, zip(*slots, strict=True))
    loads = [Load((link,), mbps) for link, mbps in link_mbps.items()]
    # No counter tells traffic to a destination from that to the router at which it leaves.
    between_routers = replace(
        network,
        destinations=(),
        hop_choices=tuple(each for each in network.hop_choices if each.target in network.routers),
    )
    estimator = Estimator(between_routers, Measurements(loads, ingress, egress), learnt)
    likeliest = estimator.likeliest()
    mbps, doubtful = with_a_path(network, likeliest.mbps), likeliest.doubtful

    choices = (*between_routers.hop_choices, *estimator.hop_choices)
    choices = tuple({(each.router, each.target): each for each in choices}.values())
    if exits := _hidden_exits(replace(network, hop_choices=choices), mbps):
        doubtful |= {pair for pair in exits.other_readings if not mbps.get(pair)}
        mbps, choices = exits.with_traces(mbps), exits.hop_choices
    routed = replace(with_traffic(bare.network, mbps), hop_choices=choices)

    gaps_mbps = dict(zip(link_mbps, gaps(routed, loads), strict=True))
    surpluses = [Load((link,), max(gap, 0)) for link, gap in gaps_mbps.items()]
    return replace(
        bare,
        network=replace(with_unexplained(routed, surpluses), traffic_source="estimate"),
        model_error=max(abs(gaps_mbps[link.id]) / link.capacity_mbps for link in network.links),
        doubtful_demands=len(doubtful),
        estimator=Alternatives(network, mbps, estimator, exits),
    )


def with_traffic(network: Network, matrix: Mapping[Pair, float]) -> Network:
    """The network with this traffic. Its own demands stay for their pins and delay limits."""
    idle = dict.fromkeys((demand.pair for demand in network.demands), 0.0)
    busy = {pair: mbps for pair, mbps in matrix.items() if mbps}
    return network.with_matrices([dict(sorted((idle | busy).items()))])


def mean_rates(slots: Sequence[Mapping[_Key, float]]) -> Mapping[_Key, float]:
    """The mean of each rate. One that a slot lacks is 0 there."""
    if len(slots) == 1:
        return slots[0]
    keys = dict.fromkeys(key for slot in slots for key in slot)
    return {key: fmean([slot.get(key, 0) for slot in slots]) for key in keys}


def _hidden_exits(network: Network, mbps: Mapping[Pair, float]) -> HiddenExits | None:
    if not network.destinations:
        return None
    pairs = [(a, b) for a in network.routers for b in network.routers if a != b]
    exits = HiddenExits(network, mbps, frozenset(), pairs, frozenset())
    return exits if exits.other_readings else None
