"""Parses an .xlsx workbook's cells into text.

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

from .tables import Banner, Unreadable, require_size
from .units import MBPS, MS, ExactNumber

MAX_MERGED_CELLS = 2_000_000
MAX_TABLE_CELLS = 10_000_000
"""The most rows with values, times the columns up to the last value."""
MAX_CHARACTERS = 100_000_000
"""In all cells together. A text is stored once, however many cells show it."""

_ROW, _COLUMN, _MERGED, _DIMENSION, _FORMULA = (
    f"{{{SHEET_MAIN_NS}}}{name}" for name in ("row", "col", "mergeCell", "dimension", "f")
)
_TRUE = "1", "true"
_FORMAT_WITH_UNIT = re.compile(r"(?:General|[#0,.]*[#0])((?:\\.| |\"[^\"]*\")+)")
"""A number format such as 0.0 "Gbps". One that ends in a comma shows thousands, and is none."""
_SMALLER = "copy the table into a new workbook, or save it as CSV"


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


class Package:
    """What a workbook's sheets share: its texts, its number formats and its calendar."""

    def __init__(self, content: bytes) -> None:
        self._characters = 0
        with _parsing():
            self._reader: Any = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
            self._reader.read_manifest()
            self._reader.read_strings()
            self._reader.read_workbook()
            self._book = self._reader.wb
            apply_stylesheet(self._reader.archive, self._book)
            settings = self._reader.archive.read(self._reader.parser.workbook_part_name)
            # A program that cannot calculate asks the spreadsheet to, and may store 0 until then.
            self._zero_is_no_result = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', settings))
            self.worksheets = self._worksheets()

    def _worksheets(self) -> list[tuple[str, str, bool]]:
        """Each one's name, its part of the archive, and whether it is hidden."""
        entries = {
            part.target: (sheet.name, part.target, sheet.state != "visible")
            for sheet, part in self._reader.parser.find_sheets()
            if part.Type.endswith("/worksheet")
        }
        return list(entries.values())

    def _row_parser(self) -> Any:
        return WorkSheetParser(
            None,
            self._reader.shared_strings,
            data_only=True,
            epoch=self._book.epoch,
            date_formats=self._book._date_formats,
            timedelta_formats=self._book._timedelta_formats,
        )

    @cached_property
    def _units_by_style(self) -> dict[int, str]:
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

    @cached_property
    def _struck_styles(self) -> set[int]:
        styles, fonts = self._book._cell_styles, self._book._fonts
        struck = {number for number, font in enumerate(fonts) if font.strike}
        return {number for number, style in enumerate(styles) if style.fontId in struck}

    def cells(self, part: str) -> Cells:
        """Parses a sheet. Raises `InputError`."""
        cells = Cells()
        with _parsing(), self._reader.archive.open(part) as source:
            parser = self._row_parser()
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
            require_size(len(cells.rows), width, _SMALLER, MAX_TABLE_CELLS)
        return cells

    def _add_row(self, cells: Cells, parser: Any, row: Element) -> None:
        number, parsed = parser.parse_row(row)
        if row.get("hidden") in _TRUE:
            cells.hidden_rows.add(number)
        for element, cell in zip(row, parsed, strict=True):
            column = cell["column"] - 1
            self._characters += len(cell["value"]) if isinstance(cell["value"], str) else 0
            if self._characters > MAX_CHARACTERS:
                raise InputError(f"has over the limit of {MAX_CHARACTERS:,} characters; {_SMALLER}")
            if why := self._why_unreadable(element, cell):
                text: str = Unreadable.of("=", f"the cell {_address(number, column)} {why}")
                cells.has_unreadable = True
            else:
                text = _as_text(cell["value"], self._units_by_style.get(cell["style_id"]))
            if text:
                cells.rows.setdefault(number, {})[column] = text
                if cell["style_id"] in self._struck_styles:
                    cells.struck_rows.add(number)

    def _why_unreadable(self, element: Element, cell: dict[str, Any]) -> str:
        value = cell["value"]
        if cell["data_type"] == "e" and value:
            return f"holds the error {value!r:.20}"
        if element.find(_FORMULA) is None:
            return ""
        is_empty_text = value is None and element.get("t") == "str"
        is_placeholder = element.findtext("{*}v") == "0" and self._zero_is_no_result
        if (value is None and not is_empty_text) or is_placeholder:
            return (
                "is a formula whose result is not stored; recalculate and save the workbook in a "
                "spreadsheet program"
            )
        return ""


@dataclass
class Cells:
    """A sheet's cells that hold something. Rows count from 1, and columns from 0."""

    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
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


def _rows_and_columns(reference: str) -> tuple[range, range]:
    left, top, right, bottom = (number or 1 for number in range_boundaries(reference))
    return range(top, bottom + 1), range(left - 1, right)


def _address(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row}"
