"""The snapshot: the network with its measured traffic, which is all that a cycle plans on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ospftune_adapters.polling import Interval, Problem, ProblemKind, Topology, as_rates
from ospftune_adapters.push import LinkState, link_states
from ospftune_optimizer import Doubt, Limits, Network, Plan
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.safety.overloads import worsened_to
from ospftune_optimizer.traffic.alternatives import Alternatives
from ospftune_optimizer.traffic.learning.learnt import Learnt
from ospftune_optimizer.traffic.measurements import Load
from ospftune_optimizer.traffic.robustness import PLANNING_MATRICES, Verdict
from ospftune_optimizer.traffic.shared_ports import divide_ports
from ospftune_optimizer.traffic.unexplained import gaps, with_unexplained

from ..config import Config
from . import link_checks
from .bare_network import bare_network
from .doubts import confined
from .flaps import Flapping
from .history import joined
from .traffic_matrix import find_traffic


@dataclass(frozen=True)
class Snapshot:
    """The network and its mean traffic over some polls, and how far those can be trusted."""

    network: Network
    links: Mapping[str, LinkState]
    """What a push needs to know of each link."""
    used: Mapping[str, float]
    """The utilisation of each measured link, from the interface counters, over all the polls."""
    used_by_poll: tuple[Mapping[str, float], ...] = ()
    """Oldest first."""
    model_error: float = 0.0
    """The largest gap between a link's measured utilisation and that of the routed matrix."""
    doubts: Mapping[Doubt, ProblemKind] = field(default_factory=dict)
    """The network's doubts, each with its kind."""
    flapping: tuple[Flapping, ...] = ()
    doubtful_demands: int = 0
    """How many demands may be mere errors of measurement."""
    estimator: Alternatives | None = None
    """Present if any demand is estimated, or may be bound for whichever exit is nearest."""

    @property
    def congestion(self) -> float:
        """The highest measured utilisation."""
        return max(self.used.values(), default=0.0)

    @property
    def flapping_links(self) -> frozenset[str]:
        """The ids of the links that flap, whether they are up or down."""
        return frozenset(link.id for group in self.flapping for link in group.links)

    def steady_metrics(self, network: Network) -> dict[str, int]:
        """A network's metrics, but for the links that flap in this snapshot."""
        flapping = self.flapping_links
        return {link.id: link.metric for link in network.links if link.id not in flapping}

    def with_reduced_kfree(self, limits: Limits) -> Limits:
        """The limits, with Kfree a fraction of only those demands that are surely not noise."""
        demands = max(1, len(self.network.active_demands))
        sure = max(1, demands - self.doubtful_demands)
        return replace(limits, kfree=limits.kfree * sure / demands)

    def with_room_for_readings(self, limits: Limits) -> Limits:
        """A demand with two readings moves as two, so these limits let at least two move."""
        if not (limits.kfree and self.estimator and self.estimator.exits):
            return limits
        least = min(1, 2 / max(1, len(self.network.active_demands)))
        return replace(limits, kfree=max(limits.kfree, least))

    def moves_too_many(self, plan: Plan, limits: Limits) -> bool:
        """Whether a plan breaks Kfree, if both readings of a demand count as one."""
        exits = self.estimator.exits if self.estimator else None
        moved = {(move.source, move.target) for move in plan.moves}
        readings = exits.other_readings if exits else {}
        twice = [pair for pair in moved if moved.intersection(readings.get(pair, ()))]
        return len(moved) - len(twice) > limits.movable(len(self.network.active_demands))

    def with_alternatives(self, count: int = PLANNING_MATRICES, seed: int = 0) -> Network:
        """The network; for an estimate, with other matrices that fit, so a plan relies on none."""
        if not self.estimator:
            return self.network
        likeliest = {demand.pair: demand.mbps for demand in self.network.demands}
        others = self.estimator.spread(count, seed)
        return self.network.with_matrices([likeliest, *map(_non_zero, others)])

    def verdict_on(self, plan: Plan, matrices: int) -> Verdict | None:
        """For an estimate, how the plan fares in so many matrices that it was not made for."""
        if not self.estimator:
            return None
        return self.estimator.verdict_on(plan, self.network, matrices, seed=1)

    def failures_worsened_to(
        self, metrics: Mapping[str, int], limits: Limits, matrices: int
    ) -> list[float]:
        """`worsened_to` in the matrix and, for an estimate, in up to so many others after it."""
        likeliest = {demand.pair: demand.mbps for demand in self.network.demands}
        others = self.estimator.spread(matrices, seed=1) if self.estimator else []
        return worsened_to(self.network, metrics, [likeliest, *map(_non_zero, others)], limits)


def take_snapshot(
    config: Config,
    topology: Topology,
    window: Sequence[Interval],
    file_matrix: Mapping[Pair, float] | None = None,
    polled_doubts: Sequence[Problem] = (),
    flapping: tuple[Flapping, ...] = (),
    learnt: Learnt | None = None,
) -> Snapshot:
    """The snapshot of a window, in which each link has the load that its counter shows."""
    trigger = config.trigger
    disagreeing = link_checks.disagreeing_ends(topology, window, trigger.max_model_error)
    window = link_checks.as_measured(topology, window, disagreeing)
    whole = joined(window)
    bare = bare_network(config, topology)
    traffic = find_traffic(config, bare, topology, whole, file_matrix, learnt)

    mbps = as_rates(whole.meters)
    metered = [(port, meter) for port in topology.ports for meter in port.meters if meter in mbps]
    loads = [Load(port.meters[meter], mbps[meter]) for port, meter in metered]
    gaps_mbps = dict(
        zip((meter for _, meter in metered), gaps(traffic.network, loads), strict=True)
    )
    surpluses = [Load(port.meters[meter], max(gaps_mbps[meter], 0)) for port, meter in metered]
    network = with_unexplained(traffic.network, surpluses)
    errors = [abs(gaps_mbps[meter]) / port.capacity_mbps for port, meter in metered]

    problems = [
        *polled_doubts,
        *link_checks.flap_doubts(flapping, trigger),
        *link_checks.counter_doubts(topology, window, disagreeing, trigger.max_model_error),
    ]
    # Where the measurement itself is in doubt, a gap to the matrix says nothing more.
    places = {problem.place for problem in problems}
    against_matrix = link_checks.model_doubts(topology, gaps_mbps, trigger.max_model_error)
    problems += [problem for problem in against_matrix if problem.place not in places]
    doubts = confined(problems, network)

    ports = ((port.links, port.capacity_mbps) for port in topology.ports)
    return Snapshot(
        network=replace(divide_ports(network, ports), doubts=tuple(doubts)),
        links=link_states(topology),
        used=whole.utilisation(topology),
        used_by_poll=tuple(each.utilisation(topology) for each in window),
        model_error=max(errors, default=0.0),
        doubts=doubts,
        flapping=flapping,
        doubtful_demands=len(traffic.doubtful),
        estimator=traffic.alternatives,
    )


def _non_zero(matrix: Mapping[Pair, float]) -> dict[Pair, float]:
    return {pair: mbps for pair, mbps in matrix.items() if mbps}
