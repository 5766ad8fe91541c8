"""Demands as arrays, so that a million of them are read only once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class _Demand(Protocol):
    @property
    def mbps(self) -> float: ...

    @property
    def series_mbps(self) -> tuple[float, ...]: ...


@dataclass(frozen=True, eq=False)
class DemandColumns:
    """Each array has an entry for each demand, in their order. None may be written to."""

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    """Both are positions among the network's targets."""
    mbps: NDArray[np.float64]
    """By matrix and demand."""
    max_delay_ms: NDArray[np.float64]
    """Infinite where there is no limit."""
    pinned: NDArray[np.bool_]

    @classmethod
    def of(cls, demands: Sequence[_Demand], targets: Sequence[str], matrices: int) -> DemandColumns:
        """The columns of these demands."""
        count = len(demands)
        number = {name: number for number, name in enumerate(targets)}
        source, target = (
            np.fromiter(map(number.__getitem__, map(attrgetter(end), demands)), np.int64, count)
            for end in ("source", "target")
        )
        if matrices == 1:
            mbps = np.fromiter(map(attrgetter("mbps"), demands), float, count)[None]
        else:
            series = [each.series_mbps or (each.mbps,) * matrices for each in demands]
            mbps = np.array(series, dtype=float).reshape(count, matrices).T
        max_delay_ms = np.array([*map(attrgetter("max_delay_ms"), demands)], dtype=float)
        max_delay_ms[np.isnan(max_delay_ms)] = np.inf
        pinned = np.fromiter(map(attrgetter("pinned"), demands), bool, count)
        for column in source, target, mbps, max_delay_ms, pinned:
            column.flags.writeable = False
        return cls(source, target, mbps, max_delay_ms, pinned)
