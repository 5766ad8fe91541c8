"""The hottest link of the latest poll, for commands that cannot ask the running daemon."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from .database import Database


@dataclass(frozen=True)
class HotLink:
    """The link with the highest measured utilisation, which is the network's congestion."""

    link: str
    utilisation: float
    measured_at: float
    is_all_measured: bool
    """If not, a link that the poll has missed may be hotter."""


class StoredHotLink:
    """A table of one row. Unlike a snapshot, it is also kept up during a pause or a watch."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> HotLink | None:
        rows = self._database.execute(
            "SELECT link, utilisation, measured_at, is_all_measured FROM hot_link"
        )
        for link, utilisation, measured_at, is_all_measured in rows:
            return HotLink(link, utilisation, measured_at, bool(is_all_measured))
        return None

    def save(self, hot_link: HotLink) -> None:
        self._database.insert("hot_link", replacing=True, id=1, **asdict(hot_link))
