"""Puts the daemon together, and runs its polls, its cycles and its HTTP port."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from rich.console import Console

from ospftune_adapters.push import Pusher, RouterAccess
from ospftune_optimizer import Plan

from ..config import Config, adapter_settings
from ..config.credentials import webhook_url
from ..config.solver_check import require_working_solver
from ..cycle.context import Context
from ..cycle.cycle import needs_traffic, run_cycle
from ..cycle.searches import TimedSearch
from ..cycle.state import CycleState
from ..export.http import WebServer
from ..export.prometheus import Metrics
from ..export.webhook import Webhook
from ..measure.monitor import Monitor
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Result
from ..reports.phrases import counted
from ..reports.plan_text import print_plan
from ..stop import Stop
from ..store import Store
from ..store.controls import HoldKind
from ..store.plan_life import IN_PROGRESS, WAITING
from . import systemd
from .pages import Pages
from .poll_loop import PollLoop, new_poller
from .process_limits import release_free_memory
from .push_preview import print_push
from .schedule import repeating
from .trend_recorder import TrendRecorder
from .worker import Compilation, Worker

log = logging.getLogger(__name__)


class Daemon:
    """The running service. It runs one time, by either `run_once` or `serving`.

    The monitor, the metrics, the store and the cycle's state last as long as it does. A reload
    replaces only what follows from the configuration. Plans are printed to `console`.
    """

    def __init__(
        self, config: Config, stop: Stop, console: Console, payloads: bool = False
    ) -> None:
        self.config, self.stop = config, stop
        self.monitor = Monitor(config, new_poller(config))
        self.metrics = Metrics()
        self.poll_loop = PollLoop(self.monitor, stop, self.metrics)
        self._state = CycleState()
        self.metrics.watch(lambda: self.monitor.view, lambda: self._state.status)
        self._console, self._shows_payloads = console, payloads
        self._webhook = Webhook(webhook_url(config), config.webhook.timeout_s, config.webhook.style)
        self._compilation = Compilation()
        self._loops = ExitStack()
        self._cycle_stop = Stop(stop)
        """Ends the running cycle: at a stop, and at a reload too."""
        self._cycle_began_s: float | None = None
        self._on_result: Callable[[Result], None] = lambda _: None

    def run_once(self, beside_another: bool = False) -> Result:
        """Measures one window and runs one cycle. Only a dry run may be `beside_another` daemon."""
        with self._opened(claim=not beside_another):
            store = self._store
            unfinished = store.plans.in_state(*IN_PROGRESS, *WAITING)
            if not (unfinished or store.controls.waiting_revert()):  # It may come to a search.
                self._check_solver(self.config)
                self._compilation.start()
            with self.poll_loop.running():
                if needs_traffic(self.config, store):
                    is_watching = bool(store.journals.baseline())
                    self.poll_loop.fill_window(
                        self.config.trigger.sustained_polls if is_watching else 0
                    )
                result = self._cycle()
                TrendRecorder(store).note(self.monitor.view)
                return result

    @contextmanager
    def serving(self, on_result: Callable[[Result], None] = lambda _: None) -> Iterator[None]:
        """Polls, cycles and serves for as long as the block runs."""
        self._on_result = on_result
        with self._opened(claim=True), ExitStack() as stack:
            if not self._store.plans.in_state(*IN_PROGRESS):  # Settling that needs no solver.
                self._check_solver(self.config)
            registry = self.metrics.registry
            pages = Pages(self.monitor, self._store, self.stop, lambda: self._state.status)
            web = WebServer(self.config.prometheus, registry, self._why_unhealthy, pages.at)
            stack.callback(web.close)
            self._log_start(web.url)
            self._compilation.start()
            stack.enter_context(systemd.watchdog(self._why_stuck))
            stack.enter_context(self._loops)
            stack.callback(self.stop.request)
            self._start_loops()
            yield

    def reload(self, config: Config) -> None:
        """Takes a new configuration while serving. A search is abandoned, and a push finished.

        If its logins or its solver cannot be used, it raises `InputError` and changes nothing.
        """
        state = config.state.model_copy(update={"file": self.config.state.file})
        if (config.prometheus, config.state) != (self.config.prometheus, state):
            log.warning("Changes to prometheus and state.file take effect at the next start.")
        config = config.model_copy(update={"prometheus": self.config.prometheus, "state": state})
        self._check_solver(config)
        webhook = Webhook(webhook_url(config), config.webhook.timeout_s, config.webhook.style)
        poller = new_poller(config)

        self._cycle_stop.request()
        self._loops.close()
        self.config, self._webhook = config, webhook
        self.monitor.reconfigure(config, poller)
        self._cycle_stop = Stop(self.stop)
        self._start_loops()

    def _log_start(self, url: str) -> None:
        routers, mode = counted(len(self.config.routers), "router"), self.config.mode
        page = f"the status page is {url}/ and " if self.config.prometheus.pages else ""
        log.info("Watching %s in %s mode; %smetrics are at %s/metrics", routers, mode, page, url)

    def _start_loops(self) -> None:
        """Starts polls and cycles. They end in reverse, so polling goes on while a push ends."""
        self._loops.enter_context(self.poll_loop.running())
        trend, often_s = TrendRecorder(self._store), self.config.poll.interval_s / 2
        self._loops.enter_context(repeating(lambda: trend.note(self.monitor.view), often_s))
        self._loops.enter_context(repeating(self._scheduled_cycle, self.config.trigger.interval_s))

    def _scheduled_cycle(self) -> None:
        self._cycle_began_s = time.monotonic()
        result = self._cycle()
        self._cycle_began_s = None
        systemd.notify(STATUS=result.sentence)
        self._on_result(result)
        release_free_memory()

    def _cycle(self) -> Result:
        config, stop = self.config, self._cycle_stop
        with closing(Worker(config.plan.time_limit_s, stop, self._compilation)) as worker:
            result = run_cycle(
                Context(
                    config=config,
                    state=self._state,
                    store=self._store,
                    metrics=self.metrics,
                    latest_view=lambda: self.monitor.view,
                    search=TimedSearch(config.plan),
                    compute=worker.compute,
                    routers=self._pusher(),
                    show=self._show,
                    stop=stop,
                )
            )
        self._webhook.tell(result)
        return result

    def _pusher(self) -> Pusher:
        poller = self.monitor.poller
        return Pusher(
            RouterAccess(
                poller.endpoints,
                adapter_settings.platforms(self.config),
                adapter_settings.push_settings(self.config),
                self.monitor.observe,
                poller.lagging_behind,
            )
        )

    def _check_solver(self, config: Config) -> None:
        if config.plan.solver:
            worker = Worker(config.plan.time_limit_s, self.stop, Compilation())
            with closing(worker), suppress(NoActionError):
                worker.compute(require_working_solver, config.plan)

    @contextmanager
    def _opened(self, claim: bool) -> Iterator[None]:
        with closing(Store(self.config.state.file)) as self._store, closing(self._compilation):
            if claim:
                self._store.claim()
                self._store.follow_clock_steps()
            self.monitor.recall(self._store.memory.load(time.monotonic()))
            if not self.config.may_push:
                for stored in self._store.plans.in_state(*IN_PROGRESS):
                    log.warning("Plan %d is in mid-push, which a dry run leaves so.", stored.id)
            yield
        self._webhook.finish()

    def _why_unhealthy(self) -> str | None:
        """A halt, or being stuck. A router that is down is none: a restart would not help."""
        return self._state.status.holds.get(HoldKind.HALTED) or self._why_stuck()

    def _why_stuck(self) -> str | None:
        began_s, config = self._cycle_began_s, self.config
        running_s = 0 if began_s is None else time.monotonic() - began_s
        if running_s > config.trigger.max_cycle_s + config.plan.time_limit_s:
            return f"a cycle has been running for {running_s:.0f} s"
        silent_s = time.monotonic() - self.monitor.view.poll_ended_s
        if silent_s > self.poll_loop.longest_poll_s:
            return f"no poll has ended for {silent_s:.0f} s"
        return None

    def _show(self, plan: Plan, snapshot: Snapshot) -> None:
        """Prints a plan, with its payloads if they are wanted, and any router that would refuse."""
        console, topology = self._console, self.monitor.view.topology
        assert topology is not None
        with console:  # Buffered, so that no log line lands inside the report.
            print_plan(console, plan, snapshot.network)
            print_push(console, plan, self._pusher(), topology, self._shows_payloads)
            console.print()
