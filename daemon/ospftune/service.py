"""Puts the daemon together, and runs its jobs."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from rich.console import Console

from ospftune_adapters.editor import PushRules
from ospftune_adapters.ietf import Ietf
from ospftune_adapters.netconf.errors import RouterError
from ospftune_adapters.poller import Poller, PollerClosedError
from ospftune_adapters.push import Pusher
from ospftune_optimizer import Plan

from . import report
from .config import Config
from .config.credentials import endpoints
from .cycle import Cycle, Result
from .metrics import Metrics
from .monitor import Monitor, View
from .snapshot import Snapshot
from .solver import Solver
from .stop import Stop
from .store import Store
from .web import WebServer

log = logging.getLogger(__name__)


class Watcher:
    """The half of the daemon that only reads. It polls inside `with watcher.polling()`."""

    def __init__(self, config: Config, stop: Stop) -> None:
        self.config, self.stop = config, stop
        self.endpoints = {endpoint.name: endpoint for endpoint in endpoints(config)}
        self.platform = Ietf(config.ospf.area, config.ospf.instance, config.ospf.network_instance)
        self._poller = Poller(list(self.endpoints.values()), self.platform)
        self.monitor = Monitor(config, self._poller)
        self.metrics = Metrics(lambda: self.monitor.view)

    @contextmanager
    def polling(self) -> Iterator[None]:
        with _repeating(self._poll, self.config.poll.interval_s):
            try:
                yield
            finally:
                self._poller.close()

    def fill_window(self) -> None:
        """Wait for a full window. Gives up at a problem, or if the network keeps changing."""
        poll = self.config.poll
        log.info("Measuring traffic for %g s.", poll.window * poll.interval_s)
        for _ in range(3 * (poll.window + 1)):
            view = self.monitor.view
            if view.problems or len(view.window) == poll.window:
                return
            self.await_poll_after(view)

    def await_poll_after(self, view: View) -> None:
        self.stop.wait(self.longest_poll_s, until=lambda: self.monitor.view is not view)

    @property
    def longest_poll_s(self) -> float:
        """Two intervals, and two rounds of a login and two requests that all take their time."""
        return 2 * self.config.poll.interval_s + 6 * self.config.netconf.timeout_s

    def _poll(self) -> None:
        try:
            with self.metrics.poll_duration.time():
                self.monitor.poll()
        except PollerClosedError:
            pass
        except Exception as error:
            log.debug("Where the internal error arose:", exc_info=True)
            log.error("The poll ended on an internal error: %r.", error)


class Daemon:
    """It runs one time, by either `run_once` or `serving`. Plans are printed to `console`."""

    def __init__(
        self, config: Config, stop: Stop, console: Console, payloads: bool = False
    ) -> None:
        self.config, self.stop = config, stop
        self._console, self._payloads = console, payloads
        self.watcher = Watcher(config, stop)
        self._pusher = Pusher(
            self.watcher.endpoints,
            self.watcher.platform,
            PushRules(**config.push.model_dump()),
            self.watcher.monitor.observe,
        )

    def run_once(self) -> Result:
        with self._cycle() as cycle, self.watcher.polling():
            self.watcher.fill_window()
            return cycle.run()

    @contextmanager
    def serving(self, on_result: Callable[[Result], None] = lambda _: None) -> Iterator[None]:
        """Poll, cycle and serve for as long as the block runs."""
        with ExitStack() as stack:
            cycle = stack.enter_context(self._cycle())
            registry = self.watcher.metrics.registry
            web = WebServer(self.config.prometheus, registry, lambda: self._trouble(cycle))
            stack.callback(web.close)
            routers, mode = len(self.config.routers), self.config.mode
            log.info("Watching %d routers in %s mode; see %s/metrics", routers, mode, web.url)
            stack.enter_context(self.watcher.polling())
            # Leaving waits for a push to end, and until then polling goes on.
            stack.enter_context(
                _repeating(lambda: on_result(cycle.run()), self.config.trigger.interval_s)
            )
            stack.callback(self.stop.request)
            yield

    @contextmanager
    def _cycle(self) -> Iterator[Cycle]:
        config, watcher = self.config, self.watcher
        with (
            closing(Store(config.state.file, config.state.keep_cycles)) as store,
            closing(Solver(config.plan.time_limit_s, self.stop)) as solver,
        ):
            for plan_id in store.claim_pushing() if config.mode == "auto" else ():
                log.warning(
                    "The push of plan %d was cut short. Its confirmed steps remain, which is safe; "
                    "the hold-down starts now.",
                    plan_id,
                )
            yield Cycle(
                config,
                watcher.monitor,
                solver,
                self._show,
                self._pusher,
                store,
                watcher.metrics,
                self.stop,
            )

    def _trouble(self, cycle: Cycle) -> str | None:
        """A router that is down is the network's trouble: restarting the daemon would not help."""
        if cycle.halted:
            return cycle.halted.sentence
        silent_s = time.monotonic() - self.watcher.monitor.view.polled_at_s
        if silent_s > self.watcher.longest_poll_s:
            return f"no poll has ended for {silent_s:.0f} s"
        return None

    def _show(self, plan: Plan, snapshot: Snapshot) -> None:
        console = self._console
        # Buffered, so that no log line lands inside the report.
        with console:
            report.print_plan(console, plan, snapshot.network)
            refusals = {}
            for number, step in enumerate(plan.steps, 1):
                try:
                    payloads = self._pusher.payloads(step, snapshot.topology)
                except RouterError as error:
                    refusals[step.router] = error
                    continue
                if self._payloads:
                    report.print_payloads(console, number, step.router, payloads)
            for router, refusal in refusals.items():
                console.print(f"\nThis plan cannot be pushed to {router}: {refusal}.")
            console.print()


@contextmanager
def _repeating(job: Callable[[], None], interval_s: float) -> Iterator[None]:
    """Runs a job now and then at intervals, never twice at once. Leaving waits for it."""
    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(
        job,
        "interval",
        seconds=interval_s,
        next_run_time=datetime.now(UTC),
        coalesce=True,
        max_instances=1,
        misfire_grace_time=None,
    )
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()
