"""ospftune plan."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

from ospftune_adapters import plan_to_json, read_network
from ospftune_optimizer import InvalidPlanError, Limits, UndecidedError, reoptimise

from ..errors import FailedError
from ..report import plain_console, print_plan

EXIT_S = 0.5
"""What printing and ending the interpreter take."""


def print_new_plan(
    path: Path, limits: Limits, time_limit_s: float, started_s: float, seed: int, as_json: bool
) -> None:
    network = read_network(path)
    if time_limit_s > 0:
        # Loading counts towards the limit, but must not use up all of a short one.
        time_limit_s -= min(time.monotonic() - started_s + EXIT_S, time_limit_s / 2)
    try:
        plan = reoptimise(network, limits, time_limit_s=time_limit_s, seed=seed)
    except (InvalidPlanError, UndecidedError) as error:
        raise FailedError(f"the plan failed validation: {error}") from None
    if as_json:
        print(json.dumps(plan_to_json(plan), indent=1))
    else:
        print_plan(plain_console(sys.stdout), plan, network)
