"""Tells heat that will last from a spike, which would be gone before a push has ended."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..model.network import Network
from ..model.past_traffic import PastTraffic
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Mask
from .past_loads import PastLoads, Rates

SPIKE_S = 450
"""Heat that has lasted less may always be a spike. It is about what a search and a push take."""
LONGEST_SPIKE_S = 1200
"""Heat that has lasted so long is never taken for one."""
_DAY_S = 86_400
_AROUND_S = 1800


def without_spikes(mbps: Rates) -> Rates:
    """Each rate as the median of itself and its two neighbours in time. A lasting step stays."""
    if len(mbps) < 3:
        return mbps
    earlier, middle, later = mbps[:-2], mbps[1:-1], mbps[2:]
    medians = np.clip(middle, np.minimum(earlier, later), np.maximum(earlier, later))
    return np.concatenate([medians[:1], medians, medians[-1:]])


def patience_s(
    network: Network, past: PastTraffic, links: Collection[str], threshold: float, hot_for_s: float
) -> float:
    """For how long one of these links must have been hot, for that to be likely to go on.

    It is 0 if the heat is no news: on today's routes, one would have been hot just before, as after
    a failure, or at this time of day. Otherwise it is as long as most of the network's spikes were.
    """
    graph = Graph(network, skip_idle=True)
    loads = PastLoads(Routing(graph, graph.metric), past)
    is_hot = (loads.routed(loads.mbps) + loads.background) / graph.capacity > threshold
    age_s = past.now_s - past.times
    theirs = is_hot[:, [graph.link_index[link] for link in links]]
    if _is_expected(theirs, age_s, hot_for_s):
        return 0.0
    spells_s = _spells_s(is_hot, past.times)
    waited_s = float(SPIKE_S)
    for length_s in np.unique(spells_s[(spells_s >= SPIKE_S) & (spells_s < LONGEST_SPIKE_S)]):
        reaching = spells_s[spells_s >= length_s]
        # One spell more that goes on, so that a single spike sets no rule.
        if (reaching > length_s + SPIKE_S).sum() + 1 >= (reaching <= length_s + SPIKE_S).sum():
            break
        waited_s = float(length_s) + 1
    return waited_s


def _is_expected(is_hot: Mask, age_s: Floats, hot_for_s: float) -> bool:
    """Whether some link is hot in most samples of the last half hour, or of the next a day ago."""
    ends_s = hot_for_s, _DAY_S - _AROUND_S, 7 * _DAY_S - _AROUND_S
    periods = (is_hot[(age_s >= end_s) & (age_s <= end_s + _AROUND_S)] for end_s in ends_s)
    return any((2 * period.sum(axis=0) > max(len(period), 1)).any() for period in periods)


def _spells_s(is_hot: Mask, times: Floats) -> Floats:
    """How long each spell of heat has lasted that is over, and that has a known beginning."""
    lengths_s = []
    for of_link in is_hot[:, is_hot.any(axis=0)].T:
        turns = np.flatnonzero(of_link[1:] != of_link[:-1])[int(of_link[0]) :]
        lengths_s += (times[turns[1::2]] - times[turns[:-1:2]]).tolist()
    return np.array(lengths_s)
