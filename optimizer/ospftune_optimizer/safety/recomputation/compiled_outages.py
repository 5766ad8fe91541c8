"""One outage at a time in compiled loops, for networks on which arrays would take a minute.

It reroutes only the routers that an outage affects, and follows the difference in traffic until
the old and the new way meet. It knows only even splits, and says where it has met another tie.

numba's cache notices a change only in a function's own file, so all compiled code is in this one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.network import Demand, Link, Network
from ...routing.incremental.jit import entry_point, inlined, not_inlined
from .arrays import Floats, Ints, Mask
from .flow import Flow
from .forwarding import Forwarding

ROUTER_BITS = 20
"""An entry of a heap is a distance, with a router's number in its lowest bits."""
ROUTER_MASK = (1 << ROUTER_BITS) - 1
CANCELLED = 1e-14
"""A difference that is this small a part of a router's traffic is only rounding."""


class Rerouted(NamedTuple):
    """What an outage does to the trees in which it meets only even splits."""

    change: Floats
    """Of the load, by matrix and arc."""
    lost_mbps: float
    uneven_mbps: float
    """The traffic that it affects in the other trees. Without any, the figures are complete."""


class CompiledOutages:
    """Works out the outages of one forwarding. Any thread may ask."""

    def __init__(self, intact: Forwarding) -> None:
        layout, trees = intact.layout, intact.trees
        self._intact = intact
        shape = trees.table.shape
        passing = Flow(trees, layout.has_traffic.nonzero()[0]).passing()
        self._passing = passing.reshape(-1, *shape)
        peak_mbps = layout.traffic.max(axis=0).reshape(shape)
        busiest_first = np.argsort(-peak_mbps.sum(axis=1))
        self._tables = _Tables(
            layout.tail,
            layout.head,
            layout.leads_to,
            trees.lengths[0],
            layout.list_at,
            layout.leaving.first,
            layout.leaving.items,
            layout.entering.first,
            layout.entering.items,
            layout.fewest_paths,
            layout.has_hop_choice.reshape(shape),
            trees.table,
            peak_mbps,
            busiest_first[layout.is_in_use[busiest_first]],
        )

    def rerouted(self, arcs: tuple[int, ...], level: float) -> Rerouted | None:
        """What the failure of these arcs does, or None once all arcs surely stay below `level`."""
        layout, failed = self._intact.layout, np.array(arcs, dtype=np.int64)
        no_room = np.full(len(layout.arcs), -np.inf)
        work = _Work.of(self._tables, failed)

        def run(matrix: int, may_stop: bool) -> tuple[bool, Floats, float, float]:
            loads = self._intact.loads[matrix]
            displaced_mbps = float((loads - layout.background)[failed].sum())
            room = level * layout.capacity - loads if may_stop else no_room
            change = np.zeros(len(loads))
            has_stopped, lost_mbps, uneven_mbps = _reroute(
                self._tables, work, self._passing[matrix], displaced_mbps, room, change
            )
            return has_stopped, change, lost_mbps, uneven_mbps

        # A hop choice that ends can move traffic that was not on the failed arcs.
        may_stop = level > 0 and not layout.hop_choices
        runs = [run(matrix, may_stop) for matrix in range(len(self._passing))]
        if all(has_stopped for has_stopped, *_ in runs):
            return None
        runs = [run(matrix, False) if each[0] else each for matrix, each in enumerate(runs)]
        return Rerouted(np.array([change for _, change, *_ in runs]), *runs[0][2:])


def prepare_outages() -> None:
    """Compile the loops, or load them from numba's cache."""
    network = Network(("a", "b"), (Link("ab", "a", "b", 1),), (Demand("a", "b", 1),))
    CompiledOutages(Forwarding(network, network.metrics)).rerouted((0,), level=0)


class _Tables(NamedTuple):
    """Arrays of `Layout` and `Trees`. The two-dimensional ones are by target and router."""

    tail: Ints
    head: Ints
    leads_to: Ints
    lengths: Floats
    list_at: Ints
    leaving_first: Ints
    leaving: Ints
    entering_first: Ints
    entering: Ints
    fewest_paths: Ints
    has_hop_choice: Mask
    distance: Floats
    peak_mbps: Floats
    """Each demand's highest rate in any matrix."""
    targets: Ints
    """Those with traffic. With the busiest first, an outage is ruled out soonest."""


