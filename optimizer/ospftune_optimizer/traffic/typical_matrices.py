"""A few matrices that stand for all of a forecast's, since a search can afford only a few."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.limits import TOLERANCE
from ..model.network import Demand, Network
from ..routing.graph import Floats, Ints
from .forecast import Forecast
from .transit import TRACE_MBPS

_ROUNDS = 10
LEAST_SHARE = 0.04
"""A pattern with less of the day's importance would bind the search for too little."""


def busy_hours(forecast: Forecast) -> Network:
    """The network with the mean traffic of the busy hours."""
    return _network_of(forecast, forecast.importance()[None])


def patterns(forecast: Forecast, count: int, seed: int) -> Network:
    """The network with a matrix for each of up to `count` ways in which busy hours load the links.

    All are scaled to one congestion, so that the highest does not hide the others.
    """
    importance = forecast.importance()
    used = forecast.loads / forecast.today.graph.capacity * ~forecast.left_out
    shapes = (used / used.max(axis=1, keepdims=True).clip(min=TOLERANCE)) ** 2
    cluster = _clusters(shapes, importance, count, np.random.default_rng(seed))
    members = np.array([importance * (cluster == number) for number in np.unique(cluster)])
    return _network_of(forecast, members[members.sum(axis=1) >= LEAST_SHARE * importance.sum()])


def _clusters(points: Floats, weights: Floats, count: int, random: np.random.Generator) -> Ints:
    """Weighted k-means. SciPy's has no weights."""
    distances = np.ones((len(points), 0))
    centres: list[Floats] = []
    while len(centres) < count:
        chances = weights * distances.min(axis=1, initial=np.inf if centres else 1)
        if not chances.any():
            break
        centres.append(points[random.choice(len(points), p=chances / chances.sum())])
        distances = _distances(points, centres)
    for _ in range(_ROUNDS):
        nearest = distances.argmin(axis=1)
        shares = (weights * (nearest == number) for number in range(len(centres)))
        centres = [share @ points / share.sum() for share in shares if share.any()]
        distances = _distances(points, centres)
    return np.asarray(distances.argmin(axis=1))


def _distances(points: Floats, centres: list[Floats]) -> Floats:
    return np.array([np.square(points - centre).sum(axis=1) for centre in centres]).T


def _network_of(forecast: Forecast, members: Floats) -> Network:
    """A matrix for each row of weights, as congested as the busy hours are."""
    graph = forecast.today.graph
    network = graph.network
    shares = members / members.sum(axis=1, keepdims=True)
    background = (members.sum(axis=0) / members.sum()) @ forecast.background
    routed = shares @ (forecast.loads - forecast.background)
    room = np.where(forecast.left_out, np.inf, graph.load_at(forecast.busy_level()) - background)
    fits = np.where((room > 0) & (routed > TOLERANCE), room / routed.clip(min=TOLERANCE), np.inf)
    factors = np.nan_to_num(fits.min(axis=1), posinf=1.0)
    # Every demand stays, so that it counts for Kfree and keeps its limits.
    mbps = (factors[:, None] * (shares.astype(np.float32) @ forecast.mbps)).clip(min=TRACE_MBPS)
    demands = (
        Demand(*d.pair, max(series), d.max_delay_ms, d.pinned, (*series,) if len(mbps) > 1 else ())
        for d, series in zip(network.active_demands, mbps.T.tolist(), strict=True)
    )
    links = (
        replace(link, background_mbps=float(mbps), excluded=bool(is_left_out))
        for link, mbps, is_left_out in zip(
            network.links, background, forecast.left_out, strict=False
        )
    )
    return replace(network, links=tuple(links), demands=tuple(demands))
