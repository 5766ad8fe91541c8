"""The command line for asking what a change, a failure or more traffic would do."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from .explain import NetworkOrSnapshot, SnapshotConfig
from .fractions import fraction
from .options import AsJson, CapacitiesFile, Capacity, DemandFiles, ReferenceBandwidth, Symmetric

app = typer.Typer()


@app.command()
def whatif(
    network: NetworkOrSnapshot = None,
    demands: DemandFiles = None,
    config: SnapshotConfig = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="LINK=METRIC", help="A new metric for one direction, as in par-lon=50."
        ),
    ] = None,
    symmetric: Symmetric = False,
    fail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK|ROUTER|GROUP",
            help="Fail a link in both directions, a router, or a shared-risk group.",
        ),
    ] = None,
    drain: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK|ROUTER|GROUP",
            help="Find the steps that empty it for maintenance, and those that bring it back.",
        ),
    ] = None,
    scale: Annotated[
        float, typer.Option(parser=fraction, metavar="X", help="Multiply every demand by this.")
    ] = 1.0,
    scale_background: Annotated[
        bool, typer.Option("--scale-background", help="Multiply the background load too.")
    ] = False,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    top: Annotated[
        int, typer.Option(min=1, help="How many links and demands to list. JSON has them all.")
    ] = 10,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a page with maps here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what metrics, failures, a drain or more traffic would do, with loop-free steps."""
    from ospftune_optimizer.model.scenario import Scenario

    from .commands.inputs import given_capacities
    from .commands.output import check_output
    from .commands.subject import network_in_question
    from .commands.whatif import find_parts, metrics_to_set, print_what_if

    check_output(html, network, config, capacities, *demands or ())
    given = given_capacities(capacity, reference_bandwidth, capacities)
    subject = network_in_question(network, demands or [], config, given)
    scenario = Scenario(
        metrics=metrics_to_set(subject, settings or [], symmetric),
        failures=find_parts(subject, "--fail", fail or []),
        drains=find_parts(subject, "--drain", drain or []),
        scale=scale,
        scales_background=scale_background,
    )
    print_what_if(subject, scenario, top, as_json, html)
