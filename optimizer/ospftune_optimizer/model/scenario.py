"""A question of the kind "what if", and its answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .input_checks import InputError
from .network import DRAINED, Network
from .plan import Change, Move

MAX_SCALE = 1e6

PartKind = Literal["link", "router", "group"]


@dataclass(frozen=True)
class Part:
    """What can fail or be drained: a link in both directions, a router, or a shared-risk group."""

    kind: PartKind
    name: str
    """For a link, the id of either direction, or that of an exit."""

    def link_ids(self, network: Network) -> frozenset[str]:
        """The ids of its links and exits, in both directions. Raises `InputError` if unknown."""
        ways = [(way.id, way.source, way.target) for way in network.links]
        ways += [(way.id, way.source, way.target) for way in network.exit_links]
        if self.kind == "router" and self.name in network.routers:
            return frozenset(link_id for link_id, *ends in ways if self.name in ends)
        ids = []
        if self.kind == "group":
            ids = [link.id for link in network.links if self.name in link.risk_groups]
        elif self.kind == "link":
            ids = [link_id for link_id, *_ in ways if link_id == self.name]
        if not ids:
            raise InputError(f"there is no {self.kind} {self.name!r}")
        return frozenset([*ids, *(network.opposites.get(each, each) for each in ids)])


@dataclass(frozen=True)
class Scenario:
    """What differs from today. All of it holds at once."""

    metrics: Mapping[str, int] = field(default_factory=dict)
    """New metrics by link id, each for one direction."""
    failures: tuple[Part, ...] = ()
    drains: tuple[Part, ...] = ()
    scale: float = 1.0
    """The factor on every demand."""
    scales_background: bool = False
    """The factor applies to the links' background load too."""

    def __post_init__(self) -> None:
        if not 0 < self.scale <= MAX_SCALE:
            raise InputError(
                f"the scale must be above 0 and at most {MAX_SCALE:,.0f}, not {self.scale:g}"
            )
        for link_id, metric in self.metrics.items():
            if type(metric) is not int or not 1 <= metric <= DRAINED:
                raise InputError(
                    f"the metric of {link_id!r} must be a whole number from 1 to {DRAINED}, "
                    f"not {metric}"
                )


@dataclass(frozen=True)
class Loop:
    """Routers that can pass traffic round in a circle, while only some of them have converged."""

    target: str
    routers: tuple[str, ...]


@dataclass(frozen=True)
class Excess:
    """A link that carries more after a step than at either end, and more than it should.

    That is anything on a drained link, and on others what is over 100% or both ends' congestion.
    """

    link: str
    utilisation: float


@dataclass(frozen=True)
class ManualStep:
    """One router's commit, and the highest utilisation once it has taken effect."""

    router: str
    metrics: Mapping[str, int]
    congestion: float
    hottest_link: str | None
    """None if no link has any load."""
    excess: Excess | None = None
    """The highest, if no order was found without any."""
    avoids: Loop | None = None
    """What the router's final metrics could cause, were they set now. Only its first step says."""


@dataclass(frozen=True)
class LostDemand:
    """A demand that is left without a path."""

    source: str
    target: str
    mbps: float
    is_own: bool
    """It starts or ends at a router that has failed."""


@dataclass(frozen=True)
class LateDemand:
    """A demand whose slowest path takes longer than its limit allows."""

    source: str
    target: str
    mbps: float
    max_delay_ms: float
    old_delay_ms: float
    new_delay_ms: float
    is_new: bool
    """It keeps its limit today."""


@dataclass(frozen=True)
class StayingDemand:
    """A demand that still crosses a drained part, and how much of it does."""

    source: str
    target: str
    mbps: float
    has_other_path: bool
    """If so, that costs no less than the drain, as it has a link that is drained too."""


@dataclass(frozen=True)
class DrainResult:
    """What a part still carries once it is drained."""

    part: Part
    staying: tuple[StayingDemand, ...]
    background_mbps: float
    """Summed over its links."""
    own_mbps: float
    """The traffic that starts or ends at a drained router. It is no transit traffic."""

    @property
    def staying_mbps(self) -> float:
        return sum(demand.mbps for demand in self.staying)

    @property
    def is_empty(self) -> bool:
        return not self.staying and not self.background_mbps


@dataclass(frozen=True)
class Forecast:
    """Today's network beside that of a scenario, and the steps from one's metrics to the other's.

    Every rate is that of the scenario, and with several matrices the highest in any of them. The
    lists of demands have the largest first.
    """

    scenario: Scenario
    metrics: Mapping[str, int]
    changes: tuple[Change, ...]
    failed_links: frozenset[str]
    utilisation_before: Mapping[str, float]
    utilisation_after: Mapping[str, float]
    """A link that has failed has 0."""
    moves: tuple[Move, ...]
    """The demands that still have a path, on other links."""
    lost: tuple[LostDemand, ...]
    cut_off: tuple[str, ...]
    """The routers that the failures part from the others. Those that have failed are not listed."""
    cut_off_when_switched_off: tuple[str, ...]
    """Those that would follow if all that is drained were switched off."""
    late: tuple[LateDemand, ...]
    drains: tuple[DrainResult, ...]
    steps: tuple[ManualStep, ...]
    """None can loop, with the failures or without. Their loads are with failures and scale."""
    steps_back: tuple[ManualStep, ...]
    """Likewise, from the scenario's metrics to today's."""
    advice: tuple[str, ...]

    @property
    def congestion_before(self) -> float:
        return max(self.utilisation_before.values())

    @property
    def congestion_after(self) -> float:
        return max(self.utilisation_after.values())

    @property
    def moved_mbps(self) -> float:
        return float(sum(move.mbps for move in self.moves))

    @property
    def lost_mbps(self) -> float:
        return float(sum(demand.mbps for demand in self.lost))
