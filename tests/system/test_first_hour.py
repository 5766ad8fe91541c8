"""The commands of a first hour, as an operator types them."""

import json
import re
import shlex
import signal
import subprocess

import pytest

from tests.support.processes import ATTEMPTS, COMMAND, background, ospftune, wait_for


def test_from_one_address_to_a_plan_with_no_file_edited(tmp_path):
    log = tmp_path / "lab.log"
    with background([*COMMAND, "lab", "--platform", "mixed"], log, cwd=tmp_path):
        hint = wait_for(lambda: re.search(r"ospftune (init .*)\n", log.read_text()))[1]
        made = ospftune(*shlex.split(hint), "--interval", 1, input="y\ny\ny\n", cwd=tmp_path)
        assert made.returncode == 0, made.stderr
        report = json.loads(
            ospftune("check", "--config", tmp_path / "ospftune.yaml", "--json").stdout
        )
        assert (report["ready"], len({each["platform"] for each in report["routers"]})) == (True, 6)
        # Not all platforms tell when they counted, so a slow reply puts a window in doubt.
        for _ in range(ATTEMPTS):
            run = ospftune("run", "--once", "--config", tmp_path / "ospftune.yaml")
            if "No action" not in run.stderr:
                break
    assert (run.returncode, "Metric changes" in run.stdout) == (0, True), run.stderr
    assert "After commit" not in log.read_text()


@pytest.fixture
def rehearsal(make_rig):
    rig = make_rig(push={"confirm_timeout_s": 4, "settle_s": 0})
    rig.set_cost("ab", None)
    return rig, ["check", "--config", str(rig.config_file), "--rehearse", "a"]


def test_a_rehearsal_asks_first_and_reports_each_stage(rehearsal):
    rig, command = rehearsal
    for answer in "", "n\n":
        assert ospftune(*command, input=answer).returncode == 1
    assert "lock" not in rig.lab.operations()
    report = json.loads(ospftune(*command, "--json", input="y\n").stdout)
    seconds = {stage["name"]: stage["seconds"] for stage in report["stages"]}
    assert (report["passed"], len(seconds), seconds["rollback"] > 1) == (True, 6, True)
    assert (rig.costs()["ab"], rig.leftovers()) == (None, [])


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_a_rehearsal_that_is_stopped_leaves_the_router_as_it_was(rehearsal, stop):
    rig, command = rehearsal
    rig.reconfigure(push={"confirm_timeout_s": 600})
    with subprocess.Popen([*COMMAND, *command, "--yes"], stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: rig.costs()["ab"])
        process.send_signal(stop)
    assert process.returncode != 0
    wait_for(lambda: (rig.costs()["ab"], rig.leftovers()) == (None, []), 10)
