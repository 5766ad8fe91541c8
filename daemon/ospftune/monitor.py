"""Polls, and keeps the window of measurements that everything else reads."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ospftune_adapters import traffic
from ospftune_adapters.poller import Poller
from ospftune_adapters.topology import Discovery, LinkOverride, Topology

from .config import Config
from .config.schema import MAX_FLAPS
from .snapshot import Snapshot, take_snapshot

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class View:
    """What is known after a poll. Times are on the monotonic clock."""

    polled_at_s: float
    measured_at_s: float
    """When the last poll began that measured the whole network."""
    topology: Topology | None = None
    problems: tuple[str, ...] = ()
    utilisation: Mapping[str, float] = field(default_factory=dict)
    """Since the poll before, for each link that both polls saw."""
    window: tuple[traffic.Interval, ...] = ()
    """The latest intervals in a row that are complete, and in which no route changed."""
    began_at_s: float = -math.inf
    flaps: tuple[tuple[float, str], ...] = ()
    """The latest polls that found links gone or come, each with one of those links."""
    known_links: frozenset[str] | None = None
    """As of the last poll that all routers answered."""

    @property
    def congestion(self) -> float | None:
        """Known only if every link was measured."""
        topology = self.topology
        if (
            topology is None
            or topology.problems
            or self.utilisation.keys() != topology.links.keys()
        ):
            return None
        return max(self.utilisation.values())


class Monitor:
    """`view` is replaced as a whole, so any thread may read it without waiting."""

    def __init__(
        self, config: Config, poller: Poller, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._poller, self._clock, self._window_size = poller, clock, config.poll.window
        self._delay_limits = {(d.source, d.target): d.max_delay_ms for d in config.delay_limits}
        self._pinned = {(demand.source, demand.target) for demand in config.pinned_demands}
        self._discovery = Discovery(
            {
                (link.router, link.interface): LinkOverride(
                    link.capacity_mbps, link.delay_ms, link.locked, tuple(link.risk_groups)
                )
                for link in config.links
            }
        )
        self._observing = threading.Lock()
        self.view = View(clock(), clock())

    def observe(self) -> Topology:
        """The topology now. The window is left alone."""
        with self._observing:
            return self._discovery.topology(self._poller.poll())

    def unaware_of(self, origin: str) -> Mapping[str, str | None]:
        return self._poller.unaware_of(origin)

    def poll(self) -> None:
        started_s, last = self._clock(), self.view
        topology = self.observe()
        problems = topology.problems or self._unusable(topology)
        utilisation: Mapping[str, float] = {}
        window: tuple[traffic.Interval, ...] = ()
        if last.topology:
            interval = traffic.between(last.topology, topology)
            utilisation = interval.utilisation(topology)
            problems = problems or interval.problems
            if not problems and not last.topology.problems and _alike(last.topology, topology):
                window = (*last.window, interval)[-self._window_size :]
        measured_at_s = started_s if window else last.measured_at_s
        known, flaps = last.known_links, last.flaps
        if not topology.poll.errors:
            known = frozenset(topology.links)
            if last.known_links is not None and (changed := known ^ last.known_links):
                flaps = (*flaps, (started_s, min(changed)))[-MAX_FLAPS:]
        self.view = View(
            self._clock(),
            measured_at_s,
            topology,
            problems,
            utilisation,
            window,
            started_s,
            flaps,
            known,
        )
        _log_changes(last.problems, problems)

    def snapshot(self, view: View) -> Snapshot:
        """Of a view whose window is not empty."""
        assert view.topology is not None
        return take_snapshot(view.topology, view.window, self._delay_limits, self._pinned)

    def _unusable(self, topology: Topology) -> tuple[str, ...]:
        if self._delay_limits and topology.without_delay:
            return tuple(
                f"delay_limits cannot be kept: {link} advertises no delay; set delay_ms under links"
                for link in topology.without_delay
            )
        return tuple(traffic.missing_counters(topology))


def _alike(earlier: Topology, later: Topology) -> bool:
    """Whether traffic was routed and counted in the same way at both polls."""

    def outline(topology: Topology) -> object:
        return (
            {link.id: (link.target, link.metric) for link in topology.links.values()},
            topology.poll.egress,
            {name: set(state.forwarded_octets) for name, state in topology.poll.states.items()},
        )

    return outline(earlier) == outline(later)


def _log_changes(before: Sequence[str], after: Sequence[str]) -> None:
    for problem in after:
        if problem not in before:
            log.warning("%s", problem)
    if before and not after:
        log.info("The data from all routers is complete again.")
