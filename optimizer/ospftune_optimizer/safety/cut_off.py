"""The failures that split a network, so that traffic is lost whatever the metrics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..model.network import Network
from ..model.plan import Failure
from .recomputation.arrays import Ints
from .recomputation.forwarding import Forwarding
from .recomputation.layout import Layout
from .recomputation.outages import Outage, OutageLoads, outages_of


def cutting_failures(network: Network, with_routers: bool) -> list[Failure]:
    """Those that cut traffic off, the most first. A router counts only if it parts others."""
    layout = Layout(network)
    intact = _parts(layout, ())
    outages = [each for each in outages_of(layout, with_routers) if _splits(layout, intact, each)]
    if not outages:
        return []
    loads = OutageLoads(Forwarding(network, network.metrics))
    loads.prepare(outages)
    failures = (loads.worst([outage]) for outage in outages)
    return sorted((each for each in failures if each.lost_mbps), key=lambda each: -each.lost_mbps)


def _splits(layout: Layout, intact: Ints, outage: Outage) -> bool:
    links = [arc for arc in outage.arcs if arc < len(layout.links)]
    if (intact[layout.tail[links]] != intact[layout.head[links]]).any():
        return True  # It has a one-way link, which may be the only one between two parts.
    new_parts = _parts(layout, links).max() - intact.max()
    return bool(new_parts > (1 if outage.kind == "router" else 0))


def _parts(layout: Layout, without: Sequence[int]) -> Ints:
    """For each router, the number of its part, within which all routers reach each other."""
    up = np.delete(layout.links, list(without))
    entries = np.ones(len(up)), (layout.tail[up], layout.head[up])
    links = csr_array(entries, shape=(layout.routers, layout.routers))
    return np.asarray(connected_components(links, connection="strong")[1])
