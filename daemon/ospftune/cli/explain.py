"""The command line for asking what fills a link."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, CapacitiesFile, Capacity, DemandFiles, ReferenceBandwidth

app = typer.Typer()

NetworkOrSnapshot = Annotated[
    Path | None,
    typer.Argument(help="A network file. Without one, the daemon's last snapshot, by --config."),
]
SnapshotConfig = Annotated[
    Path | None,
    typer.Option(
        "--config", envvar="OSPFTUNE_CONFIG", help="The daemon's configuration, for its snapshot."
    ),
]


@app.command()
def explain(
    network: NetworkOrSnapshot = None,
    demands: DemandFiles = None,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    config: SnapshotConfig = None,
    link: Annotated[
        str | None,
        typer.Option("--link", metavar="LINK", help="Its id, or FROM-TO. By default the hottest."),
    ] = None,
    top: Annotated[
        int, typer.Option(min=1, help="How many links and demands to list. JSON has all demands.")
    ] = 10,
    as_json: AsJson = False,
) -> None:
    """Show the hottest links, what fills one, and the single metric changes that relieve it."""
    from .commands.explain import file_argument, print_explained_link
    from .commands.inputs import given_capacities
    from .commands.subject import network_in_question

    given = given_capacities(capacity, reference_bandwidth, capacities)
    subject = network_in_question(network, demands or [], config, given)
    source = [file_argument(network)] if network else ["--config", str(config)]
    source += [word for file in demands or [] for word in ("--demands", file_argument(file))]
    for option, value in (
        ("--capacity", capacity),
        ("--reference-bandwidth", reference_bandwidth),
        ("--capacities", capacities and file_argument(capacities)),
    ):
        source += [option, str(value)] if value else []
    print_explained_link(subject, link, top, as_json, source)
