"""The remembered traffic: a sample every few minutes, for eight days, within a size."""

from __future__ import annotations

import json
import logging
import math
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ospftune_optimizer import Network
from ospftune_optimizer.model.past_traffic import Layout, PastTraffic, Sample

from ..config.schema import DAY_S
from .database import Database

KEEP_S = 8 * DAY_S
SHORTEST_SLOT_S = 300
EARLY_S = 10
"""A sample may come so much before its time, or a cycle that is just too early would cost one."""
ROW_BYTES = 64
"""What SQLite adds to a row's names and rates, at most."""
MOST_RECALLED_BYTES = 50_000_000
"""Of more rates than these, the older days are recalled only in part."""
SAMPLE_COLUMNS = "at, CAST(names AS BLOB), unit_mbps, CAST(rates AS BLOB)"

_CODE = np.dtype("<f2")
_BYTES = f"length(names) + length(rates) + {ROW_BYTES}"

log = logging.getLogger(__name__)


class Extent(NamedTuple):
    """How many samples there are, and how far they reach back."""

    samples: int
    span_s: float


class Traffic:
    """The table of samples. Each row stands alone, so routers and links may come and go."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def is_due(self, most_mb: float) -> bool:
        """Whether it is time for a sample. Large ones are further apart, so that all days fit."""
        now = self._database.now()
        last = self._database.execute(f"SELECT at, {_BYTES} FROM traffic ORDER BY at DESC LIMIT 1")
        if not (last and most_mb):
            return bool(most_mb)
        at, size = last[0]
        return bool(now - at >= slot_s(size, most_mb) - EARLY_S)

    def add(self, network: Network, at: float) -> None:
        """Stores the network's traffic as a sample."""
        sample = Sample.of(network, at)
        layout = sample.layout
        names = {"sources": layout.sources, "targets": layout.targets, "links": layout.links}
        self._database.insert(
            "traffic",
            at=at,
            names=zlib.compress(json.dumps(names).encode()),
            unit_mbps=sample.unit_mbps,
            rates=sample.codes.astype(_CODE).tobytes(),
        )

    def keep_within(self, most_mb: float) -> None:
        """Deletes the samples that are too old, and then the oldest until the rest fits."""
        database = self._database
        database.execute("DELETE FROM traffic WHERE at < ?", database.now() - KEEP_S)
        ((size,),) = database.execute(f"SELECT total({_BYTES}) FROM traffic")
        if size > most_mb * 1e6:
            database.execute(
                "DELETE FROM traffic WHERE id IN (SELECT id FROM "
                f"(SELECT id, sum({_BYTES}) OVER (ORDER BY at DESC) AS size FROM traffic) "
                "WHERE size > ?)",
                most_mb * 1e6,
            )

    def extent(self) -> Extent:
        """That of the samples that are not too old."""
        now = self._database.now()
        ((count, first),) = self._database.execute(
            "SELECT count(*), min(at) FROM traffic WHERE at >= ?", now - KEEP_S
        )
        return Extent(count, now - first if count else 0.0)

    def recall(self) -> PastTraffic:
        """All samples of the past day, and as many earlier ones as are quick to work with."""
        now = self._database.now()
        listed = self._database.execute(
            "SELECT id, at, length(rates) FROM traffic WHERE at >= ? ORDER BY at", now - KEEP_S
        )
        earlier = [(number, size) for number, at, size in listed if at <= now - DAY_S]
        room = MOST_RECALLED_BYTES - sum(size for _, _, size in listed[len(earlier) :])
        count = min(len(earlier), int(len(earlier) * room / max(1, sum(s for _, s in earlier))))
        chosen = [earlier[n * len(earlier) // count][0] for n in range(count)]
        chosen += [number for number, _, _ in listed[len(earlier) :]]
        rows = self._database.execute(
            f"SELECT {SAMPLE_COLUMNS} FROM traffic "
            "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY at",
            json.dumps(chosen),
        )
        return PastTraffic(tuple(samples_in(rows)), now)

    def aged(self, least_s: float, most_s: float) -> PastTraffic:
        """The samples that are so many seconds old."""
        now = self._database.now()
        rows = self._database.execute(
            f"SELECT {SAMPLE_COLUMNS} FROM traffic WHERE at BETWEEN ? AND ? ORDER BY at",
            now - most_s,
            now - least_s,
        )
        return PastTraffic(tuple(samples_in(rows)), now)

    def move_timers(self, step_s: float, now: float) -> None:
        """After a step of the clock, each sample stays as old as it is."""
        ((latest,),) = self._database.execute("SELECT max(at) FROM traffic")
        if latest is not None and (shift_s := min(step_s, now - latest)):
            self._database.execute("UPDATE traffic SET at = at + ?", shift_s)


def slot_s(sample_bytes: int, most_mb: float) -> int:
    """The time between samples of this size: the least multiple of five minutes that fits."""
    return SHORTEST_SLOT_S * math.ceil(
        sample_bytes * (KEEP_S / (SHORTEST_SLOT_S - EARLY_S)) / (most_mb * 1e6)
    )


def samples_in(rows: Iterable[Any]) -> Iterator[Sample]:
    """The samples in rows of `SAMPLE_COLUMNS`. A damaged one costs only itself."""
    damaged = 0
    for at, names, unit_mbps, rates in rows:
        try:
            layout, codes = _layout(names), np.frombuffer(rates, _CODE)
            is_whole = len(codes) == layout.cells + len(layout.links) and 0 < unit_mbps < math.inf
        except (zlib.error, ValueError, KeyError, TypeError):
            is_whole = False
        # As whole numbers, the codes from infinity on are those that are no rate.
        if is_whole and codes.view("<u2").max() < 0x7C00:
            yield Sample(at, layout, unit_mbps, codes)
        else:
            damaged += 1
    if damaged:
        log.warning("Left out damaged samples of the remembered traffic: %d.", damaged)


@lru_cache(maxsize=64)
def _layout(names: bytes) -> Layout:
    document = json.loads(zlib.decompress(names))
    return Layout(*(tuple(document[key]) for key in ("sources", "targets", "links")))
