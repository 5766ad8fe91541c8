"""One plan as a page for a change board. It needs no network, script or other file."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ospftune_adapters.platforms import command_lines
from ospftune_adapters.push import EntryKind
from ospftune_optimizer import Network, Plan, Site, Step

from ..store import Store
from ..store.plan_life import PlanKind
from ..store.plans import StoredPlan
from .failure_phrases import (
    FailureRow,
    failure_sentences,
    overload_sentence,
    set_aside_failures,
    set_aside_title,
    warnings_and_advice,
)
from .past_day import TITLE, PastDay
from .phrases import (
    RouteWords,
    bound_sentence,
    counted,
    delay_warning,
    headline,
    hottest_links,
    is_over_limit,
    method_sentence,
    shared_domain,
    source_sentence,
    still_hot,
    still_hot_title,
)
from .plan_maps import PlanMaps
from .record_phrases import reversal_words
from .step_groups import step_groups
from .templates import render
from .timeline_drawing import timeline_svg

HOTTEST_LINKS = 8
MOVES_AT_ONCE = 20


@dataclass(frozen=True)
class StepCommands:
    """A step, and the command lines that make it and undo it."""

    step: Step
    syntax: str
    change: str
    undo: str


@dataclass(frozen=True)
class Served:
    """What a page has only while the daemon serves it, and not as a file."""

    approve_command: str | None


def review_page(
    plan: Plan,
    network: Network,
    stored: StoredPlan | None = None,
    events: Sequence[Mapping[str, Any]] = (),
    automatic: Collection[str] = (),
    served: Served | None = None,
) -> str:
    """A plan as HTML. The links in `automatic` end with no configured cost."""
    warnings, advice = warnings_and_advice(plan)
    past_day = PastDay.of(plan)
    is_return = bool(stored and stored.kind is not PlanKind.TUNE)
    return render(
        "review.html",
        plan=plan,
        network=network,
        stored=stored,
        events=events,
        served=served,
        is_return=is_return,
        reversal_words=reversal_words,
        headline=headline(plan),
        past_day=past_day,
        past_day_title=TITLE,
        past_day_plot=timeline_svg(past_day.timeline, TITLE, plan.threshold) if past_day else "",
        warnings=list(filter(None, [*warnings, delay_warning(plan)])),
        overload=overload_sentence(plan),
        bound=bound_sentence(plan),
        advice=advice,
        on_failures=list(failure_sentences(plan, network)),
        failure_row=FailureRow.of,
        set_aside_title=set_aside_title(plan),
        set_aside=set_aside_failures(plan),
        source=source_sentence(plan.traffic_source) if plan.traffic_source else "",
        method=method_sentence(plan.method) if plan.method else "",
        maps=PlanMaps(plan, network),
        hottest=hottest_links(plan, network, HOTTEST_LINKS),
        still_hot_title=still_hot_title(plan) if plan.needs_capacity else "",
        still_hot=still_hot(plan, network),
        has_background=any(link.background_mbps for link in network.links),
        steps_of=_steps_by_link(plan),
        groups=list(step_groups(plan)),
        commits=dict(enumerate(_commits(plan, network, automatic), 1)),
        paths=RouteWords(network, shared_domain(network.routers)),
        moves_at_once=MOVES_AT_ONCE,
        is_over_limit=is_over_limit,
        delay_result=_delay_result(plan, is_return),
    )


def stored_review_page(store: Store, stored: StoredPlan, served: Served | None = None) -> str:
    """A stored plan as HTML, with its history."""
    goes_back = stored.kind is not PlanKind.TUNE
    automatic = {
        link
        for link, edit in store.journals.baseline().items()
        if edit.old.configured is None
        and (goes_back or stored.plan.metrics.get(link) == edit.old.metric)
    }
    steps = (
        entry for entry in store.journals.open(stored.id).entries if entry.kind is EntryKind.STEP
    )
    edits = (edit for step in steps for edit in step.edits)
    automatic |= {edit.link for edit in edits if edit.new.configured is None}
    return review_page(
        stored.plan, stored.network, stored, store.history.events(stored.id), automatic, served
    )


def _steps_by_link(plan: Plan) -> dict[str, list[int]]:
    """The numbers of the steps that set each link's metric, in the order of the first."""
    numbers: dict[str, list[int]] = {}
    for number, step in enumerate(plan.steps, 1):
        for link in step.metrics:
            numbers.setdefault(link, []).append(number)
    return numbers


def _delay_result(plan: Plan, is_return: bool) -> str:
    """What the check of delay limits has found."""
    limited = [move for move in plan.moves if move.max_delay_ms is not None]
    if not limited:
        return "No moved demand has a limit."
    have = counted(len(limited), "moved demand has", "moved demands have")
    if over := sum(map(is_over_limit, limited)):
        why = (
            "Limits do not hold up a way back" if is_return else "None gets slower beyond its limit"
        )
        return f"{have} a limit, and {counted(over, 'ends', 'end')} over it. {why}."
    return f"{have} a limit, and {'ends' if len(limited) == 1 else 'each ends'} within it."


def _commits(plan: Plan, network: Network, automatic: Collection[str]) -> Iterator[StepCommands]:
    links, sites = {k.id: k for k in network.links}, {s.router: s for s in network.sites}
    costs = {link.id: None if link.automatic else link.metric for link in network.links}
    for step in plan.steps:
        site = sites.get(step.router, Site(step.router))
        new = {
            link: None if link in automatic and metric == plan.metrics[link] else metric
            for link, metric in step.metrics.items()
        }
        change, undo = (command_lines(site, {links[k]: of[k] for k in new}) for of in (new, costs))
        costs |= new
        yield StepCommands(step, change.syntax, change.text, undo.text)
