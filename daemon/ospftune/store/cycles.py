"""The stored cycles, and the deletion of whatever has grown too old."""

from __future__ import annotations

import json
from typing import Any

from ospftune_adapters.files import doubt_from_json
from ospftune_optimizer import Doubt

from ..config.schema import DAY_S, StateSection
from ..measure.snapshot import Snapshot
from ..outcome import Result
from .database import Database
from .history import History
from .plans import Plans
from .snapshots import Snapshots


class Cycles:
    """The table of cycles."""

    def __init__(
        self, database: Database, snapshots: Snapshots, plans: Plans, history: History
    ) -> None:
        self._database, self._snapshots = database, snapshots
        self._plans, self._history = plans, history

    def last(self) -> dict[str, Any] | None:
        """The latest cycle's `ended_at`, `outcome` and `sentence`."""
        rows = self._database.execute(
            "SELECT ended_at, outcome, sentence FROM cycles ORDER BY id DESC LIMIT 1"
        )
        return dict(rows[0]) if rows else None

    def last_doubts(self) -> tuple[Doubt, ...]:
        """What was in doubt in the latest snapshot that a cycle has taken."""
        rows = self._database.execute(  # To read the whole of a large network takes a second.
            "SELECT json_extract(network, '$.doubts') FROM snapshots ORDER BY id DESC LIMIT 1"
        )
        return tuple(map(doubt_from_json, json.loads(rows[0][0] or "[]"))) if rows else ()

    def add(self, result: Result, snapshot: Snapshot | None, retention: StateSection) -> None:
        """Stores a cycle, and deletes what lies beyond the retention."""
        database = self._database
        with database.writing():
            cycle_id = database.insert(
                "cycles",
                ended_at=database.now(),
                outcome=result.outcome,
                sentence=result.sentence,
                snapshot_id=self._snapshots.id_of(snapshot) if snapshot else None,
                plan_id=result.plan_id,
            )
            database.execute("DELETE FROM cycles WHERE id <= ?", cycle_id - retention.keep_cycles)
            if snapshot and retention.traffic_mb:
                self._keep_snapshots_within(retention.traffic_mb, cycle_id)
            keep_from = database.now() - retention.keep_days * DAY_S
            self._plans.delete_before(keep_from)
            self._history.delete_before(keep_from)
            self._snapshots.delete_unused()

    def _keep_snapshots_within(self, most_mb: float, last_id: int) -> None:
        """A day's snapshots of 500 routers would take 20 GB, and their traffic is remembered."""
        fitting = max(1, int(most_mb * 1e6 / self._snapshots.last_bytes))
        self._database.execute(
            "UPDATE cycles SET snapshot_id = NULL WHERE id <= ? AND snapshot_id IS NOT NULL",
            last_id - fitting,
        )
