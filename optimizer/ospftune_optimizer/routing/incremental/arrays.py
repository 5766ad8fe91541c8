"""The arrays that the incremental SPF works on.

Traffic and delay are whole numbers of a tiny unit. The state is then a function of the metrics
alone: no rounding builds up, however many changes are made and undone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from ..ecmp import Routing
from ..graph import Floats, Graph, Ints, Mask

Indices = NDArray[np.uint32]
"""Unsigned, which spares every access the check for a negative index."""

UNREACHABLE = 2**42
FAILED = 2**33
"""The metric of a link that is down: longer than any path. Routers that far away are cut off."""
TRAFFIC_UNITS = 2**52
"""The units of traffic in all demands together."""

# A row of `SpfState.trees` begins with the number of its demands that break a rule.
FAULTY = 0
# Then it has these for each router...
DISTANCE, FANOUT, DELAY, FLAGS = range(4)
ROUTER_FIELDS = 4
MOVED = 1
SPLIT = 2
# ...and these for each link: whether it is a next hop, and its traffic in each matrix.
IS_HOP = 0
CARRIED = 1

# `SpfState.totals`. A fault is a demand that breaks a rule.
MOVED_DEMANDS, MOVED_TRAFFIC, FAULTS, LATEST_FAULT, JOURNAL_LENGTH = range(5)


class TieArrays(NamedTuple):
    """How routers divide traffic among tied next hops, as in `Graph`."""

    are_uneven: bool
    max_paths: Ints
    seen_share: Floats
    seen_fanout: Ints
    """Both are empty if there are no hop choices."""


class NetworkArrays(NamedTuple):
    """The topology, the demands and their limits. They never change, so threads share them."""

    tail: Indices
    head: Indices
    # Router r's links are `leaving[leaving_from[r] : leaving_from[r + 1]]`.
    leaving_from: Indices
    leaving: Indices
    entering_from: Indices
    entering: Indices
    delay: Ints
    hop_today: Mask
    traffic: Ints
    """By destination, source and matrix."""
    peak: Ints
    """Each demand's highest traffic in any matrix. A pinned pair has at least 1, to be watched."""
    max_delay: Ints
    pinned: Mask
    allow_ecmp: bool
    from_scratch: bool
    """Whether the rules bind even a demand that stays where it is."""
    ties: TieArrays
    keeps_labels: bool = True
    """Without labels, which say what has moved or breaks a rule, only the loads are right."""


class SpfState(NamedTuple):
    """The routing under some metrics, and room to work. Each thread has its own."""

    trees: Ints
    """A row for each destination.

    With uneven ties it ends with a column for each router, the last first: whether what the router
    forwards depends on an open tie.
    """
    router_column: Indices
    link_column: Indices
    weight: Ints
    """For how many destinations each counts in the loads and moves. With 0, it is left behind."""
    metric: Ints
    load: Ints
    """By matrix and link, without the background."""
    totals: Ints
    saved: Ints
    """The three above, one after the other, as of the last `keep`."""
    journal: Ints
    """What `trees` held before each write: row, column and value."""
    # The next four hold their length at index 0.
    subtree: Ints
    """The routers whose distance a change shifts."""
    touched: Ints
    """The routers whose next hops may have changed."""
    upward: Ints
    """A heap of routers to work on, the nearest to the destination first."""
    downward: Ints
    """A heap of routers to work on, the farthest first."""
    marks: Ints
    """For each router, bits that say which of those lists hold it."""
    reach: Floats
    """For `uneven_ties.trace_sources`."""


def traffic_unit_mbps(graph: Graph) -> float:
    """The size of one unit of traffic."""
    return (float(graph.demand.sum()) or 1.0) / TRAFFIC_UNITS


