"""The pages on the daemon's port: which path gives which, and what is kept between requests."""

from __future__ import annotations

import logging
import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from urllib.parse import parse_qsl

from ospftune_adapters.polling import AtLink
from ospftune_optimizer import Doubt, Network

from ..config.remedies import approve_command, describe
from ..cycle.fresh_data import STALE_AFTER_POLLS, outdated_snapshot_at
from ..cycle.windows import expires_at
from ..errors import FailedError
from ..export.prometheus import Status
from ..measure.monitor import Monitor
from ..reports.link_page import link_page
from ..reports.live_page import SLOWEST_REFRESH_S, Live
from ..reports.map_layout import Layout, place_routers
from ..reports.plan_page import Served, stored_review_page
from ..reports.present_links import PresentLinks
from ..reports.status_page import UnfinishedPlan, status_page
from ..stop import Stop
from ..store import Store
from ..store.plan_life import IN_PROGRESS, WAITING, PlanState
from ..store.plan_list import states_of_unfinished
from .background import RETRY_S, Background, Computer
from .explainer import Explainer

REUSE = 20
"""The status page serves for so many times as long as it took, however many screens show it."""
WAIT_S = 1.5
"""How long a request waits for a layout or an explanation. After that, its page asks again."""

log = logging.getLogger(__name__)


class Pages:
    """Draws the pages for any number of threads. Nothing here writes to the store.

    The status page never waits for another page. Those are drawn one at a time, and for at most
    half of the time.
    """

    def __init__(
        self,
        monitor: Monitor,
        store: Store,
        stop: Stop,
        status: Callable[[], Status],
        clock: Callable[[], float] = time.monotonic,
        wait_s: float = WAIT_S,
    ) -> None:
        self._monitor, self._store, self._clock = monitor, store, clock
        self._cycle_status = status
        self._layouts = _Layouts(computer := Computer(stop), clock, wait_s)
        self._explainer = Explainer(store, computer, clock, wait_s)
        self._status_lock, self._others_lock = threading.Lock(), threading.Lock()
        self._status, self._status_until_s, self._rest_until_s = "", 0.0, 0.0
        self._doubts_at = lru_cache(maxsize=1)(lambda _: store.cycles.last_doubts())
        self._notices: list[UnfinishedPlan] = []
        self._notices_for: object = None

    def at(self, target: str) -> str | None:
        """The HTML for a path with its query, or None if there is no such page."""
        if not self._monitor.config.prometheus.pages:
            return None
        path, _, query = target.partition("?")
        if path == "/":
            return self._status_page()
        if path == "/link":
            with self._in_turn():
                return self._link_page(dict(parse_qsl(query)))
        if found := re.fullmatch("/plans/([0-9]{1,15})", path):
            with self._in_turn():
                return self._review_page(int(found[1]))
        return None

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        with self._others_lock:
            time.sleep(max(0, self._rest_until_s - time.monotonic()))
            began_s = time.thread_time()
            yield
            self._rest_until_s = time.monotonic() + time.thread_time() - began_s

    def _status_page(self) -> str:
        with self._status_lock:
            if self._clock() >= self._status_until_s:
                began_s, live = time.thread_time(), self._live()
                self._status = status_page(
                    live,
                    self._store,
                    self._unfinished(live),
                    self._doubts,
                    self._cycle_status().error,
                    outdated_snapshot_at(self._store, live.config),
                )
                reuse_s = REUSE * (time.thread_time() - began_s) if live.layout else 0
                self._status_until_s = self._clock() + min(reuse_s, SLOWEST_REFRESH_S)
            return self._status

    def _link_page(self, query: dict[str, str]) -> str | None:
        live = self._live()
        links = live.links.network.links if live.links else ()
        if not (live.links and (link := next((k for k in links if k.id == query.get("id")), None))):
            return None
        view = live.view
        doubts = describe(p for p in view.problems + view.doubts if p.place == AtLink(link.id))
        doubts += [each.cause for each in self._doubts if link.id in (*each.locked, *each.closed)]
        explained = (
            "It is down, so it carries nothing."
            if link.id in live.links.down
            else self._explainer.explained(link.id, view, live.config)
        )
        return link_page(live, link, explained, list(dict.fromkeys(doubts)), query)

    def _review_page(self, plan_id: int) -> str | None:
        if not (stored := self._store.plans.get(plan_id)):
            return None
        config = self._monitor.config
        is_open = stored.state is PlanState.AWAITING_REVIEW
        is_open = is_open and expires_at(stored, config) >= self._store.now()
        command = approve_command(config, plan_id) if is_open else None
        return stored_review_page(self._store, stored, Served(command))

    def _live(self) -> Live:
        config, view = self._monitor.config, self._monitor.view
        links = PresentLinks.of(view, config, self._doubts, self._store.journals.baseline())
        layout = self._layouts.of(links.network) if links else None
        age_s = self._clock() - view.poll_ended_s
        is_stale = bool(view.topology) and age_s > STALE_AFTER_POLLS * config.poll.interval_s
        return Live(config, view, links, layout, self._store.now(), age_s, is_stale)

    @property
    def _doubts(self) -> tuple[Doubt, ...]:
        """Those of the last snapshot."""
        return self._doubts_at(self._store.snapshots.latest_taken_at())

    def _unfinished(self, live: Live) -> list[UnfinishedPlan]:
        """The plans that wait or are being pushed. They are kept, as each has a whole network."""
        store, config = self._store, live.config
        states = states_of_unfinished(store)
        if (states, config) != self._notices_for:
            self._notices = [
                UnfinishedPlan.of(each, config, expires_at(each, config))
                for each in store.plans.in_state(*WAITING, *IN_PROGRESS)
            ]
            self._notices_for = states, config
        return [each for each in self._notices if (each.expires_at or math.inf) >= live.now]


class _Layouts:
    """Keeps the routers in their places for as long as no router or pair of neighbours is new."""

    def __init__(self, computer: Computer, clock: Callable[[], float], wait_s: float) -> None:
        self._computer, self._clock, self._lock = computer, clock, threading.Lock()
        self._retry_at_s = -math.inf
        self._background: Background[Layout] = Background(wait_s)
        self._layout: Layout | None = None
        self._made_for: frozenset[object] = frozenset()

    def of(self, network: Network) -> Layout | None:
        """None while the routers are being placed, unless the last layout has all of them."""
        neighbours = (frozenset((link.source, link.target)) for link in network.links)
        shape = frozenset({*network.sites, *network.routers, *neighbours})
        with self._lock:
            if not shape <= self._made_for and self._clock() >= self._retry_at_s:
                job = partial(self._computer.compute, place_routers, network)
                try:
                    if layout := self._background.take(shape, job):
                        self._layout, self._made_for = layout, shape
                except FailedError as error:  # The rest of the page is needed all the more.
                    log.warning("The map cannot be laid out: %s.", error)
                    self._retry_at_s = self._clock() + RETRY_S
            has_all = self._layout and self._layout.places.keys() >= set(network.routers)
            return self._layout if has_all else None
