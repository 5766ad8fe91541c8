"""Each version of the schema, as what it adds to the one before. A new file goes through all.

States stand here as text: a migration must go on meaning what it meant when it was released.
"""

from __future__ import annotations

import json
import math
from contextlib import suppress

from ospftune_adapters.files import network_from_json
from ospftune_adapters.push import Cost, Edit, EntryKind, EntryState, JournalEntry
from ospftune_optimizer import InputError

from .database import Database
from .history import DAEMON
from .journals import Journals
from .traffic import EARLY_S, KEEP_S, SHORTEST_SLOT_S, Traffic

_MOST_READ_BYTES = 50_000_000

_VERSION_1 = """
CREATE TABLE snapshots (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    taken_at REAL NOT NULL,
    congestion REAL NOT NULL,
    network TEXT NOT NULL
);
CREATE TABLE plans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at REAL NOT NULL,
    updated_at REAL NOT NULL,
    snapshot_id INTEGER NOT NULL REFERENCES snapshots,
    plan TEXT NOT NULL,
    outcome TEXT NOT NULL,
    reason TEXT NOT NULL DEFAULT '',
    measured_after REAL
);
CREATE TABLE cycles (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    ended_at REAL NOT NULL,
    outcome TEXT NOT NULL,
    sentence TEXT NOT NULL,
    snapshot_id INTEGER REFERENCES snapshots,
    plan_id INTEGER REFERENCES plans
)"""

_VERSION_2 = """
ALTER TABLE plans ADD COLUMN kind TEXT NOT NULL DEFAULT 'tune';
ALTER TABLE plans ADD COLUMN pushed_at REAL;
ALTER TABLE plans ADD COLUMN applied_at REAL;
ALTER TABLE plans ADD COLUMN unverified INTEGER NOT NULL DEFAULT 0;
CREATE TABLE journal (
    plan_id INTEGER NOT NULL REFERENCES plans ON DELETE CASCADE,
    number INTEGER NOT NULL,
    written_at REAL NOT NULL,
    kind TEXT NOT NULL,
    router TEXT NOT NULL,
    instance TEXT NOT NULL,
    edits TEXT NOT NULL,
    state TEXT NOT NULL,
    PRIMARY KEY (plan_id, number)
);
CREATE TABLE baseline (link TEXT PRIMARY KEY, edit TEXT NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    why TEXT NOT NULL,
    plan_id INTEGER REFERENCES plans ON DELETE CASCADE
);
CREATE TABLE controls (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE INDEX plans_by_outcome ON plans (outcome);
UPDATE plans SET outcome = 'interrupted', reason = 'the daemon ended during the push'
    WHERE outcome = 'pushing';
UPDATE plans SET pushed_at = created_at
    WHERE outcome IN ('applied', 'rolled_back', 'halted', 'interrupted');
UPDATE plans SET applied_at = updated_at WHERE outcome = 'applied'"""

_VERSION_3 = """
ALTER TABLE plans ADD COLUMN loads_before TEXT NOT NULL DEFAULT '{}';
CREATE TABLE former_baseline (link TEXT PRIMARY KEY, edit TEXT NOT NULL);
CREATE TABLE poll_memory (id INTEGER PRIMARY KEY, memory TEXT NOT NULL);
CREATE TABLE harms (plan_id INTEGER PRIMARY KEY REFERENCES plans, harm TEXT NOT NULL)"""

_VERSION_4 = "ALTER TABLE journal ADD COLUMN with_next INTEGER NOT NULL DEFAULT 0"

_VERSION_5 = """
ALTER TABLE plans ADD COLUMN for_spike INTEGER NOT NULL DEFAULT 0;
CREATE TABLE traffic (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,
    names BLOB NOT NULL,
    unit_mbps REAL NOT NULL,
    rates BLOB NOT NULL
);
CREATE INDEX traffic_by_time ON traffic (at);
CREATE TABLE estimate_memory (id INTEGER PRIMARY KEY, memory BLOB NOT NULL)"""

