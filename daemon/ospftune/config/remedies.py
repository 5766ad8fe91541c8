"""Words each remedy with the keys of the configuration, and each command with its file."""

from __future__ import annotations

import shlex
from collections.abc import Iterable

from ospftune_adapters.polling import Problem
from ospftune_adapters.remedy import Remedy

from .schema import Config

WORDS = {
    Remedy.CHECK_AREA_AND_INSTANCE: "check ospf.area and ospf.instance",
    Remedy.CHOOSE_INSTANCE: "choose with ospf.instance",
    Remedy.LIST_ROUTER: "list it under routers again",
    Remedy.ACCOUNT_FOR_NEIGHBOUR: (
        "add it to routers, or to unmanaged with transit: false if it carries none and shares no "
        "segment"
    ),
    Remedy.CORRECT_INTERFACE_NAME: "correct its name under links",
    Remedy.STATE_CAPACITY: "set its capacity_mbps under links",
    Remedy.STATE_DELAY: "set delay_ms under links",
    Remedy.COUNT_OR_ESTIMATE_DEMANDS: (
        "`ospftune check` says what to configure, or set traffic.source to auto"
    ),
    Remedy.CHECK_COUNTERS: "check the counters at both ends",
    Remedy.CHECK_MATRIX: (
        "check the source of the matrix, or state load that no metric moves as background_mbps"
    ),
    Remedy.LENGTHEN_WINDOW: "raise poll.interval_s or poll.window",
    Remedy.STEADY_LINK: "repair it, or shut it down",
    Remedy.RENEW_TRAFFIC_FILE: "check traffic.file, what writes it, and traffic.max_age_s",
    Remedy.ALLOW_UNCONFIRMED_COMMIT: "set push.allow_unconfirmed_commit to accept that risk",
    Remedy.ALLOW_LEGACY_ALGORITHMS: (
        "if it has only SHA-1, set legacy_algorithms in its own entry, "
        "or netconf.legacy_algorithms for all routers"
    ),
    Remedy.CHOOSE_AGENT_KEY: "name one with agent_key",
    Remedy.ALLOW_LONGER_COMMIT: (
        "if its commits are that slow, raise push.confirm_timeout_s, and push.commit_timeout_s "
        "if you have set it"
    ),
}


def with_remedy(cause: str, remedy: Remedy | None) -> str:
    """A cause, followed by what the operator can do about it."""
    return f"{cause}; {WORDS[remedy]}" if remedy else cause


def describe(problems: Iterable[Problem]) -> list[str]:
    """Each problem with its remedy. Those that read the same are listed once."""
    return list(dict.fromkeys(with_remedy(problem.text, problem.remedy) for problem in problems))


def command_line(config: Config, *words: object) -> str:
    """An ospftune command for this configuration, which a shell takes as it is in any folder."""
    option = ["--config", str(config.path)] if config.path else []
    return shlex.join(["ospftune", *map(str, words), *option])


def approve_command(config: Config, plan_id: int) -> str:
    """The command that approves a plan."""
    return command_line(config, "approve", plan_id)
