"""CSV as spreadsheets save it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ospftune_optimizer import InputError

from .columns import FROM, TO, is_bare_header
from .tables import MAX_TITLE_LINES, IsHeader, Row, Sheet, Table, require_size

MAX_LINES = 5_000_000
MAX_HEADER_CHARACTERS = 100_000

_LINES_SEARCHED = 1000
_USUAL_HEADER_CHARACTERS = 500
_BLANK = " ,;\t|"
_RULE = re.compile(r"[-+=:]{3,}")
"""A line that Markdown or a database's client draws across a table."""


class _Header(NamedTuple):
    cells: list[str]
    line: int
    delimiter: str


class CsvText(Sheet):
    """A text that may be CSV. Its header tells its delimiter."""

    def __init__(self, text: str) -> None:
        self._text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = self._text.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED]
        filled = (each for each in enumerate(lines, 1) if each[1].strip(_BLANK))
        self._first_lines = dict(islice(filled, MAX_TITLE_LINES + 1))
        self._later_lines = dict(filled)

    def header(self, is_header: IsHeader) -> list[str] | None:
        return found.cells if (found := self._find(is_header)) else None

    def table(self, is_header: IsHeader) -> Table | None:
        if (lines := self._text.count("\n")) > MAX_LINES:
            raise InputError(f"has more lines than the limit of {MAX_LINES:,}")
        if not (found := self._find(is_header)):
            return None
        header, line, delimiter = found
        require_size(lines, len(header), "remove the columns that are not needed")
        title = "\n".join(text for number, text in self._first_lines.items() if number < line)
        below = "".join(self._text.split("\n", line)[line:])
        rows = list(_rows(below, delimiter, line, header))
        # Semicolons come from countries where a point may well group thousands.
        return Table(title, header, line, rows, points_may_group=delimiter == ";")

    def nearest_header(self) -> tuple[int, list[str]] | None:
        """The first line with a column for one of a link's routers, and its cells."""
        found = self._find(lambda cells: len(cells) > 1 and _names_an_end(cells))
        return (found.line, found.cells) if found else None

    def refuse_hidden_header(self) -> None:
        for number, line in self._first_lines.items():
            if len(line) > MAX_HEADER_CHARACTERS:
                raise InputError(
                    f"line {number} is longer than the limit of {MAX_HEADER_CHARACTERS:,} "
                    "characters for a CSV header"
                )
        for number, line in self._later_lines.items():
            if len(line) < _USUAL_HEADER_CHARACTERS and is_bare_header(re.split("[,;\t|]", line)):
                raise InputError(
                    f"line {number} seems to be the header, below more than the limit of "
                    f"{MAX_TITLE_LINES} lines of titles; remove some"
                )

    def _find(self, is_header: IsHeader) -> _Header | None:
        for delimiter in ",;\t|":
            for number, line in self._first_lines.items():
                if len(line) > MAX_HEADER_CHARACTERS:
                    break
                with suppress(csv.Error):
                    cells = _trimmed(next(_reader(line, delimiter)))
                    if cells and is_header(cells):
                        return _Header(cells, number, delimiter)
        return None


def _names_an_end(cells: list[str]) -> bool:
    return (FROM.is_in(cells) or TO.is_in(cells)) and not any(c[:1].isdigit() for c in cells)


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, delimiter: str, header_line: int, header: list[str]) -> Iterator[Row]:
    """The rows below the header, without empty ones, rules and repeats of the header."""
    spaces_after_quote = re.compile(f'" +(?=[{delimiter}\\n]|$)')
    # Strict, or a quote that is never closed would swallow the rest of the file.
    reader = _reader(spaces_after_quote.sub('"', text), delimiter, strict=True)
    line = header_line
    try:
        for row in reader:
            line = header_line + reader.line_num
            if (cells := _trimmed(row)) and cells != header and not _is_rule(cells):
                yield _padded(line, cells, header)
    except csv.Error as error:
        raise InputError(
            f"line {line + 1}: a quote is amiss, or a value too long: {error}"
        ) from None


def _is_rule(cells: list[str]) -> bool:
    return cells[-1][-1] in "-+=:" and bool(_RULE.fullmatch("".join(cells)))


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _padded(line: int, cells: list[str], header: list[str]) -> Row:
    if len(cells) > len(header):
        raise InputError(f"line {line}: it has {len(cells)} values, and the header {len(header)}")
    return line, cells + [""] * (len(header) - len(cells))
