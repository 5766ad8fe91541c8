"""Plain text and tables for a terminal or a log."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table

from .timeline import Timeline

PIPED_WIDTH = 200
MANY_ROWS = 500
"""Rich takes a millisecond for each row, and a plan for 1,000 routers has 100,000 of them."""


def plain_console(file: TextIO) -> Console:
    """A console that takes no name for markup, and that does not fold a log to 80 columns."""
    width = None if file.isatty() else PIPED_WIDTH
    return Console(file=file, markup=False, emoji=False, highlight=False, width=width)


def print_table(
    console: Console, title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Prints a table under its title. A column whose name starts with > is aligned right."""
    console.print(f"\n{title}", style="bold")
    if len(rows := list(rows)) > MANY_ROWS:
        _print_unfolded(console, columns, rows)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in columns:
        justify = "right" if name.startswith(">") else "left"
        table.add_column(name.removeprefix(">"), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*row)
    console.print(table)


def print_sparklines(console: Console, timeline: Timeline) -> None:
    """Prints a plot with one line for each curve."""
    console.print(f"\nPeaks over time, {timeline.scale_words()}", style="bold")
    for line in timeline.sparklines():
        console.print(line, soft_wrap=True)


def _print_unfolded(console: Console, columns: Sequence[str], rows: list[Sequence[str]]) -> None:
    """A line for each row. A cell that is wider than the console pushes the rest to the right."""
    names = [name.removeprefix(">") for name in columns]
    widths = [min(max(map(len, cells)), console.width) for cells in zip(names, *rows, strict=True)]
    line = "   ".join(
        f"{{:{'>' if name.startswith('>') else '<'}{width}}}"
        for name, width in zip(columns, widths, strict=True)
    )
    console.print(f" {line.format(*names)}", style="bold", soft_wrap=True)
    console.file.writelines(f" {line.format(*row).rstrip()}\n" for row in rows)
