"""The options that several commands share, and the choices of some."""

from __future__ import annotations

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .fractions import fraction, fraction_option


class Method(StrEnum):
    """The methods of `plan`."""

    AUTO = "auto"
    SEARCH = "search"
    ITERATIVE = "iterative"
    DP = "dp"


class DesignMethod(StrEnum):
    """The methods of `solve`."""

    AUTO = "auto"
    MILP = "milp"
    TWO_PHASE = "two-phase"
    ITERATIVE = "iterative"
    SEARCH = "search"
    DP = "dp"


class Inequalities(StrEnum):
    """When the MILP gets a family of valid inequalities."""

    OFF = "off"
    ALL = "all"
    LAZY = "lazy"


class Mode(StrEnum):
    """What the daemon does with a plan."""

    DRY_RUN = "dry-run"
    REVIEW = "review"
    AUTO = "auto"


class Platform(StrEnum):
    """The dialects of the lab."""

    IETF = "ietf"
    OPENCONFIG = "openconfig"
    IOSXR = "iosxr"
    IOSXE = "iosxe"
    JUNOS = "junos"
    SROS = "sros"
    MIXED = "mixed"


def _checked_scale(scale: float) -> float:
    if not 0 < scale < math.inf:
        raise typer.BadParameter(f"--scale must be above 0, not {scale}")
    return scale


Scale = Annotated[
    float,
    typer.Option(
        parser=fraction,
        callback=_checked_scale,
        metavar="FACTOR",
        help="Multiply all traffic by this.",
    ),
]
ConfigFile = Annotated[
    Path, typer.Option("--config", envvar="OSPFTUNE_CONFIG", help="The YAML configuration.")
]
LabPlatform = Annotated[Platform, typer.Option(help="The dialect that the lab's routers speak.")]
HtmlFile = Annotated[Path | None, typer.Option(help="Also write the change review page here.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
NetworkFile = Annotated[Path, typer.Argument(help="A network file, or - for standard input.")]
Capacity = Annotated[
    str | None,
    typer.Option(metavar="SPEED", help="The capacity of links whose file gives none, as in 10G."),
]
ReferenceBandwidth = Annotated[
    str | None,
    typer.Option(metavar="SPEED", help="Such a link's capacity is this divided by its cost."),
]
CapacitiesFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of such links, with from,to,capacity."),
]
DemandFiles = Annotated[
    list[Path] | None,
    typer.Option(
        help="Traffic in place of the network's. With several matrices, the worst counts."
    ),
]
AllowEcmp = Annotated[bool, typer.Option("--allow-ecmp", help="Let demands split over tied paths.")]
Symmetric = Annotated[
    bool, typer.Option("--symmetric", help="Give both directions of a changed link one metric.")
]
Threshold = Annotated[
    float, fraction_option("--threshold", "The utilisation above which a link is hot.")
]
MinGain = Annotated[
    float,
    fraction_option("--min-gain", "Set a hot link aside unless it can fall by this fraction."),
]
ForFailures = Annotated[
    bool, typer.Option("--for-failures", help="Lower the congestion of the worst failure first.")
]
RouterFailures = Annotated[
    bool, typer.Option("--router-failures", help="Count the loss of each router as a failure too.")
]
FailureThreshold = Annotated[
    float,
    fraction_option(
        "--failure-threshold", "The utilisation above which a link is overloaded in a failure."
    ),
]
MaxCongestion = Annotated[
    float | None,
    fraction_option(
        "--max-congestion", "With --for-failures: the cap on normal congestion. Today's by default."
    ),
]
MinMetric = Annotated[int, typer.Option(help="The lowest new metric.")]
MaxMetric = Annotated[int, typer.Option(help="The highest new metric.")]
Locks = Annotated[list[str] | None, typer.Option(metavar="LINK", help="Keep this link's metric.")]
Exclusions = Annotated[
    list[str] | None, typer.Option(metavar="LINK", help="Do not relieve this link, however hot.")
]
Pins = Annotated[list[str] | None, typer.Option(metavar="FROM:TO", help="Never move this demand.")]
TimeLimit = Annotated[
    float | None, typer.Option(help="Seconds to search for: 30, unless --iterations is given.")
]
Iterations = Annotated[
    int | None, typer.Option(help="Moves to try. With this, a seed always gives the same result.")
]
Solver = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The MILP solver: highs, or one of Pyomo's, such as cbc."),
]
MaxTable = Annotated[
    int | None, typer.Option(help="For dp: the most entries in a table. 200000 by default.")
]
Seed = Annotated[int, typer.Option(help="Seeds the random choices.")]
