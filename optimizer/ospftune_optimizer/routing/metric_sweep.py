"""The loads under every value of one link's metric, without routing each value anew.

As one metric moves away from today's, a demand keeps its route up to some distance, its *gap*.
There it is tied, and beyond it has one other route for good: the shortest without the link if the
metric rises, and the shortest through it if the metric falls. So sums over the demands, in the
order of their gaps, give the loads. They are exact wherever nothing is tied.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..model.limits import TOLERANCE
from ..model.network import DRAINED
from .ecmp import Routing
from .graph import Floats, Ints


@dataclass(frozen=True)
class Sweep:
    """The values of a metric at which routes change, nearest first, and the loads they give."""

    metrics: Ints
    loads: Floats
    """By value and link, the highest in any matrix. At a tie, half is taken to move."""


@dataclass(frozen=True)
class _Switches:
    """The demands that one metric can move."""

    places: Ints
    gap: Floats
    fractions: csr_array
    """By demand and link, the route beyond the gap."""
    delay: Floats


def raising(today: Routing, link: int, matrices: Ints) -> Sweep:
    """The higher metrics of a link, up to the first that breaks a pin or a delay limit."""
    metrics = today.metrics.astype(float)
    metrics[link] = np.inf
    without = Routing(today.graph, metrics)
    places = np.flatnonzero(today.crossing(link) & np.isfinite(without.distance))
    gap = without.distance.ravel()[places] - today.distance.ravel()[places]
    switches = _Switches(places, gap, without.fractions(places), without.delay.ravel()[places])
    metric = int(today.metrics[link])
    distances, loads = _sweep(today, switches, DRAINED - 1 - metric, matrices)
    return Sweep(metric + distances, loads)


def lowering(today: Routing, link: int, matrices: Ints) -> Sweep:
    """Likewise, the lower metrics."""
    graph, metric = today.graph, int(today.metrics[link])
    all_places = np.flatnonzero(graph.active)
    gap = detour(today, link, all_places)
    places = all_places[gap < metric]
    target, source = np.divmod(places, graph.size)
    to_link, onward = graph.tail[link] * graph.size + source, target * graph.size + graph.head[link]
    count = len(places)
    parts = today.fractions(np.concatenate([to_link, onward]))
    on_link = csr_array(
        (np.ones(count), np.full(count, link), np.arange(count + 1)), (count, len(today.metrics))
    )
    delay = today.delay.ravel()[to_link] + graph.delay[link] + today.delay.ravel()[onward]
    switches = _Switches(places, gap[gap < metric], parts[:count] + on_link + parts[count:], delay)
    distances, loads = _sweep(today, switches, metric - 1, matrices)
    return Sweep(metric - distances, loads)


def detour(today: Routing, link: int, places: Ints) -> Floats:
    """How much longer than today's the shortest path through a link is, for these demands."""
    graph, distance = today.graph, today.distance
    target, source = np.divmod(places, graph.size)
    through = distance[graph.tail[link], source] + distance[target, graph.head[link]]
    return np.asarray(through + today.metrics[link] - distance[target, source])


def _sweep(today: Routing, switches: _Switches, most: int, matrices: Ints) -> tuple[Ints, Floats]:
    """The distances from today's metric that matter, up to `most`, and the loads at each."""
    graph, places, gap = today.graph, switches.places, switches.gap
    shift = switches.fractions - today.fractions(places)
    does_move = abs(shift).sum(axis=1) > TOLERANCE
    must_stay = graph.pinned.ravel()[places] | (
        switches.delay > today.delay_allowed.ravel()[places]
    )
    most = min(most, gap[does_move & must_stay].min(initial=np.inf) - 1)
    gaps = gap[does_move]
    distances = np.unique(np.concatenate([gaps, gaps + 1]))
    distances = distances[(distances >= 1) & (distances <= most)]

    # Half of a demand shifts at its gap, and half at the next distance.
    first = np.searchsorted(distances, gap), np.searchsorted(distances, gap + 1)
    rows, columns = np.concatenate(first), np.tile(np.arange(len(places)), 2)
    loads = np.zeros((len(distances), len(today.metrics)))
    for matrix in matrices:
        halves = np.tile(graph.traffic[matrix].ravel()[places] / 2, 2)
        shifted = csr_array((halves, (rows, columns)), shape=(len(distances) + 1, len(places)))
        steps = (shifted @ shift).toarray()[:-1]
        np.maximum(loads, today.loads[matrix] + steps.cumsum(axis=0), out=loads)
    return distances.astype(np.int64), loads
