"""What estimates have learnt, as one small zip archive."""

from __future__ import annotations

import io
import json
import logging
import zipfile

import numpy as np

from ospftune_optimizer.traffic.learning.learnt import Learnt

from .database import Database

FORMAT = 1

log = logging.getLogger(__name__)


class StoredLearnt:
    """A table of one row."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> Learnt | None:
        """What is left of it by now. None if there is nothing, or nothing that can be read."""
        if not (rows := self._database.execute("SELECT memory FROM estimate_memory")):
            return None
        try:
            return _decoded(rows[0]["memory"]).faded(self._database.now())
        except (
            zipfile.BadZipFile,
            EOFError,
            KeyError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            log.warning("What estimates had learnt cannot be read, so they begin anew: %s.", error)
            return None

    def save(self, learnt: Learnt) -> None:
        self._database.insert("estimate_memory", replacing=True, id=1, memory=encoded(learnt))

    def clear(self) -> None:
        self._database.execute("DELETE FROM estimate_memory")


def encoded(learnt: Learnt) -> bytes:
    """Six bytes for each pair of names. The archive has a checksum for each of its parts."""
    head = {
        "format": FORMAT,
        "names": learnt.names,
        "misfits": learnt.misfits.tolist(),
        "levels": learnt.levels.tolist(),
        "changes": learnt.changes,
        "at_s": learnt.at_s,
    }
    by_demand = np.array(learnt.by_demand, dtype="<f2")
    blob = io.BytesIO()
    with zipfile.ZipFile(blob, "w") as archive:
        archive.writestr("head", json.dumps(head))
        archive.writestr("by_demand", by_demand.tobytes())
    return blob.getvalue()


def _decoded(blob: bytes) -> Learnt:
    with zipfile.ZipFile(io.BytesIO(blob)) as archive:
        head, by_demand = json.loads(archive.read("head")), archive.read("by_demand")
    if head["format"] != FORMAT:
        raise ValueError(f"its format is {head['format']!r}, not {FORMAT}")
    names = tuple(map(str, head["names"]))
    arrays = np.frombuffer(by_demand, "<f2").astype(float).reshape(3, len(names), len(names))
    learnt = Learnt(
        names=names,
        volatility=arrays[0],
        offset=arrays[1],
        revealed=arrays[2],
        misfits=np.array(head["misfits"], dtype=float),
        levels=np.array(head["levels"], dtype=float),
        changes=float(head["changes"]),
        at_s=float(head["at_s"]),
    )
    if not learnt.is_sound:
        raise ValueError("it has numbers that are out of range")
    return learnt
