"""The network with its measured traffic, averaged over some polls."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ospftune_adapters import traffic
from ospftune_adapters.topology import Topology
from ospftune_optimizer import Demand, Limits, Network, utilisation
from ospftune_optimizer.matrix import subtract_transit
from ospftune_optimizer.model import Pair


@dataclass(frozen=True)
class Snapshot:
    topology: Topology
    network: Network
    congestion_by_poll: tuple[float, ...]
    """Oldest first."""
    congestion: float
    """From the interface counters, over all the polls."""
    model_error: float
    """The largest gap between a link's measured utilisation and that of the routed matrix."""
    worst_modelled_link: str
    timing_error: float
    """The fraction by which a rate may be wrong because replies take time."""
    doubtful_demands: int
    """How many demands may be mere errors of measurement."""

    def within(self, limits: Limits) -> Limits:
        """The limits with Kfree scaled, so that doubtful demands do not enlarge the budget."""
        demands = len(self.network.active_demands)
        sure = max(1, demands - self.doubtful_demands)
        return replace(limits, kfree=limits.kfree * sure / max(1, demands))


def take_snapshot(
    topology: Topology,
    intervals: Sequence[traffic.Interval],
    delay_limits: Mapping[Pair, float],
    pinned: Collection[Pair],
) -> Snapshot:
    """Raises `InputError` if the counters show traffic that has no path."""
    whole = traffic.total(intervals)
    bare = Network(tuple(topology.poll.states), tuple(topology.links.values()))
    timing_error = whole.blur_s / min(whole.seconds.values())
    matrix = subtract_transit(bare, whole.forwarded_mbps(), timing_error)
    demands = (
        Demand(*pair, mbps, delay_limits.get(pair), pair in pinned)
        for pair, mbps in sorted(matrix.mbps.items())
    )
    network = replace(bare, demands=tuple(demands))
    measured = whole.utilisation(topology)
    gap = {link: abs(value - measured[link]) for link, value in utilisation(network).items()}
    worst = max(gap, key=gap.__getitem__)
    return Snapshot(
        topology,
        network,
        tuple(max(interval.utilisation(topology).values()) for interval in intervals),
        max(measured.values()),
        gap[worst],
        worst,
        timing_error,
        len(matrix.doubtful),
    )
