"""ospftune check: what each router offers, and what to configure. It only reads."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ospftune_adapters.polling import (
    AlgorithmError,
    Hello,
    HostKeyError,
    JumpHostError,
    LoginError,
    NotTriedError,
    Problem,
    ProblemKind,
    RouterError,
    Topology,
    UnreachableError,
)
from ospftune_adapters.push import CommitStyle, PushSettings, commit_style
from ospftune_optimizer import InputError

from ...config import Config, adapter_settings, load_config
from ...config.remedies import describe, with_remedy
from ...config.solver_check import require_working_solver
from ...measure.bare_network import bare_network, max_paths
from ...measure.doubts import confined
from ...measure.monitor import Monitor
from ...measure.window import PolledView
from ...reports.console import plain_console, print_table
from ...reports.phrases import counted
from ...service.poll_loop import new_poller
from ...service.recordings import played_back
from .check_model import ModelFindings, examine_model, model_lines
from .record import record_window

FORMAT = 1


@dataclass
class Findings:
    """What `check` has found out about one router. What it could not find out is None."""

    router: str
    reachable: bool = True
    host_key: str | None = None
    login: bool | None = None
    platform: str | None = None
    commit: str | None = None
    safe_commit: bool | None = None
    delay_source: str | None = None
    matrix_source: str | None = None
    max_paths: int | None = None
    max_paths_source: str | None = None
    advice: list[str] = field(default_factory=list)


def run_check(path: Path, as_json: bool, record_in: Path | None = None) -> bool:
    """Polls, and reports. Returns whether it has found neither a problem nor a doubt."""
    config = load_config(path)
    if record_in:
        return _report(config, record_window(config, record_in), as_json)
    with closing(Monitor(config, new_poller(config))) as monitor:
        view = monitor.next_view()
    return _report(config, view, as_json)


def check_recording(folder: Path, as_json: bool) -> bool:
    """Likewise, for the last poll of a recording."""
    return _report(*played_back(folder), as_json)


def _report(config: Config, view: PolledView, as_json: bool) -> bool:
    topology = view.topology
    assert topology is not None
    problems = [
        *describe(view.problems),
        *_commit_problems(config, topology),
        *_solver_problems(config),
    ]
    routers = [_examine(router.name, config, topology) for router in config.routers]
    model = None if topology.problems else examine_model(config, topology)
    doubts = list(confined(view.doubts, bare_network(config, topology))) if model else []
    all_wrong = [*problems, *describe(view.doubts)]

    if as_json:
        report = {
            "format": FORMAT,
            "ready": not all_wrong,
            "can_act": not problems,
            "problems": all_wrong,
            "doubts": [asdict(each) | {"consequence": each.consequence} for each in doubts],
            "notes": topology.notes,
            "routers": [asdict(each) for each in routers],
            "model": asdict(model) if model else None,
        }
        print(json.dumps(report, indent=1))
    else:
        in_doubt = [*map(str, doubts)] if model else describe(_first_causes(view.doubts))
        _print(config, routers, model, problems, in_doubt, topology)
    return not all_wrong


def _first_causes(doubts: Iterable[Problem]) -> list[Problem]:
    """Until enough routers answer, unknown speeds mostly follow from that, and would bury it."""
    return [doubt for doubt in doubts if doubt.kind is not ProblemKind.NO_CAPACITY]


def _commit_problems(config: Config, topology: Topology) -> Iterator[str]:
    if not config.may_push:
        return
    for router, hello in topology.poll.hellos.items():
        try:
            commit_style(hello.capabilities, adapter_settings.push_settings(config))
        except RouterError as error:
            yield with_remedy(f"{router}: {error}", error.remedy)


def _solver_problems(config: Config) -> Iterator[str]:
    try:
        require_working_solver(config.plan)
    except InputError as error:
        yield str(error)


def _examine(router: str, config: Config, topology: Topology) -> Findings:
    found, error = Findings(router), topology.poll.errors.get(router)
    if isinstance(error, JumpHostError):
        advice = "check netconf.jump_host, and that it may forward TCP to the router's port"
        return replace(found, reachable=False, advice=[advice])
    if isinstance(error, AlgorithmError):
        return replace(found, advice=[with_remedy("it has no SSH algorithm of ours", error.remedy)])
    if isinstance(error, UnreachableError):
        advice = "enable NETCONF over SSH, and check its host, its port and any filter on the way"
        return replace(found, reachable=False, advice=[advice])
    if isinstance(error, HostKeyError):
        return replace(found, host_key="refused")
    found.host_key = "verified" if config.netconf.verify_host_keys else "not checked"
    found.login = not isinstance(error, LoginError | NotTriedError)
    if hello := topology.poll.hellos.get(router):
        found.platform = hello.platform_name
        _examine_commit(found, hello)
        if router in topology.poll.states:
            _examine_delay(found, hello, topology)
            _examine_matrix(found, hello, config, topology)
            found.max_paths, found.max_paths_source = max_paths(config, topology.poll)[router]
    elif found.login:
        found.advice.append("enable the NETCONF subsystem, and allow the account to use it")
    return found


def _examine_commit(found: Findings, hello: Hello) -> None:
    try:
        style = commit_style(hello.capabilities, PushSettings(allow_unconfirmed_commit=True))
    except RouterError:
        style = None
    found.commit = style.value if style else "none"
    found.safe_commit = style is CommitStyle.CONFIRMED
    if not found.safe_commit:
        found.advice.append(f"for a safe commit, {hello.platform.advice.commit}")


def _examine_delay(found: Findings, hello: Hello, topology: Topology) -> None:
    own = {link.id for link in topology.links.values() if link.source == found.router}
    measured = {link for link in own if topology.adjacencies[link].details.delay_ms is not None}
    missing = own.intersection(topology.without_delay)
    sources = []
    if measured:
        sources.append(hello.platform.delay_source)
    if own - measured - missing:
        sources.append("configuration")
    found.delay_source = " and ".join(sources) or "none"
    if missing:
        remedy = _either(hello.platform.advice.delay, "set delay_ms under links")
        found.advice.append(
            f"{counted(len(missing), 'link')} without a delay, such as {min(missing)}; "
            f"for delay limits, {remedy}"
        )


def _examine_matrix(found: Findings, hello: Hello, config: Config, topology: Topology) -> None:
    poll, traffic = topology.poll, config.traffic
    counters = poll.demand_counters_of(found.router)
    if topology.problems and not counters:  # The routes tell which counters to ask for.
        return
    reached = poll.counted_by(found.router)
    missing = len(poll.routers) - 1 - len(reached)
    sources = [each.source for each in counters if reached]
    if missing and traffic.uses_file:
        sources.append("file")
    elif missing:
        sources.append("estimate" if traffic.estimates else "none")
    found.matrix_source = " and ".join(sources)
    if missing and traffic.uses_counters and not traffic.uses_file:
        remedy = _either(hello.platform.advice.matrix, "have a flow collector write traffic.file")
        found.advice.append(
            f"traffic to {counted(missing, 'router')} is not counted; to measure it, {remedy}"
        )


def _either(on_router: str, in_configuration: str) -> str:
    """Both ways to supply a figure, or the second alone if the platform has none."""
    return f"{on_router}, or {in_configuration}" if on_router else in_configuration


def _print(
    config: Config,
    routers: list[Findings],
    model: ModelFindings | None,
    problems: list[str],
    doubts: list[str],
    topology: Topology,
) -> None:
    console = plain_console(sys.stdout)
    access = "Router", "Reachable", "Host key", "Login", "Platform"
    headings = [*access, "Safe commit", "Delay", "Matrix", "Paths"]
    print_table(console, "Routers", headings, map(_row, routers))
    advice = [f"{each.router}: {line}" for each in routers for line in each.advice]
    for title, lines in (
        ("To configure", advice),
        ("The model", list(model_lines(config, topology.poll, model)) if model else []),
        ("Notes", topology.notes),
        ("In doubt", doubts),
        ("Problems", problems),
    ):
        if lines:
            console.print(f"\n{title}", style="bold")
        for line in lines:
            console.print(f"  {line}", soft_wrap=True)
    if problems:
        console.print(f"\nThe daemon would not act: {counted(len(problems), 'problem')}.")
    else:
        size = f"{counted(len(topology.poll.routers), 'router')} and "
        size += counted(len(topology.links), "link")
        limited = f", around {counted(len(doubts), 'doubt')}" if doubts else ""
        console.print(f"\nThe daemon can work in {config.mode} mode, on {size}{limited}.")


def _row(found: Findings) -> list[str]:
    safe_commit = f"no ({found.commit})" if found.safe_commit is False else found.safe_commit
    access = found.router, found.reachable, found.host_key, found.login, found.platform
    paths = found.max_paths_source
    if found.max_paths:
        paths = f"{found.max_paths} ({paths})"
    sources = found.delay_source, found.matrix_source, paths
    return [_word(each) for each in (*access, safe_commit, *sources)]


def _word(value: str | bool | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value or "-"
