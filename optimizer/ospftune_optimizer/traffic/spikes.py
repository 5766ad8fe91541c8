"""Tells heat that will last from a spike, which would be gone before a push has ended."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..model.network import Network
from ..model.past_traffic import DAY_S, PastTraffic
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints
from .past_loads import PastLoads, Rates

SPIKE_S = 450
"""Heat that has lasted less may be a spike. It is about what a search and a push take."""
BURST_SHARE = 0.05
"""A peak that takes less of a day is a burst, unless it recurs."""
_PERIOD_S = 1800
_Number = TypeVar("_Number", np.float32, np.float64)


def lasting_rates(mbps: Rates, age_s: Floats) -> Rates:
    """The rates without the spikes and bursts, which say nothing of the coming day."""
    return _without_bursts(without_spikes(mbps), (age_s // DAY_S).astype(int))


def without_spikes(mbps: NDArray[_Number]) -> NDArray[_Number]:
    """Each rate as the median of itself and its two neighbours in time. A lasting step stays."""
    if len(mbps) < 3:
        return mbps.copy()
    earlier, middle, later = mbps[:-2], mbps[1:-1], mbps[2:]
    medians = np.clip(middle, np.minimum(earlier, later), np.maximum(earlier, later))
    return np.concatenate([medians[:1], medians, medians[-1:]])


def _without_bursts(mbps: Rates, days_ago: Ints) -> Rates:
    """Cuts each day's short peaks down to what the rate has reached on most days, in place."""
    days = np.split(mbps, np.flatnonzero(np.diff(days_ago)) + 1)
    peaks = np.sort([day.max(axis=0) for day in days], axis=0)
    recurring = peaks[(len(days) - 1) // 2] if len(days) > 1 else 0
    for day in days:
        lasting = np.quantile(day, 1 - BURST_SHARE, axis=0, method="higher")
        np.minimum(day, np.maximum(lasting, recurring), out=day)
    return mbps


def is_heat_expected(
    network: Network, past: PastTraffic, links: Collection[str], threshold: float, hot_for_s: float
) -> bool:
    """Whether it is no news that one of these links is hot, and so no spike.

    On today's routes it would have been hot for most of the half hour before, as after a failure,
    or of the coming half hour a day or a week ago.
    """
    graph = Graph(network, skip_idle=True)
    today, numbers = Routing(graph, graph.metric), [graph.link_index[link] for link in links]
    for end_s in hot_for_s, DAY_S - _PERIOD_S, 7 * DAY_S - _PERIOD_S:
        period = past.aged(end_s, end_s + _PERIOD_S)
        if period.samples:
            loads = PastLoads(today, period)
            used = (loads.routed(loads.mbps) + loads.background) / graph.capacity
            if (np.mean(used[:, numbers] > threshold, axis=0) > 0.5).any():
                return True
    return False
