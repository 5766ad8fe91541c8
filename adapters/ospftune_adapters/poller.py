"""Polls all routers at once, over connections that stay open."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

from .netconf.errors import LoginError, RouterError
from .netconf.session import Session
from .netconf.ssh import Endpoint
from .platform import Platform, RouterState

MAX_THREADS = 128
LOGIN_PAUSE_S = 300
"""After a refused login. Trying at every poll could get the account locked."""


@dataclass(frozen=True)
class Poll:
    """Each router is in either `states` or `errors`."""

    states: Mapping[str, RouterState]
    errors: Mapping[str, str]

    @cached_property
    def egress(self) -> dict[str, str]:
        """The router at which each prefix leaves. One that several advertise has none."""
        count = Counter(prefix for state in self.states.values() for prefix in state.prefixes)
        return {
            prefix: router
            for router, state in self.states.items()
            for prefix in state.prefixes
            if count[prefix] == 1
        }


class PollerClosedError(Exception):
    """The poll was cut short by `close`, so its errors would not be the routers' fault."""


class Poller:
    """Its sessions can only read."""

    def __init__(
        self,
        endpoints: Sequence[Endpoint],
        platform: Platform,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._routers = {e.name: _Router(e, platform, clock) for e in endpoints}
        self._pool = ThreadPoolExecutor(min(len(endpoints), MAX_THREADS), "poll")
        self._prefixes: Collection[str] = ()
        self._one_at_a_time = threading.Lock()
        self._closed = False

    def poll(self) -> Poll:
        with self._one_at_a_time:
            poll = self._ask_all()
            # Only a poll tells which counters to ask for, so the first one takes two rounds.
            if not poll.errors and poll.egress.keys() != self._prefixes:
                self._prefixes = poll.egress.keys()
                poll = self._ask_all()
            return poll

    def unaware_of(self, origin: str) -> dict[str, str | None]:
        """The routers whose copy of its router LSA is not its own, with the error if there is one.

        It relies on the last poll for router ids.
        """
        with self._one_at_a_time:
            if self._closed:
                raise PollerClosedError
            source = self._routers[origin].state
            copies = self._pool.map(lambda r: r.ask_for_lsa(source), self._routers.values())
            by_name = dict(zip(self._routers, copies, strict=True))
        if isinstance(own := by_name[origin], RouterError):
            return {origin: str(own)}
        return {
            name: str(copy) if isinstance(copy, RouterError) else None
            for name, copy in by_name.items()
            if copy != own
        }

    def _ask_all(self) -> Poll:
        def ask(router: _Router) -> RouterState | str:
            return "" if self._closed else router.ask(self._prefixes)

        answers = [] if self._closed else list(self._pool.map(ask, self._routers.values()))
        if self._closed:
            raise PollerClosedError
        by_name = dict(zip(self._routers, answers, strict=True))
        return Poll(
            {name: state for name, state in by_name.items() if isinstance(state, RouterState)},
            {name: error for name, error in by_name.items() if isinstance(error, str)},
        )

    def close(self) -> None:
        """A poll that is under way is cut short, so that a hung router cannot delay a stop."""
        self._closed = True
        while not self._one_at_a_time.acquire(timeout=0.5):
            for router in self._routers.values():
                router.session.abort()
        try:
            list(self._pool.map(lambda router: router.session.close(), self._routers.values()))
        finally:
            self._one_at_a_time.release()
            self._pool.shutdown()


class _Router:
    def __init__(self, endpoint: Endpoint, platform: Platform, clock: Callable[[], float]) -> None:
        self.session = Session(endpoint)
        self._platform, self._clock = platform, clock
        self._refusal, self._next_login_s = "", clock()
        self.state: RouterState | None = None
        """The last that it has told."""

    def ask_for_lsa(self, source: RouterState | None) -> Hashable | RouterError:
        if not (source and self.state and self.session.is_open):
            return RouterError("its last poll failed")
        try:
            return self._platform.read_router_lsa(
                self.session, self.state.instance, source.router_id
            )
        except RouterError as error:
            return error

    def ask(self, prefixes: Collection[str]) -> RouterState | str:
        """The router's state, or why there is none."""
        if self._clock() < self._next_login_s:
            return self._refusal
        try:
            if not self.session.is_open:
                self.session.close()
                self.session = Session(self.session.endpoint)
                self.session.open()
            self.state = self._platform.read_state(self.session, prefixes)
            return self.state
        except LoginError as error:
            self._refusal, self._next_login_s = str(error), self._clock() + LOGIN_PAUSE_S
            return self._refusal
        except RouterError as error:
            return str(error)
