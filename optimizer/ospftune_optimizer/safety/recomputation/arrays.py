"""Operations on arrays of indices, with which a walk takes one hop from many places at once."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Lists:
    """Lists of numbers, stored one after the other."""

    def __init__(self, lists: Sequence[Sequence[int]]) -> None:
        self._count = np.array([len(each) for each in lists], dtype=np.int64)
        self.first: Ints = np.append(0, self._count.cumsum())
        """Where each list starts, and then where the last one ends."""
        self.items: Ints = np.array([*chain.from_iterable(lists)], dtype=np.int64)

    def items_of(self, chosen: Ints) -> tuple[Ints, Ints]:
        """For each item of the chosen lists, its list's position in `chosen`, and the item."""
        owner, index = ranges(self.first[chosen], self._count[chosen])
        return owner, self.items[index]


def ranges(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """For each number in these ranges, the position of its range, and the number."""
    owner = np.arange(len(first)).repeat(count)
    return owner, np.arange(len(owner)) + (first + count - count.cumsum())[owner]


def distinct(numbers: Ints) -> Ints:
    """Each of the numbers once, in rising order. It is quicker than `np.unique`."""
    numbers = np.sort(numbers)
    return numbers[starts_of_runs(numbers)]


def starts_of_runs(numbers: Ints) -> Mask:
    """Where a number differs from the one before it."""
    is_start = np.empty(len(numbers), dtype=bool)
    is_start[:1] = True
    np.not_equal(numbers[1:], numbers[:-1], out=is_start[1:])
    return is_start