class _Work(NamedTuple):
    """An outage, and room to work on one tree. A list or a heap has its length in entry 0."""

    failed: Ints
    lengths: Floats
    distance: Floats
    """Both are those after the failure."""
    affected: Ints
    is_affected: Mask
    settled: Ints
    heap: Ints
    is_waiting: Mask
    extra_mbps: Floats
    """How much more traffic reaches each router than before."""
    hops: Ints
    hop_mbps: Floats
    """For each entry in the list `hops`, a change of its load."""

    @classmethod
    def of(cls, net: _Tables, failed: Ints) -> _Work:
        lengths = net.lengths.copy()
        lengths[failed] = np.inf
        routers = len(net.fewest_paths) + 1
        entries = 2 * len(lengths) + routers
        return cls(
            failed=failed,
            lengths=lengths,
            distance=np.empty(routers),
            affected=np.empty(routers, np.int64),
            is_affected=np.zeros(routers, bool),
            settled=np.empty(routers, np.int64),
            heap=np.zeros(entries, np.int64),
            is_waiting=np.zeros(routers, bool),
            extra_mbps=np.zeros(routers),
            hops=np.empty(entries, np.int64),
            hop_mbps=np.empty(entries),
        )


@entry_point
def _reroute(
    net: _Tables, work: _Work, passing: Floats, displaced_mbps: float, room: Floats, change: Floats
) -> tuple[bool, float, float]:
    """Fills in `change` for one matrix, but stops once each arc surely gains less than its `room`.

    `passing` is the traffic through each place, and `displaced_mbps` that on the failed arcs.
    Returns whether it has stopped, and the two amounts of `Rerouted`.
    """
    lost_mbps = uneven_mbps = 0.0
    full_arc = 0
    for target in net.targets:
        _find_affected(net, work, target)
        if work.affected[0] == 0:
            continue
        _settle(net, work, target)
        is_even = _move_traffic(net, work, target, passing[target])
        for index in range(1, work.hops[0] + 1 if is_even else 0):
            change[work.hops[index]] += work.hop_mbps[index]
        for router in work.affected[1 : work.affected[0] + 1]:
            work.is_affected[router], work.extra_mbps[router] = False, 0.0
            if not is_even:
                uneven_mbps += net.peak_mbps[target, router]
            elif work.distance[router] == np.inf:
                lost_mbps += net.peak_mbps[target, router]

        # At worst, all that is yet to leave the failed arcs meets on one arc.
        rest_mbps = displaced_mbps
        for arc in work.failed:
            rest_mbps += change[arc]
        first_tried = full_arc  # The arc that had no room the last time mostly still has none.
        while change[full_arc] + rest_mbps < room[full_arc]:
            full_arc = (full_arc + 1) % len(room)
            if full_arc == first_tried:
                return True, lost_mbps, uneven_mbps
    return False, lost_mbps, uneven_mbps


@inlined
def _find_affected(net: _Tables, work: _Work, target: int) -> None:
    """Lists the routers that forward over a failed arc."""
    distance = net.distance[target]
    work.affected[0] = 0
    for arc in work.failed:
        tail, head = net.tail[arc], net.head[arc]
        exists = head < len(distance) - 1 or net.leads_to[arc] == target
        is_hop = net.lengths[arc] + distance[head] == distance[tail] and distance[tail] < np.inf
        if exists and is_hop and not work.is_affected[tail]:
            work.is_affected[tail] = True
            _append(work.affected, tail)
    done = 0
    while done < work.affected[0]:
        done += 1
        head = work.affected[done]
        for index in range(net.entering_first[head], net.entering_first[head + 1]):
            arc = net.entering[index]
            tail = net.tail[arc]
            if net.lengths[arc] + distance[head] == distance[tail] and not work.is_affected[tail]:
                work.is_affected[tail] = True
                _append(work.affected, tail)


