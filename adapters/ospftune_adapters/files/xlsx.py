"""The sheets of an .xlsx workbook, with each cell as text.

openpyxl's read-only mode hides merged cells, hidden rows and missing results of formulas, and its
full mode makes an object for every cell of a merged range. So this drives its parsers itself.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.constants import SHEET_MAIN_NS

from ospftune_optimizer import InputError

from .encodings import warn
from .tables import (
    MAX_TITLE_LINES,
    Banner,
    IsHeader,
    Sheet,
    Table,
    Unreadable,
    require_size,
    require_values,
)
from .units import MBPS, MS, ExactNumber
from .wording import some_of

MAX_MERGED_CELLS = 2_000_000

_ROW, _COLUMN, _MERGED, _DIMENSION, _FORMULA = (
    f"{{{SHEET_MAIN_NS}}}{name}" for name in ("row", "col", "mergeCell", "dimension", "f")
)
_TRUE = "1", "true"
_FORMAT_WITH_UNIT = re.compile(r"(?:General|[#0,.]*[#0])((?:\\.| |\"[^\"]*\")+)")
"""A number format such as 0.0 "Gbps". One that ends in a comma shows thousands, and is none."""
_SMALLER = "copy the table into a new workbook, or save it as CSV"


@dataclass(frozen=True)
class Workbook:
    """The sheets that a person sees, and the names of the hidden ones."""

    sheets: list[WorkbookSheet]
    hidden: list[str]


def open_workbook(content: bytes, only_sheet: str = "") -> Workbook:
    """Opens a workbook whose size is checked. `only_sheet` may also be a hidden one.

    Raises `InputError`.
    """
    with _parsing():
        package = _Package(content)
        entries = package.worksheets()
    if not entries:
        raise InputError("has no sheets that can be read; save it as .xlsx, but not as Strict XML")
    if only_sheet:
        chosen = [each for each in entries if each[0].casefold() == only_sheet.casefold()]
        if not chosen:
            names = some_of((repr(name) for name, _, _ in entries), shown=20)
            raise InputError(f"has no sheet {only_sheet!r}, but {names}")
        entries = [(name, part, False) for name, part, _ in chosen[:1]]
    return Workbook(
        [WorkbookSheet(name, package, part) for name, part, hidden in entries if not hidden],
        [name for name, _, hidden in entries if hidden],
    )


@contextmanager
def _parsing() -> Iterator[None]:
    """openpyxl meets a damaged file with any kind of exception, and warns of styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"is damaged, or no workbook ({str(error)!r:.80}); save it again as .xlsx or CSV"
        ) from None


class _Package:
    """What a workbook's sheets share: its texts, its number formats and its calendar."""

    def __init__(self, content: bytes) -> None:
        self.reader: Any = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        self.reader.read_manifest()
        self.reader.read_strings()
        self.reader.read_workbook()
        self._book = self.reader.wb
        apply_stylesheet(self.reader.archive, self._book)
        settings = self.reader.archive.read(self.reader.parser.workbook_part_name)
        # A program that cannot calculate asks the spreadsheet to, and may store 0 until then.
        self.zero_is_no_result = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', settings))

    def worksheets(self) -> list[tuple[str, str, bool]]:
        """Each one's name, its part of the archive, and whether it is hidden."""
        entries = {
            part.target: (sheet.name, part.target, sheet.state != "visible")
            for sheet, part in self.reader.parser.find_sheets()
            if part.Type.endswith("/worksheet")
        }
        return list(entries.values())

    def row_parser(self) -> Any:
        return WorkSheetParser(
            None,
            self.reader.shared_strings,
            data_only=True,
            epoch=self._book.epoch,
            date_formats=self._book._date_formats,
            timedelta_formats=self._book._timedelta_formats,
        )

    @cached_property
    def units_by_style(self) -> dict[int, str]:
        """The units that number formats show after a number."""
        units = {}
        for number, style in enumerate(self._book._cell_styles):
            if style.numFmtId >= BUILTIN_FORMATS_MAX_SIZE:
                form = self._book._number_formats[style.numFmtId - BUILTIN_FORMATS_MAX_SIZE]
                if found := _FORMAT_WITH_UNIT.fullmatch(form.partition(";")[0]):
                    unit = re.sub(r'[\\" ]', "", found[1])
                    if unit.lower() in MBPS.units or unit.lower() in MS.units:
                        units[number] = unit
        return units


@dataclass
class _Cells:
    """A sheet's cells that hold something. Rows count from 1, and columns from 0."""

    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)
    """The rows and the columns of each merged range."""
    repeated_numbers: list[str] = field(default_factory=list)
    """The first cell of each merged range that holds a number."""
    has_unreadable: bool = False

    def fill_merged(self) -> None:
        """Gives a merged range's value to each of its rows, and a number to each column too."""
        last_row, filled = max(self.rows, default=0), 0
        for rows, columns in self.merged:
            if not (value := self.rows.get(rows.start, {}).get(columns.start)):
                continue
            if isinstance(value, ExactNumber):
                self.repeated_numbers.append(_address(rows.start, columns.start))
            elif len(columns) > 1:
                columns = columns[:1]
                value = Banner(value) if type(value) is str else value
            rows = range(rows.start, min(rows.stop, last_row + 1))
            if (filled := filled + len(rows) * len(columns)) > MAX_MERGED_CELLS:
                raise InputError(
                    f"over the limit of {MAX_MERGED_CELLS:,} cells are merged; {_SMALLER}"
                )
            for row in rows:
                if row in self.rows:
                    self.rows[row] |= dict.fromkeys(columns, value)


