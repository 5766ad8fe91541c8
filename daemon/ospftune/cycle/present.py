"""The network as it is best known just now, for the watch. Unlike a snapshot, it may have gaps."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

from ospftune_adapters.polling import mean_loads
from ospftune_optimizer import InputError, Network, utilisation
from ospftune_optimizer.routing.changed_links import on_links
from ospftune_optimizer.traffic.effects import PortLoads

from ..measure.snapshot import Snapshot
from ..measure.view import View
from . import baseline, fresh_data, learn
from .context import Context

POLLS_TO_GO_BACK = 2
"""So many polls after a change suffice to take our costs back. A new plan needs a whole window."""


@dataclass(frozen=True)
class Present:
    """The latest loads, with the links and the traffic matrix that go best with them.

    Each part is worked out only when it is asked for, since most cycles need few of them.
    """

    context: Context
    view: View

    @cached_property
    def polls(self) -> int:
        """Over how many polls the loads are measured: those since our last push, up to a limit.

        A port has fewer if something has changed its load since.
        """
        changed_at_s = self.context.state.routers_changed_at_s or -math.inf
        since = [reading for reading in self.view.readings if reading.began_s > changed_at_s]
        return min(len(since), self.context.config.trigger.sustained_polls)

    def polls_of(self, port: str) -> int:
        return sum(port in loads for loads in self._loads_by_poll)

    @property
    def is_measured(self) -> bool:
        """Whether there are loads that are good enough to go back on."""
        return self.polls >= self._least_polls

    @property
    def is_settled(self) -> bool:
        """Whether that also holds for every port that seems hot."""
        threshold = self.context.config.trigger.threshold
        seeming_hot = (name for name, load in self.loads.items() if load.utilisation > threshold)
        return all(self.polls_of(name) >= self._least_polls for name in seeming_hot)

    @property
    def _least_polls(self) -> int:
        return min(POLLS_TO_GO_BACK, self.context.config.trigger.sustained_polls)

    @cached_property
    def loads(self) -> PortLoads:
        return mean_loads(self._loads_by_poll)

    @cached_property
    def hot_ports(self) -> frozenset[str]:
        """The ports that are over the threshold on average, and in most of the polls.

        One is left out while it is no hotter than a plan for failures has meant it to be.
        """
        threshold = self.context.config.trigger.threshold
        polls_over = Counter(
            name
            for loads in self._loads_by_poll
            for name, load in loads.items()
            if load.utilisation > threshold
        )
        return frozenset(
            name
            for name, count in polls_over.items()
            if count > self.polls_of(name) / 2
            and self.polls_of(name) >= self._least_polls
            and self.loads[name].utilisation > threshold
            and not self._is_as_meant(name)
        )

    def _is_as_meant(self, port: str) -> bool:
        """Such a plan may load a link to spare another in a failure. To undo that is no relief."""
        load = self.loads[port]
        if not (meant := [self._meant[link] for link in load.links if link in self._meant]):
            return False
        return load.utilisation <= max(meant) + self.context.config.push.tolerance

    @cached_property
    def _meant(self) -> Mapping[str, float]:
        """The utilisation by link that was predicted for the last plan for failures in force."""
        if not self.context.config.plan.for_failures:
            return {}
        store = self.context.store
        plan_of = store.journals.last_plan_by_link()
        in_force = {plan_of[link] for link in store.journals.baseline() if link in plan_of}
        for plan_id in sorted(in_force, reverse=True):
            stored = store.plans.get(plan_id)
            if stored and stored.plan.failure_relief:
                return stored.plan.utilisation_after
        return {}

    @property
    def congestion(self) -> float:
        """The highest utilisation of any port that is measured."""
        return max((load.utilisation for load in self.loads.values()), default=0.0)

    @cached_property
    def snapshot(self) -> Snapshot:
        """A snapshot of the same polls, or else today's links with the last traffic matrix."""
        found = self._fresh or Snapshot(
            _scaled(self._last_traffic_on_known_links, self.loads),
            self.view.link_states(),
            {link: load.utilisation for load in self.loads.values() for link in load.links},
        )
        return baseline.with_our_costs_undrained(self.context.store, found)

    @property
    def is_counted_afresh(self) -> bool:
        """Whether the snapshot's demands are what the routers' counters show for these polls."""
        if not (fresh := self._fresh):
            return False
        return not fresh.estimator and "file" not in fresh.network.traffic_source

    @cached_property
    def _fresh(self) -> Snapshot | None:
        if self.polls and self.view.polls_in_window and not self.view.problems:
            learnt = learn.so_far(self.context)
            return self.view.latest(self.polls).snapshot(self.context.config, learnt)
        return None

    @cached_property
    def _loads_by_poll(self) -> list[PortLoads]:
        readings = self.view.latest(self.polls).readings if self.polls else ()
        return [reading.ports for reading in readings]

    @cached_property
    def _last_traffic_on_known_links(self) -> Network:
        context = self.context
        last = context.state.last_network or context.store.snapshots.latest()
        if last is None:
            raise InputError("no complete poll has shown the network yet")
        # A router that has fallen silent since may have got a cost from us in between.
        ours = {link: edit.new.metric for link, edit in context.store.journals.baseline().items()}
        return on_links(replace(last, doubts=()), self.view.known_links(last.with_metrics(ours)))


def look(context: Context) -> Present | None:
    """The present, or None if no recent poll has begun since routers were last changed."""
    view = fresh_data.recent_view(context)
    return Present(context, view) if view else None


def _scaled(network: Network, loads: PortLoads) -> Network:
    """An old matrix, brought to the level of today's traffic by the typical port."""
    used = utilisation(network)
    modelled = {link.id: used[link.id] * link.capacity_mbps for link in network.links}
    ratios = [
        load.mbps / mbps
        for load in loads.values()
        if (mbps := sum(modelled.get(link, 0) for link in load.links)) > 0.01 * load.capacity_mbps
    ]
    factor = median(ratios) if ratios else 1
    demands = (
        replace(d, mbps=d.mbps * factor, series_mbps=tuple(mbps * factor for mbps in d.series_mbps))
        for d in network.demands
    )
    return replace(network, demands=tuple(demands))
