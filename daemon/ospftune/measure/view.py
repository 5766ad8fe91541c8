"""What a cycle may know of the measurements, be they polled or recorded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

from ospftune_adapters.polling import Problem, Reading
from ospftune_adapters.push import LinkState
from ospftune_optimizer import Link, Network
from ospftune_optimizer.traffic.learning.learnt import Learnt

from ..config import Config
from .memory import Memory
from .snapshot import Snapshot


@dataclass(frozen=True, kw_only=True)
class View(ABC):
    """The state of the measurements after one poll. Times are on the monotonic clock."""

    poll_began_s: float | None = None
    """None before the first poll."""
    poll_ended_s: float
    measured_at_s: float
    """When the last poll began that added to the window; before that, the start."""
    problems: tuple[Problem, ...] = ()
    """What keeps the routes or the traffic from being known at all."""
    doubts: tuple[Problem, ...] = ()
    """What the last poll has found wrong at single routers, links and demands."""
    memory: Memory | None = None
    """What a daemon should know that starts after this poll."""
    readings: tuple[Reading, ...] = ()
    """The loads of the latest polls, as far as they tell of today's routes."""
    utilisation: Mapping[str, float] = field(default_factory=dict)
    """Between the last two polls, for each link that was measured. Empty in a replay."""

    @property
    @abstractmethod
    def polls_in_window(self) -> int:
        """Over how many polls the traffic is measured. A single counter may have fewer."""

    @abstractmethod
    def latest(self, polls: int) -> Self:
        """The same view, with only so many of the latest polls."""

    @abstractmethod
    def single_polls(self, polls: int) -> list[Self]:
        """For each of so many of the latest polls, the same view with that poll alone."""

    @abstractmethod
    def known_links(self, earlier: Network) -> Collection[Link]:
        """The links that the last poll showed, and those of `earlier` that it could not see."""

    @abstractmethod
    def link_states(self) -> Mapping[str, LinkState]:
        """What a push needs to know of each link that the last poll showed."""

    @abstractmethod
    def snapshot(self, config: Config, learnt: Learnt | None = None) -> Snapshot:
        """The network with the window's mean traffic. The window must not be empty.

        Demands that have to be estimated build on what is `learnt`.
        """
