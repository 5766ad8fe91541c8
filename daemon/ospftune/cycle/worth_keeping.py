"""Whether costs of ours that load a hot link just now are worth keeping for the rest of the day."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from functools import cached_property

from ospftune_optimizer import InputError
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.solve.by_history import forecast_of
from ospftune_optimizer.traffic.effects import PortEffect
from ospftune_optimizer.traffic.forecast import Forecast

from ..errors import FailedError
from ..measure.snapshot import Snapshot
from . import recall
from .context import Context

CLEAR_HARM = 0.05
"""By so much a port must be hotter than going back would leave any that it loads or relieves."""
LONGEST_HARM_S = 720
"""No forecast excuses clear harm for longer."""
LEAST_LOSS = 0.01

log = logging.getLogger(__name__)


class WaysBack:
    """Judges ways back on the remembered traffic. Without that, nothing speaks against any."""

    def __init__(self, context: Context, snapshot: Snapshot, hot_links: frozenset[str]) -> None:
        self._context, self._snapshot, self._hot_links = context, snapshot, hot_links

    @cached_property
    def _forecast(self) -> Forecast | None:
        context = self._context
        try:
            if not (evidence := recall.evidence(context, self._hot_links)):
                return None
            return forecast_of(self._snapshot.network, context.config.limits, evidence)
        except (FailedError, InputError) as error:  # Going back must not depend on the disk.
            log.error("Cannot go by the remembered traffic: %s.", error)
            return None

    def loss(self, metrics: Mapping[str, int]) -> float:
        """The fraction by which these metrics would raise the coming busy hours' congestion."""
        if not (forecast := self._forecast) or not forecast.unchanged.busy[0]:
            return 0.0
        graph = forecast.today.graph
        routing = Routing(graph, graph.vector({**graph.network.metrics, **metrics}))
        return float(forecast.prospect(routing).busy[0] / forecast.unchanged.busy[0] - 1)

    def may_wait(self, port: PortEffect, worst_without: float, loss: float) -> bool:
        """Whether a way back that would relieve this port should not be taken yet."""
        if loss < LEAST_LOSS or port.unexplained > self._context.config.push.tolerance:
            return False
        is_clear = port.utilisation >= max(port.without, worst_without) + CLEAR_HARM
        return not is_clear or recall.hot_for_s(self._context, port.links) < LONGEST_HARM_S
