"""The command line for steering a daemon and reading its records."""

from __future__ import annotations

from typing import Annotated

import typer

from ..service.logs import start_logging
from ..stop import Stop
from . import completion
from .options import AsJson, ConfigFile, HtmlFile

app = typer.Typer()

WaitingPlanId = Annotated[
    int,
    typer.Argument(metavar="ID", help="A plan's number.", autocompletion=completion.waiting_plans),
]
Reason = Annotated[str, typer.Option(help="Why, for the history.")]


@app.command()
def status(config: ConfigFile, as_json: AsJson = False) -> None:
    """Show the present congestion, what the daemon last did, what holds it back, and what waits."""
    from .commands.records import print_status

    print_status(config, as_json)


@app.command()
def history(
    config: ConfigFile,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many of the latest.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List who did what, when and why, with predicted and measured congestion."""
    from .commands.records import print_history

    print_history(config, limit, as_json)


@app.command()
def show(
    config: ConfigFile,
    plan_id: Annotated[
        int | None,
        typer.Argument(
            metavar="[ID]",
            help="A plan's number. By default the plan that waits, or else the latest.",
            autocompletion=completion.all_plans,
        ),
    ] = None,
    as_json: AsJson = False,
    html: HtmlFile = None,
) -> None:
    """Show one of the daemon's plans, with its journal and history."""
    from .commands.records import print_stored_plan

    print_stored_plan(config, plan_id, as_json, html)


@app.command()
def approve(plan_id: WaitingPlanId, config: ConfigFile, reason: Reason = "") -> None:
    """Let the daemon push a plan that awaits review."""
    from .commands import control

    control.approve(config, plan_id, reason)


@app.command()
def reject(plan_id: WaitingPlanId, config: ConfigFile, reason: Reason = "") -> None:
    """Drop a plan that awaits review, or that is approved but not yet pushed."""
    from .commands import control

    control.reject(config, plan_id, reason)


@app.command()
def revert(
    config: ConfigFile,
    plan_id: Annotated[
        int | None,
        typer.Argument(
            metavar="[ID]", help="A plan's number.", autocompletion=completion.revertible_plans
        ),
    ] = None,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Take back all plans, to the operator's own metrics.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what it would do, by the last snapshot.")
    ] = False,
    reason: Reason = "",
) -> None:
    """Take a plan back, or all of them, in safe order. It first shows what that will do."""
    names_a_plan = plan_id is not None
    if (baseline and names_a_plan) or not (baseline or names_a_plan):
        raise typer.BadParameter("give either a plan's ID or --baseline")
    if dry_run:
        from .commands.control import preview_revert

        preview_revert(config, plan_id)
        return
    stop = Stop.on_signals()
    from .commands import control

    start_logging(timestamps=True)
    if not control.revert(config, plan_id, reason, stop):
        raise typer.Exit(1)


@app.command()
def pause(config: ConfigFile, reason: Reason = "") -> None:
    """Keep the daemon from making and pushing plans. Reverts still work."""
    from .commands import control

    control.pause(config, reason)


@app.command()
def resume(config: ConfigFile, reason: Reason = "") -> None:
    """End a pause or a halt, and close the circuit breaker."""
    from .commands import control

    control.resume(config, reason)


@app.command()
def allow(
    plan_id: Annotated[
        int,
        typer.Argument(
            metavar="ID", help="A plan's number.", autocompletion=completion.harmful_plans
        ),
    ],
    config: ConfigFile,
    reason: Reason = "",
) -> None:
    """Let the daemon propose plans again that are like one that did harm."""
    from .commands import control

    control.allow(config, plan_id, reason)
