"""ospftune status, history and show. They read the database, and touch no router."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rich.console import Console

from ospftune_adapters.push import Cost, EntryKind
from ospftune_optimizer import Failure

from ...config import Config
from ...config.remedies import approve_command
from ...cycle.fresh_data import STALE_AFTER_POLLS, outdated_snapshot_at
from ...cycle.windows import expires_at
from ...errors import FailedError
from ...reports.console import plain_console, print_table
from ...reports.failure_phrases import failure_words
from ...reports.phrases import counted, duration, moment
from ...reports.plan_text import print_plan
from ...reports.record_phrases import HOLD_WORDS, age_words, reversal_words
from ...store import Store
from ...store.controls import HoldKind
from ...store.history import FIGURES
from ...store.plan_life import IN_PROGRESS, WAITING, PlanState
from ...store.plans import StoredPlan
from ...store.trend import SHORTEST_STEP_S
from .database import find_plan, opened
from .output import write_output

FORMAT = 1

_ENTRY_WORDS = {
    EntryKind.STEP: "step",
    EntryKind.UNDO: "undo",
    EntryKind.REDO: "redo",
    EntryKind.FOUND: "found",
    EntryKind.FOREIGN: "somebody else",
}


def print_status(path: Path, as_json: bool) -> None:
    """Prints congestion, the last cycle, doubts, holds, what waits, and costs off the baseline."""
    with opened(path) as (config, store):
        status = _status(config, store)
        outdated_at = outdated_snapshot_at(store, config)
    if as_json:
        _print_json(status)
        return
    console = plain_console(sys.stdout)
    running = "running" if status["running"] else "not running"
    lines = [f"The daemon is {running}. The configured mode is {status['mode']}."]
    lines.append(_congestion_sentence(status, config))
    if cycle := status["last_cycle"]:
        lines.append(f"Last cycle, {moment(cycle['ended_at'])}: {cycle['sentence']}")
    if worst := status["worst_failure"]:
        lines.append(f"The worst failure gives {failure_words(Failure(**worst))}.")
    as_of = f", as of {moment(outdated_at)}" if outdated_at else ""
    for doubt in status["doubts"]:
        so = f" So {doubt['consequence']}." if doubt["consequence"] else ""
        lines.append(f"In doubt{as_of}: {doubt['cause']}.{so}")
    if (remembered := status["remembered"])["samples"]:
        lines.append(
            f"It remembers {duration(round(remembered['span_s']))} of traffic, "
            f"in {counted(remembered['samples'], 'sample')}."
        )
    for kind, hold in status["holds"].items():
        lines.append(
            f"{HOLD_WORDS[kind]} since {moment(hold['at'])} ({hold['who']}): {hold['why']}"
        )
    if status["left_to_undo"]:
        lines.append(f"By the journal: {status['left_to_undo']}.")
    if status["holds"]:
        lines.append("`ospftune resume` lifts that.")
    for plan in status["plans"]:
        until = f", until {moment(plan['expires_at'])}" if plan["expires_at"] else ""
        lines.append(f"Plan {plan['id']} is {plan['outcome'].replace('_', ' ')}{until}.")
        if plan["outcome"] == PlanState.AWAITING_REVIEW:
            lines.append(f"To approve it: {approve_command(config, plan['id'])}")
        if plan["outcome"] in IN_PROGRESS and not status["running"]:
            lines.append("That was cut short. The daemon's next start finishes or undoes it.")
    if request := status["revert"]:
        what = "to baseline" if request["plan_id"] is None else f"of plan {request['plan_id']}"
        lines.append(f"{request['who']}'s revert {what} is waiting for the daemon.")
    for harm in status["ruled_out"]:
        lines.append(
            f"Plan {harm['plan_id']} did harm at {moment(harm['at'])}: {harm['why']}. Until "
            f"`ospftune allow {harm['plan_id']}`, no plan changes {', '.join(harm['links'])}, or "
            f"moves its {counted(len(harm['demands']), 'demand')}."
        )
    for line in lines:
        console.print(line.removesuffix(": "), soft_wrap=True)
    if rows := [
        [edit["link"], _cost(Cost(**edit["old"])), _cost(Cost(**edit["new"]))]
        for edit in status["off_baseline"]
    ]:
        print_table(console, "Links off their baseline", ["Link", ">Baseline", ">Ours"], rows)


def _congestion_sentence(status: dict[str, Any], config: Config) -> str:
    if (congestion := status["congestion"]) is None:
        return "Congestion has not been measured yet."
    # A daemon that runs may still be unable to measure, or to store what it measures.
    fresh_s = STALE_AFTER_POLLS * max(config.poll.interval_s, SHORTEST_STEP_S)
    verb = "is" if status["running"] and status["congestion_age_s"] <= fresh_s else "was"
    words, threshold = f"Congestion {verb} {congestion:.1%}", config.trigger.threshold
    if status["hot_link"]:
        words += f", on {status['hot_link']}"
    if congestion > threshold:
        words += f", over the threshold of {threshold:.0%}"
    words += f"; measured {age_words(status['congestion_age_s'])}"
    if status["predates_last_push"]:
        words += ", before the last push had taken effect"
    return f"{words}." if status["all_links_measured"] else f"{words}, and not on every link."


def _congestion(config: Config, store: Store) -> dict[str, Any]:
    hot = store.trend.latest()
    # A rate is the mean since the poll before.
    pushed_since = hot and store.journals.metrics_set_after(hot.at - config.poll.interval_s)
    return {
        "congestion": hot and hot.congestion,
        "hot_link": hot and hot.link,
        "congestion_age_s": hot and max(0, store.now() - hot.at),
        "all_links_measured": hot and hot.is_all_measured,
        "predates_last_push": hot and bool(pushed_since),
    }


def _status(config: Config, store: Store) -> dict[str, Any]:
    holds, request = store.controls.holds(), store.controls.waiting_revert()
    halt = holds.get(HoldKind.HALTED)
    worst_failure = store.memory.load(store.now()).worst_failure
    left_to_undo = None
    if halt and halt.plan_id:
        left_to_undo = store.journals.open(halt.plan_id).what_is_left()
    return {
        "running": store.has_daemon,
        "mode": config.mode,
        **_congestion(config, store),
        "last_cycle": store.cycles.last(),
        "worst_failure": asdict(worst_failure) if worst_failure else None,
        "remembered": store.traffic.extent()._asdict(),
        "doubts": [
            asdict(doubt) | {"consequence": doubt.consequence}
            for doubt in store.cycles.last_doubts()
        ],
        "holds": {kind: asdict(hold) for kind, hold in holds.items()},
        "left_to_undo": left_to_undo,
        "plans": [
            {
                "id": stored.id,
                "outcome": stored.state,
                "expires_at": expires_at(stored, config) if stored.state in WAITING else None,
            }
            for stored in store.plans.in_state(*WAITING, *IN_PROGRESS)
        ],
        "revert": asdict(request) if request else None,
        "off_baseline": [asdict(edit) for edit in store.journals.baseline().values()],
        "ruled_out": [asdict(harm) for harm in store.harms.all()],
    }


def print_history(path: Path, limit: int, as_json: bool) -> None:
    """Prints the latest events."""
    with opened(path) as (_, store):
        events = store.history.events(limit=limit)
    if as_json:
        _print_json({"events": events})
    elif events:
        _print_events(plain_console(sys.stdout), events)
    else:
        print("Nothing has happened yet.")


def print_stored_plan(
    path: Path, plan_id: int | None, as_json: bool, html: Path | None = None
) -> None:
    """Prints a plan with its journal and history, and may write its review page."""
    with opened(path) as (config, store):
        stored = _current_plan(store) if plan_id is None else find_plan(store, plan_id)
        journal, events = store.journals.open(stored.id), store.history.events(stored.id)
        if html:
            from ...reports.plan_page import stored_review_page

            write_output(html, stored_review_page(store, stored))
    if as_json:
        life = {
            "id": stored.id,
            "kind": stored.kind,
            "outcome": stored.state,
            "shown_state": stored.shown_state,
            "reversal": asdict(stored.reversal) if stored.reversal else None,
            "reason": stored.reason,
            "created_at": stored.created_at,
            "measured_after": stored.measured_after,
            "journal": [asdict(entry) for entry in journal.entries],
            "events": events,
        }
        _print_json(stored.document | life)
        return
    console = plain_console(sys.stdout)
    outcome = stored.shown_state
    if stored.reversal:
        outcome += f" {reversal_words(stored.reversal)}"
    console.print(f"Plan {stored.id} ({stored.kind}), of {moment(stored.created_at)}: {outcome}.")
    print_plan(console, stored.plan, stored.network)
    if rows := [
        [
            _ENTRY_WORDS[entry.kind] + (", with next" if entry.with_next else ""),
            edit.link,
            _cost(edit.old),
            _cost(edit.new),
            entry.state,
        ]
        for entry in journal.entries
        for edit in entry.edits
    ]:
        print_table(console, "Journal", ["What", "Link", ">From", ">To", "State"], rows)
    _print_events(console, events)
    if stored.state is PlanState.AWAITING_REVIEW:
        console.print(f"\nTo approve it: {approve_command(config, stored.id)}", soft_wrap=True)


def _current_plan(store: Store) -> StoredPlan:
    """The plan that waits, or else the latest."""
    if not (plans := store.plans.in_state(*WAITING) or store.plans.latest(1)):
        raise FailedError("there is no plan yet; `ospftune status` says what the daemon is doing")
    return plans[-1]


def _print_events(console: Console, events: Sequence[dict[str, Any]]) -> None:
    rows = []
    for event in events:
        figures = (event["figures"][name] for name in FIGURES)
        rows.append(
            [
                moment(event["at"]),
                str(event["plan_id"] or ""),
                event["shown_action"],
                event["who"],
                *("" if figure is None else f"{figure:.1%}" for figure in figures),
                event["why"],
            ]
        )
    columns = ["When", ">Plan", "What", "Who", ">Before", ">Predicted", ">Measured", "Why"]
    print_table(console, "History", columns, rows)


def _cost(cost: Cost) -> str:
    return f"automatic ({cost.metric})" if cost.configured is None else str(cost.configured)


def _print_json(document: dict[str, Any]) -> None:
    print(json.dumps({"format": FORMAT} | document, indent=1))