_VERSION_6 = """
CREATE TABLE trend (
    at REAL NOT NULL,
    congestion REAL NOT NULL,
    link TEXT,
    is_all_measured INTEGER NOT NULL
);
CREATE INDEX trend_by_time ON trend (at);
INSERT INTO trend SELECT taken_at, congestion, NULL, 1 FROM snapshots;
ALTER TABLE events ADD COLUMN own_before REAL;
ALTER TABLE events ADD COLUMN own_predicted REAL;
ALTER TABLE events ADD COLUMN own_measured REAL;
UPDATE events SET (own_before, own_predicted) = (
    SELECT json_extract(plan, '$.congestion.before'), json_extract(plan, '$.congestion.after')
    FROM plans WHERE plans.id = plan_id
) WHERE id IN (
    SELECT coalesce(max(CASE WHEN earlier = 'pushing' THEN id END), min(id))
    FROM (
        SELECT id, plan_id, lag(action) OVER (PARTITION BY plan_id ORDER BY id) AS earlier
        FROM events WHERE plan_id IS NOT NULL AND action != 'ruled_out'
    ) GROUP BY plan_id
);
UPDATE events SET own_measured = (SELECT measured_after FROM plans WHERE plans.id = plan_id)
WHERE id IN (
    SELECT coalesce(
        min(CASE WHEN action IN ('verified', 'undoing') THEN id END),
        CASE WHEN count(*) = 1 THEN min(id) END
    ) FROM events WHERE plan_id IS NOT NULL GROUP BY plan_id
)"""


def _run(database: Database, script: str) -> None:
    for statement in script.split(";"):
        database.execute(statement)


def _to_version_1(database: Database) -> None:
    _run(database, _VERSION_1)


def _to_version_2(database: Database) -> None:
    """Adds journals and the history. Applied plans get a journal, so that they can be reverted.

    Version 1 does not say whether an old metric was automatic, so it counts as configured.
    """
    _run(database, _VERSION_2)
    database.execute(
        "INSERT INTO events (at, who, action, why, plan_id) "
        "SELECT updated_at, ?, outcome, reason, id FROM plans ORDER BY id",
        DAEMON,
    )
    for row in database.execute("SELECT id, plan FROM plans WHERE outcome = 'applied' ORDER BY id"):
        plan, journal = json.loads(row["plan"]), Journals(database).open(row["id"])
        costs = {change["link"]: Cost(change["old"], change["old"]) for change in plan["changes"]}
        for step in plan["steps"]:
            edits = []
            for link, metric in step["metrics"].items():
                old, new = costs[link], Cost(metric, metric)
                edits.append(Edit(link, link.removeprefix(f"{step['router']}:"), old, new))
                costs[link] = new
            journal.add(
                JournalEntry(EntryKind.STEP, step["router"], "", tuple(edits), EntryState.DONE)
            )


def _to_version_3(database: Database) -> None:
    """Adds what the watch needs. A plan without loads is held against the modelled ones."""
    _run(database, _VERSION_3)


def _to_version_4(database: Database) -> None:
    """Adds groups to the journals. Until then, each commit went out alone."""
    _run(database, _VERSION_4)


def _to_version_5(database: Database) -> None:
    """Adds the remembered traffic, and what estimates have learnt.

    The cycles' snapshots become the first samples: as many as can be read in some seconds.
    """
    _run(database, _VERSION_5)
    snapshots = database.execute(
        "SELECT id, taken_at FROM snapshots WHERE id IN (SELECT snapshot_id FROM cycles) "
        "AND taken_at > ? ORDER BY taken_at",
        database.now() - KEEP_S,
    )
    next_at = -math.inf
    for snapshot_id, taken_at in snapshots:
        if taken_at >= next_at:
            ((text,),) = database.execute("SELECT network FROM snapshots WHERE id = ?", snapshot_id)
            with suppress(InputError, ValueError):
                Traffic(database).add(network_from_json(json.loads(text)), taken_at)
            affordable_s = (snapshots[-1][1] - snapshots[0][1]) * len(text) / _MOST_READ_BYTES
            next_at = taken_at + max(SHORTEST_SLOT_S - EARLY_S, affordable_s)


def _to_version_6(database: Database) -> None:
    """Adds the trend, which begins with the snapshots, and the figures of events.

    Only a plan's latest figures are known. They go to the end of its push, or else to its first
    event, and what was measured goes to the verdict.
    """
    _run(database, _VERSION_6)


MIGRATIONS = (
    _to_version_1,
    _to_version_2,
    _to_version_3,
    _to_version_4,
    _to_version_5,
    _to_version_6,
)
