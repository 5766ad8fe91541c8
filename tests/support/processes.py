"""Runs the real command."""

import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "ospftune"]
ATTEMPTS = 3
"""At a measurement on the real clock, which a stall of the machine may spoil."""

QUICK = {
    "poll": {"interval_s": 0.5, "window": 4},
    "trigger": {"interval_s": 0.5, "sustained_polls": 2},
    "push": {"settle_s": 0.1},
    "prometheus": {"port": 0},
}


def ospftune(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def ospftune_on_fresh_data(*arguments, **options):
    """For a command that measures one window. It runs again if a stall has made that stale."""
    for _ in range(ATTEMPTS):
        done = ospftune(*arguments, **options)
        if "the data is stale" not in done.stderr:
            break
    return done


@contextmanager
def background(command, log, echo=True, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            [*map(str, command)], stdout=output, stderr=subprocess.STDOUT, **options
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        finally:
            process.kill()
            if echo:
                print(log.read_text()[-8000:])


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def wait_until_equal(read, expected, seconds=10):
    """Like `wait_for`, but a failure shows the last value."""
    deadline = time.monotonic() + seconds
    while (value := read()) != expected:
        assert time.monotonic() < deadline, f"{value} has not become {expected}"
        time.sleep(0.05)


_GIVEN_PORTS = set()


def free_port():
    """Never the same one twice: the kernel may offer a port again before its server has started."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        if port not in _GIVEN_PORTS:
            _GIVEN_PORTS.add(port)
            return port


def http_get(url, data=None):
    """The status and the body; status 0 if nothing listens. With data, it is a POST."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, data, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""
