"""The daemon's parts against a real lab, on a clock that the test moves."""

import asyncio
import sqlite3
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import yaml

from ospftune.cli.commands.lab import write_config
from ospftune.config import adapter_settings, load_config
from ospftune.config.credentials import endpoints
from ospftune.config.remedies import describe
from ospftune.cycle.context import Context, compute_here
from ospftune.cycle.cycle import run_cycle
from ospftune.cycle.searches import CountedSearch
from ospftune.cycle.state import CycleState
from ospftune.export.prometheus import Metrics
from ospftune.measure.monitor import Monitor
from ospftune.stop import Stop
from ospftune.store import Store
from ospftune.store.controls import HoldKind
from ospftune_adapters.costs import cost_edit
from ospftune_adapters.netconf.session import Session
from ospftune_adapters.platforms import Platforms
from ospftune_adapters.push import Pusher, RouterAccess
from ospftune_lab import Lab

WRITING = {"lock", "unlock", "edit-config", "commit", "cancel-commit", "discard-changes"}
WRITING |= {"commit-configuration", "save-config"}


def log_in(endpoint, writable=False):
    with closing(Session(endpoint, writable=writable)) as session:
        session.open()
        return session.is_open


class Clock:
    """A clock that stands still until it is advanced."""

    def __init__(self):
        self.now_s = time.time()

    def __call__(self):
        return self.now_s

    def advance(self, seconds):
        self.now_s += seconds


class Rig:
    """A lab, and one daemon's parts that the test polls and cycles by hand."""

    def __init__(
        self, network, folder, settings, lab_clock=None, platform="ietf", plane=None, clock=None
    ):
        self._opened = ExitStack()
        self.clock, self.stop, self.shown = clock or Clock(), Stop(), []
        self.lab = self._opened.enter_context(
            Lab(network, lab_clock or self.clock, plane, platform)
        )
        self.agents, self.plane = self.lab.agents, self.lab.plane
        quick = {"poll": {"window": 3}, "trigger": {"sustained_polls": 2}}
        merged = {key: quick[key] | settings.get(key, {}) for key in quick}
        self.config_file = write_config(self.lab, folder, settings | merged)
        self.config = load_config(self.config_file)
        self.endpoints = {endpoint.name: endpoint for endpoint in endpoints(self.config)}
        self.restart()

    def restart(self, timeout_s=None, **changed_config):
        """A new daemon on the same routers and database."""
        config = self.config = self.config.model_copy(update=changed_config)
        push_settings = adapter_settings.push_settings(config)
        if timeout_s:
            push_settings = replace(
                push_settings, commit_timeout_s=timeout_s, save_timeout_s=timeout_s
            )
            self.endpoints = {n: replace(e, timeout_s=timeout_s) for n, e in self.endpoints.items()}
        self.poller = adapter_settings.poller(config, list(self.endpoints.values()), self.clock)
        self._opened.callback(self.poller.close)
        self.monitor = Monitor(config, self.poller, self.clock)
        self.store = self.open_store()
        self.monitor.recall(self.store.memory.load(self.clock()))
        self.state, self.metrics = CycleState(), Metrics()
        self.metrics.watch(lambda: self.monitor.view, lambda: self.state.status, self.clock)
        self.platforms = adapter_settings.platforms(config, self.clock)
        self.pusher = Pusher(
            RouterAccess(
                self.endpoints,
                self.platforms,
                push_settings,
                self.monitor.observe,
                self.poller.lagging_behind,
                self.clock,
                self.clock.advance,
            )
        )
        self.search = CountedSearch(3000)
        self.compute = compute_here

    def open_store(self):
        return self._opened.enter_context(closing(Store(self.config.state.file, self.clock)))

    def run_cycle(self):
        return run_cycle(
            Context(
                config=self.config,
                state=self.state,
                store=self.store,
                metrics=self.metrics,
                latest_view=lambda: self.monitor.view,
                search=self.search,
                compute=self.compute,
                routers=self.pusher,
                show=lambda plan, _: self.shown.append(plan),
                stop=self.stop,
                clock=self.clock,
            )
        )

    @property
    def halt(self):
        """What the health check would give as the reason of a halt."""
        return self.state.status.holds.get(HoldKind.HALTED)

    @property
    def topology(self):
        return self.monitor.view.topology

    def problems_after_poll(self):
        """As an operator reads them, with their remedies."""
        view = self.poll()
        return describe(view.problems + view.doubts)

    def after_each_search(self, event):
        """Lets something happen while the cycle waits for its plan."""
        search = self.search

        def search_then_event(*arguments, **options):
            plan = search(*arguments, **options)
            event()
            return plan

        self.search = search_then_event

    def reach_routers(self, **changed):
        """Pushes with these fields of its `RouterAccess` changed."""
        self.pusher = Pusher(replace(self.pusher.access, **changed))

    def reconfigure(self, **settings):
        """A new daemon, with these top-level keys of the configuration replaced."""
        document = yaml.safe_load(self.config_file.read_text()) | settings
        self.config_file.write_text(yaml.safe_dump(document))
        self.config = load_config(self.config_file)
        self.endpoints = {endpoint.name: endpoint for endpoint in endpoints(self.config)}
        self.restart()

    def forget(self, *names, **settings):
        """These routers go on routing, but are no longer polled."""
        routers = yaml.safe_load(self.config_file.read_text())["routers"]
        self.reconfigure(routers=[r for r in routers if r["name"] not in names], **settings)

    def link_id(self, link):
        """What the daemon calls one of the lab's links."""
        port = self.plane.ports[link]
        return f"{port.router.name}:{port.name}"

    def snapshot(self):
        view = self.measure()
        assert view.problems + view.doubts == ()
        return view.snapshot(self.config)

    def query(self, statement):
        with closing(sqlite3.connect(self.config.state.file)) as database, database:
            return database.execute(statement).fetchall()

    def poll(self, times=1):
        for _ in range(times):
            self.clock.advance(self.config.poll.interval_s)
            self.monitor.poll()
        return self.monitor.view

    def measure(self):
        return self.poll(self.config.poll.window + 1)

    def cycle_after(self, seconds):
        """A cycle on a full window, measured after so long."""
        self.clock.advance(seconds)
        self.measure()
        return self.run_cycle()

    def set_demand(self, pair, mbps):
        with self.plane.changing():
            self.plane.demands[tuple(pair)] = mbps

    def set_cost(self, link, cost):
        with self.plane.changing():
            self.plane.ports[link].cost = cost

    def cut(self, link, up=False):
        with self.plane.changing():
            self.plane.ports[link].up = self.plane.ports[link].peer.up = up

    def kill(self, router):
        self.lab.kill(router)

    def revive(self, router):
        self.lab.revive(router)

    def costs(self):
        return {link: port.cost for link, port in self.plane.ports.items()}

    def leftovers(self):
        """The routers with a lock, an unconfirmed commit or an edited candidate."""
        self.lab.run(asyncio.sleep(0.05))  # The end of a dropped session is still on its way.
        stores = {name: agent.datastores for name, agent in self.agents.items()}
        return [
            name
            for name, store in stores.items()
            if store.locks or store.pending or store.read("candidate") != store.read("running")
        ]

    def close(self):
        self._opened.close()


def edit_of(session, costs, instance="core"):
    """An edit of the candidate, as a person might send it."""
    platform = Platforms().of("", session.capabilities)
    return cost_edit("candidate", platform.read_costs(session, instance, costs), costs)
