"""Runs the real `ospftune` command on a network, and measures it."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from ospftune_adapters import network_to_json, read_network
from ospftune_optimizer import Network
from ospftune_optimizer.methods.search import prepare_search
from ospftune_optimizer.safety.recomputation.compiled_outages import prepare_outages


class Run(NamedTuple):
    """What one command printed as JSON, and what it took."""

    result: dict
    seconds: float
    megabytes: float


def network_named(name: str, build: Callable[[str], Network]) -> Network:
    """A network file if there is one of that name, or else the network that `build` makes."""
    return read_network(name) if Path(name).is_file() else build(name)


def run_command(verb: str, network: Network, options: Iterable[object]) -> Run:
    """Runs a command that takes a network file and `--json`, with the search already compiled."""
    prepare_search()
    prepare_outages()
    with tempfile.TemporaryDirectory() as folder:
        network_file, result_file = Path(folder, "network.json"), Path(folder, "result.json")
        network_file.write_text(json.dumps(network_to_json(network)))
        command = [sys.executable, "-m", "ospftune", verb, network_file, "--json"]
        started_s = time.monotonic()
        with result_file.open("w") as output:
            process = subprocess.Popen([*command, *map(str, options)], stdout=output)
            megabytes = _peak_megabytes(process)
        seconds = time.monotonic() - started_s
        if process.returncode:
            sys.exit(f"ospftune {verb} failed on {network.name}.")
        return Run(json.loads(result_file.read_text()), seconds, megabytes)


def _peak_megabytes(process: subprocess.Popen) -> float:
    """Waits for a process. Linux's own account of it would include what it had before its exec."""
    kilobytes = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                kilobytes = int(line.split()[1])
        time.sleep(0.05)
    return kilobytes / 1000
