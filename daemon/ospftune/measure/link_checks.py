"""Checks each link's measurement: against its other end, the window, and the traffic matrix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ospftune_adapters.polling import (
    AtLink,
    Interval,
    Meter,
    Problem,
    ProblemKind,
    Topology,
    Volume,
)
from ospftune_adapters.remedy import Remedy
from ospftune_optimizer.model.plurals import numbered

from ..config.schema import TriggerSection
from .flaps import Flapping
from .history import joined

FRAMING = 0.12
"""By this fraction two ends may differ, as vendors count different headers."""
LEAST_SHARE_OF_POLLS = 0.5


def disagreeing_ends(
    topology: Topology, window: Sequence[Interval], max_error: float
) -> dict[Meter, tuple[float, float]]:
    """The senders' counters that their far ends contradict, each with the Mbit/s of the two."""
    found = {}
    for port in topology.ports:
        for near in port.meters.keys() & topology.far_ends.keys():
            far = topology.far_ends[near]
            both = [each.meters for each in window if near in each.meters and far in each.meters]
            if both:
                sent, received = (_mbps([meters[end] for meters in both]) for end in (near, far))
                allowed_mbps = max(max_error * port.capacity_mbps, FRAMING * max(sent, received))
                if abs(sent - received) > allowed_mbps:
                    found[near] = sent, received
    return found


def _mbps(volumes: Sequence[Volume]) -> float:
    return sum(each.megabits for each in volumes) / sum(each.seconds for each in volumes)


def as_measured(
    topology: Topology, window: Sequence[Interval], disagreeing: Mapping[Meter, tuple[float, float]]
) -> list[Interval]:
    """The window, in which a link's far end stands in where it alone has counted, or shows more."""
    too_low = {meter for meter, (sent, received) in disagreeing.items() if sent < received}
    return [
        replace(
            each, meters={meter: v for meter, v in each.meters.items() if meter not in too_low}
        ).with_far_ends(topology)
        for each in window
    ]


def counter_doubts(
    topology: Topology,
    window: Sequence[Interval],
    disagreeing: Mapping[Meter, tuple[float, float]],
    max_error: float,
) -> Iterator[Problem]:
    """The links whose load is not measured well enough."""
    whole = joined(window)
    for port in topology.ports:
        for meter in port.meters:
            polls = [number for number, each in enumerate(window) if meter in each.meters]
            remedy = None
            if meter in disagreeing:
                sent, received = (mbps / port.capacity_mbps for mbps in disagreeing[meter])
                kind, remedy = ProblemKind.COUNTERS_DISAGREE, Remedy.CHECK_COUNTERS
                text = f"{meter} counts {sent:.1%}, but its far end counts {received:.1%}"
            elif polls and polls[0] > 0 and len(polls) == len(window) - polls[0]:
                kind = ProblemKind.WARMING_UP
                text = (
                    f"since a change or reset, some links are measured over only {len(polls)} of "
                    f"{len(window)} polls; the next polls mend that"
                )
            elif len(polls) < LEAST_SHARE_OF_POLLS * len(window):
                kind, remedy = ProblemKind.COUNTERS_MISSED, Remedy.CHECK_COUNTERS
                of_all = numbered(len(window), "poll", "polls")
                text = (
                    f"{meter} is measured in {len(polls)} of {of_all}, as its counter "
                    "was reset or stood still, or its router did not answer"
                )
            elif (error := whole.timing_error_of(meter)) > max_error:
                kind, remedy = ProblemKind.SLOW_REPLIES, Remedy.LENGTHEN_WINDOW
                text = f"{meter.router}'s replies are so slow that rates may be off by {error:.0%}"
            else:
                continue
            yield from (Problem(kind, AtLink(link), text, remedy) for link in port.links)


def model_doubts(
    topology: Topology, gaps: Mapping[Meter, float], max_error: float
) -> Iterator[Problem]:
    """The links whose measured load is far from that of the matrix. `gaps` are in Mbit/s."""
    for port in topology.ports:
        for meter in (each for each in port.meters if each in gaps):
            gap = gaps[meter] / port.capacity_mbps
            if abs(gap) <= max_error:
                continue
            text = f"the traffic matrix does not explain the load on {meter}: it is "
            if gap < 0:
                kind, remedy = ProblemKind.MISEXPLAINED_LOAD, Remedy.CHECK_MATRIX
                text += f"too high by {-gap:.1%} of the capacity"
            else:
                kind, remedy = ProblemKind.UNEXPLAINED_LOAD, None
                text += f"too low by {gap:.1%} of the capacity, which counts as background"
            for link in port.meters[meter] or (str(meter),):
                yield Problem(kind, AtLink(link), text, remedy)


def flap_doubts(unsteady: Sequence[Flapping], trigger: TriggerSection) -> Iterator[Problem]:
    """The links that flap."""
    for links, changes in unsteady:
        times = numbered(changes, "time", "times")
        text = f"{links[0].id} has gone or come {times} in {trigger.flap_window_s:g} s"
        for link in links:
            yield Problem(ProblemKind.FLAPPING, AtLink(link.id), text, Remedy.STEADY_LINK)
