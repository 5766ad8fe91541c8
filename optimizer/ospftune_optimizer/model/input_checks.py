"""The error for input that makes no sense, and the checks that the model's values share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TypeVar

import numpy as np

_Key = TypeVar("_Key", bound=Hashable)


class InputError(ValueError):
    """A network, route or limit makes no sense. The message names the cause."""


def check_name(kind: str, name: str) -> None:
    if not name or not name.isprintable():
        raise InputError(f"{kind} {name!r} must be printable text, and not empty")


def check_amount(what: str, amount: float) -> None:
    if not 0 <= amount < math.inf:
        raise bad_amount(what, amount)


def bad_amount(what: str, amount: float) -> InputError:
    return InputError(f"{what} must be finite and not negative, not {amount}")


def may_repeat(keys: Iterable[Hashable]) -> bool:
    """False only if all keys differ. For many keys it takes far less than `repeated`."""
    hashes = np.sort(np.fromiter(map(hash, keys), np.int64))
    return bool((hashes[1:] == hashes[:-1]).any())


def repeated(keys: Iterable[_Key]) -> list[_Key]:
    return [key for key, count in Counter(keys).items() if count > 1]
