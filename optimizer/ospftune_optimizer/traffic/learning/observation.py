"""One fit, as far as there is something to learn from it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...routing.graph import Floats, Ints, Mask
from .guess import shaped_by_volatility
from .learnt import Learnt


@dataclass(frozen=True, eq=False)
class Observation:
    """The counters' equations, and their solution.

    The unknowns are first the estimated demands, and then any at ties and in tunnels.
    """

    names: tuple[str, ...]
    """The routers and destinations."""
    places: Ints
    """Where each estimated demand is in a flattened array by destination and source."""
    counted: Mask
    """In such an array, the demands that are known."""
    counters: Sequence[Hashable]
    """A name for each equation, which stays from poll to poll."""
    is_edge: Mask
    rows: sparse.csr_array
    """By equation and unknown."""
    mbps: Floats
    """What each counter shows of the unknowns."""
    whole_mbps: Floats
    """The amount that each counter's error is a fraction of."""
    tolerances: Floats
    """Each equation's variance in the fit."""
    has_edge_totals: bool
    """Whether most routers' are measured."""
    gravity: Floats
    """For each estimated demand."""
    distances: Floats
    """As from `log_hops`."""
    amounts: Floats
    """The estimate of each unknown."""

    @property
    def has_unknown_paths(self) -> bool:
        return len(self.amounts) > len(self.places)

    @cached_property
    def demand_rows(self) -> sparse.csr_array:
        """The equations over all places of the array of demands, so that polls can be compared."""
        rows = self.rows[:, : len(self.places)] if self.has_unknown_paths else self.rows
        shape = len(self.counters), len(self.names) ** 2
        return sparse.csr_array((rows.data, self.places[rows.indices], rows.indptr), shape=shape)

    def as_array(self, by_unknown: Floats) -> Floats:
        """The values of the estimated demands by destination and source, and 0 for the others."""
        array = np.zeros(len(self.names) ** 2)
        array[self.places] = by_unknown[: len(self.places)]
        return array.reshape(len(self.names), -1)

    def by_demand(self, array: Floats) -> Floats:
        return array.ravel()[self.places]

    def guess_by(self, learnt: Learnt) -> Floats:
        """The first guess at each estimated demand."""
        gravity = self.as_array(self.gravity)
        shaped = shaped_by_volatility(
            gravity, self.distances, learnt, keep_totals=self.has_edge_totals
        )
        return self.by_demand(shaped * np.exp(learnt.offset))

    def has_demands_of(self, other: Observation) -> bool:
        """Whether both are about the same demands, and have counters for the same ones."""
        return self.names == other.names and np.array_equal(self.counted, other.counted)

    def numbers_in(self, other: Observation) -> Ints:
        """For each counter, its number in the other, or -1."""
        numbers = {counter: number for number, counter in enumerate(other.counters)}
        return np.array([numbers.get(counter, -1) for counter in self.counters], dtype=int)

    def only(self, numbers: Ints) -> Observation:
        """The same with just these counters."""
        if np.array_equal(numbers, np.arange(len(self.counters))):
            return self
        return replace(
            self,
            counters=[self.counters[number] for number in numbers],
            is_edge=self.is_edge[numbers],
            rows=self.rows[numbers],
            mbps=self.mbps[numbers],
            whole_mbps=self.whole_mbps[numbers],
            tolerances=self.tolerances[numbers],
        )
