"""ospftune plan and ospftune solve."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import progress

from ospftune_adapters import design_to_json, plan_to_json
from ospftune_optimizer import (
    InvalidPlanError,
    Limits,
    Network,
    Progress,
    UndecidedError,
    design,
    reoptimise,
)

from ...errors import FailedError
from ...reports.console import plain_console
from ...reports.plan_text import print_design, print_plan
from ...stop import Stop
from .output import print_json, write_output


def print_new_plan(
    network: Network, limits: Limits, as_json: bool, html: Path | None, **options: Any
) -> None:
    """Finds a plan and prints it, and may write its review page."""
    with _progress_bar() as on_progress:
        plan = reoptimise(network, limits, watcher=on_progress, **options)
    try:
        if html:
            from ...reports.plan_page import review_page

            write_output(html, review_page(plan, network))
    finally:  # The search is not lost to a full disk.
        if as_json:
            print_json(plan_to_json(plan))
        else:
            print_plan(plain_console(sys.stdout), plan, network)


def print_new_design(network: Network, limits: Limits, as_json: bool, **options: Any) -> bool:
    """Designs metrics and prints them. Returns whether any were found."""
    with _progress_bar() as on_progress:
        found = design(network, limits, watcher=on_progress, **options)
    if as_json:
        print_json(design_to_json(found))
    else:
        print_design(plain_console(sys.stdout), found, network)
    return found.metrics is not None


@contextmanager
def _progress_bar() -> Iterator[Callable[[Progress], bool]]:
    """A progress bar on a terminal. Ctrl-C ends the search with the best so far."""
    stop = Stop()
    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
        console=plain_console(sys.stderr),
        disable=not sys.stderr.isatty(),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        auto_refresh=False,
    )
    task = bar.add_task("Loading; the first run compiles the search, which takes a while", total=1)

    def on_progress(state: Progress) -> bool:
        best = f"best so far {state.congestion:.2%}" if state.congestion else "searching"
        text = "validating" if stop.requested else f"{best}; Ctrl-C stops here"
        bar.update(task, completed=state.fraction, description=text, refresh=True)
        return stop.requested

    def interrupt(*_: object) -> None:
        stop.request()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A second one ends the program.

    signal.signal(signal.SIGINT, interrupt)
    try:
        with bar:
            yield on_progress
    except (InvalidPlanError, UndecidedError) as error:
        raise FailedError(f"the result failed validation: {error}") from None
