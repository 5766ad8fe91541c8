"""What earlier polls have taught, as three numbers for each demand and a few for all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...routing.graph import Floats

FORGET_S = 4 * 86_400
"""In this time, all that is learnt fades to 1/e."""
STRENGTHS = np.linspace(0, 0.7, 8)
"""The powers of a demand's volatility that are tried as a factor on the gravity model."""
NEARLY_BEST = 1.05
"""The least strength is taken whose misfit is within this factor of the best."""
SCEPTICISM = 3
"""As if so many polls had shown that all strengths fit alike."""
NARROWEST = 0.5
"""However well volatility explains the loads, so much of the scatter stays."""
UNSTEADY = 0.25
"""The part of a demand's variance that is left once it is revealed, as it goes on changing."""
LEAST_ROOM_FOR_ABSENT = 16
MOST_LOGARITHM = 12


@dataclass(frozen=True, eq=False)
class Learnt:
    """Arrays are by destination and source, both in the order of `names`. 0 is no knowledge."""

    names: tuple[str, ...]
    volatility: Floats
    """The logarithm of how much more a demand's changes vary than its gravity would suggest."""
    offset: Floats
    """The logarithm of the factor by which fits have lately had to correct the first guess."""
    revealed: Floats
    """The share of the doubt about a demand that changes of routes have removed."""
    misfits: Floats
    """For each of `STRENGTHS`, how badly it has explained the loads, summed over the last polls."""
    levels: Floats
    """Logarithms of factors on the variances of all demands, links' counters and edge totals."""
    changes: float
    """From how many changes between polls the volatility is known."""
    at_s: float

    @classmethod
    def nothing(cls, at_s: float) -> Learnt:
        none = np.zeros((0, 0))
        return cls((), none, none, none, np.zeros(len(STRENGTHS)), np.zeros(3), 0, at_s)

    def faded(self, now_s: float) -> Learnt:
        """What is left of it at a later time. After a step back of the clock, that is all."""
        left = math.exp(-max(now_s - self.at_s, 0) / FORGET_S)
        fainter = self._with(self.names, [array * left for array in self.by_demand])
        return replace(
            fainter, misfits=self.misfits * left, changes=self.changes * left, at_s=now_s
        )

    def of(self, names: Sequence[str]) -> Learnt:
        """The same for just these routers and destinations, in this order."""
        if tuple(names) == self.names:
            return self
        index = {name: number for number, name in enumerate(self.names)}
        numbers = [index.get(name, len(index)) for name in names]
        cells = np.ix_(numbers, numbers)
        return self._with(names, [np.pad(array, (0, 1))[cells] for array in self.by_demand])

    def updated(self, part: Learnt) -> Learnt:
        """`part`, and what is known here of the names that it lacks and that were seen last."""
        present = set(part.names)
        absent = [name for name in self.names if name not in present]
        if not absent:
            return part
        size = len(part.names)
        whole = self.of((*part.names, *absent[: max(size // 4, LEAST_ROOM_FOR_ABSENT)]))
        arrays = np.array(whole.by_demand)
        arrays[:, :size, :size] = part.by_demand
        return part._with(whole.names, list(arrays))

    def _with(self, names: Sequence[str], by_demand: Sequence[Floats]) -> Learnt:
        volatility, offset, revealed = by_demand
        return replace(
            self, names=tuple(names), volatility=volatility, offset=offset, revealed=revealed
        )

    @property
    def by_demand(self) -> tuple[Floats, Floats, Floats]:
        return self.volatility, self.offset, self.revealed

    @property
    def is_sound(self) -> bool:
        """Whether every number is one that learning can have given."""
        logarithms = self.volatility, self.offset, self.levels
        return bool(
            (self.misfits.shape, self.levels.shape) == (STRENGTHS.shape, (3,))
            and all((np.abs(each) <= MOST_LOGARITHM).all() for each in logarithms)
            and ((self.revealed >= 0) & (self.revealed <= 1)).all()
            and all(0 <= number < math.inf for number in (*self.misfits, self.changes))
            and math.isfinite(self.at_s)
        )

    @property
    def strength(self) -> float:
        """How much a demand's volatility tells about its size, as far as the loads bear it out."""
        return float(STRENGTHS[self._choice])

    @property
    def narrowing(self) -> float:
        """The factor on the demands' scatter: by how much volatility has lessened the misfit."""
        misfits = self.misfits + SCEPTICISM
        return max(math.sqrt(misfits[self._choice] / misfits[0]), NARROWEST)

    @property
    def freedom(self) -> Floats:
        """The share of each demand's variance that no change of routes has removed."""
        return 1 - (1 - UNSTEADY) * self.revealed

    @property
    def _choice(self) -> int:
        misfits = self.misfits + SCEPTICISM
        return int(np.argmax(misfits <= NEARLY_BEST * misfits.min()))