class WorkbookSheet(Sheet):
    """A sheet of a workbook. It is parsed when it is first looked at."""

    def __init__(self, name: str, package: _Package, part: str) -> None:
        self.name, self._package, self._part = name, package, part

    @property
    def is_empty(self) -> bool:
        return not self._cells.rows

    def header(self, is_header: IsHeader) -> list[str] | None:
        return next((cells for _, cells in self._first_rows if is_header(cells)), None)

    def table(self, is_header: IsHeader) -> Table | None:
        line, header = next((row for row in self._first_rows if is_header(row[1])), (0, []))
        if not header:
            return None
        titles = (cell for number, cells in self._first_rows if number < line for cell in cells)
        below = {number: cells for number, cells in self._cells.rows.items() if number > line}
        width = max([len(header), *(max(cells) + 1 for cells in below.values())])
        header = header + [""] * (width - len(header))
        rows = ((number, _as_list(cells, width)) for number, cells in below.items())
        self._warn_of_unseen(line)
        return Table(
            "\n".join((self.name, *filter(None, titles))),
            header,
            line,
            [row for row in rows if row[1] != header],
            row_noun="row",
            has_unreadable_cells=self._cells.has_unreadable,
        )

    def refuse_hidden_header(self) -> None:
        require_values(cell for _, cells in self._first_rows for cell in cells)

    def _warn_of_unseen(self, header_row: int) -> None:
        """Tells of what is read although the sheet does not show it so."""
        cells = self._cells
        if hidden := [row for row in cells.rows if row > header_row and row in cells.hidden_rows]:
            template = "hidden rows are read too (%d, from row %d on); delete what is not to count"
            warn(template, len(hidden), hidden[0])
        shown = (
            c for c in cells.rows[header_row] if any(c in each for each in cells.hidden_columns)
        )
        if letters := [get_column_letter(column + 1) for column in shown]:
            warn("hidden columns count like the others: %s", some_of(letters))
        if cells.repeated_numbers:
            warn("a merged number counts in each of its cells: %s", some_of(cells.repeated_numbers))

    @cached_property
    def _first_rows(self) -> list[tuple[int, list[str]]]:
        rows = islice(self._cells.rows.items(), MAX_TITLE_LINES + 1)
        return [(number, _as_list(cells, max(cells) + 1)) for number, cells in rows]

    @cached_property
    def _cells(self) -> _Cells:
        cells = _Cells()
        with self.named(), _parsing(), self._package.reader.archive.open(self._part) as source:
            parser = self._package.row_parser()
            for _, element in iterparse(source):
                if element.tag == _ROW:
                    self._add_row(cells, parser, element)
                    element.clear()
                elif element.tag == _COLUMN and element.get("hidden") in _TRUE:
                    first, last = (int(element.attrib[end]) for end in ("min", "max"))
                    cells.hidden_columns.append(range(first - 1, last))
                elif element.tag == _MERGED:
                    cells.merged.append(_rows_and_columns(element.attrib["ref"]))
                elif element.tag == _DIMENSION and element.get("ref"):
                    rows, columns = _rows_and_columns(element.attrib["ref"])
                    require_size(len(rows), len(columns), _SMALLER)
            cells.rows = dict(sorted(cells.rows.items()))
            cells.fill_merged()
            width = max((max(row) + 1 for row in cells.rows.values()), default=0)
            require_size(max(cells.rows, default=0), width, _SMALLER)
        return cells

    def _add_row(self, cells: _Cells, parser: Any, row: Element) -> None:
        number, parsed = parser.parse_row(row)
        if row.get("hidden") in _TRUE:
            cells.hidden_rows.add(number)
        for element, cell in zip(row, parsed, strict=True):
            column = cell["column"] - 1
            if why := self._why_unreadable(element, cell):
                text: str = Unreadable.of("=", f"the cell {_address(number, column)} {why}")
                cells.has_unreadable = True
            else:
                text = _as_text(cell["value"], self._package.units_by_style.get(cell["style_id"]))
            if text:
                cells.rows.setdefault(number, {})[column] = text

    def _why_unreadable(self, element: Element, cell: dict[str, Any]) -> str:
        value = cell["value"]
        if cell["data_type"] == "e" and value:
            return f"holds the error {value!r:.20}"
        if element.find(_FORMULA) is None:
            return ""
        is_empty_text = value is None and element.get("t") == "str"
        is_placeholder = element.findtext("{*}v") == "0" and self._package.zero_is_no_result
        if (value is None and not is_empty_text) or is_placeholder:
            return (
                "is a formula whose result is not stored; recalculate and save the workbook in a "
                "spreadsheet program"
            )
        return ""


def _as_text(value: object, unit: str | None) -> str:
    if isinstance(value, str):
        return str(unescape(value) if "_x" in value else value).strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # Spreadsheets keep 15 digits: the rest of 0.1 + 0.2 is noise.
        is_whole = isinstance(value, int) or (value.is_integer() and abs(value) < 1e19)
        digits = str(int(value)) if is_whole else f"{value:.15g}"
        return ExactNumber(f"{digits} {unit}" if unit else digits)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value)  # noqa: DTZ901
        return f"{value + timedelta(seconds=0.5):%H:%M:%S}"
    if isinstance(value, datetime):
        # A day's fraction is not exact, so 12:05 may come as 12:04:59.999.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return "" if value is None else str(value)


def _as_list(cells: dict[int, str], width: int) -> list[str]:
    row = [""] * width
    for column, text in cells.items():
        row[column] = text
    return row


def _rows_and_columns(reference: str) -> tuple[range, range]:
    left, top, right, bottom = (number or 1 for number in range_boundaries(reference))
    return range(top, bottom + 1), range(left - 1, right)


def _address(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row}"
