"""The rest after a search for failures that has given no plan.

Many a backbone has a failure that no metric helps. Unlike a hot link, that lasts for years, so it
must not cost a search in every cycle.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from ospftune_optimizer.safety.overloads import Overload, Place

from ..config import Config

FIRST_REST_S = 600
LONGEST_REST_S = 6 * 3600
GROWTH = 1.05
"""An overload that has grown by this factor is worth a new search at once."""


@dataclass(frozen=True)
class Circumstances:
    """What decides, beside the traffic, which plans there are."""

    config: Config
    metrics: Mapping[str, int]
    blocked: frozenset[str]
    """The links that plans may not change or load."""

    def is_like(self, other: Circumstances) -> bool:
        return (self.config, self.metrics) == (other.config, other.metrics)


@dataclass(frozen=True)
class Rest:
    """What the searches that were in vain have tried, and until when no other follows."""

    circumstances: Circumstances
    """With the links that were blocked in all of them."""
    tried: Mapping[Place, float]
    """The highest utilisation of each overload, by its place."""
    reason: str
    length_s: float
    until_s: float

    @classmethod
    def after(
        cls,
        earlier: Rest | None,
        now: Circumstances,
        overloads: Iterable[Overload],
        reason: str,
        now_s: float,
    ) -> Rest:
        """The rest after one more such search. It is twice as long as the last in a row."""
        tried, length_s = {}, float(FIRST_REST_S)
        if earlier and now.is_like(earlier.circumstances):
            tried, length_s = dict(earlier.tried), min(2 * earlier.length_s, LONGEST_REST_S)
            now = replace(now, blocked=now.blocked & earlier.circumstances.blocked)
        for overload in overloads:
            tried[overload.place] = max(overload.utilisation, tried.get(overload.place, 0))
        return cls(now, tried, reason, length_s, now_s + length_s)

    def covers(self, now: Circumstances, overloads: Iterable[Overload]) -> bool:
        """Whether a new search would have nothing new to go on."""
        then = self.circumstances
        if not now.is_like(then) or then.blocked - now.blocked:
            return False
        return all(each.utilisation <= GROWTH * self.tried.get(each.place, 0) for each in overloads)
