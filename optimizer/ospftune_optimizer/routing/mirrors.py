"""Finds the routers that mirror each other in parallel planes, from links and metrics alone."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations

import numpy as np
from networkx.utils import UnionFind

from ..model.limits import MAX_GROUP
from .graph import Graph, Ints

LEAST_LIKENESS = 0.6
"""The share of two routers' links that must have a counterpart. Real planes differ a little."""

_Mates = set[tuple[int, int]]


def mirrored_sites(graph: Graph) -> Ints:
    """For each router, the first of those that mirror it: itself, if none does.

    Two routers are mates if they are near each other, and most of their links lead at equal cost to
    one router, or to two that are mates in turn.
    """
    links: list[list[tuple[int, int]]] = [
        [(int(graph.head[link]), int(graph.metric[link])) for link in leaving]
        for leaving in graph.leaving
    ]
    mates = _near_pairs(links)
    while True:
        likeness = {pair: _likeness(links, *pair, mates) for pair in mates}
        alike = {pair for pair in mates if likeness[pair] >= LEAST_LIKENESS}
        if alike == mates:
            break
        mates = alike

    best: dict[int, float] = defaultdict(float)
    for pair in mates:
        for router in pair:
            best[router] = max(best[router], likeness[pair])
    sites: UnionFind[int] = UnionFind()
    for first, second in mates:
        if likeness[first, second] == best[first] == best[second]:
            sites.union(first, second)
    site = np.arange(graph.size)
    for routers in sites.to_sets():
        if len(routers) <= MAX_GROUP:
            site[list(routers)] = min(routers)
    return site


def _near_pairs(links: list[list[tuple[int, int]]]) -> _Mates:
    """The routers that are neighbours, or that a third one reaches at equal cost."""
    pairs = set()
    for router, own in enumerate(links):
        pairs |= {_ordered(router, head) for head, _ in own}
        pairs |= {_ordered(a[0], b[0]) for a, b in combinations(own, 2) if a[1] == b[1]}
    return {(first, second) for first, second in pairs if first != second}


def _likeness(links: list[list[tuple[int, int]]], first: int, second: int, mates: _Mates) -> float:
    """The share of their links with a counterpart. It is 0 unless they lead on into two planes."""
    unmatched = list(links[second])
    leads_apart = False
    # Links to one router are matched first, as those are certain.
    for head, metric in sorted(links[first], key=lambda link: link not in links[second]):
        fitting = [
            (other, cost)
            for other, cost in unmatched
            if cost == metric and (other == head or _ordered(head, other) in mates)
        ]
        if fitting:
            match = (head, metric) if (head, metric) in fitting else fitting[0]
            unmatched.remove(match)
            leads_apart |= match[0] != head and head != second
    matched = len(links[second]) - len(unmatched)
    return 2 * matched / (len(links[first]) + len(links[second])) if leads_apart else 0.0


def _ordered(first: int, second: int) -> tuple[int, int]:
    return min(first, second), max(first, second)
