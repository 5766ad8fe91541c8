"""The view of real routers: what their polls have shown, and the window that is averaged over."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from ospftune_adapters.polling import (
    Interval,
    Problem,
    Reading,
    Routes,
    Topology,
    interval_between,
    is_routed_alike,
    known_links,
    reading_of,
)
from ospftune_adapters.push import LinkState, link_states
from ospftune_optimizer import Link, Network
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.traffic.learning.learnt import Learnt

from ..config import Config
from ..config.schema import MAX_FLAPS
from .flaps import Flap, flapping
from .history import History, joined, window_of
from .snapshot import Snapshot, take_snapshot
from .view import View

FLAPS_KEPT = 10 * MAX_FLAPS
"""Enough for several links to flap at once."""


@dataclass(frozen=True, kw_only=True)
class PolledView(View):
    """The view of real routers. Each poll makes a new one from the one before."""

    topology: Topology | None = None
    routes: Routes | None = None
    """The topology's. If it has problems, they are those from before, unless a link has changed."""
    history: History = field(default_factory=History)
    window: tuple[Interval, ...] = ()
    """The intervals to average over, each with the counters that tell of today's routes."""
    links: Mapping[str, Link] | None = None
    """As of the last poll without problems."""
    flaps: tuple[Flap, ...] = ()
    file_matrix: Mapping[Pair, float] | None = None
    """From `traffic.file`, if that is needed."""

    @property
    def polls_in_window(self) -> int:
        return len(self.window)

    @property
    def has_counters_warming_up(self) -> bool:
        """Whether a link is measured in the window's last poll, but not in its first."""
        if not (self.window and (topology := self.topology)):
            return False
        first, last = (self.window[end].with_far_ends(topology).meters for end in (0, -1))
        return any(m in last and m not in first for port in topology.ports for m in port.meters)

    def latest(self, polls: int) -> Self:
        return replace(self, window=self.window[-polls:], readings=self.readings[-polls:])

    def single_polls(self, polls: int) -> list[Self]:
        return [replace(self, window=(each,), readings=()) for each in self.window[-polls:]]

    def known_links(self, earlier: Network) -> Collection[Link]:
        return known_links(self.topology, earlier).values() if self.topology else earlier.links

    def link_states(self) -> Mapping[str, LinkState]:
        return link_states(self.topology) if self.topology else {}

    @property
    def congestion(self) -> float | None:
        """The highest utilisation between the last two polls, if every link was measured."""
        topology = self.topology
        if topology is None or topology.problems:
            return None
        is_complete = self.utilisation.keys() == topology.metered_links
        return max(self.utilisation.values(), default=None) if is_complete else None

    @cached_property
    def shown_utilisation(self) -> Mapping[str, float]:
        """The last poll's, for people: without the spikes that slow replies can account for.

        A late reply makes one rate too low and the next too high, which the window evens out. So
        each figure moves towards the window's mean, by no more than its timing may be wrong.
        """
        shown, last, topology = dict(self.utilisation), self.history.last(), self.topology
        if not (last and topology and last.timing_error):
            return shown
        means = joined([Interval(each.meters) for each in self.window]).utilisation(topology)
        errors: dict[str, float] = {}
        for port in topology.ports:
            error = max(map(last.timing_error_of, port.meters.keys() & last.meters), default=0)
            errors |= {link: max(error, errors.get(link, 0)) for link in port.links}
        for link in shown.keys() & means.keys():
            used, error = shown[link], errors[link]
            highest = used / (1 - error) if error < 1 else math.inf
            shown[link] = min(max(means[link], used / (1 + error)), highest)
        return shown

    def snapshot(self, config: Config, learnt: Learnt | None = None) -> Snapshot:
        assert self.topology is not None
        unsteady = flapping(self.flaps, self.topology.links, self.poll_ended_s, config.trigger)
        return take_snapshot(
            config, self.topology, self.window, self.file_matrix, self.doubts, unsteady, learnt
        )

    def after_poll(
        self,
        topology: Topology,
        doubts: tuple[Problem, ...],
        began_s: float,
        ended_s: float,
        window_size: int,
    ) -> PolledView:
        """The next view. Its window is empty for as long as the routes are unknown or changing."""
        routes, history = self._routes_of(topology), self.history
        if (earlier := self.topology) and self.poll_began_s is not None:
            is_steady = self.routes is not None and self.routes.are_like(routes)
            previous = history.samples[-1].interval if is_steady and history.samples else None
            interval = interval_between(earlier, topology, previous)
            interval = replace(interval, began_s=self.poll_began_s)
            history = history.after(interval, routes if is_steady else None, window_size)
        before, since = history.intervals(routes)
        window = window_of(before, since, topology, window_size)
        last = history.last()
        return replace(
            self._noting_flap(topology, began_s),
            poll_began_s=began_s,
            poll_ended_s=ended_s,
            measured_at_s=began_s if window and not topology.problems else self.measured_at_s,
            problems=topology.problems,
            doubts=doubts,
            topology=topology,
            routes=routes,
            history=history,
            window=() if topology.problems else window,
            readings=self._readings_of(window, topology),
            utilisation=last.with_far_ends(topology).utilisation(topology) if last else {},
            file_matrix=None,
        )

    def _readings_of(self, window: Sequence[Interval], topology: Topology) -> tuple[Reading, ...]:
        """Most intervals were in the last window too, and read the same on the same ports."""
        earlier, known = self.topology, {}
        if earlier and (earlier.ports, earlier.far_ends) == (topology.ports, topology.far_ends):
            known = dict(zip(map(id, self.window), self.readings, strict=False))
        return tuple(known.get(id(each)) or reading_of(each, topology) for each in window)

    def _routes_of(self, topology: Topology) -> Routes:
        earlier = self.topology
        if topology.problems and earlier and self.routes and is_routed_alike(earlier, topology):
            return self.routes
        routes = Routes.of(topology)
        return self.routes if self.routes == routes else routes  # To save memory.

    def _noting_flap(self, topology: Topology, at_s: float) -> PolledView:
        if topology.problems:  # Links that cannot be seen have not gone.
            return self
        links, flaps = topology.links, self.flaps
        old = links if self.links is None else self.links
        resized = {
            k for k in old.keys() & links.keys() if old[k].capacity_mbps != links[k].capacity_mbps
        }
        if changed := resized | (links.keys() ^ old.keys()):
            when_up = tuple(links.get(link) or old[link] for link in sorted(changed))
            flaps = (*flaps, Flap(at_s, when_up))[-FLAPS_KEPT:]
        return replace(self, links=links, flaps=flaps)
