import json
import os
import pty
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ospftune.cli.commands.inputs import given_capacities, load_network
from ospftune.cli.commands.lab import _read_lab_network
from ospftune.cli.fractions import fraction
from ospftune.cli.main import app
from ospftune_adapters import MissingCapacityError
from ospftune_optimizer import InputError
from tests.support.networks import ring
from tests.support.processes import ospftune

GRAPH = (
    'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 cost 4 ] ]'
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "net.gml": GRAPH,
        "ring.json": json.dumps(ring()),
        "demands.csv": "from,to,mbps\na,b,5000\nb,a,4000\n",
        "day.csv": "time,from,to,mbps\n2026-03-02 12:00,a,b,10\n2026-03-02 12:05,b,a,12.5\n",
        "speeds.csv": "from,to,capacity\nb,a,50G\n",
    }.items():
        (tmp_path / name).write_text(text)


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "option", "congestion"),
    [
        ("plan --iterations 10", "--capacity 10GE", 0.5),
        ("solve --method search --iterations 10", "--reference-bandwidth 100G", 0.2),
        ("plan --iterations 10", "--capacities speeds.csv", 0.1),
    ],
)
def test_a_command_says_what_it_read_and_keeps_its_json_clean(command, option, congestion):
    done = run(f"{command} net.gml --demands demands.csv {option} --json")
    assert json.loads(done.stdout)["congestion"]["before"] == pytest.approx(congestion)
    assert done.stderr.splitlines()[-1] == (
        "INFO Read net.gml (GML) with demands.csv: 2 routers, 2 links (each direction counts), "
        "2 demands, 9,000 Mbit/s in all."
    )


@pytest.mark.parametrize(
    "command", ["explain --demands", "replay --scale 2 --iterations 10 --traffic"]
)
def test_several_matrices_are_said_with_the_highest_total(command):
    done = run(f"{command} day.csv net.gml --capacity 1G")
    assert done.exit_code == 0
    assert "2 demands, 2 matrices of up to 12.5 Mbit/s." in done.stderr


@pytest.mark.parametrize("command", ["plan", "solve"])
def test_a_network_without_demands_points_to_the_option(command):
    with pytest.raises(InputError, match=r"net.gml: there are no demands.* --demands FILE"):
        run(f"{command} net.gml --capacity 1G")


@pytest.mark.parametrize("command", ["explain", "whatif --set a>b=9"])
def test_a_question_without_demands_gets_a_pointer_too(command):
    done = run(f"{command} net.gml --capacity 1G")
    assert done.exit_code == 0
    assert "WARNING net.gml: there are no demands" in done.stderr


def test_a_speed_needs_its_unit_and_is_never_unused_in_silence():
    with pytest.raises(InputError, match="--capacity: '10' has no unit"):
        run("explain net.gml --capacity 10")
    assert "change nothing" in run("explain ring.json --capacity 10G").stderr


@pytest.mark.parametrize(("typed", "mbps"), [("fast\n40G\n", 40_000), ("\n", None)])
def test_a_terminal_is_asked_for_a_missing_capacity(tmp_path, monkeypatch, typed, mbps):
    keyboard, line = pty.openpty()
    with (
        os.fdopen(keyboard, "r+b", 0) as user,
        os.fdopen(line) as stdin,
        os.fdopen(os.dup(line), "w") as stderr,
    ):
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr(sys, "stderr", stderr)
        user.write(typed.encode())
        capacities = given_capacities(None, None, None)
        try:
            found = load_network(tmp_path / "net.gml", [], [], [], capacities=capacities)
        except MissingCapacityError:
            found = None
        monkeypatch.undo()
        shown = b""
        while b"Enter to stop" not in shown:
            shown += user.read(1000)
    assert b"2 of 2 links have no capacity: a>b, b>a." in shown
    assert (found and found.links[0].capacity_mbps) == mbps


def test_standard_input_is_a_network_file_and_no_terminal_to_ask():
    done = ospftune("explain", "-", "--demands", "demands.csv", input=GRAPH)
    assert (done.returncode, done.stdout) == (2, "")
    assert "2 of 2 links have no capacity" in done.stderr
    assert "Give --capacity 10G for one speed" in done.stderr
    with pytest.raises(InputError, match="only one file can be -"):
        run("plan - --demands -")


def test_the_lab_keeps_its_own_keys_from_a_pipe():
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        json.dump(ring() | {"overhead": 0.08}, pipe)
    with os.fdopen(reading):
        assert _read_lab_network(Path(f"/dev/fd/{reading}"))["overhead"] == 0.08


def test_a_percentage_is_exactly_its_fraction():
    assert [fraction(text) for text in ("70%", "0.7", " 57 %", "120%")] == [0.7, 0.7, 0.57, 1.2]


@pytest.mark.parametrize(
    ("value", "threshold", "warns"),
    [("45%", 0.45, False), ("0.45", 0.45, False), ("250%", 2.5, False), ("45", 45, True)],
)
def test_a_bare_percentage_gets_a_warning(value, threshold, warns):
    done = run(f"plan ring.json --iterations 10 --json --threshold {value}")
    assert json.loads(done.stdout)["threshold"] == threshold
    assert ("--threshold 45 means 4500%. For 45%, write 45% or 0.45." in done.stderr) == warns
    assert ("WARNING" in done.stderr) == warns


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("plan", "kfree max-moved-traffic target threshold min-gain failure-threshold"),
        ("whatif", "scale"),
        ("solve", "max-congestion failure-threshold"),
        ("replay --traffic day.csv", "threshold min-gain kfree failure-threshold scale"),
    ],
)
def test_every_fraction_says_how_it_is_written(command, options):
    for option in options.split():
        done = run(f"{command} ring.json --{option} most")
        assert done.exit_code == 2
        assert f"'--{option}': write it as 0.7 or 70%" in done.stderr
