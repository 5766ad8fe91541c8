"""Turns counters into rates, through wraps and resets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ospftune_optimizer.model import Pair

from .topology import Topology

COUNTER_RANGE = 2**64
OCTETS_PER_MEGABIT = 125_000
IMPOSSIBLE_LOAD = 3
"""Times the capacity. Routers refresh counters in bursts, so a rate may seem somewhat too high."""


@dataclass(frozen=True)
class Interval:
    """The traffic between two polls. Routers with `problems` are left out."""

    seconds: Mapping[str, float]
    """By router: each is sampled at its own time."""
    blur_s: float
    """By how much any of those may be wrong."""
    sent_megabits: Mapping[str, float]
    """By link id."""
    forwarded_megabits: Mapping[Pair, float]
    """By router and destination router, transit included."""
    problems: tuple[str, ...]

    def utilisation(self, topology: Topology) -> dict[str, float]:
        return {
            link.id: self.sent_megabits[link.id] / self.seconds[link.source] / link.capacity_mbps
            for link in topology.links.values()
            if link.id in self.sent_megabits
        }

    def forwarded_mbps(self) -> dict[Pair, float]:
        return {
            pair: megabits / self.seconds[pair[0]]
            for pair, megabits in self.forwarded_megabits.items()
        }


class _ResetError(Exception):
    """How much was counted before a reset is lost, so the interval is of no use."""


def between(earlier: Topology, later: Topology) -> Interval:
    seconds, blur_s, problems = {}, 0.0, []
    sent: dict[str, float] = {}
    forwarded: dict[Pair, float] = defaultdict(float)
    egress = later.poll.egress
    links_of = defaultdict(list)
    for link in later.links.values():
        links_of[link.source].append(link)
    for router, new in later.poll.states.items():
        old = earlier.poll.states.get(router)
        if old is None:
            continue
        elapsed_s, doubt_s = new.sampled.since(old.sampled)
        if elapsed_s <= 0:
            continue
        links = [link for link in links_of[router] if link.id in earlier.links]
        total_megabits = sum(link.capacity_mbps for link in links_of[router]) * elapsed_s
        try:
            on_links = {}
            for link in links:
                before, after = earlier.adjacencies[link.id], later.adjacencies[link.id]
                if before.counting_since != after.counting_since:
                    raise _ResetError
                on_links[link.id] = _megabits(
                    before.sent_octets or 0, after.sent_octets or 0, link.capacity_mbps * elapsed_s
                )
            to_prefixes = {
                prefix: _megabits(old.forwarded_octets[prefix], octets, total_megabits)
                for prefix, octets in new.forwarded_octets.items()
                if prefix in old.forwarded_octets and egress.get(prefix, router) != router
            }
        except _ResetError:
            problems.append(f"{router}: its counters were reset, or rose faster than its links")
            continue
        seconds[router], blur_s = elapsed_s, max(blur_s, doubt_s)
        sent |= on_links
        for prefix, megabits in to_prefixes.items():
            forwarded[router, egress[prefix]] += megabits
    return Interval(seconds, blur_s, sent, dict(forwarded), tuple(problems))


def missing_counters(topology: Topology) -> list[str]:
    """Traffic that no counter shows would move unseen, so every router must count every other."""
    egress = topology.poll.egress
    problems = []
    for router, state in topology.poll.states.items():
        counted = {egress.get(prefix) for prefix in state.forwarded_octets}
        if missing := sorted(set(egress.values()) - counted - {router}):
            problems.append(
                f"{router}: it has no prefix counter for traffic to {missing[0]}; check "
                "ospf.network_instance, and that it serves openconfig-aft-counters"
            )
    return problems


def total(intervals: Sequence[Interval]) -> Interval:
    """Consecutive intervals as one."""
    seconds: dict[str, float] = defaultdict(float)
    sent: dict[str, float] = defaultdict(float)
    forwarded: dict[Pair, float] = defaultdict(float)
    for interval in intervals:
        for router, elapsed_s in interval.seconds.items():
            seconds[router] += elapsed_s
        for link_id, megabits in interval.sent_megabits.items():
            sent[link_id] += megabits
        for pair, megabits in interval.forwarded_megabits.items():
            forwarded[pair] += megabits
    # Only the first and the last sample's time matter, so errors do not add up.
    blur_s = max(interval.blur_s for interval in intervals)
    return Interval(dict(seconds), blur_s, dict(sent), dict(forwarded), ())


def _megabits(before: int, after: int, capacity_megabits: float) -> float:
    """A counter that fell has wrapped if the links could carry it round, or else was reset."""
    megabits = (after - before) % COUNTER_RANGE / OCTETS_PER_MEGABIT
    if megabits > IMPOSSIBLE_LOAD * capacity_megabits:
        raise _ResetError
    return megabits
