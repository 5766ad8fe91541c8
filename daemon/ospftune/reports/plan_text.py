"""A plan as a reviewer reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

from rich.console import Console

from ospftune_optimizer import Design, Link, Network, Plan

from .console import print_sparklines, print_table
from .failure_phrases import (
    FailureRow,
    failure_sentences,
    set_aside_failures,
    set_aside_title,
    warnings_and_advice,
)
from .past_day import TITLE, PastDay
from .phrases import (
    RouteWords,
    bound_sentence,
    change_words,
    counted,
    delay_warning,
    headline,
    hottest_links,
    method_sentence,
    no_plan_sentence,
    relief_words,
    source_sentence,
    still_hot,
    still_hot_title,
)
from .step_groups import group_sentences, step_groups

HOTTEST_LINKS = 5
VALIDATED = "It has passed the feasibility LP and a separate recomputation of all routes."

_CASE_WORDS = {"link": "Worst link", "group": "Shared risk", "router": "Worst router"}


def print_plan(console: Console, plan: Plan, network: Network) -> None:
    """Prints a plan's summary, changes, steps, hottest links, failures and moves."""
    warnings, advice = warnings_and_advice(plan)
    if not plan.changes:
        console.print(no_plan_sentence(plan))
        _print_worst_failure(console, plan, network)
        _print_outlook(console, plan, advice)
        _print_doubts(console, plan)
        _print_hottest_links(console, plan, network)
        _print_missing_capacity(console, plan, network)
        _print_failures(console, plan)
        return
    # In a log it stays one line, however long.
    first = headline(plan, len(network.active_demands))
    console.print(first, style="bold", soft_wrap=not console.is_terminal)
    for sentence in filter(None, [*warnings, delay_warning(plan)]):
        console.print(sentence, style="bold")
    _print_worst_failure(console, plan, network)
    if plan.method:
        console.print(method_sentence(plan.method))
    console.print(VALIDATED)
    if plan.traffic_source:
        console.print(source_sentence(plan.traffic_source))
    _print_outlook(console, plan, advice)
    _print_doubts(console, plan)
    _print_past_day(console, plan)
    print_table(
        console,
        "Metric changes",
        ["Router", "Interface", "Towards", ">Old", ">New"],
        (
            [c.link.source, _interface(c.link), c.link.target, str(c.link.metric), str(c.metric)]
            for c in plan.changes
        ),
    )
    _print_steps(console, plan, network)
    _print_hottest_links(console, plan, network)
    _print_missing_capacity(console, plan, network)
    _print_failures(console, plan)
    _print_moves(console, plan, network)


def print_design(console: Console, design: Design, network: Network) -> None:
    """Prints a design's metrics and hottest links, or why there is none."""
    if design.metrics is None:
        console.print(f"No metrics: the result is {design.status}.", style="bold")
        _print_outlook(console, design, design.advice)
        return
    after, before = design.congestion_after, design.congestion_before
    assert after is not None
    if relief := design.failure_relief:
        effect = f"{relief_words(relief)} and {change_words('normal congestion', before, after)}"
    else:
        effect = f"has a congestion of {after:.1%}; today's is {before:.1%}"
    console.print(f"The design {effect}.", style="bold")
    _print_worst_failure(console, design, network)
    console.print(f"{VALIDATED} It has no safe order of commits.")
    _print_outlook(console, design, design.advice)
    rows = ([link.id, str(link.metric), str(design.metrics[link.id])] for link in network.links)
    print_table(console, "Metrics", ["Link", ">Old", ">New"], rows)
    _print_hottest_links(console, design, network)
    _print_failures(console, design)


def _print_worst_failure(console: Console, result: Plan | Design, network: Network) -> None:
    for sentence in failure_sentences(result, network):
        console.print(sentence)


def _print_past_day(console: Console, plan: Plan) -> None:
    if past := PastDay.of(plan):
        print_table(console, TITLE, ["", *(f">{name}" for name in past.headings)], past.rows)
        print_sparklines(console, past.timeline)
        console.print(past.explanation)


