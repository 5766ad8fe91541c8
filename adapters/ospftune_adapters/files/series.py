"""Traffic matrices over time, in a form in which months of them fit into memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .demands_csv import Matrix

MAX_SLOTS = 200_000
"""The most matrices in a time series."""

Slot = tuple[float, Matrix]
"""A matrix with its time, in seconds since 1970."""


class _Packed(NamedTuple):
    time_s: float
    pairs: NDArray[np.int32]
    mbps: NDArray[np.float64]


class TrafficSeries(Sequence[Slot]):
    """Matrices with their times, oldest first. Each is unpacked when it is asked for."""

    def __init__(self, slots: Iterable[tuple[float, Mapping[Pair, float]]], scale: float = 1):
        numbers: dict[Pair, int] = {}
        self._slots: list[_Packed] = []
        for time_s, matrix in slots:
            if len(self._slots) == MAX_SLOTS:
                raise InputError(f"there are over {MAX_SLOTS:,} matrices; take a shorter time")
            pairs = np.array([numbers.setdefault(pair, len(numbers)) for pair in matrix], np.int32)
            with np.errstate(over="ignore"):
                mbps = scale * np.array(list(matrix.values()), float)
            if not np.isfinite(mbps).all():
                raise InputError(f"a demand is infinite at a scale of {scale:g}")
            self._slots.append(_Packed(time_s, pairs, mbps))
        self._slots.sort(key=lambda slot: slot.time_s)
        self._pairs = list(numbers)

    def __len__(self) -> int:
        return len(self._slots)

    @overload
    def __getitem__(self, index: int) -> Slot: ...

    @overload
    def __getitem__(self, index: slice) -> list[Slot]: ...

    def __getitem__(self, index: int | slice) -> Slot | list[Slot]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        time_s, numbers, mbps = self._slots[index]
        pairs = (self._pairs[number] for number in numbers.tolist())
        return time_s, dict(zip(pairs, mbps.tolist(), strict=True))
