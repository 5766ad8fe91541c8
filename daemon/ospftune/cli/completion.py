"""Plan numbers for the shell's completion.

A key press cannot wait a second for the configuration's schema and the store to be imported, so
this reads the one key and the few columns that it needs by itself. Any trouble completes nothing.
"""

from __future__ import annotations

import os
from collections.abc import MutableMapping
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import typer

DEFAULT_DATABASE = "ospftune.db"
MOST_PLANS = 20

_IN_FORCE = """
SELECT max(plan_id) FROM journal JOIN plans ON plans.id = plan_id, json_each(edits) AS made
JOIN baseline ON link = json_extract(made.value, '$.link')
WHERE outcome = 'applied' AND plans.kind = 'tune'
AND json_extract(made.value, '$.new.metric') = json_extract(baseline.edit, '$.new.metric')
GROUP BY link"""
"""For each link that is off its baseline, the plan that has given it its cost."""

_Choices = list[tuple[str, str]]
"""Each number, with a description for the shells that show one."""


def join_bash_words(environment: MutableMapping[str, str]) -> None:
    """Bash hands over `--config=FILE` as three words, and the "=" would be taken for the file."""
    if environment.get("_OSPFTUNE_COMPLETE") != "complete_bash":
        return
    words = environment["COMP_WORDS"].split("\n")[: int(environment["COMP_CWORD"]) + 1]
    kept = [
        "" if word == "=" and before.startswith("--") else word
        for before, word in pairwise(["", *words])
    ]
    kept = [*filter(None, kept[:-1]), kept[-1]]
    environment.update(COMP_WORDS="\n".join(kept), COMP_CWORD=str(len(kept) - 1))


def all_plans(context: typer.Context, incomplete: str) -> _Choices:
    return _plans(context, incomplete, "true")


def waiting_plans(context: typer.Context, incomplete: str) -> _Choices:
    return _plans(context, incomplete, "outcome IN ('awaiting_review', 'approved')")


def revertible_plans(context: typer.Context, incomplete: str) -> _Choices:
    return _plans(context, incomplete, f"(outcome = 'halted' OR id IN ({_IN_FORCE}))")


def harmful_plans(context: typer.Context, incomplete: str) -> _Choices:
    return _plans(context, incomplete, "id IN (SELECT plan_id FROM harms)")


def _plans(context: typer.Context, incomplete: str, condition: str) -> _Choices:
    """The latest plans that meet the condition, and whose number begins as typed."""
    import sqlite3

    config = context.params.get("config") or os.environ.get("OSPFTUNE_CONFIG")
    if not (config and (file := _database_of(Path(config)))):
        return []
    query = (
        "SELECT id, kind || ' of ' || date(created_at, 'unixepoch', 'localtime') "
        f"FROM plans WHERE {condition} AND instr(id, ?) = 1 ORDER BY id DESC LIMIT ?"
    )
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", 0.2, uri=True)) as database:
            rows = database.execute(query, (incomplete, MOST_PLANS)).fetchall()
    except sqlite3.Error:
        return []
    return [(str(plan_id), description) for plan_id, description in rows]


def _database_of(config: Path) -> Path | None:
    import yaml

    try:
        config = config.expanduser().absolute()
        if not config.is_file():
            return None
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        state = yaml.load(config.read_bytes(), loader).get("state") or {}
        return config.parent / Path(state.get("file") or DEFAULT_DATABASE).expanduser()
    except (OSError, RuntimeError, AttributeError, TypeError, ValueError, yaml.YAMLError):
        return None
