"""The past day's measured congestion, for the status page and for `ospftune status`.

Snapshots cannot stand in for it: a daemon that is paused or lacks data takes none, and those of a
large network are kept for less than an hour.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass

from ..config.schema import DAY_S
from .database import Database

SHORTEST_STEP_S = 10
"""Of quicker polls, one in so many seconds is stored."""


@dataclass(frozen=True)
class TrendPoint:
    """The highest utilisation that a poll has measured."""

    at: float
    congestion: float
    link: str | None
    """None for the figures that an upgrade has taken from snapshots."""
    is_all_measured: bool = True
    """If not, a link that the poll has missed may be hotter."""


class Trend:
    """The table of congestion figures."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, point: TrendPoint) -> None:
        """Stores a figure, and deletes those that are a day older.

        It fails at once if another process has the file: while it waited, so would a push.
        """
        database = self._database
        with database.without_waiting(), database.writing():
            database.insert("trend", **asdict(point))
            database.execute("DELETE FROM trend WHERE at < ?", point.at - DAY_S)

    def latest(self) -> TrendPoint | None:
        """The last figure, however old it is."""
        for at, congestion, link, is_all_measured in self._database.execute(
            "SELECT at, congestion, link, is_all_measured FROM trend ORDER BY at DESC LIMIT 1"
        ):
            return TrendPoint(at, congestion, link, bool(is_all_measured))
        return None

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
