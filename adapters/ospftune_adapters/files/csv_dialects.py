"""CSV as spreadsheets save it."""

from __future__ import annotations

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ospftune_optimizer import InputError

from .encodings import at
from .schema_errors import intended_key
from .units import Numbers, refuse_bytes

MAX_TITLE_LINES = 10
MAX_LINES = 5_000_000
MAX_HEADER_CHARACTERS = 100_000

END_ALIASES = {"source": "from", "src": "from", "target": "to", "dst": "to", "destination": "to"}
"""Other names of the columns `from` and `to`."""

_LINES_SEARCHED = 1000
_BLANK = " ,;\t|"
_Row = tuple[int, list[str]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """The cells of a CSV file, trimmed, without its title and its empty rows."""

    header: list[str]
    header_line: int
    delimiter: str
    rows: list[_Row]
    """Each with its line number, and as many cells as the header."""

    @property
    def names(self) -> set[str]:
        """The header's cells as `column_name` spells them."""
        return {column_name(cell, {}) for cell in self.header}

    def columns(self, known: Collection[str], aliases: Mapping[str, str]) -> dict[str, int]:
        """Where each known column is. Others are ignored with a warning, unless misspelt.

        An alias counts only where the header lacks the name that it stands for.
        """
        given = self.names
        aliases = {alias: name for alias, name in aliases.items() if name not in given}
        names = [column_name(cell, aliases) for cell in self.header]
        absent = {name for name in (*known, *aliases) if aliases.get(name, name) not in names}
        with at(f"line {self.header_line}"):
            for place, (cell, name) in enumerate(zip(self.header, names, strict=True)):
                if name in known:
                    if names.count(name) > 1:
                        raise InputError(f"the header has {name} twice")
                    refuse_bytes(cell, "the column")
                elif intended := intended_key(name, absent, likeness=0.8):
                    raise InputError(f"unknown column {cell!r}; did you mean {intended}?")
                elif any(cells[place] for _, cells in self.rows):
                    log.warning("ignoring the column %r", cell.lower())
        return {name: place for place, name in enumerate(names) if name in known}

    def numbers(self, places: Collection[int]) -> Numbers:
        """A reader for the numbers in these columns."""
        cells = (cells[place] for _, cells in self.rows for place in places)
        # Semicolons come from countries where a point may well group thousands.
        return Numbers(cells, points_may_group=self.delimiter == ";")


def column_name(cell: str, aliases: Mapping[str, str]) -> str:
    """A header cell in lower case with underscores, or the name that it is an alias of."""
    name = "_".join(re.findall(r"\w+", cell.lower().replace("bit/s", "bps")))
    return aliases.get(name, name)


def folded(name: str) -> str:
    """A key that is the same for names that differ only in case or in Unicode form."""
    return unicodedata.normalize("NFC", name).casefold()


def read_table(text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Finds the delimiter and the header that `is_header` accepts, and reads the rows below.

    What stands before the header is a title. None if no header is among the first lines.
    """
    text = _with_plain_line_ends(text)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more lines than the limit of {MAX_LINES:,}")
    if not (found := find_header(text, is_header)):
        return None
    header, line, delimiter = found
    below = "".join(text.split("\n", line)[line:])
    return Table(header, line, delimiter, list(_rows(below, delimiter, line, header)))


def find_header(
    text: str, is_header: Callable[[list[str]], bool]
) -> tuple[list[str], int, str] | None:
    """The cells of such a header, the number of its line, and its delimiter."""
    lines = _with_plain_line_ends(text).split("\n", _LINES_SEARCHED)
    for delimiter in ",;\t|":
        filled = (n for n, line in enumerate(lines[:_LINES_SEARCHED]) if line.strip(_BLANK))
        for number in islice(filled, MAX_TITLE_LINES + 1):
            if len(lines[number]) > MAX_HEADER_CHARACTERS:
                break
            with suppress(csv.Error):
                header = _trimmed(next(_reader(lines[number], delimiter)))
                if header and is_header(header):
                    return header, number + 1, delimiter
    return None


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, delimiter: str, header_line: int, header: list[str]) -> Iterator[_Row]:
    """The rows below the header, without empty ones and repeats of the header."""
    spaces_after_quote = re.compile(f'" +(?=[{delimiter}\\n]|$)')
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = _reader(spaces_after_quote.sub('"', text), delimiter, strict=True)
    line = header_line
    try:
        for row in reader:
            line = header_line + reader.line_num
            if (cells := _trimmed(row)) and cells != header:
                yield _padded(line, cells, header)
    except csv.Error as error:
        raise InputError(
            f"line {line + 1}: a quote is amiss, or a value too long: {error}"
        ) from None


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _padded(line: int, cells: list[str], header: list[str]) -> _Row:
    if len(cells) > len(header):
        raise InputError(f"line {line}: it has {len(cells)} values, and the header {len(header)}")
    return line, cells + [""] * (len(header) - len(cells))
