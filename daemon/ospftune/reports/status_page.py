"""The status page, for the wall of a NOC."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ospftune_optimizer import Doubt

from ..config import Config
from ..config.remedies import approve_command, command_line, describe
from ..store import Store
from ..store.plan_life import WAITING, PlanState
from ..store.plan_list import ListedPlan, listed_plans
from ..store.plans import StoredPlan
from .failure_phrases import if_it_fails
from .live_page import Live, filling, speed
from .map_drawing import Drawing, band, draw_map, hottest_figures
from .phrases import moment, summary
from .record_phrases import HOLD_WORDS
from .timeline import Curve, Timeline
from .timeline_drawing import timeline_svg

HOTTEST_LINKS = 6
LONG_NAMES = 26
"""With more letters in a link's id and its far end, the bars give way to them."""
RECENT_PLANS = 20
TREND_POINTS = 720
TREND_SIZE = 620, 300
MAP_SIZE, CROWDED_MAP_SIZE = (720, 510), (900, 640)
"""Smaller than the map is on a wall, so that its names and lines are enlarged."""
CROWDED_ROUTERS = 40

_STANDINGS = {
    PlanState.AWAITING_REVIEW: "awaits review",
    PlanState.APPROVED: "is approved, and waits for its push",
    PlanState.PUSHING: "is being pushed",
    PlanState.UNDOING: "is being undone",
}


@dataclass(frozen=True)
class UnfinishedPlan:
    """A plan that waits or is being pushed, in the words of its notice."""

    id: int
    standing: str
    summary: str
    expires_at: float | None
    command: str | None
    """What approves it, if it waits for that."""

    @classmethod
    def of(cls, stored: StoredPlan, config: Config, expires_at: float) -> Self:
        needs_approval = stored.state is PlanState.AWAITING_REVIEW
        return cls(
            stored.id,
            _STANDINGS[stored.state],
            summary(stored.plan),
            expires_at if stored.state in WAITING else None,
            approve_command(config, stored.id) if needs_approval else None,
        )


def status_page(
    live: Live,
    store: Store,
    unfinished: Sequence[UnfinishedPlan],
    doubts: Sequence[Doubt],
    error: str | None,
    outdated_at: float | None,
) -> str:
    """The page as HTML.

    `doubts` are those of the last snapshot, and `outdated_at` is its time if that is long ago.
    `error` is why the last cycle has failed, which the database may not know.
    """
    links = live.links
    known = {link.id: link for link in links.network.links} if links else {}
    hottest = links.hottest(HOTTEST_LINKS) if links else []
    out_of_service = links.down | links.drained if links else frozenset()
    polled = describe(live.view.doubts)
    by_cause = {cause: Doubt(cause) for cause in polled} | {doubt.cause: doubt for doubt in doubts}
    baseline, plans = store.journals.baseline(), listed_plans(store, RECENT_PLANS)
    points = store.trend.past_day(TREND_POINTS)
    return live.render(
        "status.html",
        known=known,
        drawing=_drawing(live),
        hottest=hottest,
        has_long_names=any(len(link.id + link.target) > LONG_NAMES for link in hottest),
        out_of_service=[link for link in known.values() if link.id in out_of_service],
        trend=_trend(live, points, plans) if points else "",
        peak=max(points, key=lambda point: point[1], default=None),
        problems=describe(live.view.problems),
        doubts=list(by_cause.values()),
        polled_doubts=set(polled),
        snapshot_at=store.snapshots.latest_taken_at(),
        outdated_at=outdated_at,
        error=error,
        off_baseline=list(baseline.values()),
        plan_by_link=store.journals.last_plan_by_link() if baseline else {},
        unfinished=unfinished,
        revert=store.controls.waiting_revert(),
        holds=store.controls.holds(),
        hold_words=HOLD_WORDS,
        harms=store.harms.all(),
        cycle=store.cycles.last(),
        worst_failure=store.memory.load(live.now).worst_failure,
        plans=plans[:RECENT_PLANS],
        if_it_fails=if_it_fails,
        command=partial(command_line, live.config),
        band=band,
        speed=speed,
    )


def _drawing(live: Live) -> Drawing | None:
    if not (live.links and live.layout):
        return None
    network, utilisation = live.links.network, live.links.utilisation
    marks = replace(live.marks(), labels=hottest_figures(utilisation, HOTTEST_LINKS))
    size = CROWDED_MAP_SIZE if len(network.routers) > CROWDED_ROUTERS else MAP_SIZE
    return draw_map(network, utilisation, marks, layout=filling(live.layout, size), size=size)


def _trend(live: Live, points: Sequence[tuple[float, float]], plans: Sequence[ListedPlan]) -> str:
    """Its time axis ends now, so a time without measurements shows as a gap."""
    times, values = zip(*points, strict=True)
    return timeline_svg(
        Timeline(times, [Curve("Measured", "after", values)]),
        "Congestion over the past day",
        live.config.trigger.threshold,
        [(at, f"{words} at {moment(at)}") for at, words in _pushes(plans) if at >= times[0]],
        until_s=live.now,
        size=TREND_SIZE,
        event_lines=True,
    )


def _pushes(plans: Sequence[ListedPlan]) -> Iterator[tuple[float, str]]:
    for plan in reversed(plans):
        if plan.pushed_at is not None:
            yield plan.pushed_at, f"Plan {plan.id} was pushed"
            if plan.state is PlanState.ROLLED_BACK:
                yield plan.updated_at, f"Plan {plan.id} was rolled back"
