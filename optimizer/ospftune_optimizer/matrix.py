"""The traffic matrix, from what each router forwards towards each destination."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .graph import Graph, cells
from .model import Network, Pair
from .routing import Routing

NOISE = 0.01
"""Traffic below this share of a router's transit may be an error of measurement."""
TRACE_MBPS = 0.001


@dataclass(frozen=True)
class Matrix:
    """Demands, and those among them that cannot be told from zero."""

    mbps: Mapping[Pair, float]
    doubtful: frozenset[Pair]


def subtract_transit(
    network: Network, forwarded_mbps: Mapping[Pair, float], rate_error: float = 0.0
) -> Matrix:
    """A router's own demand is what it forwards, less what its neighbours hand to it.

    A demand that drowns in transit is kept as a trace, so that its route is still guarded.
    `rate_error` is the fraction by which the rates are known to be uncertain.
    """
    graph = Graph(network)
    forwarded = np.zeros((graph.size, graph.size))
    for pair, mbps in forwarded_mbps.items():
        forwarded[graph.cell(pair)] = mbps
    np.fill_diagonal(forwarded, 0)
    _, transit = Routing(graph, graph.metric).pass_on(forwarded)
    own = forwarded - transit
    return Matrix(
        {graph.pair(cell): max(float(own[cell]), TRACE_MBPS) for cell in cells(forwarded > 0)},
        frozenset(
            graph.pair(cell)
            for cell in cells((forwarded > 0) & (own < max(NOISE, rate_error) * transit))
        ),
    )
