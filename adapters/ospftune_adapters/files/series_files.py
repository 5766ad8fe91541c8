"""Reads traffic over time from files, folders and globs: SNDlib's matrices, or tables."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from ospftune_optimizer import InputError

from . import sndlib
from .demands_csv import by_time
from .detect import expect_routers
from .encodings import at, without_repeating
from .series import MAX_SLOTS, Slot
from .times import iso_seconds
from .workbook_tables import has_times, matrices_from_tables
from .workbooks import read_text_or_workbook, split_sheet

NAMES_SHOWN = 3

_TIME = re.compile(
    r"(?<![0-9])(19[7-9][0-9]|2[0-9]{3})[-_]?([01][0-9])"
    r"(?:[-_]?([0-3][0-9])(?:[-_T ]?([0-2][0-9])[-_:]?([0-5][0-9])(?:[-_:]?([0-5][0-9]))?)?)?"
    r"(?![-_T ]?[0-9])"
)
"""A month, a day or a time, as in 20040301-0005."""
_XML = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:\w+:)?network\b", re.DOTALL)
_NATIVE = re.compile(r"(?:\s|#[^\r\n]*)*+(?:\?SNDlib|(?:META|NODES)\s*\()")

log = logging.getLogger(__name__)


def read_slots(
    sources: Sequence[Path],
    routers: Collection[str],
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Iterator[Slot]:
    """The matrices in some files, folders and globs, with their times, in no particular order.

    `progress` gets how many files are read, and how many there are. Raises `InputError`.
    """
    try:
        files = list(dict.fromkeys(file for source in sources for file in _files(source)))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    reader = _Reader(routers, may_pass_over=len(files) > 1)
    said: set[object] = set()  # A collector writes each of its many files alike.
    for number, file in enumerate(files, 1):
        with at(str(file)), without_repeating(said):
            slots = reader.read(file)
        yield from slots
        progress(number, len(files))
    reader.finish()


def _files(source: Path) -> list[Path]:
    without_sheet, _ = split_sheet(source)
    if without_sheet.exists() or not re.search(r"[*?[]", str(source)):
        without_sheet.stat()  # One that is missing must not pass for a stray.
        found = [source]
    else:
        # `Path.glob` takes no absolute pattern, and would match hidden files.
        pattern = os.path.expanduser(source)  # noqa: PTH111
        if not (found := sorted(map(Path, glob.glob(pattern, recursive=True)))):  # noqa: PTH207
            raise InputError(f"{source}: no file matches this pattern")
    files = [file for each in found for file in (_files_in(each) if each.is_dir() else [each])]
    if not files:
        raise InputError(f"{source}: the folder has no files")
    return files


def _files_in(folder: Path) -> Iterator[Path]:
    """Also those in its folders, but no hidden ones, which archivers and file managers leave."""
    for file in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
        if not is_hidden and (file.is_file() or not file.exists()):
            yield file


class _Reader:
    """Reads the files of one series, and holds each against the earlier ones."""

    def __init__(self, routers: Collection[str], may_pass_over: bool) -> None:
        self._routers, self._may_pass_over = routers, may_pass_over
        self._file_of: dict[float, Path] = {}
        self._granularities: dict[str, Path] = {}
        self._empty: list[Path] = []
        self._strays: dict[Path, str] = {}
        """Each with the reason why it is no part of the series."""

    def read(self, file: Path) -> list[Slot]:
        try:
            content = read_text_or_workbook(file)
        except InputError as error:
            return self._pass_over(file, str(error))
        if isinstance(content, str) and _XML.match(content):
            slots = self._of_sndlib(file, sndlib.from_xml(content))
        elif isinstance(content, str) and _NATIVE.match(content):
            slots = self._of_sndlib(file, sndlib.from_native(content))
        elif not self._may_pass_over or has_times(content, self._routers):
            slots = by_time(
                matrices_from_tables(content, self._routers, MAX_SLOTS, needs_times=True)
            )
        else:
            return self._pass_over(file, "is no SNDlib matrix, nor a table of time,from,to,mbps")
        for time_s, _ in slots:
            if (first := self._file_of.setdefault(time_s, file)) != file:
                when = f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
                raise InputError(f"its time, {when}, is also that of {first}; keep one of them")
        return slots

    def _of_sndlib(self, file: Path, instance: sndlib.Instance) -> list[Slot]:
        if (time_s := _time_of(instance.time, file)) is None:
            if instance.links:
                return self._pass_over(file, "is a network, and no matrix with a time")
            stated = f"the time {instance.time!r:.40}" if instance.time else "no time"
            raise InputError(
                f"it has {stated} in its meta data, and none in its name, such as 20040301-0005"
            )
        if instance.granularity:
            self._granularities.setdefault(instance.granularity, file)
        if len(self._granularities) > 1:
            other, first = next(iter(self._granularities.items()))
            raise InputError(
                f"its granularity is {instance.granularity!r:.40}, and that of {first} is "
                f"{other!r:.40}; take the files of one series"
            )
        if not instance.matrix:
            self._empty.append(file)
            return []
        expect_routers([instance.matrix], self._routers)
        return [(time_s, instance.matrix)]

    def _pass_over(self, file: Path, why: str) -> list[Slot]:
        if not self._may_pass_over:
            raise InputError(why)
        self._strays[file] = why
        return []

    def finish(self) -> None:
        """Says what is left out. A stray that is named like the others is a damaged matrix."""
        forms = set(map(_form, {*self._file_of.values(), *self._empty}))
        for file, why in self._strays.items():
            if _form(file) in forms or not forms:
                raise InputError(f"{file}: {why}" + ("" if forms else "; no file has traffic"))
        if self._strays:
            log.warning("Passing over what is no traffic matrix: %s.", _names(self._strays))
        if self._empty:
            log.warning("A matrix with no demands counts as a gap: %s.", _names(self._empty))


def _time_of(stated: str, file: Path) -> float | None:
    """That of the meta data, or else the last one in the name. It is in UTC unless it says."""
    with suppress(ValueError):
        return _seconds(found) if (found := _TIME.fullmatch(stated)) else iso_seconds(stated)
    for found in reversed(list(_TIME.finditer(file.name))):
        with suppress(ValueError):
            return _seconds(found)
    return None


def _seconds(found: re.Match[str]) -> float:
    year, month, day, hour, minute, second = map(int, found.groups("0"))
    day = day if found[3] else 1
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()


def _form(file: Path) -> str:
    return re.sub("[0-9]+", "0", file.name.removesuffix(".gz"))


def _names(files: Iterable[Path]) -> str:
    names = [file.name for file in files]
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more
