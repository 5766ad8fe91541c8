"""What a plan consists of."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from .doubt import Doubt
from .network import Link


def meets(congestion: float, lower_bound: float | None) -> bool:
    """Whether congestion is down to the bound, within a solver's tolerance."""
    return lower_bound is not None and congestion <= lower_bound * (1 + 1e-6)


@dataclass(frozen=True)
class Transient:
    """The worst that can occur while some routers of a group have committed, and others not."""

    congestion: float
    hottest_link: str
    loops: tuple[str, ...] = ()
    """The destinations towards which traffic can loop meanwhile."""


@dataclass(frozen=True)
class Step:
    """One router's commit, and the congestion once it, and the rest of its group, has taken effect.

    Steps that go out together form a group. Without `Limits.joint_steps`, each is a group alone.
    """

    router: str
    metrics: Mapping[str, int]
    congestion: float
    with_next: bool = False
    """It goes out together with the next step."""
    transient: Transient | None = None
    """Only the last step of a group of several has one."""


def _groups_of(steps: tuple[Step, ...]) -> tuple[tuple[Step, ...], ...]:
    starts = [index for index in range(len(steps)) if not index or not steps[index - 1].with_next]
    return tuple(steps[start:end] for start, end in pairwise([*starts, len(steps)]))


def commits_of(steps: Iterable[Step]) -> list[dict[str, int]]:
    """For each group of these steps, its new metrics by link id."""
    return [
        {link_id: metric for step in group for link_id, metric in step.metrics.items()}
        for group in _groups_of(tuple(steps))
    ]


@dataclass(frozen=True)
class Change:
    """A link, which carries today's metric, and its new metric."""

    link: Link
    metric: int


@dataclass(frozen=True)
class Route:
    """The links that carry a demand, source first, and its slowest path's delay.

    A route to a destination ends with the id of an exit.
    """

    links: tuple[str, ...]
    delay_ms: float


@dataclass(frozen=True)
class Move:
    """A demand whose route the plan changes."""

    source: str
    target: str
    mbps: float
    max_delay_ms: float | None
    old: Route
    new: Route


@dataclass(frozen=True)
class Failure:
    """The network without a link or a group of links, in both directions, or without a router."""

    name: str
    congestion: float
    hottest_link: str
    lost_mbps: float
    """The traffic that is left without a path."""


@dataclass(frozen=True)
class FailureCase:
    """A failure before and after a plan: of one shared-risk group, or the worst link or router."""

    is_group: bool
    before: Failure
    after: Failure
    is_router: bool = False

    @property
    def kind(self) -> Literal["link", "group", "router"]:
        """What fails."""
        return "router" if self.is_router else "group" if self.is_group else "link"


@dataclass(frozen=True)
class FailureRelief:
    """What a plan for failures achieves: the worst failure, apart from what it sets aside.

    It sets a link aside in one failure, if the link is hot there, is not lowered, and stays
    above all the rest. The intact network counts as a failure with an empty name.
    """

    before: Failure
    after: Failure
    set_aside: tuple[Failure, ...] = ()
    """Each failure that raises links which are set aside, with the hottest. The worst is first."""

    @property
    def gain(self) -> float:
        """The fall from `before` to `after`, as a fraction of the former."""
        before = self.before.congestion
        return 1 - self.after.congestion / before if before else 0.0


@dataclass(frozen=True)
class Hindsight:
    """What a plan would have done to the traffic that is remembered.

    Its figures leave out the links that no plan can help, which would hide the others.
    """

    times: tuple[float, ...]
    """Those of the past day's matrices, in seconds since 1970, oldest first. There may be gaps."""
    before: tuple[float, ...]
    """The congestion that each of them would have had with today's links and metrics."""
    after: tuple[float, ...]
    """Likewise, with the plan's metrics."""
    busy_before: float
    """The congestion to expect in the coming busy hours: a mean in which high values weigh most."""
    busy_after: float
    is_ahead: bool = False
    """The plan was made while no link was hot, for the sake of those hours."""
    ends_heat: bool = False
    """It cools all links after heat that has lasted, and would have added to no heat before."""
    new_peak: float = 0.0
    """A hot peak that it would have caused, and that is likely to come again. Such a plan is
    dropped, so a stored one has 0."""

    @property
    def gain(self) -> float:
        """The fall from `busy_before` to `busy_after`, as a fraction of the former."""
        return 1 - self.busy_after / self.busy_before if self.busy_before else 0.0


