"""Next hops to every destination, as arrays."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .graph import Floats, Graph, Ints, Mask

_MANY_HOPS = 20_000
"""Beyond so many, putting the hops in order takes less than passing over all of them repeatedly."""


class Hops:
    """A set of links for each destination, with walks along all of them at once."""

    def __init__(self, graph: Graph, mask: Mask) -> None:
        self.graph = graph
        self.mask = mask
        self.shape = len(mask), graph.size
        destination, self.link = np.divmod(np.flatnonzero(mask), mask.shape[1])
        # Positions in a flattened [destination, router] array.
        self.tail = destination * graph.size + graph.tail[self.link]
        self.head = destination * graph.size + graph.head[self.link]

    def per_router(self, ends: Ints, weights: Floats | None = None) -> Floats:
        """Sum the hops' weights, or count the hops, at `ends`: either `tail` or `head`."""
        total = np.bincount(ends, weights, minlength=self.shape[0] * self.shape[1])
        return total.astype(float, copy=False).reshape(self.shape)

    @cached_property
    def waves(self) -> list[Ints]:
        """The hops that lie on or behind no loop, each in a later wave than all that lead to it."""
        waves = []
        waiting, tails, heads = np.arange(len(self.link)), self.tail, self.head
        while len(waiting):
            is_fed = np.zeros(self.shape[0] * self.shape[1], dtype=bool)
            is_fed[heads] = True
            must_wait = is_fed[tails]
            if len(rest := must_wait.nonzero()[0]) == len(waiting):
                break
            waves.append(waiting[~must_wait])
            waiting, tails, heads = waiting[rest], tails[rest], heads[rest]
        return waves

    def downstream(self, routers: Mask) -> Mask:
        """These routers, and all that they forward through."""
        return self._reachable(routers, self.tail, self.head, backwards=False)

    def upstream(self, routers: Mask) -> Mask:
        """These routers, and all that forward through them."""
        return self._reachable(routers, self.head, self.tail, backwards=True)

    def rerouted_from(self, other: Mask) -> Mask:
        """The routers whose traffic other links carry here than with the next hops `other`."""
        differs = np.zeros(self.shape, dtype=bool)
        differs.ravel()[Hops(self.graph, self.mask != other).tail] = True
        return self.upstream(differs)

    def has_cycle(self) -> bool:
        """Whether the links of any one destination form a loop."""
        count = self.shape[0] * self.shape[1]
        if count == 0:
            return False
        edges = csr_array((np.ones(len(self.link)), (self.tail, self.head)), shape=(count, count))
        return bool(connected_components(edges, connection="strong")[0] < count)

    def _reachable(self, start: Mask, origins: Ints, ends: Ints, backwards: bool) -> Mask:
        reached = start.flatten()
        if len(self.link) > _MANY_HOPS and reached.any():
            # One pass in order does all the work, unless there are loops.
            for wave in self.waves[::-1] if backwards else self.waves:
                reached[ends[wave[reached[origins[wave]]]]] = True
        while (step := reached[origins] & ~reached[ends]).any():
            reached[ends[step]] = True
        return reached.reshape(start.shape)
