"""How far a long job has come: a bar on a terminal, and now and then a line elsewhere."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

LINE_EVERY_S = 30
LONG_JOB = 250
"""A job of so many items also gets a line for each quarter, however quick it is."""

Report = Callable[[int, int], None]
"""Takes how many items are done, and how many there are."""


@contextmanager
def showing_progress(
    file: TextIO, job: str, items: str, clock: Callable[[], float] = time.monotonic
) -> Iterator[Report]:
    """A short job leaves nothing behind, as the bar is removed at its end."""
    if not file.isatty():
        yield _Lines(file, job, items, clock)
        return
    columns = job, BarColumn(), MofNCompleteColumn(), items, TimeRemainingColumn()
    console = Console(file=file)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(job, total=None)

        def report(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if done == total:  # What is logged next must not land in the bar's line.
                bar.stop()

        yield report


class _Lines:
    def __init__(self, file: TextIO, job: str, items: str, clock: Callable[[], float]) -> None:
        self._file, self._job, self._items, self._clock = file, job, items, clock
        self._shown_at_s = clock()

    def __call__(self, done: int, total: int) -> None:
        ends_a_quarter = total >= LONG_JOB and 4 * done // total > 4 * (done - 1) // total
        if ends_a_quarter or self._clock() - self._shown_at_s >= LINE_EVERY_S:
            self._shown_at_s = self._clock()
            line = f"{self._job}: {done} of {total} {self._items} ({done / total:.0%})"
            print(line, file=self._file, flush=True)
