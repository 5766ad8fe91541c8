"""Where a change of metrics can loop, and how far one router's metrics can go before it does."""

from __future__ import annotations

from bisect import bisect_left

import networkx as nx
import numpy as np

from ..model.scenario import Loop
from ..routing.ecmp import Routing
from ..routing.graph import Ints
from ..routing.hops import Hops


def looping_destinations(before: Routing, after: Routing) -> Ints:
    """Those towards which some mix of old and new next hops forms a circle."""
    old, new = before.hops.mask, after.hops.mask
    rerouted = np.flatnonzero((old != new).any(axis=1))
    mixed = Hops(before.graph, old[rerouted] | new[rerouted])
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
    is_hop = before.hops.mask[destination] | after.hops.mask[destination]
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
    rises = direction.max() > 0
    low, high = (each.distance[rows] for each in ((start, end) if rises else (end, start)))

    def can_loop(gone: int) -> bool:
        # A path leaves a router only once, so its distance rises in step until a detour wins.
        distance = np.minimum(low + (gone if rises else length - gone), high)
        through = distance[:, graph.head] + start.metrics + direction * gone
        is_hop = (through == distance[:, graph.tail]) & np.isfinite(through)
        return Hops(graph, start.hops.mask[rows] | is_hop).has_cycle()

    # A longer shift only adds next hops to the mix, so it loops wherever a shorter one does.
    return 1 + bisect_left(range(2, length), True, key=can_loop)
