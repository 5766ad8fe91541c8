"""Stands in for the routers: recorded traffic is measured, and a push takes effect at once."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ospftune_adapters.polling import Reading
from ospftune_adapters.push import (
    Cost,
    EntryState,
    Journal,
    LinkState,
    PushOutcome,
    PushResult,
    StepCheck,
    journal_entries,
)
from ospftune_optimizer import Link, Network, Plan
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.traffic.effects import PortLoad
from ospftune_optimizer.traffic.learning.learnt import Learnt

from ..config import Config
from ..measure.snapshot import Snapshot
from ..measure.view import View
from .counters import Counters, counters_of, mean_rates, with_estimate, with_traffic
from .routes import Routes


class Slot(NamedTuple):
    """What the routers have measured in one slot."""

    traffic: Mapping[Pair, float] | Counters
    """The matrix; or, where that is hidden, what an estimate is made from."""
    used: Mapping[str, float]
    reading: Reading


@dataclass(frozen=True, kw_only=True)
class RecordedView(View):
    """The view of a recording, in which each slot counts as one poll."""

    network: Network
    slots: tuple[Slot, ...]
    snapshots: dict[tuple[int, ...], Snapshot]
    """Those made since the last slot, by their slots: several stages ask for the same one."""

    @property
    def polls_in_window(self) -> int:
        return len(self.slots)

    def latest(self, polls: int) -> Self:
        return replace(self, slots=self.slots[-polls:], readings=self.readings[-polls:])

    def single_polls(self, polls: int) -> list[Self]:
        return [replace(self, slots=(each,), readings=()) for each in self.slots[-polls:]]

    def known_links(self, earlier: Network) -> Collection[Link]:
        return self.network.links

    def link_states(self) -> Mapping[str, LinkState]:
        return {
            link.id: LinkState(
                instance="",
                interface=link.interface or link.id,
                cost=Cost(link.metric, link.metric),
                capacity_mbps=link.capacity_mbps,
            )
            for link in self.network.links
        }

    def snapshot(self, config: Config, learnt: Learnt | None = None) -> Snapshot:
        if (key := tuple(map(id, self.slots))) not in self.snapshots:
            self.snapshots[key] = self._new_snapshot(learnt)
        return self.snapshots[key]

    def _new_snapshot(self, learnt: Learnt | None) -> Snapshot:
        by_slot = tuple(slot.used for slot in self.slots)
        bare = Snapshot(self.network, self.link_states(), mean_rates(by_slot), by_slot)
        traffic = [slot.traffic for slot in self.slots]
        if counters := [each for each in traffic if isinstance(each, Counters)]:
            return with_estimate(bare, counters, learnt)
        matrices = [each for each in traffic if not isinstance(each, Counters)]
        return replace(bare, network=with_traffic(self.network, mean_rates(matrices)))


class Recording:
    """A network that a cycle can measure and push to. It holds no traffic from the future.

    With `estimate`, its views hold only what the counters of interfaces would show.
    """

    def __init__(
        self, network: Network, window: int, start_s: float, *, estimate: bool = False
    ) -> None:
        self.network = network
        self.now_s = start_s
        self.metric_changes = 0
        self.window = window
        self._estimate = estimate
        self._routes = Routes(network)
        self._snapshots: dict[tuple[int, ...], Snapshot] = {}
        self._slots: tuple[Slot, ...] = ()
        self._matrices: tuple[Mapping[Pair, float], ...] = ()

    def clock(self) -> float:
        return self.now_s

    def measure(
        self,
        time_s: float,
        matrix: Mapping[Pair, float],
        after_gap: bool,
        began_s: float = math.inf,
    ) -> float:
        """Lets one slot pass, and returns its congestion."""
        network = self.network
        if self._routes.network is not network:
            self._routes = Routes(network)
        loads = self._routes.loads(self._routes.traffic(matrix))
        mbps, used = self._routes.by_id(loads), self._routes.utilisation(loads)
        ports = {k.id: PortLoad((k.id,), k.capacity_mbps, mbps[k.id]) for k in network.links}
        traffic = counters_of(network, matrix, mbps) if self._estimate else matrix
        earlier = () if after_gap else self._slots
        self._slots = (*earlier, Slot(traffic, used, Reading(ports, began_s)))[-self.window :]
        self._matrices = (*self._matrices, matrix)[-len(self._slots) :]
        self._snapshots = {}
        self.now_s = time_s
        return max(used.values())

    def true_matrix(self) -> Mapping[Pair, float]:
        """The mean of the window as it was last measured. No cycle gets to see this."""
        return mean_rates(self._matrices)

    def view(self) -> RecordedView:
        return RecordedView(
            poll_began_s=self.now_s,
            poll_ended_s=self.now_s,
            measured_at_s=self.now_s,
            network=self.network,
            slots=self._slots,
            snapshots=self._snapshots,
            readings=tuple(slot.reading for slot in self._slots),
        )

    def push(
        self,
        plan: Plan,
        network: Network,
        links: Mapping[str, LinkState],
        journal: Journal,
        *,
        automatic: Collection[str],
        check: StepCheck | None,
        is_return: bool,
        flapping: Collection[str],
    ) -> PushResult:
        for entry in journal_entries(plan, links, automatic):
            journal.add(replace(entry, state=EntryState.DONE))
        self._set_metrics(plan.metrics)
        return PushResult(PushOutcome.APPLIED)

    def roll_back(self, journal: Journal, network: Network, cause: str) -> PushResult:
        for entry in journal.steps_to_undo():
            journal.add(replace(entry, state=EntryState.DONE))
        self._set_metrics({link: cost.metric for link, cost in journal.costs.items()})
        return PushResult(PushOutcome.ROLLED_BACK, cause)

    def recover(self, plan: Plan, journal: Journal, network: Network, cause: str) -> PushResult:
        return self.roll_back(journal, network, cause)

    def _set_metrics(self, metrics: Mapping[str, int]) -> None:
        self.metric_changes += len(metrics.items() - self.network.metrics.items())
        self.network = self.network.with_metrics(metrics)
        self._slots, self._snapshots = (), {}
