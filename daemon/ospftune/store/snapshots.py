"""The stored snapshots, each a network file that a plan or a cycle refers to."""

from __future__ import annotations

import json

from ospftune_adapters import network_to_json
from ospftune_adapters.files import network_from_json
from ospftune_optimizer import Network

from ..measure.snapshot import Snapshot
from .database import Database


class Snapshots:
    """The table of snapshots."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last: tuple[Snapshot, int] | None = None
        self.last_bytes = 0
        """The size of the last one that was stored."""

    def id_of(self, snapshot: Snapshot) -> int:
        """Stores a snapshot, unless that was just done: a plan and its cycle share one row."""
        database = self._database
        if self._last and self._last[0] is snapshot:
            last_id = self._last[1]
            # Its transaction may have been rolled back.
            if database.execute("SELECT 1 FROM snapshots WHERE id = ?", last_id):
                return last_id
        text = json.dumps(network_to_json(snapshot.network))
        snapshot_id = database.insert(
            "snapshots",
            taken_at=database.now(),
            congestion=snapshot.congestion,
            network=text,
        )
        self._last, self.last_bytes = (snapshot, snapshot_id), len(text)
        return snapshot_id

    def latest(self) -> Network | None:
        """The network of the newest snapshot."""
        rows = self._database.execute("SELECT network FROM snapshots ORDER BY id DESC LIMIT 1")
        return network_from_json(json.loads(rows[0]["network"])) if rows else None

    def latest_taken_at(self) -> float | None:
        """When the newest snapshot was stored."""
        rows = self._database.execute("SELECT taken_at FROM snapshots ORDER BY id DESC LIMIT 1")
        return rows[0]["taken_at"] if rows else None

    def delete_unused(self) -> None:
        """Deletes those that nothing refers to, but for the newest: the watch may need it."""
        self._database.execute(
            "DELETE FROM snapshots WHERE id < (SELECT max(id) FROM snapshots) "
            "AND id NOT IN (SELECT snapshot_id FROM plans) "
            "AND id NOT IN (SELECT snapshot_id FROM cycles WHERE snapshot_id IS NOT NULL)"
        )
