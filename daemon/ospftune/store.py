"""The SQLite database of snapshots, plans and outcomes. Times are seconds since 1970."""

from __future__ import annotations

import fcntl
import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ospftune_adapters import network_to_json, plan_to_json
from ospftune_optimizer import InputError, Plan

from .errors import FailedError
from .snapshot import Snapshot

VERSION = 1
APPLICATION_ID = int.from_bytes(b"OSPF")

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS snapshots (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    taken_at REAL NOT NULL,
    congestion REAL NOT NULL,
    network TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS plans (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    created_at REAL NOT NULL,
    updated_at REAL NOT NULL,
    snapshot_id INTEGER NOT NULL REFERENCES snapshots,
    plan TEXT NOT NULL,
    outcome TEXT NOT NULL,
    reason TEXT NOT NULL DEFAULT '',
    measured_after REAL
);
CREATE TABLE IF NOT EXISTS cycles (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    ended_at REAL NOT NULL,
    outcome TEXT NOT NULL,
    sentence TEXT NOT NULL,
    snapshot_id INTEGER REFERENCES snapshots,
    plan_id INTEGER REFERENCES plans
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Store:
    """Any thread may use it. Once it is open, a failure is a `FailedError`."""

    def __init__(
        self, path: Path, keep_cycles: int, clock: Callable[[], float] = time.time
    ) -> None:
        self._path, self._keep_cycles, self._clock = path, keep_cycles, clock
        self._lock = threading.Lock()
        with ExitStack() as opened:
            try:
                self._database = sqlite3.connect(path, check_same_thread=False)
                opened.callback(self._database.close)
                self._create_or_check()
            except sqlite3.Error as error:
                raise InputError(
                    f"state.file: cannot use {path}: {error}; name a file in a writable folder"
                ) from None
            self._opened = opened.pop_all()

    def _create_or_check(self) -> None:
        application, version, tables = self._database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not tables:
            self._database.executescript(_SCHEMA)
        elif application != APPLICATION_ID:
            raise InputError(f"state.file: {self._path} belongs to another program; name another")
        elif version != VERSION:
            raise InputError(
                f"state.file: {self._path} has version {version}, and this ospftune knows only "
                f"{VERSION}; upgrade it, or name another file"
            )
        self._database.execute("PRAGMA foreign_keys = ON")

    def close(self) -> None:
        self._opened.close()

    def claim_pushing(self) -> list[int]:
        """Become the only daemon that pushes. Returns the plans that a crash has cut short."""
        try:
            claim = self._opened.enter_context(Path(f"{self._path}.lock").open("a"))  # noqa: SIM115
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FailedError(f"another ospftune in auto mode is using {self._path}") from None
        except OSError as error:
            raise InputError(f"state.file: cannot lock {self._path}: {error.strerror}") from None
        with self._transaction() as database:
            rows = database.execute("SELECT id FROM plans WHERE outcome = 'pushing'").fetchall()
        for (plan_id,) in rows:
            self.set_outcome(plan_id, "interrupted", "the daemon ended during the push")
        return [plan_id for (plan_id,) in rows]

    def add_snapshot(self, snapshot: Snapshot) -> int:
        with self._transaction() as database:
            return _insert(
                database,
                "snapshots",
                taken_at=self._clock(),
                congestion=snapshot.congestion,
                network=json.dumps(network_to_json(snapshot.network)),
            )

    def add_plan(self, plan: Plan, snapshot_id: int, outcome: str) -> int:
        with self._transaction() as database:
            return _insert(
                database,
                "plans",
                created_at=self._clock(),
                updated_at=self._clock(),
                snapshot_id=snapshot_id,
                plan=json.dumps(plan_to_json(plan)),
                outcome=outcome,
            )

    def set_outcome(self, plan_id: int, outcome: str, reason: str) -> None:
        with self._transaction() as database:
            database.execute(
                "UPDATE plans SET outcome = ?, reason = ?, updated_at = ? WHERE id = ?",
                (outcome, reason, self._clock(), plan_id),
            )

    def set_measured_after(self, plan_id: int, congestion: float) -> None:
        with self._transaction() as database:
            database.execute(
                "UPDATE plans SET measured_after = ? WHERE id = ?", (congestion, plan_id)
            )

    def add_cycle(
        self, outcome: str, sentence: str, snapshot_id: int | None, plan_id: int | None
    ) -> None:
        """Old cycles go, with their snapshots. Plans stay, with theirs."""
        with self._transaction() as database:
            cycle_id = _insert(
                database,
                "cycles",
                ended_at=self._clock(),
                outcome=outcome,
                sentence=sentence,
                snapshot_id=snapshot_id,
                plan_id=plan_id,
            )
            database.execute("DELETE FROM cycles WHERE id <= ?", (cycle_id - self._keep_cycles,))
            database.execute(
                "DELETE FROM snapshots WHERE id < (SELECT min(snapshot_id) FROM cycles) "
                "AND id NOT IN (SELECT snapshot_id FROM plans)"
            )

    def since_last_push_s(self) -> float | None:
        """How long ago a router was last changed, even if the change was undone."""
        with self._transaction() as database:
            (last,) = database.execute(
                "SELECT max(updated_at) FROM plans "
                "WHERE outcome IN ('applied', 'rolled_back', 'halted', 'interrupted')"
            ).fetchone()
        return None if last is None else max(0.0, self._clock() - float(last))

    def unpushed_plan(self, max_age_s: float) -> dict[str, Any] | None:
        """The latest plan, if it is recent and no router has been changed for it."""
        with self._transaction() as database:
            row = database.execute(
                "SELECT plan FROM plans WHERE id = (SELECT max(id) FROM plans) "
                "AND outcome = 'dry_run' AND created_at >= ?",
                (self._clock() - max_age_s,),
            ).fetchone()
        return dict(json.loads(row[0])) if row else None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            raise FailedError(f"cannot use the database {self._path}: {error}") from None


def _insert(database: sqlite3.Connection, table: str, **columns: object) -> int:
    names, marks = ", ".join(columns), ", ".join("?" * len(columns))
    cursor = database.execute(
        f"INSERT INTO {table} ({names}) VALUES ({marks})", [*columns.values()]
    )
    return cursor.lastrowid or 0
