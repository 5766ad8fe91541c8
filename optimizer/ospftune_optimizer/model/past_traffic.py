"""Traffic as it has been, kept apart from the links and metrics that carried it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from .network import Network, Pair

DAY_S = 86_400
_LARGEST_CODE = 2.0**15
"""The largest rate is stored as this, near the top of what 16 bits hold."""


@dataclass(frozen=True)
class Layout:
    """What the rates of a sample stand for: each target by each source, then links' background."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    links: tuple[str, ...]

    @property
    def cells(self) -> int:
        """How many of the rates are those of demands."""
        return len(self.sources) * len(self.targets)

    def places(self, pairs: Sequence[Pair], links: Sequence[str]) -> NDArray[np.int64]:
        """Where the rates of these pairs are, and then those of the links; -1 for any it lacks."""
        column = {source: number for number, source in enumerate(self.sources)}
        row = {target: number * len(column) for number, target in enumerate(self.targets)}
        link = {link_id: self.cells + number for number, link_id in enumerate(self.links)}
        of_pairs = (row[t] + column[s] if t in row and s in column else -1 for s, t in pairs)
        return np.array([*of_pairs, *(link.get(link_id, -1) for link_id in links)], dtype=np.int64)

    def pair(self, place: int) -> Pair:
        """The demand whose rate is at this place."""
        row, column = divmod(place, len(self.sources))
        return self.sources[column], self.targets[row]


@dataclass(frozen=True, eq=False)
class Sample:
    """The traffic at one time, in two bytes a rate. Each is within 0.05% of the one measured."""

    at_s: float
    layout: Layout
    unit_mbps: float
    codes: NDArray[np.float16]
    """The rates, in that unit."""

    @classmethod
    def of(cls, network: Network, at_s: float) -> Sample:
        """A network's demands, and its links' background."""
        columns, routers = network.demand_columns, len(network.routers)
        busy = np.union1d(np.arange(routers), columns.target)
        matrix = np.zeros((len(busy), routers))
        matrix[np.searchsorted(busy, columns.target), columns.source] = columns.mbps[0]
        background = {k.id: k.background_mbps for k in network.links if k.background_mbps}
        mbps = np.concatenate([matrix.ravel(), [*background.values()]])
        unit_mbps = float(mbps.max()) / _LARGEST_CODE or 1.0
        layout = Layout(network.routers, tuple(network.targets[n] for n in busy), (*background,))
        return cls(at_s, layout, unit_mbps, (mbps / unit_mbps).astype(np.float16))

    def matrix(self) -> dict[Pair, float]:
        """The demands that have traffic."""
        (places,) = self.codes[: self.layout.cells].nonzero()
        mbps = self.codes[places].astype(float) * self.unit_mbps
        return dict(zip(map(self.layout.pair, places.tolist()), mbps.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class PastTraffic:
    """Samples, oldest first, and the present time. All times are in seconds since 1970."""

    samples: tuple[Sample, ...]
    now_s: float

    @property
    def times(self) -> NDArray[np.float64]:
        """Those of the samples."""
        return np.array([sample.at_s for sample in self.samples])

    def aged(self, least_s: float, most_s: float) -> PastTraffic:
        """Only the samples that are so many seconds old."""
        chosen = (each for each in self.samples if least_s <= self.now_s - each.at_s <= most_s)
        return PastTraffic(tuple(chosen), self.now_s)

    def rates(self, pairs: Sequence[Pair], links: Sequence[str]) -> NDArray[np.float32]:
        """By sample, the Mbit/s of these pairs, and then the background of these links."""
        mbps = np.zeros((len(self.samples), len(pairs) + len(links)), dtype=np.float32)
        of_pairs: dict[tuple[tuple[str, ...], ...], NDArray[np.int64]] = {}
        for row, sample in zip(mbps, self.samples, strict=True):
            layout = sample.layout
            if (key := (layout.sources, layout.targets)) not in of_pairs:
                of_pairs[key] = layout.places(pairs, ())
            places = of_pairs[key]
            if layout.links:
                places = np.concatenate([places, layout.places((), links)])
            row[: len(places)] = np.where(places < 0, 0, sample.codes[places])
            row *= sample.unit_mbps
        return mbps

    def busy_pairs(self) -> set[Pair]:
        """The pairs that have traffic in any sample."""
        found: set[Pair] = set()
        for _, alike in groupby(self.samples, lambda s: (s.layout.sources, s.layout.targets)):
            first, *others = alike
            layout = first.layout
            is_busy = first.codes[: layout.cells] != 0
            for sample in others:
                is_busy |= sample.codes[: layout.cells] != 0
            found.update(map(layout.pair, np.flatnonzero(is_busy).tolist()))
        return found

    def usual_demands(self) -> int:
        """How many pairs have traffic in the median sample."""
        counts = [np.count_nonzero(each.codes[: each.layout.cells]) for each in self.samples]
        return int(np.median(counts)) if counts else 0
