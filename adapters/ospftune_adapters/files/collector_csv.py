"""The traffic matrix in a CSV file or a workbook that a flow collector keeps rewriting."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import Pair

from .demands_csv import MAX_MATRICES, Labelled, Matrix, by_time
from .encodings import at, without_repeating
from .workbook_tables import matrices_from_tables
from .workbooks import read_text_or_workbook, split_sheet

QUIET_S = 2
"""A file that is younger may be in the middle of being written."""
CLOCK_SLACK_S = 60


class MatrixFile:
    """Reads the file again whenever it has changed.

    While it is being written, or is unreadable, its last whole matrix stands in until that is older
    than `max_age_s`. Each warning about its content is logged once.
    """

    def __init__(
        self, path: Path, max_age_s: float, clock: Callable[[], float] = time.time
    ) -> None:
        self._path = path
        self._max_age_s = max_age_s
        self._clock = clock
        self._matrix: dict[Pair, float] | None = None
        self._written_at = 0.0
        self._version: tuple[object, ...] = ()
        self._said: set[object] = set()

    def read(self, routers: Collection[str]) -> dict[Pair, float]:
        """The matrix, or with a time column the latest. Raises `InputError`, naming the file."""
        trouble = ""
        try:
            with at(str(self._path)), without_repeating(self._said):
                self._refresh(routers)
        except InputError as error:
            trouble = str(error).removeprefix(f"{self._path}: ")
        age_s = self._clock() - self._written_at
        if self._matrix is None:
            raise InputError(f"{self._path}: {trouble}")
        if age_s < -CLOCK_SLACK_S:  # The clock has been set back.
            raise InputError(f"{self._path}: its time is in the future, so its age is unknown")
        if age_s > self._max_age_s:
            too_old = f"{self._path}: its last whole matrix is older than {self._max_age_s:g} s"
            raise InputError(f"{too_old}; {trouble}" if trouble else too_old)
        return self._matrix

    def _refresh(self, routers: Collection[str]) -> None:
        """Takes in the file if it or the routers have changed, provided that it is whole."""
        before = self._stat()
        version = (*_version(before), *routers)
        if version == self._version:
            return
        age_s = self._clock() - before.st_mtime
        if age_s < -CLOCK_SLACK_S:
            raise InputError("its time is in the future, so its age is unknown")
        if abs(age_s) < QUIET_S:
            raise InputError("it may still be being written")
        content = read_text_or_workbook(self._path)
        if _version(self._stat()) != _version(before):
            raise InputError("it changed while it was read")
        if isinstance(content, str) and not content.endswith(("\n", "\r")):
            raise InputError("its last line has no line end, so it may be cut short")
        self._matrix = _latest(matrices_from_tables(content, routers, MAX_MATRICES))
        self._written_at = before.st_mtime
        self._version = version

    def _stat(self) -> os.stat_result:
        try:
            return split_sheet(self._path)[0].stat()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


def _latest(matrices: Sequence[Labelled]) -> Matrix:
    """The matrix with the latest time, or the last in the file if the times are not dates."""
    try:
        return by_time(matrices)[-1][1]
    except InputError:
        if len({time for time, _ in matrices}) < len(matrices):
            raise InputError("several sheets hold traffic; name one, as in FILE#SHEET") from None
        return matrices[-1][1]


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns
