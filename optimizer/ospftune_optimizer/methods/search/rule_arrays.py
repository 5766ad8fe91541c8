"""The rules of a plan in the form that the compiled search reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ...model.limits import TOLERANCE
from ...model.plan import meets
from ...routing.graph import Floats, Graph, Ints, Mask
from ...routing.incremental.arrays import TRAFFIC_UNITS, traffic_unit_mbps
from ...routing.mirrors import mirrored_sites
from ...safety.rules import changeable_links
from ..problem import RoutingProblem

_ROUNDING = TOLERANCE / 2
"""The incremental SPF rounds loads up, so today's own must still pass."""


class LoadCaps(NamedTuple):
    """The links that may gain no traffic beyond some load, which leaves out the background.

    They are the drained and closed links, and all links if open ties leave congestion in doubt.
    """

    links: Ints
    free_load: Ints
    """By entry of `links`: the load up to which it may gain."""
    load_today: Ints
    """By matrix and entry of `links`."""
    # `rules.uncertain_relief`, demand by demand. Those of entry k begin at `relief_from[k]`.
    relief_from: Ints
    relief_cell: Ints
    """The demand's place in a flattened [destination, source] array."""
    relief: Ints
    """By matrix and entry of `relief_cell`."""


class RuleArrays(NamedTuple):
    """What a plan may do, with traffic in the units of the incremental SPF."""

    today: Ints
    """Today's metrics."""
    twin: Ints
    """For each link, the one that must end with the same metric."""
    changeable: Mask
    min_metric: int
    max_metric: int
    max_changes: int
    movable_demands: int
    movable_traffic: int
    target: float
    utilisation_per_unit: Floats
    background_utilisation: Floats
    caps: LoadCaps
    gains_above: Ints
    """By matrix and link, the load above which it has gained traffic."""
    margin_utilisation: Floats
    set_aside: Mask
    """The links that count only if they gain traffic."""
    hot_above: float
    site: Ints
    """Two rows: each router itself, and the first of the routers that mirror it."""
    next_sibling: Ints
    """Links between the same two sites are siblings. Following this leads round all of them."""
    cap: float
    """In a search for failures, the normal congestion that is to be kept."""
    ceiling: float
    """And the normal congestion that must not be passed, which may be higher."""
    overloaded_above: float
    """The threshold for failures."""


def rule_arrays(problem: RoutingProblem) -> RuleArrays:
    """Convert a problem's rules for the compiled search."""
    graph = problem.graph
    limits = problem.limits
    unit_mbps = traffic_unit_mbps(graph)
    links = len(graph.metric)
    yardstick = problem.yardstick

    movable_traffic = int(problem.movable_share * TRAFFIC_UNITS)
    if problem.movable_share > 0:
        movable_traffic += int(graph.active.sum())  # Each demand is rounded up to whole units.

    site = mirrored_sites(graph) if limits.joint_steps else np.arange(graph.size)
    return RuleArrays(
        today=graph.metric,
        twin=graph.twins(limits),
        changeable=changeable_links(graph, limits),
        min_metric=limits.min_metric,
        max_metric=limits.max_metric,
        max_changes=links if problem.from_scratch else min(limits.max_changes, links),
        movable_demands=problem.movable,
        movable_traffic=movable_traffic,
        target=float(limits.target),
        utilisation_per_unit=unit_mbps / graph.capacity,
        background_utilisation=graph.background / graph.capacity,
        caps=_load_caps(problem),
        gains_above=_in_units(graph, yardstick.gains_above - graph.background),
        margin_utilisation=yardstick.margin / graph.capacity,
        set_aside=problem.held,
        hot_above=float(yardstick.hot_above),
        site=np.array([np.arange(graph.size), site]),
        next_sibling=_rings(site[graph.tail] * graph.size + site[graph.head]),
        cap=problem.cap * (1 + _ROUNDING),
        ceiling=problem.ceiling * (1 + _ROUNDING),
        overloaded_above=float(max(limits.failure_threshold, limits.target)),
    )


def _rings(keys: Ints) -> Ints:
    """For each entry, the next that has the same key, and for the last of them the first."""
    order = np.argsort(keys, kind="stable")
    is_last = np.append(np.diff(keys[order]) != 0, True)
    first = np.searchsorted(keys[order], keys[order])
    following = np.empty_like(order)
    following[order] = order[np.where(is_last, first, np.arange(len(keys)) + 1)]
    return following


def _in_units(graph: Graph, mbps: Floats) -> Ints:
    """Loads in the units of the incremental SPF, with room for its rounding."""
    rounding = 4 * graph.size**2 + len(graph.metric) * graph.size
    units = (mbps / traffic_unit_mbps(graph)).clip(-2 * TRAFFIC_UNITS, 2 * TRAFFIC_UNITS)
    return np.ascontiguousarray(units.astype(np.int64) + rounding)


def _load_caps(problem: RoutingProblem) -> LoadCaps:
    graph = problem.graph
    today = problem.today
    unit_mbps = traffic_unit_mbps(graph)
    is_capped = graph.capped
    certain = float((today.least_loads / graph.capacity)[:, ~problem.held].max(initial=0))
    if not problem.from_scratch and not meets(problem.congestion(today), certain):
        is_capped = np.isfinite(graph.capacity)
    links = np.flatnonzero(is_capped)
    room_mbps = graph.load_at(certain) - graph.background - problem.yardstick.margin
    free_mbps = np.where(graph.capped, 0, room_mbps)

    relief = csc_array((graph.size**2, len(links)))
    if len(links) and today.has_open_ties:
        sources = today.hops.upstream(today.open_ties) & graph.active
        highest, lowest = (today.fractions_from(sources, highest=each) for each in (True, False))
        relief = csc_array((highest - lowest)[:, links])
    relief_mbps = graph.traffic.reshape(len(graph.traffic), -1)[:, relief.indices] * relief.data
    routed_mbps = today.loads_among(graph.active)[:, links] if len(links) else today.loads[:, :0]
    return LoadCaps(
        links,
        _in_units(graph, free_mbps[links]),
        _in_units(graph, routed_mbps),
        relief.indptr.astype(np.int64),
        relief.indices.astype(np.int64),
        np.ascontiguousarray(relief_mbps / unit_mbps, np.int64),
    )
