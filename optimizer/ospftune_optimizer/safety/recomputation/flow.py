"""Where the traffic of some places goes, and what it puts on the arcs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...model.plan import Route
from .arrays import Floats, Ints, Mask, distinct, ranges, starts_of_runs
from .trees import Steps, Trees


class Flow:
    """The next hops from some places onward.

    Its nodes are the places that they reach, with the sources first. A router splits evenly, unless
    a hop choice holds. At an open tie it may take any of its tied next hops.
    """

    def __init__(self, trees: Trees, sources: Ints) -> None:
        self._trees = trees
        self._layout = trees.layout
        self._sources = sources
        is_reached = np.zeros(len(trees.distance), dtype=bool)
        places = [sources]
        parts: list[Steps] = []
        while not parts or len(places[-1]):
            is_reached[places[-1]] = True
            parts.append(trees.next_hops(places[-1]))
            heads = parts[-1].head
            places.append(distinct(heads[~is_reached[heads]]))
        self._places = np.concatenate(places)
        self._nodes = len(self._places)
        node = np.empty(len(trees.distance), dtype=np.int64)
        node[self._places] = np.arange(self._nodes)
        hops = Steps.joined(parts)
        self._tail, self._head, self._arc = node[hops.tail], node[hops.head], hops.arc
        self._fanout = np.bincount(self._tail, minlength=self._nodes)
        self._first_hop = self._fanout.cumsum() - self._fanout
        self._find_ties()

    def _find_ties(self) -> None:
        layout = self._layout
        self._fewest = layout.fewest_paths[self._places % layout.width]
        self._is_open: Mask = self._fanout > self._fewest
        self._weight, self._parts = np.ones(len(self._arc)), self._fanout[self._tail].astype(float)
        """A hop takes `weight / parts` of its router's traffic."""
        if not layout.hop_choices:
            return
        places = self._trees.in_layout(self._places)
        for node in layout.has_hop_choice[places].nonzero()[0].tolist():
            shares = layout.hop_choices[places[node]]
            hops = slice(self._first_hop[node], self._first_hop[node] + self._fanout[node])
            ids = [layout.ids[arc] for arc in self._arc[hops]]
            if shares.keys() == set(ids):
                self._weight[hops], self._parts[hops] = [shares[arc_id] for arc_id in ids], 1
                self._is_open[node] = False

    @cached_property
    def _waves(self) -> list[Ints]:
        """All hops. Those from a node are in one wave, after the waves of all hops to it."""
        waiting = np.bincount(self._head, minlength=self._nodes)
        ready = (waiting == 0).nonzero()[0]
        waves = []
        while len(hops := ranges(self._first_hop[ready], self._fanout[ready])[1]):
            waves.append(hops)
            heads = self._head[hops]
            np.subtract.at(waiting, heads, 1)
            ready = distinct(heads[waiting[heads] == 0])
        return waves

    @property
    def open_ties(self) -> Ints:
        """The places at which this flow meets an open tie."""
        return self._places[self._is_open]

    def loads(self, least: bool = False, variants: int = 1, only: Mask | None = None) -> Floats:
        """By matrix, variant and arc, the most that the sources' traffic can load, or the least.

        With `only`, the figures of all other arcs lack what is behind open ties, which is quicker.
        """
        trees, layout = self._trees, self._layout
        arcs, size = len(layout.arcs), len(layout.arcs) * variants
        offset = trees.variant[self._places // layout.width] * arcs
        offered = layout.traffic[:, trees.in_layout(self._sources)]
        bins = offset[self._tail] + self._arc
        loads = np.zeros((len(offered), size))
        has_open_ties = self._is_open.any()
        if has_open_ties:
            tie, arc, fraction = self._fractions(least, only)
        for matrix, mbps in enumerate(offered):
            at_node, on_hop = self._carry(mbps)
            loads[matrix] = np.bincount(bins, on_hop, size)
            if has_open_ties:
                loads[matrix] += np.bincount(offset[tie] + arc, at_node[tie] * fraction, size)
        return loads.reshape(len(offered), -1, arcs)

    def passing(self) -> Floats:
        """By matrix and place, the traffic that passes there and has met no open tie before."""
        offered = self._layout.traffic[:, self._trees.in_layout(self._sources)]
        passing = np.zeros((len(offered), len(self._trees.distance)))
        for matrix, mbps in enumerate(offered):
            passing[matrix, self._places] = self._carry(mbps)[0]
        return passing

    def _carry(self, offered: Floats) -> tuple[Floats, Floats]:
        """The traffic at each node and on each hop, up to the first open tie on its way."""
        at_node, on_hop = np.zeros(self._nodes), np.zeros(len(self._arc))
        at_node[: len(offered)] = offered
        weight = self._weight * ~self._is_open[self._tail]
        for hops in self._waves:
            on_hop[hops] = mbps = at_node[self._tail[hops]] * weight[hops] / self._parts[hops]
            np.add.at(at_node, self._head[hops], mbps)
        return at_node, on_hop

    def _fractions(self, least: bool, only: Mask | None) -> tuple[Ints, Ints, Floats]:
        """Open ties, arcs, and the extreme fraction of the tie's traffic that crosses the arc.

        For one arc, the same choices are the worst for every source, so one pass back from the
        targets is exact.
        """
        is_needed = self._is_open.copy()
        for hops in self._waves:
            is_needed[self._head[hops[is_needed[self._tail[hops]]]]] = True
        # The entries of a node that is done are `count` from `first` on, in the three arrays.
        first, count = np.zeros((2, self._nodes), dtype=np.int64)
        nodes, arcs, fractions = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        for wave in reversed(self._waves):
            if not len(hops := wave[is_needed[self._tail[wave]]]):
                continue
            owner, onward = ranges(first[self._head[hops]], count[self._head[hops]])
            own = hops if only is None else hops[only[self._arc[hops]]]
            node, arc, fraction = self._combined(
                np.concatenate([own, hops[owner]]),
                np.concatenate([self._arc[own], arcs[onward]]),
                np.concatenate([np.ones(len(own)), fractions[onward]]),
                least,
            )
            starts = starts_of_runs(node).nonzero()[0]
            first[node[starts]] = len(nodes) + starts
            np.add.at(count, node, 1)
            nodes, arcs = np.concatenate([nodes, node]), np.concatenate([arcs, arc])
            fractions = np.concatenate([fractions, fraction])
        at_tie = self._is_open[nodes]
        return nodes[at_tie], arcs[at_tie], fractions[at_tie]

    def _combined(
        self, hop: Ints, arc: Ints, fraction: Floats, least: bool
    ) -> tuple[Ints, Ints, Floats]:
        """From the fractions of hops' traffic that cross arcs, those of their nodes' traffic."""
        key = self._tail[hop] * len(self._layout.arcs) + arc
        order = np.lexsort((-fraction, key))
        hop, arc, fraction = hop[order], arc[order], fraction[order]
        node = self._tail[hop]
        is_start = starts_of_runs(key[order])
        starts = is_start.nonzero()[0]
        rank = np.arange(len(hop)) - starts[is_start.cumsum() - 1]
        # The hops that never lead to the arc have no entry. They would rank last.
        fewest = self._fewest[node]
        is_taken = rank >= self._fanout[node] - fewest if least else rank < fewest
        share = np.where(
            self._is_open[node], is_taken / fewest, self._weight[hop] / self._parts[hop]
        )
        return node[starts], arc[starts], np.add.reduceat(share * fraction, starts)

    def routes(self) -> list[Route]:
        """The route of each source."""
        layout = self._layout
        arc_ms = np.array([arc.delay_ms for arc in layout.arcs], dtype=float)
        slowest_ms = np.zeros(self._nodes)
        links: list[tuple[str, ...]] = [()] * self._nodes
        for hops in reversed(self._waves):
            tails, heads, arcs = self._tail[hops], self._head[hops], self._arc[hops]
            np.maximum.at(slowest_ms, tails, arc_ms[arcs] + slowest_ms[heads])
            for tail, head, arc in zip(tails.tolist(), heads.tolist(), arcs.tolist(), strict=True):
                links[tail] += (layout.ids[arc], *links[head])
            for tail in distinct(tails[self._fanout[tails] > 1]).tolist():
                links[tail] = self._farthest_first(set(links[tail]), tail)
        sources = len(self._sources)
        return list(map(Route, links[:sources], slowest_ms[:sources].tolist()))

    def _farthest_first(self, ids: set[str], node: int) -> tuple[str, ...]:
        layout = self._layout
        arcs = np.array([layout.arc_number[arc_id] for arc_id in ids])
        tails = layout.tail[arcs]
        distance = self._trees.table[self._places[node] // layout.width, tails]
        return tuple(layout.ids[arc] for arc in arcs[np.lexsort((arcs, tails, -distance))].tolist())
