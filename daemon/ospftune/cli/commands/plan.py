"""ospftune plan and ospftune solve."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich import progress

from ospftune_adapters import design_to_json, plan_to_json, read_matrices, read_network
from ospftune_optimizer import (
    InputError,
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
from .output import check_output, print_json, write_output


def load_network(
    path: Path,
    demand_files: Sequence[Path],
    locks: Sequence[str],
    pins: Sequence[str],
    exclusions: Sequence[str] = (),
) -> Network:
    """A network file, with the command line's traffic, locks, pins and exclusions."""
    network = read_network(path)
    gc.freeze()  # The demands stay until the command ends, and there may be a million to look at.
    if demand_files:
        destinations = [destination.name for destination in network.destinations]
        files = (read_matrices(file, network.routers, destinations) for file in demand_files)
        network = network.with_matrices([matrix for matrices in files for matrix in matrices])
    if demand_files or not network.traffic_source:
        network = replace(network, traffic_source="file")
    for option, named in ("--lock", locks), ("--exclude", exclusions):
        if unknown := set(named) - network.metrics.keys():
            raise InputError(f"{option}: {path} has no link {min(unknown)!r}")
    if locks or exclusions:
        links = (
            replace(k, locked=k.locked or k.id in locks, excluded=k.excluded or k.id in exclusions)
            for k in network.links
        )
        network = replace(network, links=tuple(links))
    if pins:
        names = {demand: ":".join(demand.pair) for demand in network.demands}
        if unknown := set(pins) - set(names.values()):
            raise InputError(f"--pin: there is no demand {min(unknown)!r}; write it as FROM:TO")
        demands = (replace(d, pinned=True) if name in pins else d for d, name in names.items())
        network = replace(network, demands=tuple(demands))
    return network


def print_new_plan(
    network: Network, limits: Limits, as_json: bool, html: Path | None, **options: Any
) -> None:
    """Finds a plan and prints it, and may write its review page."""
    check_output(html)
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
