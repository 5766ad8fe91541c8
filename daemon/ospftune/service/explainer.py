"""Explains links for their pages, on the best snapshot that there is."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from ospftune_optimizer import Network
from ospftune_optimizer.solve.explanation import explain

from ..config import Config
from ..cycle.baseline import with_our_costs_undrained
from ..cycle.fresh_data import RECENT_CYCLES, require_usable
from ..errors import FailedError
from ..measure.window import PolledView
from ..outcome import NoActionError
from ..reports.link_page import Explained
from ..store import Store
from .background import KEPT, RETRY_S, Background, Computer

REUSE = 20
"""An explanation serves for a cycle, and for at least so many times as long as it took."""


@dataclass(frozen=True)
class _Answer:
    explained: Explained | str
    """Or why there is no explanation."""
    metrics: dict[str, int]
    """As the polls showed them when it was asked for."""
    good_until_s: float


class Explainer:
    """Keeps the latest explanations. One thread may use it at a time."""

    def __init__(
        self, store: Store, computer: Computer, clock: Callable[[], float], wait_s: float
    ) -> None:
        self._store, self._computer, self._clock = store, computer, clock
        self._background: Background[_Answer] = Background(wait_s)
        self._answers: dict[str, _Answer] = {}
        self._snapshot: tuple[Network, float] | None = None
        """The one in use, with its time. Only the background's jobs touch it."""

    def explained(self, link_id: str, view: PolledView, config: Config) -> Explained | str | None:
        """An explanation, or why there is none. While one is worked out: the last one, or None."""
        last = self._answers.get(link_id)
        if last and self._clock() < last.good_until_s and last.metrics == _metrics(view):
            return last.explained
        job = partial(self._work_out, link_id, view, config)
        answer = self._background.take(link_id, job)
        if answer and answer.good_until_s <= self._clock():  # An earlier visitor has left it.
            answer = self._background.take(link_id, job)
        if not answer:
            return last.explained if last else None
        self._answers.pop(link_id, None)
        self._answers = dict([*self._answers.items(), (link_id, answer)][-KEPT:])
        return answer.explained

    def _work_out(self, link_id: str, view: PolledView, config: Config) -> _Answer:
        began_s = time.monotonic()
        self._snapshot = self._best_snapshot(view, config)
        explained: Explained | str = "There is no snapshot of the traffic yet; see the status page."
        good_for_s = config.poll.interval_s
        if self._snapshot:
            network, taken_at = self._snapshot
            explained = "The last snapshot of the traffic does not have this link."
            if link_id in network.metrics:
                try:
                    explanation = self._computer.compute(explain, network, link_id)
                except FailedError as error:
                    why = f"It cannot be explained just now: {error}."
                    return _Answer(why, _metrics(view), self._clock() + RETRY_S)
                # The page shows the present doubts, and the whole matrix would only fill memory.
                bare = replace(network, demands=(), doubts=())
                explained = Explained(explanation, bare, taken_at)
                if network.metrics == _metrics(view):
                    good_for_s = config.trigger.interval_s
        good_for_s = max(good_for_s, REUSE * (time.monotonic() - began_s))
        return _Answer(explained, _metrics(view), self._clock() + good_for_s)

    def _best_snapshot(self, view: PolledView, config: Config) -> tuple[Network, float] | None:
        """The cycles' last one. While they take none, as in a pause, it takes one itself."""
        store, best = self._store, self._snapshot
        stored_at = store.snapshots.latest_taken_at()
        if stored_at and not (best and best[1] >= stored_at) and (net := store.snapshots.latest()):
            best = net, stored_at
        is_recent = best and store.now() - best[1] <= RECENT_CYCLES * config.trigger.interval_s
        if best and is_recent and best[0].metrics == _metrics(view):
            return best
        with suppress(NoActionError):
            require_usable(view, config.poll, self._clock())
            snapshot = view.snapshot(config, store.learnt.load())
            return with_our_costs_undrained(store, snapshot).network, store.now()
        return best


def _metrics(view: PolledView) -> dict[str, int]:
    return view.topology.metrics if view.topology else {}