def network_arrays(
    today: Routing, max_delay: Floats, *, allow_ecmp: bool, from_scratch: bool
) -> NetworkArrays:
    """Convert a network for the compiled code. The other arguments say what counts as a fault."""
    graph = today.graph
    units_per_ms = 2**60 / max(float(graph.delay.sum()), 1.0)
    traffic = np.ceil(graph.traffic / traffic_unit_mbps(graph)).astype(np.int64)
    routers = np.arange(graph.size + 1)
    return NetworkArrays(
        tail=graph.tail.astype(np.uint32),
        head=graph.head.astype(np.uint32),
        leaving_from=np.searchsorted(np.sort(graph.tail), routers).astype(np.uint32),
        leaving=np.argsort(graph.tail, kind="stable").astype(np.uint32),
        entering_from=np.searchsorted(np.sort(graph.head), routers).astype(np.uint32),
        entering=np.argsort(graph.head, kind="stable").astype(np.uint32),
        delay=(graph.delay * units_per_ms).astype(np.int64),
        hop_today=np.ascontiguousarray(today.hops.mask),
        traffic=np.ascontiguousarray(traffic.transpose(1, 2, 0)),
        peak=np.maximum(traffic.max(axis=0), graph.pinned),
        max_delay=(max_delay.clip(max=2**62 / units_per_ms) * units_per_ms).astype(np.int64),
        pinned=graph.pinned,
        allow_ecmp=bool(allow_ecmp),
        from_scratch=from_scratch,
        ties=_tie_arrays(graph),
    )


def _tie_arrays(graph: Graph) -> TieArrays:
    if graph.network.hop_choices:
        return TieArrays(True, graph.max_paths, graph.seen_share, graph.seen_fanout)
    nothing = np.zeros((0, 0))
    return TieArrays(graph.has_uneven_ties, graph.max_paths, nothing, nothing.astype(np.int64))


def blank_state(graph: Graph, metrics: Ints) -> SpfState:
    """A state that has only the metrics and distances. `spf.complete` works out the rest."""
    routers = graph.size
    links = len(metrics)
    matrices = len(graph.traffic)
    router_column, link_column, columns = _layout(graph)
    trees = np.zeros((routers, columns), np.int64)
    trees[:, router_column + DISTANCE] = graph.distances(metrics).clip(max=UNREACHABLE)
    journal = np.zeros((max(16 * trees.shape[1], min(4 * trees.size, 2**20)), 3), np.int64)
    subtree, touched, upward, downward, marks = np.zeros((5, 2 * (routers + links) + 1), np.int64)
    return SpfState(
        trees,
        router_column,
        link_column,
        np.ones(routers, np.int64),
        metrics.astype(np.int64),
        np.zeros((matrices, links), np.int64),
        np.zeros(JOURNAL_LENGTH + 1, np.int64),
        np.zeros((1 + matrices) * links + JOURNAL_LENGTH + 1, np.int64),
        journal,
        subtree,
        touched,
        upward,
        downward,
        marks,
        np.zeros(routers),
    )


def copy_of(state: SpfState) -> SpfState:
    """The same routing for another thread, without anything to undo."""
    arrays = (
        np.zeros(array.shape, array.dtype) if array is state.journal else array.copy()
        for array in state
    )
    return SpfState._make(arrays)


def _layout(graph: Graph) -> tuple[Indices, Indices, int]:
    """The column of each router and of each link in a row of `SpfState.trees`, and their number.

    Waiting for memory dominates on large networks, so what is read together lies together. Each
    router is followed by its links. Routers come in depth-first order along short links.
    """
    ends = graph.tail, graph.head
    forest = minimum_spanning_tree(csr_array((graph.metric, ends), shape=(graph.size,) * 2))
    reached = depth_first_order(forest, 0, directed=False, return_predecessors=False).tolist()
    router_column = np.zeros(graph.size, np.uint32)
    link_column = np.zeros(len(graph.tail), np.uint32)
    column = FAULTY + 1
    for router in dict.fromkeys([*reached, *range(graph.size)]):
        router_column[router] = column
        column += ROUTER_FIELDS
        for link in graph.leaving[router]:
            link_column[link] = column
            column += CARRIED + len(graph.traffic)
    return router_column, link_column, column + (graph.size if graph.has_uneven_ties else 0)
