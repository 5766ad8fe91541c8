"""The command line. Each command imports its own code, so that --help is instant."""

from __future__ import annotations

import io
import os
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from ..errors import FailedError
from ..service.logs import start_logging
from ..service.process_limits import prepare_for_many_routers
from ..stop import Stop
from . import control, explain, first_contact, whatif
from .completion import join_bash_words
from .fractions import fraction_option
from .options import (
    AllowEcmp,
    AsJson,
    CapacitiesFile,
    Capacity,
    ConfigFile,
    DemandFiles,
    DesignMethod,
    Exclusions,
    FailureThreshold,
    ForFailures,
    HtmlFile,
    Inequalities,
    Iterations,
    LabPlatform,
    Locks,
    MaxCongestion,
    MaxMetric,
    MaxTable,
    Method,
    MinGain,
    MinMetric,
    Mode,
    NetworkFile,
    Pins,
    Platform,
    ReferenceBandwidth,
    RouterFailures,
    Scale,
    Seed,
    Solver,
    Symmetric,
    Threshold,
    TimeLimit,
)

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ospftune {version('ospftune')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Relieve congestion in an OSPF network with a few safe metric changes."""
    start_logging(timestamps=False)


@app.command()
def demo(
    platform: LabPlatform = Platform.IETF,
    as_json: AsJson = False,
) -> None:
    """Watch the daemon relieve a hot link in a lab of emulated routers."""
    from .commands.demo import run_demo

    run_demo(platform.value, as_json)


@app.command()
def lab(
    network: Annotated[
        Path | None, typer.Argument(help="A network file. By default, the demo's backbone.")
    ] = None,
    scale: Scale = 1.0,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    folder: Annotated[
        Path, typer.Option("--dir", help="Where to write the configuration and keys.")
    ] = Path("ospftune-lab"),
    mode: Annotated[Mode, typer.Option(help="The mode in that configuration.")] = Mode.DRY_RUN,
    frr: Annotated[
        bool, typer.Option("--frr", help="Real OSPF and packets: FRR in namespaces. Needs root.")
    ] = False,
    platform: LabPlatform = Platform.IETF,
) -> None:
    """Run emulated routers on loopback, and write a configuration for them."""
    from .commands.inputs import given_capacities
    from .commands.lab import run_lab

    given = given_capacities(capacity, reference_bandwidth, capacities)
    run_lab(network, scale, folder, mode.value, frr, platform.value, given)


@app.command()
def run(
    config: ConfigFile,
    once: Annotated[
        bool, typer.Option("--once", help="Measure one window, run one cycle and exit.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Change nothing, whatever the configured mode.")
    ] = False,
    payloads: Annotated[
        bool, typer.Option("--payloads", help="Print each plan's exact NETCONF payloads.")
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Log where internal errors arise.")
    ] = False,
) -> None:
    """Run the daemon."""
    stop = Stop.on_signals(reloading=True)  # Before the slow imports.
    from .commands.run import run_daemon

    start_logging(timestamps=True, debug=debug)
    if not run_daemon(config, stop, once=once, dry_run=dry_run, payloads=payloads):
        raise typer.Exit(1)


app.add_typer(first_contact.app)
app.add_typer(explain.app)
app.add_typer(whatif.app)


@app.command()
def plan(
    network: NetworkFile,
    demands: DemandFiles = None,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    kfree: Annotated[
        float, fraction_option("--kfree", "The fraction of demands that may move.")
    ] = 0.05,
    max_changes: Annotated[int, typer.Option(help="How many metrics may change.")] = 5,
    max_moved_traffic: Annotated[
        float, fraction_option("--max-moved-traffic", "The fraction of all traffic that may move.")
    ] = 1.0,
    target: Annotated[
        float, fraction_option("--target", "Get congestion down to this with the fewest changes.")
    ] = 0.0,
    threshold: Threshold = 0.7,
    min_gain: MinGain = 0.0,
    protect_failures: Annotated[
        bool,
        typer.Option("--protect-failures", help="Never make the worst failure's congestion worse."),
    ] = False,
    for_failures: ForFailures = False,
    router_failures: RouterFailures = False,
    failure_threshold: FailureThreshold = 1.0,
    max_congestion: MaxCongestion = None,
    joint_steps: Annotated[
        bool, typer.Option("--joint-steps", help="Let several routers commit at once.")
    ] = False,
    allow_ecmp: AllowEcmp = False,
    symmetric: Symmetric = False,
    min_metric: MinMetric = 1,
    max_metric: MaxMetric = 65534,
    lock: Locks = None,
    pin: Pins = None,
    exclude: Exclusions = None,
    method: Annotated[
        Method, typer.Option(help="auto is the search, then the paper's pre-routed iteration.")
    ] = Method.AUTO,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    solver: Solver = None,
    max_table: MaxTable = None,
    as_json: AsJson = False,
    html: HtmlFile = None,
) -> None:
    """Find a few metric changes that lower a network file's congestion."""
    from ospftune_optimizer import Limits

    from .commands.inputs import given_capacities, load_network
    from .commands.output import check_output
    from .commands.plan import print_new_plan

    check_output(html, network, capacities, *demands or ())
    limits = Limits(
        kfree=kfree,
        max_changes=max_changes,
        min_metric=min_metric,
        max_metric=max_metric,
        allow_ecmp=allow_ecmp,
        symmetric=symmetric,
        max_moved_traffic=max_moved_traffic,
        target=target,
        threshold=threshold,
        min_gain=min_gain,
        protect_failures=protect_failures,
        for_failures=for_failures,
        router_failures=router_failures,
        failure_threshold=failure_threshold,
        max_congestion=max_congestion,
        joint_steps=joint_steps,
    )
    given = given_capacities(capacity, reference_bandwidth, capacities)
    loaded = load_network(
        network, demands or [], lock or [], pin or [], exclude or [], given, needs_traffic=True
    )
    effort = {"time_limit_s": time_limit, "iterations": iterations, "seed": seed}
    choices = {"method": method.value, "solver": solver, "max_table": max_table}
    print_new_plan(loaded, limits, as_json, html, **choices, **effort)


@app.command()
def solve(
    network: NetworkFile,
    demands: DemandFiles = None,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    for_failures: ForFailures = False,
    router_failures: RouterFailures = False,
    failure_threshold: FailureThreshold = 1.0,
    max_congestion: MaxCongestion = None,
    allow_ecmp: AllowEcmp = False,
    symmetric: Symmetric = False,
    min_metric: MinMetric = 1,
    max_metric: MaxMetric = 65534,
    lock: Locks = None,
    pin: Pins = None,
    method: Annotated[
        DesignMethod, typer.Option(help="auto is the search, then two-phase on cp-sat for a proof.")
    ] = DesignMethod.AUTO,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    solver: Solver = None,
    subpath: Annotated[
        Inequalities | None,
        typer.Option(help="For milp: the subpath consistency inequalities."),
    ] = None,
    precedence: Annotated[
        Inequalities | None,
        typer.Option(help="For milp: the node precedence inequalities."),
    ] = None,
    cold_start: Annotated[
        bool,
        typer.Option(
            "--cold-start", help="For milp and two-phase: no search or cheap bounds first."
        ),
    ] = False,
    max_table: MaxTable = None,
    as_json: AsJson = False,
) -> None:
    """Design all of a network file's metrics from scratch."""
    from ospftune_optimizer import Limits

    from .commands.inputs import given_capacities, load_network
    from .commands.plan import print_new_design

    limits = Limits(
        min_metric=min_metric,
        max_metric=max_metric,
        allow_ecmp=allow_ecmp,
        symmetric=symmetric,
        for_failures=for_failures,
        router_failures=router_failures,
        failure_threshold=failure_threshold,
        max_congestion=max_congestion,
    )
    given = given_capacities(capacity, reference_bandwidth, capacities)
    loaded = load_network(
        network, demands or [], lock or [], pin or [], capacities=given, needs_traffic=True
    )
    effort = {"time_limit_s": time_limit, "iterations": iterations, "seed": seed}
    choices = {"method": method.value, "solver": solver, "max_table": max_table}
    exact = {"subpath": subpath, "precedence": precedence, "cold_start": cold_start}
    if not print_new_design(loaded, limits, as_json, **choices, **exact, **effort):
        raise typer.Exit(1)


@app.command()
def replay(
    network: NetworkFile,
    traffic: Annotated[
        list[Path],
        typer.Option(
            help="CSV or .xlsx of time,from,to,mbps; a folder or glob of SNDlib matrices; or a "
            "state database. Files may be gzipped."
        ),
    ],
    more_traffic: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILES]...", help="More traffic, as from a glob without quotes."),
    ] = None,
    scale: Scale = 1.0,
    capacity: Capacity = None,
    reference_bandwidth: ReferenceBandwidth = None,
    capacities: CapacitiesFile = None,
    config: Annotated[
        Path | None, typer.Option(help="Take the settings that decide from this configuration.")
    ] = None,
    threshold: Annotated[
        float | None, fraction_option("--threshold", "As trigger.threshold.")
    ] = None,
    window: Annotated[int | None, typer.Option(help="As poll.window, in slots.")] = None,
    sustained: Annotated[
        int | None, typer.Option(help="As trigger.sustained_polls, in slots.")
    ] = None,
    ahead: Annotated[
        bool | None, typer.Option("--ahead/--not-ahead", help="As trigger.ahead.")
    ] = None,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Hide the matrices, and plan on estimates.")
    ] = False,
    min_gain: Annotated[float | None, fraction_option("--min-gain", "As trigger.min_gain.")] = None,
    hold_down: Annotated[float | None, typer.Option(help="As trigger.hold_down_s.")] = None,
    kfree: Annotated[float | None, fraction_option("--kfree", "As plan.kfree.")] = None,
    max_changes: Annotated[int | None, typer.Option(help="As plan.max_changes.")] = None,
    for_failures: Annotated[
        bool | None, typer.Option("--for-failures/--not-for-failures", help="As plan.for_failures.")
    ] = None,
    failure_threshold: Annotated[
        float | None, fraction_option("--failure-threshold", "As trigger.failure_threshold.")
    ] = None,
    iterations: Annotated[int, typer.Option(min=1, help="Moves to try in each search.")] = 20_000,
    seed: Seed = 0,
    plot: Annotated[Path | None, typer.Option(help="Also draw it in this SVG file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what the daemon would have done with recorded traffic."""
    from ..replay.settings import load_settings
    from .commands.inputs import given_capacities
    from .commands.output import check_output
    from .commands.replay import run_replay

    trigger = {"threshold": threshold, "sustained_polls": sustained, "min_gain": min_gain}
    trigger |= {"ahead": ahead}
    changed: dict[str, dict[str, object]] = {
        "poll": {"window": window},
        "trigger": {**trigger, "hold_down_s": hold_down, "failure_threshold": failure_threshold},
        "plan": {"kfree": kfree, "max_changes": max_changes, "for_failures": for_failures},
    }
    sources = [*traffic, *(more_traffic or ())]
    check_output(plot, network, config, capacities, *sources)
    settings = load_settings(config, changed)
    given = given_capacities(capacity, reference_bandwidth, capacities)
    run_replay(network, sources, scale, settings, iterations, seed, plot, as_json, estimate, given)


app.add_typer(control.app)


def main() -> None:
    """The `ospftune` command. Bad input ends it with status 2, and other failures with 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names that the locale lacks.
    prepare_for_many_routers()
    join_bash_words(os.environ)
    try:
        app(prog_name="ospftune")
    except Exception as error:
        from ospftune_optimizer import InputError

        if not isinstance(error, InputError | FailedError):
            raise
        print(f"ospftune: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
