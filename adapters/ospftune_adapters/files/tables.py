"""A table as people keep one, in CSV or on a workbook's sheet: with titles, notes and totals."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from ospftune_optimizer import InputError

from .columns import Column, Found, find_columns, has_ends, is_unit
from .encodings import at, warn
from .units import MBPS, MS, Numbers
from .wording import counted, some_of

MAX_TITLE_LINES = 10
MAX_CELLS = 100_000_000
"""The most rows times columns."""

DASHES = "-", "--", "\u2013", "\u2014"

Row = tuple[int, list[str]]
"""A line's or a row's number, and its cells."""
IsHeader = Callable[[list[str]], bool]

_COLUMNS_SHOWN = 30
_NO_VALUE = {"", *DASHES, "?", "n/a", "na", "none", "null", "tbd", "unknown"}
_SUM = re.compile(
    r"(?i)(?<![^\W_])(?<![.-])(?:(?:sub|grand)?totals?|totale|totaal|sums?|summe|gesamt)"
    r"(?![^\W_]|[.-]\w)"
)
_CAPTION = re.compile(r"[^\W\d]+(?: [^\W\d]+)+[.:]?|[^\W\d][\w ]{0,30}: [^\t]+|\([0-9]+ rows?\)")
"""As in "Southern ring" or "Exported: 2026-03-13". A row with the wrong delimiter is none."""
_SUMMARIES = {"all", "average", "avg", "mean", "max", "maximum", "\u03a3".lower(), "\u2211"}


class Unreadable(str):
    """A cell of a workbook that holds no value. It does harm only in a column that is read."""

    why: str

    @classmethod
    def of(cls, text: str, why: str) -> Unreadable:
        cell = cls(text)
        cell.why = why
        return cell


class Banner(str):
    """A text that is merged across several columns of a workbook."""


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value, as a dash and n/a do."""
    return cell.lower() in _NO_VALUE


def is_sum(cell: str) -> bool:
    """Whether a cell is a label such as "Total" or "Sum out"."""
    return bool(_SUM.search(cell))


