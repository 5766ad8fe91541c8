"""The traffic that a daemon has seen. Its database is only read, so any version will do."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .database import BUSY_S
from .traffic import SAMPLE_COLUMNS, SHORTEST_SLOT_S, samples_in

_Listed = list[tuple[int, float]]
"""Ids of rows, with their times."""
_Matrices = Iterator[tuple[float, dict[Pair, float]]]


def is_database(path: Path) -> bool:
    """Whether the file is an SQLite database."""
    with suppress(OSError):
        if path.is_file():  # A pipe can be read only once.
            with path.open("rb") as file:
                return file.read(15) == b"SQLite format 3"
    return False


def recorded_traffic(path: Path) -> _Matrices:
    """The matrices of the cycles that are kept, or the remembered ones if they reach further back.

    They come oldest first, and each is read alone, so that a running daemon never waits long.
    """
    uri = f"{path.absolute().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(uri, BUSY_S, uri=True)) as database:
            of_cycles = database.execute(
                "SELECT id, taken_at FROM snapshots WHERE id IN (SELECT snapshot_id FROM cycles) "
                "GROUP BY taken_at ORDER BY taken_at"
            ).fetchall()
            remembered = _listed_samples(database)
            if _span_s(remembered) > _span_s(of_cycles) + SHORTEST_SLOT_S:
                yield from _samples(database, remembered)
            else:
                yield from _snapshots(database, of_cycles)
    except sqlite3.Error as error:
        raise InputError(f"cannot be read as ospftune's database: {error}") from None


def _listed_samples(database: sqlite3.Connection) -> _Listed:
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'traffic'").fetchall():
        return []
    return database.execute("SELECT id, at FROM traffic GROUP BY at ORDER BY at").fetchall()


def _span_s(listed: _Listed) -> float:
    return listed[-1][1] - listed[0][1] if listed else 0.0


def _samples(database: sqlite3.Connection, listed: _Listed) -> _Matrices:
    query = f"SELECT {SAMPLE_COLUMNS} FROM traffic WHERE id = ?"
    rows = (row for number, _ in listed for row in database.execute(query, [number]).fetchall())
    return ((sample.at_s, sample.matrix()) for sample in samples_in(rows))


def _snapshots(database: sqlite3.Connection, listed: _Listed) -> _Matrices:
    for number, at in listed:
        found = database.execute("SELECT network FROM snapshots WHERE id = ?", [number])
        for (network,) in found.fetchall():
            yield at, {(d["from"], d["to"]): d["mbps"] for d in json.loads(network)["demands"]}
