"""Whether costs of ours that load a hot port just now are worth keeping for the rest of the day."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from functools import cached_property

from ospftune_optimizer.solve.by_history import forecast_of
from ospftune_optimizer.traffic.forecast import Forecast

from . import recall
from .context import Context
from .findings import Overload
from .present import Present

LEAST_LOSS = 0.01
"""Costs that gain less than this in the coming busy hours are worth no heat at all."""
CLEAR_HARM = 0.05
"""By so much the port must be hotter than it, or any that is loaded, would be after going back."""
FULL = 1.0
"""From here on a port drops packets. If that is clearly for our costs, nothing excuses it."""
CLEAR_OVERFLOW = 0.1
"""In place of `CLEAR_HARM` for a port that is full."""
LONGEST_HARM_S = 720
"""No forecast excuses clear harm for longer."""

log = logging.getLogger(__name__)


class DailyWorth:
    """Judges ways back on the remembered traffic. Without that, nothing speaks against any."""

    def __init__(self, context: Context, present: Present) -> None:
        self._context, self._present = context, present

    def loss(self, metrics: Mapping[str, int]) -> float:
        """The fraction by which these metrics would raise the coming busy hours' congestion."""
        return -float(self._forecast.gains(metrics)[0]) if self._forecast else 0.0

    def excuse(self, overload: Overload, metrics: Mapping[str, int]) -> str | None:
        """Why these metrics, which would end the overload, are not gone back to yet."""
        context, port = self._context, overload.port
        if port.unexplained > context.config.push.tolerance:
            return None  # The forecast knows nothing of such traffic.
        without = max(port.without, overload.worst_without)
        if port.utilisation >= FULL and without <= FULL - CLEAR_OVERFLOW:
            return None
        least = CLEAR_HARM if without < FULL else CLEAR_OVERFLOW * without
        is_clear = port.utilisation >= without + least
        if is_clear and recall.hot_for_s(context, port.links) >= LONGEST_HARM_S:
            return None
        if (loss := self.loss(metrics)) < LEAST_LOSS:
            return None
        return (
            f"our costs stay for now, though {port.name} would be at {port.without:.1%} with your "
            f"own, as those would make the coming busy hours {loss:.0%} more congested"
        )

    def is_for_spike(self, overload: Overload, metrics: Mapping[str, int]) -> bool:
        """Whether to go back to these metrics gives up the day's gain for heat that is young."""
        is_young = recall.hot_for_s(self._context, overload.port.links) < recall.spike_s(
            self._context
        )
        return is_young and self.loss(metrics) >= LEAST_LOSS

    @cached_property
    def _forecast(self) -> Forecast | None:
        context, present = self._context, self._present
        hot_links = [link for port in present.hot_ports for link in present.loads[port].links]
        try:
            if evidence := recall.evidence(context, hot_links):
                return forecast_of(present.snapshot.network, context.config.limits, evidence)
        except Exception as error:  # Going back must depend on nothing that it can do without.
            log.error("Cannot go by the remembered traffic: %r.", error)
        return None
