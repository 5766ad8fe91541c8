"""Where one router's new metrics can loop, and how far they can go before they do.

On some platforms each line that a person types takes effect at once. So any of the router's links
may have its old metric or its new one, and every other router may have seen any such state.
"""

from __future__ import annotations

from bisect import bisect_left

import networkx as nx
import numpy as np

from ..model.scenario import Loop
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints, Mask
from ..routing.hops import Hops


def looping_destinations(before: Routing, after: Routing) -> Ints:
    """Those towards which the next hops on the way between two routings can form a circle."""
    possible = _possible_hops(before, after)
    rerouted = np.flatnonzero((possible != before.hops.mask).any(axis=1))
    mixed = Hops(before.graph, possible[rerouted])
    is_caught = np.ones(len(mixed.link), dtype=bool)
    for wave in mixed.waves:
        is_caught[wave] = False
    return np.asarray(rerouted[np.unique(mixed.tail[is_caught] // before.graph.size)])


def a_loop(before: Routing, after: Routing) -> Loop | None:
    """One circle that can form between two routings, towards the destination with most traffic."""
    graph = before.graph
    if not len(looping := looping_destinations(before, after)):
        return None
    destination = looping[graph.demand[looping].sum(axis=1).argmax()]
    is_hop = _possible_hops(before, after)[destination]
    hops = zip(graph.tail[is_hop].tolist(), graph.head[is_hop].tolist(), strict=True)
    circle = nx.find_cycle(nx.DiGraph(hops))
    return Loop(graph.names[destination], tuple(graph.names[hop[0]] for hop in circle))


def longest_safe_shift(start: Routing, end: Routing, shift: Ints) -> int:
    """How far the metrics of `start` can go towards those of `end` in one step that cannot loop.

    They differ by `shift`, which is the same for some links of one router, and 0 for all others.
    The result is at least 1 (Francois, Shand and Bonaventure, 2007).
    """
    graph, length, direction = start.graph, int(abs(shift).max()), np.sign(shift)
    if not len(rows := looping_destinations(start, end)):
        return length
    at_start, at_end = start.distance[rows], end.distance[rows]

    def can_loop(gone: int) -> bool:
        # A path leaves a router only once, so its distance rises in step until a detour wins.
        if direction.max() > 0:
            low_metrics, low, high = start.metrics, at_start, np.minimum(at_start + gone, at_end)
        else:
            low_metrics = start.metrics + direction * gone
            low, high = np.minimum(at_end + length - gone, at_start), at_start
        hops = _is_short_enough(graph, low_metrics, low) | _is_short_enough(
            graph, low_metrics, high
        )
        return Hops(graph, hops).has_cycle()

    # A longer shift only adds next hops to the mix, so it loops wherever a shorter one does.
    return 1 + bisect_left(range(2, length), True, key=can_loop)


def _possible_hops(before: Routing, after: Routing) -> Mask:
    """By destination and link, whether it is a next hop under any mix of old and new metrics.

    Other routers only choose between the changed router and a detour, so they take no next hop
    that they do not take with all its metrics low, or all high. One of its own links has the best
    chance when it alone is low.
    """

    def routing(metrics: Ints) -> Routing:
        known = (each for each in (before, after) if np.array_equal(each.metrics, metrics))
        return next(known, None) or Routing(before.graph, metrics)

    low = routing(np.minimum(before.metrics, after.metrics))
    high = routing(np.maximum(before.metrics, after.metrics))
    return low.hops.mask | _is_short_enough(before.graph, low.metrics, high.distance)


def _is_short_enough(graph: Graph, metrics: Ints, distance: Floats) -> Mask:
    """By destination and link, whether the way over it is no longer than its router's distance."""
    through = distance[:, graph.head] + metrics
    return np.asarray((through <= distance[:, graph.tail]) & np.isfinite(through))