def _print_steps(console: Console, plan: Plan, network: Network) -> None:
    links = {link.id: link for link in network.links}
    rows = [
        [
            str(number),
            step.router,
            ", ".join(f"{_interface(links[k])} to {new}" for k, new in step.metrics.items()),
            "with the next" if step.with_next else f"{group.congestion:.1%}",
        ]
        for group in step_groups(plan)
        for number, step in group.steps.items()
    ]
    risks = group_sentences(plan)
    but = ", except within a group" if risks else ""
    title = f"Commits, in an order that cannot loop or overload{but}"
    print_table(console, title, [">Step", "Router", "Sets", ">Congestion after"], rows)
    for sentence in risks:
        console.print(sentence)


def _print_outlook(console: Console, result: Plan | Design, advice: Sequence[str]) -> None:
    if bound := bound_sentence(result):
        console.print(bound)
    for sentence in advice:
        console.print(sentence)


def _print_doubts(console: Console, plan: Plan) -> None:
    if plan.doubts:
        rows = ([doubt.cause, doubt.consequence or "nothing is ruled out"] for doubt in plan.doubts)
        print_table(console, "In doubt", ["Cause", "Consequence"], rows)


def print_payloads(console: Console, when: str, router: str, payloads: Sequence[str]) -> None:
    """Prints NETCONF requests that go to one router."""
    console.print(f"\n{when}, to {router}", style="bold")
    for payload in payloads:
        console.print(payload, soft_wrap=True)


def _print_hottest_links(console: Console, plan: Plan | Design, network: Network) -> None:
    before, after = plan.utilisation_before, plan.utilisation_after or {}
    has_background = any(link.background_mbps for link in network.links)
    rows = []
    for link in hottest_links(plan, network, HOTTEST_LINKS):
        background = [link.background_mbps / link.capacity_mbps] if has_background else []
        figures = (f"{used:.1%}" for used in (*background, before[link.id], after[link.id]))
        rows.append([link.id, link.target, f"{link.capacity_mbps:,.0f}", *figures])
    headings = [">Background", ">Before", ">After"] if has_background else [">Before", ">After"]
    print_table(console, "Hottest links", ["Link", "Towards", ">Capacity Mbit/s", *headings], rows)


def _print_missing_capacity(console: Console, plan: Plan, network: Network) -> None:
    if plan.needs_capacity:
        print_table(
            console,
            still_hot_title(plan),
            ["Link", ">After", ">Capacity Mbit/s", ">Add Mbit/s", "Why"],
            (list(astuple(link)) for link in still_hot(plan, network)),
        )


def _print_failures(console: Console, result: Plan | Design) -> None:
    columns = ["Fails", ">Congestion", "On", ">Cut off Mbit/s"]
    rows = []
    for case in result.failures:
        rows.append([_CASE_WORDS[case.kind], "before", *astuple(FailureRow.of(case.before))])
        rows.append(["", "after", *astuple(FailureRow.of(case.after))])
    if rows:
        print_table(console, "After a failure", ["Case", "", *columns], rows)
    if set_aside := set_aside_failures(result):
        print_table(console, set_aside_title(result), columns, map(astuple, set_aside))


def _print_moves(console: Console, plan: Plan, network: Network) -> None:
    if not plan.moves:
        console.print("\nNo demand moves while every link is up.")
        return
    paths = RouteWords(network)
    rows = []
    for move in plan.moves:
        limit = paths.limit(move)
        demand = [f"{move.source} to {move.target}", f"{move.mbps:,.1f}"]
        rows.append([*demand, "old", paths.hops(move.old), paths.delay(move.old), ""])
        rows.append(["", "", "new", paths.hops(move.new), paths.delay(move.new), limit])
    print_table(
        console,
        f"{counted(len(plan.moves), 'demand')} moved",
        ["Demand", ">Mbit/s", "", "Path", ">Delay ms", ">Limit ms"],
        rows,
    )


def _interface(link: Link) -> str:
    return link.interface or link.id
