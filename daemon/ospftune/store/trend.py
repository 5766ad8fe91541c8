"""The past day's measured congestion, for the status page.

Snapshots cannot stand in for it: a daemon that is paused or lacks data takes none, and those of a
large network are kept for less than an hour.
"""

from __future__ import annotations

from ..config.schema import DAY_S
from .database import Database


class Trend:
    """The table of congestion figures."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, congestion: float) -> None:
        """Stores the present congestion, and deletes what is older than a day."""
        database, now = self._database, self._database.now()
        with database.writing():
            database.insert("trend", at=now, congestion=congestion)
            database.execute("DELETE FROM trend WHERE at < ?", now - DAY_S)

    def past_day(self, most_points: int) -> list[tuple[float, float]]:
        """Times with their congestion, oldest first. Of too many, the highest of each few."""
        now = self._database.now()
        within = "FROM trend WHERE at >= ?1"
        ((first,),) = self._database.execute(f"SELECT min(at) {within}", now - DAY_S)
        if first is None:
            return []
        rows = self._database.execute(
            f"SELECT max(at), max(congestion) {within} "
            "GROUP BY CAST(at / ?2 AS INTEGER) ORDER BY 1",
            now - DAY_S,
            (now - first) // most_points + 1,
        )
        return [(at, congestion) for at, congestion in rows]

    def move_timers(self, step_s: float, now: float) -> None:
        """After a step of the clock, each figure stays as old as it is, as the pushes do."""
        ((latest,),) = self._database.execute("SELECT max(at) FROM trend")
        if latest is not None and (shift_s := min(step_s, now - latest)):
            self._database.execute("UPDATE trend SET at = at + ?", shift_s)
