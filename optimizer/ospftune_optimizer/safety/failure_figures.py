"""Validation of failures: their figures, the rules on them, and what a reviewer must know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..model.plan import Failure, FailureCase, FailureRelief
from .recomputation.arrays import Floats, Mask
from .recomputation.forwarding import ROUNDING, Forwarding
from .recomputation.outages import INTACT, Outage, OutageLoads, outages_of

_LEFT_OUT = -1.0
_KINDS = {"link": "a link", "group": "a shared-risk group", "router": "a router"}


class FailureFigures:
    """The loads in every failure that the limits name, before and after a change of metrics."""

    def __init__(self, before: Forwarding, after: Forwarding, limits: Limits) -> None:
        self.limits = limits
        self.layout = before.layout
        self.before = OutageLoads(before)
        self.after = self.before if after.metrics == before.metrics else OutageLoads(after)

    @cached_property
    def outages(self) -> list[Outage]:
        """Without the intact network."""
        return outages_of(self.layout, self.limits.router_failures)

    def relief(self) -> FailureRelief:
        """The worst pair of a case and an arc, apart from the pairs that are set aside."""
        cases = [INTACT, *self.outages]
        exempt = self.layout.exempt | ~self.layout.is_limited
        if self.after is self.before:
            worst = self.before.worst(cases, lambda case: _without(exempt, self.before.used(case)))
            return FailureRelief(worst, worst)

        unhelped: dict[Outage, Mask] = {}

        def counted_after(case: Outage) -> Floats:
            old, new = self.before.used(case), self.after.used(case)
            gains = new > old * (1 + TOLERANCE) + TOLERANCE
            is_hot = old > self.limits.hot_in_failure_above
            stays = new > old * (1 - self.limits.least_failure_gain)
            unhelped[case] = is_hot & stays & ~gains & ~exempt
            return _without(unhelped[case] | (exempt & ~gains), new)

        after = self.after.worst(cases, counted_after, along_with=self.before)
        # A case that was not asked about has nothing above the level.
        aside = {
            case: arcs & (self.after.used(case) > after.congestion * (1 + TOLERANCE))
            for case, arcs in unhelped.items()
        }
        before = self.before.worst(
            cases, lambda case: _without(exempt | aside.get(case, False), self.before.used(case))
        )
        # A link that is hot without any failure is named once, or it would hide all the others.
        intact = self.after.used(INTACT) * (1 + ROUNDING)
        for case in aside.keys() - {INTACT}:
            aside[case] = aside[case] & (self.after.used(case) > intact)
        set_aside = (
            self.after.failure(case, int(_without(~arcs, self.after.used(case)).argmax()))
            for case, arcs in aside.items()
            if arcs.any()
        )
        return FailureRelief(
            before, after, tuple(sorted(set_aside, key=lambda failure: -failure.congestion))
        )


def _without(arcs: Mask, used: Floats) -> Floats:
    return np.where(arcs, _LEFT_OUT, used)


def failure_cases(figures: FailureFigures) -> tuple[FailureCase, ...]:
    """The worst failure of a single link, that of each group, and that of the worst router.

    The worst link or router need not be the same one before and after.
    """
    if not figures.layout.network.active_demands:
        return ()
    links, groups, routers = ([o for o in figures.outages if o.kind == kind] for kind in _KINDS)
    for loads in figures.before, figures.after:
        loads.prepare(groups)

    def case(outages: list[Outage]) -> FailureCase:
        before = figures.before.worst(outages)
        after = before if figures.after is figures.before else figures.after.worst(outages)
        kind = outages[0].kind
        return FailureCase(kind == "group", before, after, is_router=kind == "router")

    return tuple(case(each) for each in (links, *([group] for group in groups), routers) if each)


def failure_faults(figures: FailureFigures, cases: Sequence[FailureCase]) -> Iterator[str]:
    """Faults if the limits protect the worst failure of each kind, or of all, and it gets worse."""
    limits = figures.limits
    if limits.protect_failures:
        for _, before, after in _worsened(cases):
            yield (
                f"losing {after.name} would give a congestion of {after.congestion:.4f}, "
                f"and the worst such failure gives {before.congestion:.4f} today"
            )
    today = figures.before.intact.congestion
    must_get_under_cap = limits.max_congestion is not None and today > limits.max_congestion
    if limits.for_failures and not must_get_under_cap:
        before = _worst([figures.before.worst([INTACT]), *(case.before for case in cases)])
        after = _worst([figures.after.worst([INTACT]), *(case.after for case in cases)])
        if after.congestion > before.congestion * (1 + ROUNDING):
            cause = f"losing {after.name}" if after.name else "the intact network"
            yield (
                f"{cause} would give a congestion of {after.congestion:.4f}, "
                f"and the worst failure gives {before.congestion:.4f} today"
            )


def failure_caveats(cases: Sequence[FailureCase], limits: Limits) -> Iterator[str]:
    """A sentence for each kind of failure whose worst gets worse."""
    remedy = "protect_failures (--protect-failures) forbids that"
    if not limits.for_failures:
        remedy += ", and for_failures (--for-failures) plans for the worst failure"
    for kind, before, after in _worsened(cases):
        yield (
            f"This plan makes the worst failure of {_KINDS[kind]} worse: losing {after.name} would "
            f"put {after.hottest_link} at {after.congestion:.1%}, and today's worst is "
            f"{before.congestion:.1%}. The setting {remedy}."
        )


def _worsened(cases: Sequence[FailureCase]) -> Iterator[tuple[str, Failure, Failure]]:
    """Each kind whose worst failure gets worse, with that failure before and after."""
    for kind in _KINDS:
        if alike := [case for case in cases if case.kind == kind]:
            before, after = _worst([c.before for c in alike]), _worst([c.after for c in alike])
            if after.congestion > before.congestion * (1 + ROUNDING):
                yield kind, before, after


def _worst(failures: Sequence[Failure]) -> Failure:
    return max(failures, key=lambda failure: failure.congestion)
