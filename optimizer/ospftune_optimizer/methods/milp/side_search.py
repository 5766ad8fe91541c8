"""Looks for better designs on a second thread, while a solver is at a proof that takes long.

Where the search has missed the optimum, there is no proof to find, and on a large network the
solver does not find the better design either. One that meets the bound needs no proof at all.
"""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import TYPE_CHECKING, Self

from ...routing.ecmp import Routing
from ...routing.graph import Ints
from ..incumbent import Incumbent

if TYPE_CHECKING:
    from ..search.breakout import Breakout

HEAD_START_S = 10.0
"""How long the solver has the processor to itself. Most proofs take less."""
LEAST_TIME_S = 10.0
"""With less time left it does not begin: compiling takes some seconds, and cannot be stopped."""


class SideSearch:
    """A context in which `poll` keeps the breakout search going, and takes its results.

    It does nothing if there is no design to begin with, as in a cold start.
    """

    def __init__(self, incumbent: Incumbent, seed: int) -> None:
        self._incumbent = incumbent
        self._seed = seed
        self._start = incumbent.best
        self._begins_s = time.monotonic() + HEAD_START_S
        self._executor = ThreadPoolExecutor(1, "breakout")
        self._halt = Event()
        self._breakout: Breakout | None = None
        self._finding: Future[Ints | None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._halt.set()
        self._executor.shutdown()
        if self._finding:
            self._offer(self._finding.result())

    def poll(self) -> None:
        """Offer the incumbent what has been found, and ask for something better still."""
        incumbent = self._incumbent
        if self._finding is None:
            if not self._begins_s <= time.monotonic() <= incumbent.budget.deadline() - LEAST_TIME_S:
                return
        elif self._finding.done():
            self._offer(self._finding.result())
        else:
            return
        if self._start and not incumbent.is_settled:
            self._finding = self._executor.submit(self._find, self._start, incumbent.ceiling)

    def _offer(self, metrics: Ints | None) -> None:
        if metrics is not None:
            self._incumbent.offer(Routing(self._incumbent.problem.graph, metrics))

    def _find(self, start: Routing, ceiling: float) -> Ints | None:
        """The second thread's work. It leaves the incumbent and the budget to the first."""
        from ..search.breakout import Breakout  # numba is slow to load.

        if self._breakout is None:
            self._breakout = Breakout(self._incumbent.problem, start.metrics, self._seed)
        return self._breakout.find(ceiling, self._halt)
