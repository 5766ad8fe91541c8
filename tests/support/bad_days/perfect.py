"""The daemon's own cycle and search, told the true network and traffic of the moment."""

from dataclasses import replace
from pathlib import Path

import networkx as nx

from ospftune.cycle.context import Context
from ospftune.cycle.cycle import run_cycle
from ospftune.cycle.state import CycleState
from ospftune.export.prometheus import Metrics
from ospftune.replay.recording import Recording
from ospftune.stop import Stop
from ospftune.store import Store
from ospftune_lab.forwarding import Forwarding
from ospftune_optimizer import (
    Demand,
    Destination,
    Doubt,
    Exit,
    HopChoice,
    Link,
    Network,
    PathLimit,
    utilisation,
)

from .pace import CHANGING, RESTING, EveryStep, Pace
from .world import CYCLE

UNLIMITED_MBPS = 1e9


def true_network(plane, locked_routers=()):
    """All that the lab knows, without the routers that are dead, cut off, or on an idle LAN."""
    adjacent = [port for port in plane.ports.values() if port.neighbours and not port.broadcast]
    graph = nx.Graph((port.router.name, port.peer.router.name) for port in adjacent)
    largest = max(nx.connected_components(graph), key=len)
    routers = tuple(name for name in plane.routers if name in largest)
    exits = {
        name: {router: cost for router, cost in each.exits.items() if router in largest}
        for name, each in plane.destinations.items()
    }
    exits = {name: ways for name, ways in exits.items() if ways}
    gross = 1 + plane.overhead
    background = {port: port.background_mbps for port in adjacent}
    for pair, tunnel in plane.tunnels.items():
        for hop in tunnel.path if largest.issuperset(pair) else ():
            background[hop.port] += gross * tunnel.mbps
    links = (
        Link(
            port.link_id,
            port.router.name,
            port.peer.router.name,
            port.capacity_mbps,
            port.delay_ms,
            port.metric,
            locked=port.router.name in locked_routers,
            background_mbps=max(0, background[port]),
        )
        for port in adjacent
        if port.router.name in largest
    )
    demands = (
        Demand(source, target, gross * mbps)
        for (source, target), mbps in (plane.demands | plane.uncounted).items()
        if source in largest and (target in largest or target in exits)
    )
    limited = [name for name in routers if plane.routers[name].max_paths]
    targets = {name: {name: 0} for name in routers} | exits
    network = Network(
        routers,
        tuple(links),
        tuple(demands),
        destinations=tuple(
            Destination(name, tuple(Exit(*way) for way in ways.items()))
            for name, ways in exits.items()
        ),
        path_limits=tuple(PathLimit(name, plane.routers[name].max_paths) for name in limited),
        hop_choices=tuple(_hop_choices(plane, targets)) if limited else (),
    )
    return _with_forwarding_adjacencies(network, plane)


def _with_forwarding_adjacencies(network, plane):
    """Each is a link that may gain no traffic. What it carries is background on its wires."""
    tunnels = tuple(
        Link(f"tunnel {head}>{tail}", head, tail, UNLIMITED_MBPS, metric=each.metric, locked=True)
        for (head, tail), each in plane.forwarding_adjacencies.items()
        if each.path and head in network.routers
    )
    if not tunnels:
        return network
    doubt = Doubt("a forwarding adjacency", closed=tuple(link.id for link in tunnels))
    modelled, true = (
        utilisation(replace(network, links=network.links + tunnels)),
        plane.utilisation(),
    )
    links = tuple(
        replace(
            link,
            background_mbps=link.background_mbps
            + max(0, true[link.id] - modelled[link.id]) * link.capacity_mbps,
        )
        for link in network.links
    )
    return replace(network, links=links + tunnels, doubts=(doubt,))


def _hop_choices(plane, targets):
    forwarding = Forwarding(plane.routers)
    for target, exits in targets.items():
        routes = forwarding.routes_to(exits)
        for router, tied in forwarding.tied_hops_to(exits).items():
            if len(used := routes[router]) < len(tied):
                shares = (
                    (hop.port.link_id if hop else f"{router}>{target}", (hop in used) / len(used))
                    for hop in tied
                )
                yield HopChoice(router, target, tuple(shares))


class _Truth(Recording):
    """Its window is always full of the present, and its pushes go straight to the plane."""

    def __init__(self, world, window):
        super().__init__(true_network(world.perfect), window, world())
        self._world, self._polls = world, window

    def look(self):
        world = self._world
        self.network = true_network(world.perfect, world.silent | world.refusing)
        matrix = {demand.pair: demand.mbps for demand in self.network.demands}
        self.measure(world(), matrix, after_gap=True)

    def view(self):
        view = super().view()
        return replace(view, slots=view.slots * self._polls, readings=view.readings * self._polls)

    def _set_metrics(self, metrics):
        super()._set_metrics(metrics)
        plane, untouched = self._world.perfect, self._world.untouched
        with plane.changing():
            for link, port in plane.ports.items():
                if (metric := metrics.get(link, port.metric)) != port.metric:
                    original = untouched.ports[link]  # An automatic cost is removed again.
                    port.cost = original.cost if metric == original.metric else metric


class Perfect:
    """Runs a cycle at the configured interval. With `skips`, only if it could end differently."""

    def __init__(self, world, config, search, skips):
        self._world, self._trigger, self._skips = world, config.trigger, skips
        # It tries again whenever traffic has changed, as a late yardstick would flatter the daemon.
        self._pace = Pace(world, world.perfect, config, retry_s=0) if skips else EveryStep()
        self.truth = _Truth(world, config.poll.window)
        self.store = Store(Path(":memory:"), world)
        # It remembers nothing, and so waits out no spike: a late yardstick would flatter too.
        forgetful = config.state.model_copy(update={"traffic_mb": 0})
        self._context = Context(
            config=config.model_copy(update={"state": forgetful}),
            state=CycleState(),
            store=self.store,
            metrics=Metrics(),
            latest_view=self.truth.view,
            search=search,
            routers=self.truth,
            show=lambda *_: None,
            stop=Stop(),
            clock=world,
        )
        self._outcome, self._seen, self._held_until_s = None, None, 0
        self.errors = []
        world.at(0, self._tick, CYCLE)

    def close(self):
        self.store.close()

    def _tick(self):
        world = self._world
        world.at(world.now_s + self._trigger.interval_s, self._tick, CYCLE)
        seen = world.changes, world.now_s >= self._held_until_s
        is_same = self._skips and self._outcome in RESTING and seen == self._seen
        if not self._pace.needs_cycle or is_same:
            return
        self.truth.look()
        result = run_cycle(self._context)
        self._outcome, self._seen = result.outcome, seen
        self._pace.note(result.outcome, has_searched=False)
        if result.outcome == "error":
            self.errors.append(result.sentence)
        if result.outcome in CHANGING:
            self._held_until_s = world.now_s + self._trigger.hold_down_s
        if result.outcome in (*CHANGING, "error"):
            world.note(f"PERFECT {result.sentence}")
