"""Plug-ins, scripts and the daemon's worker import the adapters without the command's logging."""

import subprocess
import sys


def test_importing_the_ssh_libraries_prints_nothing():
    command = [sys.executable, "-c", "import ospftune_adapters.platform"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
