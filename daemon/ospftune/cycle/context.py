"""What every stage of a cycle works with."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import ParamSpec, Protocol, TypeVar

from ospftune_adapters.push import Journal, LinkState, PushResult, StepCheck
from ospftune_optimizer import Network, Plan
from ospftune_optimizer.solve.by_history import Search

from ..config import Config
from ..export.prometheus import Metrics
from ..measure.snapshot import Snapshot
from ..measure.view import View
from ..stop import Stop
from ..store import Store
from .state import CycleState

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")

log = logging.getLogger(__name__)


class Routers(Protocol):
    """Where plans are pushed: the adapters' `Pusher`, which documents these, or a replay."""

    def push(
        self,
        plan: Plan,
        network: Network,
        links: Mapping[str, LinkState],
        journal: Journal,
        *,
        automatic: Collection[str],
        check: StepCheck | None,
        is_return: bool,
        flapping: Collection[str],
    ) -> PushResult: ...

    def roll_back(self, journal: Journal, network: Network, cause: str) -> PushResult: ...

    def recover(self, plan: Plan, journal: Journal, network: Network, cause: str) -> PushResult: ...


class Compute(Protocol):
    """Runs a long computation, in the daemon in another process, and returns its result."""

    def __call__(
        self,
        job: Callable[_Arguments, _Answer],
        /,
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Answer: ...


def compute_here(
    job: Callable[_Arguments, _Answer], /, *arguments: _Arguments.args, **options: _Arguments.kwargs
) -> _Answer:
    """Computes in the calling thread, for where no polling has to go on meanwhile."""
    return job(*arguments, **options)


@dataclass(frozen=True, kw_only=True)
class Context:
    """The cycle's settings, and its ways to the world."""

    config: Config
    state: CycleState
    store: Store
    metrics: Metrics
    latest_view: Callable[[], View]
    search: Search
    compute: Compute = compute_here
    routers: Routers
    show: Callable[[Plan, Snapshot], None]
    """Gets each plan that has passed every check, before anything is pushed."""
    announce: Callable[[str], None] = log.info
    """Gets a sentence when something begins that takes a while: a search, or a push."""
    stop: Stop
    clock: Callable[[], float] = time.monotonic
