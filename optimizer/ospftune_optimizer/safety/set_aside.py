"""Which links a plan leaves aside, worked out from its loads alone.

It is part of validation, so it takes no method's word for it, and shares no code with
`methods.ranking`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..model.plan import Plan
from .recomputation.forwarding import Forwarding


class SetAside:
    """The links that do not count towards a plan's ceiling, nor towards its gain.

    They are the excluded and the closed links, and the hot links that the plan does not lower and
    that stay above all others.
    """

    def __init__(self, before: Forwarding, after: Forwarding, limits: Limits) -> None:
        self._before = before
        self._after = after
        self._limits = limits
        network = before.network
        excluded = {link.id for link in network.links if link.excluded}
        self.exempt = (excluded | network.closed_links) & before.utilisation.keys()
        self._gaining = self._gaining_links()
        self._unhelped = self._unhelped_links()
        self.links = self.exempt | self._unhelped

    def _gaining_links(self) -> dict[str, float]:
        """The links that gain traffic in some matrix, each with its utilisation plus margin."""
        layout, old, new = self._after.layout, self._before.loads, self._after.loads
        gains = new > old * (1 + TOLERANCE) + TOLERANCE
        with_margin = np.where(gains, new + layout.margin, new).max(axis=0) / layout.capacity
        gaining = (gains.any(axis=0) & layout.is_limited).nonzero()[0]
        return {layout.ids[arc]: float(with_margin[arc]) for arc in gaining}

    def _unhelped_links(self) -> set[str]:
        before, limits = self._before.utilisation, self._limits
        for min_gain in limits.min_gain, 0.0:
            unhelped, level = self._lowered_by_less_than(min_gain)
            relieved_before = _highest(before, without=self.exempt | unhelped)
            relieves_hot_link = relieved_before > limits.hot_above
            if relieves_hot_link and level <= relieved_before * (1 - min_gain):
                break
        # Changes that help no hot link must not seem to gain by leaving those out.
        is_unchanged = self._after.metrics == self._before.metrics
        return unhelped if relieves_hot_link or is_unchanged else set()

    def _lowered_by_less_than(self, fraction: float) -> tuple[set[str], float]:
        """The hot links that fall by less and stay above all others, and the highest of those."""
        before, after = self._before.utilisation, self._after.utilisation
        staying = {
            link_id
            for link_id in before.keys() - self.exempt - self._gaining.keys()
            if before[link_id] > self._limits.hot_above
            and after[link_id] > before[link_id] * (1 - max(fraction, TOLERANCE))
        }
        level = max([_highest(after, without=self.exempt | staying), *self._gaining.values()])
        return {link_id for link_id in staying if after[link_id] > level * (1 + TOLERANCE)}, level

    def noted_in(self, plan: Plan) -> Plan:
        """The plan with the links that are set aside, and with those that need capacity."""
        before, after = self._before.utilisation, self._after.utilisation
        relieved_before = _highest(before, without=self.links)
        relieved_after = _highest(after, without=self.links - self._gaining.keys())
        # An excluded or closed link is named only where it would show in the plan's figures.
        named = (k for k in self.links if before[k] > relieved_before or after[k] > relieved_after)

        threshold = self._limits.threshold
        capacity_mbps = {link.id: link.capacity_mbps for link in self._after.layout.arcs}
        needs_capacity = {
            link_id: capacity_mbps[link_id] * (after[link_id] / threshold - 1)
            for link_id in sorted(after, key=lambda link_id: -after[link_id])
            if after[link_id] > threshold * (1 + TOLERANCE)
            and link_id not in self._before.network.closed_links
        }
        return replace(
            plan, set_aside=frozenset(named), needs_capacity=needs_capacity, threshold=threshold
        )


def _highest(utilisation: Mapping[str, float], without: Collection[str]) -> float:
    return max((used for link_id, used in utilisation.items() if link_id not in without), default=0)