def is_total(cell: str) -> bool:
    """Whether a cell labels a row or a column of sums, averages or the like."""
    return is_sum(cell) or cell.lower().removesuffix(":") in _SUMMARIES


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, trimmed, without empty rows."""

    title: str
    """What stands above the header."""
    header: list[str]
    header_line: int
    rows: list[Row]
    """Each with as many cells as the header."""
    row_noun: str = "line"
    points_may_group: bool = False
    has_unreadable_cells: bool = False

    def where(self, line: int) -> str:
        return f"{self.row_noun} {line}"

    def find(self, columns: Sequence[Column]) -> dict[str, Found]:
        """Where each of these columns is, by its name. Raises `InputError`."""
        with at(self.where(self.header_line)):
            gaps = [place for place, cell in enumerate(self.header) if not cell][:_COLUMNS_SHOWN]
            if any(has_ends(self.header[:gap]) and has_ends(self.header[gap:]) for gap in gaps):
                raise InputError("there are two tables side by side; give each a sheet of its own")
            return find_columns(self.header, columns)

    def ignore_all_but(self, places: Collection[int], quietly: Collection[int] = ()) -> None:
        """Warns of the other columns, and raises `InputError` if one of these is unreadable."""
        if self.has_unreadable_cells:
            for _, cells in self.rows:
                require_values(cells[place] for place in places)
        ignored = [
            f"{cell.lower()!r:.60}" if cell else f"number {place + 1}"
            for place, cell in enumerate(self.header)
            if place not in places
            and place not in quietly
            and any(cells[place] for _, cells in self.rows)
        ]
        if ignored:
            noun = "column" if len(ignored) == 1 else "columns"
            warn("ignoring the %s %s", noun, some_of(ignored, _COLUMNS_SHOWN))

    def numbers(self, places: Collection[int]) -> Numbers:
        """A reader for the numbers in these columns."""
        cells = (cells[place] for _, cells in self.rows for place in places)
        return Numbers(cells, self.points_may_group)

    def with_second_header_row(self) -> Table:
        """The table with its first row in the header, if that has "Router" under "A end" and
        again under "Z end"."""
        below = self.rows[0][1] if self.rows else []
        repeated = {cell for cell, count in Counter(below).items() if cell and count > 1}
        if not repeated or any(cell[:1].isdigit() for cell in below):
            return self
        groups: list[str] = []
        for cell in self.header:  # A merged heading stands only in its first column.
            groups.append(cell or "".join(groups[-1:]))
        header = [
            f"{group} {name}" if name in repeated else name or above
            for group, above, name in zip(groups, self.header, below, strict=True)
        ]
        if not has_ends(
            [cell for cell, name in zip(header, below, strict=True) if name in repeated]
        ):
            return self
        return replace(self, header=header, header_line=self.rows[0][0], rows=self.rows[1:])

    def with_row_of_units(self) -> Table:
        """The table with its first row joined to the header, if that row holds only units."""
        below = self.rows[0][1] if self.rows else []
        # A header's cell may be merged with the one below it.
        units = [
            "" if cell in (name, *DASHES) else cell
            for name, cell in zip(self.header, below, strict=False)
        ]
        if not any(units) or not all(is_unit(cell, (MBPS, MS)) for cell in units if cell):
            return self
        header = [f"{name} {unit}".strip() for name, unit in zip(self.header, units, strict=True)]
        return replace(self, header=header, rows=self.rows[1:])

    def with_entries_only(self, is_entry: Callable[[list[str]], bool]) -> Table:
        """The table without its totals and notes, which get a warning.

        A row that `is_entry` accepts is neither. Any other faulty row stays, to get its error.
        """
        others = {line: cells for line, cells in self.rows if not is_entry(cells)}
        if not others:
            return self
        footer_line = self._footer_line(others)
        totals = {line for line, cells in others.items() if any(map(is_total, cells))}
        notes = {line for line, cells in others.items() if line >= footer_line or _is_note(cells)}
        notes |= self._captions(others)
        noun = self.row_noun
        for kind, lines in ("total", totals), ("note", notes - totals):
            if len(lines) == 1:
                warn("leaving out %s %d, which is a %s", noun, min(lines), kind)
            elif lines:
                warn(
                    "leaving out %d %ss of %ss, from %s %d on",
                    len(lines),
                    noun,
                    kind,
                    noun,
                    min(lines),
                )
        left_out = totals | notes
        return replace(self, rows=[row for row in self.rows if row[0] not in left_out])

    def _captions(self, others: Mapping[int, list[str]]) -> set[int]:
        """The rows with only a few words, which are not a router's name in another row."""
        texts = {
            line: "".join(cells) for line, cells in others.items() if sum(map(bool, cells)) == 1
        }
        if not (captions := {text for text in texts.values() if _CAPTION.fullmatch(text)}):
            return set()
        for line, cells in self.rows:
            if line not in others:
                captions.difference_update(cells)
        return {line for line, text in texts.items() if text in captions}

    def _footer_line(self, others: Mapping[int, list[str]]) -> float:
        """Where the single texts begin that end the table, after an empty row."""
        first = float("inf")
        for index in range(len(self.rows) - 1, 0, -1):
            line, cells = self.rows[index]
            if line not in others or sum(map(bool, cells)) > 1:
                break
            if line > self.rows[index - 1][0] + 1:
                first = line
        return first


def _is_note(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return not others and (first.startswith(("#", "```")) or isinstance(first, Banner))


def require_values(cells: Iterable[str]) -> None:
    """Raises `InputError` for the first of a workbook's cells that holds no value."""
    for cell in cells:
        if isinstance(cell, Unreadable):
            raise InputError(cell.why)


def require_size(rows: int, columns: int, remedy: str, max_cells: int = MAX_CELLS) -> None:
    """Raises `InputError` for a table of too many cells."""
    if rows * columns > max_cells:
        raise InputError(
            f"it spans {counted(rows, 'row')} of {counted(columns, 'column')}, over the limit of "
            f"{max_cells:,} cells; {remedy}"
        )


class Sheet(ABC):
    """What may hold a table: a CSV file's text, or a sheet of a workbook."""

    name: str = ""
    """Empty for CSV."""

    @abstractmethod
    def header(self, is_header: IsHeader) -> list[str] | None:
        """The first row that `is_header` accepts, after at most `MAX_TITLE_LINES` others."""

    @abstractmethod
    def table(self, is_header: IsHeader) -> Table | None:
        """The table under that header. Raises `InputError`."""

    @abstractmethod
    def refuse_hidden_header(self) -> None:
        """Raises `InputError` if a limit or a fault may be why no header was found."""

    def named(self) -> AbstractContextManager[None]:
        """Puts the sheet's name, if it has one, before errors and warnings."""
        return at(f"sheet {self.name!r}") if self.name else nullcontext()
