"""Shortest paths to many targets at once.

Only distances are stored. An arc is a next hop where its length makes up the difference between
the distances at its ends. A place is a router in one tree: a position in the flattened table.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from .arrays import Floats, Ints, Mask, distinct, starts_of_runs
from .layout import Layout

FEW_ROUTERS = 15
"""Up to so many, SciPy takes longer to check its arguments than to find the distances."""


class Steps(NamedTuple):
    """Arcs within trees, each from one place to another."""

    tail: Ints
    head: Ints
    arc: Ints

    def where(self, chosen: Mask) -> Steps:
        """Some of them."""
        index = chosen.nonzero()[0]
        return Steps(self.tail[index], self.head[index], self.arc[index])

    @staticmethod
    def joined(parts: list[Steps]) -> Steps:
        """All of them, in their order."""
        return Steps(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Trees:
    """Each row is the tree of one target, in one variant of the network."""

    layout: Layout
    target: Ints
    variant: Ints
    lengths: Floats
    """By variant and arc. An arc that has failed is infinitely long."""
    distance: Floats
    """By place."""

    @classmethod
    def of(cls, layout: Layout, lengths: Floats, earlier: Trees | None = None) -> Trees:
        """The trees of all targets. Those that a change cannot affect are taken from `earlier`."""
        targets, routers = len(layout.number), layout.routers
        if earlier:
            table = earlier.table.copy()
            stale = earlier._affected_routers(lengths)
        else:
            table = np.full((targets, layout.width), np.inf)
            stale = np.arange(routers)
        table[stale, :routers] = _distances_to(stale, layout, lengths)
        if len(exits := layout.exits):
            by_exit = table[layout.tail[exits]] + lengths[exits, None]
            first_exits = starts_of_runs(layout.leads_to[exits]).nonzero()[0]
            table[routers:] = np.minimum.reduceat(by_exit, first_exits)
            table[routers:, routers] = 0
        variant = np.zeros(targets, dtype=np.int64)
        return cls(layout, np.arange(targets), variant, lengths[None], table.ravel())

    def _affected_routers(self, lengths: Floats) -> Ints:
        """The routers to which a changed link is, or may become, a next hop."""
        layout, (old,) = self.layout, self.lengths
        changed = (lengths != old).nonzero()[0]
        table = self.table[: layout.routers]
        through = table[:, layout.head[changed]] + np.minimum(old, lengths)[changed]
        return np.flatnonzero((through <= table[:, layout.tail[changed]]).any(axis=1))

    @property
    def table(self) -> Floats:
        """The distances by row and router."""
        return self.distance.reshape(-1, self.layout.width)

    def in_layout(self, places: Ints) -> Ints:
        """The same routers and targets, as places in the layout's tables."""
        row = places // self.layout.width
        return places + (self.target[row] - row) * self.layout.width

    def leaving(self, places: Ints) -> Steps:
        """All arcs from these places, in their order."""
        layout = self.layout
        lists = layout.list_at.ravel()[self.in_layout(places)]
        owner, arc = layout.leaving.items_of(lists)
        tail = places[owner]
        return Steps(tail, tail + (layout.head - layout.tail)[arc], arc)

    def entering(self, places: Ints) -> Steps:
        """All links to these places."""
        layout = self.layout
        owner, arc = layout.entering.items_of(places % layout.width)
        head = places[owner]
        return Steps(head + (layout.tail - layout.head)[arc], head, arc)

    def in_every_tree(self, arcs: Ints) -> Steps:
        """These arcs in each row, where they exist."""
        layout = self.layout
        is_link = layout.head[arcs] < layout.routers
        row, index = (is_link | (layout.leads_to[arcs] == self.target[:, None])).nonzero()
        arc = arcs[index]
        start = row * layout.width
        return Steps(start + layout.tail[arc], start + layout.head[arc], arc)

    def _distance_by(self, steps: Steps) -> Floats:
        if len(self.lengths) == 1:
            lengths: Floats = self.lengths[0][steps.arc]
        else:
            lengths = self.lengths[self.variant[steps.tail // self.layout.width], steps.arc]
        return lengths + self.distance[steps.head]

    def is_hop(self, steps: Steps) -> Mask:
        """Which of these lie on a shortest path."""
        distance = self._distance_by(steps)
        return np.asarray((distance == self.distance[steps.tail]) & (distance < np.inf))

    def next_hops(self, places: Ints) -> Steps:
        """The next hops of these places, in their order."""
        steps = self.leaving(places)
        return steps.where(self.is_hop(steps))

    def upstream(self, places: Ints) -> Ints:
        """These places and all that forward through them, in rising order."""
        is_found = np.zeros(len(self.distance), dtype=bool)
        while len(places):
            places = distinct(places)
            is_found[places] = True
            steps = self.entering(places)
            places = steps.tail[self.is_hop(steps)]
            places = places[~is_found[places]]
        return is_found.nonzero()[0]

    def rerouted_since(self, other: Trees) -> Ints:
        """The places whose traffic other arcs carry than in `other`, which has the same rows."""
        places = (self.distance != other.distance).nonzero()[0]
        arcs = (self.lengths[0] != other.lengths[0]).nonzero()[0]
        # An arc can become or cease to be a next hop only if one of its three numbers has changed.
        steps = Steps.joined(
            [self.leaving(places), self.entering(places), self.in_every_tree(arcs)]
        )
        return self.upstream(steps.tail[self.is_hop(steps) != other.is_hop(steps)])

    def lengthened(self, lengths: Floats, affected: Ints) -> Trees:
        """The trees once some arcs are longer. `affected` has all places that used those.

        It is Bellman and Ford's algorithm, from the places that keep their distance.
        """
        trees = replace(self, lengths=lengths, distance=self.distance.copy())
        trees.distance[affected] = np.inf
        steps = trees.leaving(affected)
        while len(steps.arc):
            distance = trees._distance_by(steps)
            shorter = (distance < trees.distance[steps.tail]).nonzero()[0]
            places = steps.tail[shorter]
            np.minimum.at(trees.distance, places, distance[shorter])
            steps = trees.entering(distinct(places))
        return trees


def targets_with_loops(layout: Layout, hops: Steps) -> list[str]:
    """The targets towards which some of these next hops form a circle."""
    places = distinct(hops.tail)
    number = np.full(len(layout.number) * layout.width, len(places), dtype=np.int32)
    number[places] = np.arange(len(places))  # All other places are one dead end.
    ends = number[hops.tail], number[hops.head]
    graph = csr_array((np.ones(len(hops.arc)), ends), shape=(len(places) + 1,) * 2)
    _, part = connected_components(graph, connection="strong")
    in_circle = places[np.bincount(part)[part[:-1]] > 1]
    return [layout.network.targets[row] for row in distinct(in_circle // layout.width)]


def _distances_to(targets: Ints, layout: Layout, lengths: Floats) -> Floats:
    """For each of these routers, the distance to it from every router."""
    if layout.routers > FEW_ROUTERS:
        return dijkstra(_reversed_links(layout, lengths), indices=targets)
    # The shortest ways of up to 1, 2, 4, ... links.
    links = layout.links
    table = np.where(np.eye(layout.routers), 0, np.inf)
    np.minimum.at(table, (layout.head[links], layout.tail[links]), lengths[links])
    for _ in range(layout.routers.bit_length()):
        table = (table[:, :, None] + table).min(axis=1)
    return table[targets]


def _reversed_links(layout: Layout, lengths: Floats) -> csr_array:
    """From each link's head to its tail. Of parallel links, only the shortest."""
    links, size = layout.links, layout.routers
    ends = layout.head[links] * size + layout.tail[links]
    order = np.lexsort((lengths[links], ends))
    kept = order[starts_of_runs(ends[order])]
    first = layout.head[kept].searchsorted(np.arange(size + 1)).astype(np.int32)
    columns = layout.tail[kept].astype(np.int32)
    return csr_array((lengths[kept], columns, first), shape=(size, size))
