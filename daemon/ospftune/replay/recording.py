"""Stands in for the routers: recorded traffic is measured, and a push takes effect at once."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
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
from ospftune_optimizer import Link, Network, Plan, utilisation
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.traffic.effects import PortLoad

from ..config import Config
from ..measure.snapshot import Snapshot
from ..measure.view import View


class Slot(NamedTuple):
    """One recorded matrix, and the loads that it caused."""

    matrix: Mapping[Pair, float]
    used: Mapping[str, float]
    reading: Reading


@dataclass(frozen=True, kw_only=True)
class RecordedView(View):
    """The view of a recording, in which each slot counts as one poll."""

    network: Network
    slots: tuple[Slot, ...]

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

    def snapshot(self, config: Config) -> Snapshot:
        pairs = dict.fromkeys(pair for slot in self.slots for pair in slot.matrix)
        mean = {pair: fmean([slot.matrix.get(pair, 0) for slot in self.slots]) for pair in pairs}
        network = self.network.with_matrices([mean])
        by_slot = tuple(slot.used for slot in self.slots)
        return Snapshot(network, self.link_states(), utilisation(network), by_slot)


class Recording:
    """A network that a cycle can measure and push to. It holds no traffic from the future."""

    def __init__(self, network: Network, window: int, start_s: float) -> None:
        self.network = network
        self.now_s = start_s
        self.metric_changes = 0
        self._window_size = window
        self._slots: tuple[Slot, ...] = ()

    def clock(self) -> float:
        return self.now_s

    def measure(self, time_s: float, matrix: Mapping[Pair, float], after_gap: bool) -> float:
        """Lets one slot pass, and returns its congestion."""
        used = utilisation(self.network.with_matrices([matrix]))
        congestion = max(used.values())
        loads = {
            link.id: PortLoad((link.id,), link.capacity_mbps, used[link.id] * link.capacity_mbps)
            for link in self.network.links
        }
        earlier = () if after_gap else self._slots
        self._slots = (*earlier, Slot(matrix, used, Reading(loads)))[-self._window_size :]
        self.now_s = time_s
        return congestion

    def view(self) -> RecordedView:
        return RecordedView(
            poll_began_s=self.now_s,
            poll_ended_s=self.now_s,
            measured_at_s=self.now_s,
            network=self.network,
            slots=self._slots,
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
        self._slots = ()