@dataclass(frozen=True)
class Plan:
    """New metrics, the steps that lead to them, and their effects.

    Only `validate` makes a new plan; a stored one is read back. With several matrices, a link's
    utilisation is its highest in any of them. The utilisations also have the exits with a capacity.
    """

    metrics: Mapping[str, int]
    changes: tuple[Change, ...]
    steps: tuple[Step, ...]
    moves: tuple[Move, ...]
    utilisation_before: Mapping[str, float]
    utilisation_after: Mapping[str, float]
    lower_bound: float | None = None
    """No metrics that keep the rules give less congestion, whatever the budgets."""
    advice: tuple[str, ...] = ()
    """Sentences on what keeps the plan from being better, and on what else a reviewer must know."""
    failures: tuple[FailureCase, ...] = ()
    traffic_source: str = ""
    """As in the network that it was made for."""
    method: str = ""
    """The method that found it: search, iterative or dp; or search+iterative if the iteration
    improved the search's plan. Empty if nothing changes, or if no method made it, as in a revert.
    """
    doubts: tuple[Doubt, ...] = ()
    """Those of the network that it was made for. A return to earlier costs heeds none."""
    set_aside: frozenset[str] = frozenset()
    """The ids of the links that are left out of the relieved figures, which they would hide.

    They are excluded, closed by a doubt, or hot and not lowered by the plan.
    """
    relieved_bound: float | None = None
    """Like `lower_bound`, for the links that are not set aside. None if no link is."""
    threshold: float | None = None
    """That of its limits. A return to earlier costs has none."""
    needs_capacity: Mapping[str, float] = field(default_factory=dict)
    """For each link that ends above the threshold, the Mbit/s of capacity that would end that.

    The hottest comes first. A closed link is left out, as its load is in doubt.
    """
    failure_relief: FailureRelief | None = None
    """Only a plan for failures has it."""
    hindsight: Hindsight | None = None
    """Only a plan that was judged on remembered traffic has it."""

    @property
    def groups(self) -> tuple[tuple[Step, ...], ...]:
        """The steps, with those that go out together in one group."""
        return _groups_of(self.steps)

    @property
    def commits(self) -> list[dict[str, int]]:
        """For each group of steps, its new metrics by link id."""
        return commits_of(self.steps)

    @property
    def relieved_links(self) -> set[str]:
        """The ids of the links that some demand leaves."""
        return {link for move in self.moves for link in set(move.old.links) - set(move.new.links)}

    @property
    def status(self) -> Literal["optimal", "feasible", "unchanged"]:
        """`unchanged` without changes, `optimal` at the lower bounds, and otherwise `feasible`."""
        if not self.changes:
            return "unchanged"
        if self.failure_relief:  # The bounds are on normal congestion.
            return "feasible"
        if self.set_aside and not meets(self.relieved_after, self.relieved_bound):
            return "feasible"
        return "optimal" if meets(self.congestion_after, self.lower_bound) else "feasible"

    @property
    def congestion_before(self) -> float:
        """The highest utilisation of any link today."""
        return max(self.utilisation_before.values())

    @property
    def congestion_after(self) -> float:
        """The highest utilisation of any link after the last step."""
        return max(self.utilisation_after.values())

    @property
    def relieved_before(self) -> float:
        """The highest utilisation today among the links that are not set aside."""
        return self._highest_relieved(self.utilisation_before)

    @property
    def relieved_after(self) -> float:
        """The highest utilisation after the last step among the links that are not set aside."""
        return self._highest_relieved(self.utilisation_after)

    def _highest_relieved(self, utilisation: Mapping[str, float]) -> float:
        return max((used for k, used in utilisation.items() if k not in self.set_aside), default=0)

    @property
    def gain(self) -> float:
        """The fall from `relieved_before` to `relieved_after`, as a fraction of the former."""
        before = self.relieved_before
        return 1 - self.relieved_after / before if before else 0.0
