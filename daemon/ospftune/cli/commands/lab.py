"""ospftune lab."""

from __future__ import annotations

import json
import math
import shlex
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import yaml

from ospftune_adapters import Capacities, network_to_json
from ospftune_adapters.files import network_from_json, network_from_text
from ospftune_lab import FrrPlane, Lab, LabError, example_backbone
from ospftune_lab.access import KEY_FILE, USERNAME, write_access
from ospftune_lab.lab import can_listen_on_router_ids
from ospftune_lab.options import with_options, without_options
from ospftune_optimizer import InputError, Network

from ...errors import FailedError
from ...stop import Stop
from .inputs import described, read_network_argument
from .what_was_read import say_network

CONFIG_NAME = "ospftune.yaml"
MARKER_NAME = ".ospftune-lab"
FRR_S = 4 * 3600
"""The seconds after which a lab with real packets ends by itself."""

# Seconds where a real network would take minutes.
_QUICK_SETTINGS = {
    "poll": {"interval_s": 2, "window": 5},
    "trigger": {"interval_s": 5, "sustained_polls": 3, "hold_down_s": 60},
    "plan": {"time_limit_s": 5},
    "push": {"confirm_timeout_s": 30, "settle_s": 0.5},
}
# FRR computes its external routes a second after the others.
_FRR_SETTINGS = _QUICK_SETTINGS | {"push": {"confirm_timeout_s": 30, "settle_s": 2}}


def run_lab(
    path: Path | None,
    scale: float,
    folder: Path,
    mode: str,
    frr: bool,
    platform: str,
    capacities: Capacities | None = None,
) -> None:
    """Runs a lab until a stop, and says what each commit does to its congestion."""
    if frr and platform != "ietf":
        raise InputError("--frr works with the ietf platform only")
    network = _read_lab_network(path, capacities) if path else example_backbone()
    stop = Stop.on_signals()  # Only now, so that Ctrl-C ends a question or a wait for input.
    for demand in network["demands"]:
        demand["mbps"] *= scale
    with started_lab(network, frr, platform) as lab:
        # These routers have none of an earlier lab's costs, so they must not get its journal.
        state = {"file": f"ospftune-{time.strftime('%Y%m%d-%H%M%S')}.db"}
        settings = _FRR_SETTINGS if frr else _QUICK_SETTINGS
        config = write_config(lab, folder, {"mode": mode, **settings, "state": state})
        print(
            f"{len(lab.agents)} routers are listening on loopback, at a congestion of "
            f"{lab.plane.congestion():.1%}. Stop them with Ctrl-C.\nIn another terminal:\n\n"
            f"    ospftune run --config {shlex.quote(str(config))}\n"
            f"{_from_one_address(lab, folder)}",
            flush=True,
        )
        ends_s = time.monotonic() + (FRR_S if frr else math.inf)
        commits = 0
        while not stop.requested and time.monotonic() < ends_s:
            stop.wait(0.1)
            if lab.commits() > commits:
                commits = lab.commits()
                print(
                    f"After commit {commits}, congestion is {lab.plane.congestion():.1%}.",
                    flush=True,
                )


def _from_one_address(lab: Lab, folder: Path) -> str:
    """How to begin as on a real network, if the routers can be found by their ids."""
    first = next((server for server in lab.servers.values() if server.is_listening), None)
    if not (first and first.agent.router.router_id.is_loopback):
        return ""
    key_file = shlex.quote(str(folder / KEY_FILE))
    return (
        "\nOr begin as on a real network, from one address:\n\n"
        f"    ospftune init --from {first.host} --port {first.port} --username {USERNAME} "
        f"--key-file {key_file} --interval 2\n"
    )


def _read_lab_network(path: Path, capacities: Capacities | None = None) -> dict[str, Any]:
    """A network file as a document. One in JSON keeps the keys that only the lab knows."""
    original: dict[str, Any] = {}

    def read_json(text: str) -> Network:
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):  # `network_from_text` says what is wrong.
            document = None
        if not isinstance(document, dict) or (plain := without_options(document)) == document:
            return network_from_text(text)
        original.update(document)
        return network_from_json(plain)

    file_format, network = read_network_argument(path, capacities, read_json)
    say_network(described(path, file_format), network)
    return with_options(network_to_json(network), original)


@contextmanager
def started_lab(
    network: dict[str, Any], frr: bool = False, platform: str = "ietf"
) -> Iterator[Lab]:
    """A running lab, with its failures as the command line's errors."""
    with ExitStack() as stack:
        try:
            plane = FrrPlane(network, FRR_S) if frr else None
            on_ids = can_listen_on_router_ids()
            lab = Lab(network, plane=plane, platform=platform, on_router_ids=on_ids)
        except LabError as error:
            raise InputError(f"the lab cannot build this network: {error}") from None
        try:
            stack.enter_context(lab)
        except (LabError, OSError) as error:
            raise FailedError(f"the lab cannot start: {error}") from None
        yield lab


def write_config(lab: Lab, folder: Path, settings: Mapping[str, object]) -> Path:
    """Writes a configuration for the lab, with its keys, and returns the file.

    Ports and keys are new at each start, so an earlier configuration is set aside.
    """
    config, marker = folder / CONFIG_NAME, folder / MARKER_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not marker.exists():
            raise InputError(f"{folder} holds files that are not a lab's; choose another --dir")
        marker.touch()
        if config.exists():
            config.replace(config.with_suffix(".previous.yaml"))
        document = {"format": 1, **settings, **write_access(lab, folder)}
        # Whoever waits for the file must not read half of it.
        unfinished = config.with_suffix(".new")
        unfinished.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None))
        unfinished.replace(config)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return config