@inlined
def _settle(net: _Tables, work: _Work, target: int) -> None:
    """Dijkstra's algorithm for the affected routers. Lists those with a path, the nearest first."""
    distance, intact = work.distance, net.distance[target]
    for router in range(len(intact)):
        distance[router] = intact[router]
    for router in work.affected[1 : work.affected[0] + 1]:
        shortest, own = np.inf, net.list_at[target, router]
        for index in range(net.leaving_first[own], net.leaving_first[own + 1]):
            arc = net.leaving[index]
            if not work.is_affected[net.head[arc]]:
                shortest = min(shortest, work.lengths[arc] + distance[net.head[arc]])
        distance[router] = shortest
        if shortest < np.inf:
            _push(work.heap, int(shortest) << ROUTER_BITS | router)
    work.settled[0] = 0
    while work.heap[0]:
        entry = _pop(work.heap)
        head = entry & ROUTER_MASK
        if entry >> ROUTER_BITS > distance[head]:
            continue
        _append(work.settled, head)
        for index in range(net.entering_first[head], net.entering_first[head + 1]):
            arc = net.entering[index]
            tail, through = net.tail[arc], work.lengths[arc] + distance[head]
            if through < distance[tail]:
                distance[tail] = through
                _push(work.heap, int(through) << ROUTER_BITS | tail)


@inlined
def _move_traffic(net: _Tables, work: _Work, target: int, passing: Floats) -> bool:
    """Lists the changes of load. Returns whether they hold, as all splits on the way are even."""
    work.hops[0], is_even = 0, True
    for router in work.affected[1 : work.affected[0] + 1]:
        mbps = -passing[router]
        is_even &= _forward(net, work, target, router, mbps, net.lengths, net.distance[target])
    for index in range(work.settled[0], 0, -1):
        router = work.settled[index]
        mbps = passing[router] + work.extra_mbps[router]
        is_even &= _forward(net, work, target, router, mbps, work.lengths, work.distance)
    while work.heap[0]:  # The routers beyond, the farthest first.
        router = -_pop(work.heap) & ROUTER_MASK
        mbps = work.extra_mbps[router]
        if abs(mbps) > CANCELLED * passing[router]:
            is_even &= _forward(net, work, target, router, mbps, work.lengths, work.distance)
        work.is_waiting[router], work.extra_mbps[router] = False, 0.0
    return is_even


@inlined
def _forward(
    net: _Tables,
    work: _Work,
    target: int,
    router: int,
    mbps: float,
    lengths: Floats,
    distance: Floats,
) -> bool:
    """Splits an amount evenly over a router's next hops. Returns whether the router does so."""
    first, own = work.hops[0] + 1, net.list_at[target, router]
    for index in range(net.leaving_first[own], net.leaving_first[own + 1]):
        arc = net.leaving[index]
        if lengths[arc] + distance[net.head[arc]] == distance[router]:
            _append(work.hops, arc)
    fanout = work.hops[0] + 1 - first
    for index in range(first, first + fanout):
        head = net.head[work.hops[index]]
        work.hop_mbps[index] = mbps / fanout
        work.extra_mbps[head] += mbps / fanout
        if not work.is_affected[head] and not work.is_waiting[head]:
            work.is_waiting[head] = True
            _push(work.heap, -(int(distance[head]) << ROUTER_BITS | head))
    if fanout < 2:
        return True
    return bool(fanout <= net.fewest_paths[router] and not net.has_hop_choice[target, router])


@inlined
def _append(items: Ints, item: int) -> None:
    items[0] += 1
    items[items[0]] = item


@not_inlined
def _push(heap: Ints, entry: int) -> None:
    heap[0] += 1
    hole = heap[0]
    while hole > 1 and heap[hole >> 1] > entry:
        heap[hole] = heap[hole >> 1]
        hole >>= 1
    heap[hole] = entry


@not_inlined
def _pop(heap: Ints) -> int:
    """Takes out the lowest entry."""
    lowest: int = heap[1]
    last = heap[heap[0]]
    heap[0] -= 1
    hole, child = 1, 2
    while child <= heap[0]:
        child += child < heap[0] and heap[child + 1] < heap[child]
        if last <= heap[child]:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child
    heap[hole] = last
    return lowest
