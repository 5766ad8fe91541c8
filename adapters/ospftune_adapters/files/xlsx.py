"""The sheets of an .xlsx workbook, and the tables on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from openpyxl.utils import get_column_letter

from ospftune_optimizer import InputError

from .encodings import warn
from .tables import (
    MAX_TITLE_LINES,
    IsHeader,
    Sheet,
    Table,
    require_values,
)
from .wording import some_of
from .xlsx_cells import Cells, Package


@dataclass(frozen=True)
class Workbook:
    """The sheets that a person sees, and the names of the hidden ones."""

    sheets: list[WorkbookSheet]
    hidden: list[str]


def open_workbook(content: bytes, only_sheet: str = "") -> Workbook:
    """Opens a workbook whose size is checked. `only_sheet` may also be a hidden one.

    Raises `InputError`.
    """
    package = Package(content)
    entries = package.worksheets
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


class WorkbookSheet(Sheet):
    """A sheet of a workbook. It is parsed when it is first looked at."""

    def __init__(self, name: str, package: Package, part: str) -> None:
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
            points_may_group=True,  # A number that is stored as text was typed in some locale.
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
        if struck := [row for row in cells.struck_rows if row > header_row]:
            warn(
                "what is struck through is read too (%d, from row %d on); delete what is not to "
                "count",
                len(struck),
                min(struck),
            )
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
    def _cells(self) -> Cells:
        with self.named():
            return self._package.cells(self._part)


def _as_list(cells: dict[int, str], width: int) -> list[str]:
    row = [""] * width
    for column, text in cells.items():
        row[column] = text
    return row
