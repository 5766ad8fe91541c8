"""ospftune check --rehearse: tries the way to write to one router, and moves no traffic."""

from __future__ import annotations

import json
import signal
from contextlib import suppress
from pathlib import Path

from ospftune_adapters.polling import RouterError
from ospftune_adapters.push import Rehearsal, Stage, Trial
from ospftune_optimizer import InputError

from ...config import adapter_settings, load_config
from ...config.credentials import endpoints
from ...config.remedies import with_remedy
from ...errors import FailedError
from ...stop import Stop
from .questions import is_agreed

FORMAT = 1


def run_rehearsal(path: Path, router: str, without_asking: bool, as_json: bool) -> bool:
    """Asks, rehearses and reports. Returns whether every stage has passed."""
    config = load_config(path)
    by_name = {endpoint.name: endpoint for endpoint in endpoints(config)}
    if router not in by_name:
        raise InputError(f"--rehearse: {router!r} is unknown; use a name from routers")
    stages: list[Stage] = []

    def report(stage: Stage) -> None:
        stages.append(stage)
        if not as_json:
            verdict = "ok" if stage.passed else "FAILED"
            with suppress(OSError):  # A terminal that has gone must not end the tidying up.
                line = f"{stage.name:<17}{verdict:<7}{stage.seconds:6.1f} s  {_finding(stage)}"
                print(line, flush=True)

    settings = adapter_settings.push_settings(config)
    platforms, for_groups = adapter_settings.platforms(config), config.plan.joint_steps
    rehearsal = Rehearsal(by_name[router], platforms, settings, report, for_groups=for_groups)
    try:
        trial = rehearsal.choose()
    except RouterError as error:
        raise FailedError(with_remedy(f"{router}: {error}", error.remedy)) from None
    if not (without_asking or is_agreed(_question(router, trial, settings.confirm_timeout_s))):
        raise FailedError("nothing was tried; answer y, or pass --yes")

    stop = Stop.on_signals()
    signal.signal(signal.SIGHUP, lambda *_: stop.request())
    passed = rehearsal.run(trial, is_interrupted=lambda: stop.requested)
    if as_json:
        print(json.dumps(_as_json(router, trial, stages, passed), indent=1))
    else:
        print(f"\nThe rehearsal on {router} has {'passed' if passed else 'failed'}.")
    return passed


def _question(router: str, trial: Trial, timer_s: int) -> str:
    return (
        f"This locks {router}, sets the cost of {trial.interface} to the {trial.in_force} that is "
        "in force, and commits.\nIf it has confirmed commit, it is left to roll back by itself "
        f"after {timer_s} s, and then a second commit is confirmed.\nNo traffic should move, and "
        "nothing is saved. The commits will show in its log.\nGo ahead?"
    )


def _finding(stage: Stage) -> str:
    return with_remedy(stage.finding, stage.remedy)


def _as_json(router: str, trial: Trial, stages: list[Stage], passed: bool) -> dict[str, object]:
    return {
        "format": FORMAT,
        "router": router,
        "interface": trial.interface,
        "cost": trial.in_force,
        "passed": passed,
        "stages": [
            {
                "name": stage.name,
                "passed": stage.passed,
                "seconds": round(stage.seconds, 3),
                "finding": _finding(stage),
            }
            for stage in stages
        ],
    }
