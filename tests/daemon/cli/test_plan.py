import json
import os
import pty
import signal
import subprocess

import pytest

from ospftune_lab import example_backbone
from tests.support.networks import network_json, ring
from tests.support.processes import COMMAND, ospftune


@pytest.fixture
def plan(tmp_path):
    def plan(network, *options, command="plan"):
        (tmp_path / "net.json").write_text(json.dumps(network))
        return ospftune(command, tmp_path / "net.json", *options)

    return plan


def test_json_is_one_document_in_the_plan_format(plan):
    done = plan(ring(), "--method", "iterative", "--json")
    document = json.loads(done.stdout)
    (said,) = done.stderr.splitlines()
    assert (done.returncode, said.startswith("INFO Read ")) == (0, True)
    assert (document["format"], document["status"], document["moved_demands"]) == (1, "optimal", 1)
    assert document["congestion"] == pytest.approx(
        {"before": 0.9, "after": 0.5, "lower_bound": 0.5}
    )
    assert len(document["metrics"]) == 8
    assert document["steps"][0]["metrics"].items() <= document["metrics"].items()


def test_the_report_has_what_a_reviewer_needs(plan):
    locks = {link: {"locked": True} for link in ("bc", "ad", "dc")}
    network = ring(ab={"interface": "[bold]:smile:"}, **locks)
    network["demands"][1]["max_delay_ms"] = 7
    lines = [" ".join(line.split()) for line in plan(network).stdout.splitlines()]
    assert "from 90.0% to 50.0%" in lines[0]
    assert "a [bold]:smile: b 10 18" in lines
    assert "ab b 1,000 90.0% 50.0%" in lines
    assert "a to c 400.0 old a > b > c 2.00" in lines
    assert "new a > d > c 2.00 7.00" in lines


def test_the_options_say_which_links_are_hot_and_which_are_excluded(plan):
    def document(*options):
        return json.loads(plan(ring(), "--iterations", "1000", "--json", *options).stdout)

    assert document("--threshold", "0.45")["needs_capacity_mbps"].keys() == {"ab"}
    excluded = document("--exclude", "ab")
    assert (excluded["status"], excluded["set_aside"]) == ("unchanged", ["ab"])
    assert "has no link 'xy'" in plan(ring(), "--exclude", "xy").stderr


def test_nothing_to_gain_is_no_failure(plan):
    done = plan(ring(), "--pin", "a:c", "--pin", "a:b")
    assert "In the way: the pinned demands." in done.stdout
    assert done.returncode == 0
    assert done.stdout.startswith("No plan within the limits lowers congestion from 90.0%.")


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ({"routers": []}, [], "net.json: links: missing"),
        (network_json("ab=1 cd=1", {"ac": 1}), [], "demand 'a' to 'c' has no path"),
        (ring(), ["--kfree", "5"], "kfree must be a fraction from 0 to 1"),
        (ring(), ["--time-limit", "-1"], "time limit must be above 0"),
        (ring(), ["--pin", "a>c"], "no demand 'a>c'; write it as FROM:TO"),
        (ring(), ["--lock", "ax"], "has no link 'ax'"),
        (ring(), ["--method", "magic"], "'magic' is not one of"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_plan(plan, network, options, message):
    done = plan(network, "--json", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_operators_limits_reach_the_search(plan, tmp_path):
    (tmp_path / "day.csv").write_text("time,from,to,mbps\n9,a,b,500\n9,a,c,400\n21,a,b,600\n")
    options = "--demands", tmp_path / "day.csv", "--symmetric", "--lock", "bc", "--lock", "da"
    document = json.loads(plan(ring(), *options, "--iterations", "5000", "--json").stdout)
    assert document["congestion"]["after"] == 0.6
    assert {change["link"] for change in document["changes"]} in ({"ab", "ba"}, {"cd", "dc"})


def test_solve_gives_metrics_and_no_steps(plan):
    done = plan(
        network_json("ab=1 bc=1 cd=1 da=1", {"ab": 500, "ac": 400}), "--json", command="solve"
    )
    document = json.loads(done.stdout)
    assert (done.returncode, document["status"], len(document["metrics"])) == (0, "optimal", 8)
    assert "steps" not in document
    assert "The design has a congestion of 50.0%" in plan(ring(), command="solve").stdout


def test_an_infeasible_design_has_no_metrics_and_exits_with_1(plan):
    network = ring()
    network["demands"][1]["max_delay_ms"] = 1.5
    done = plan(network, "--json", command="solve")
    document = json.loads(done.stdout)
    assert (done.returncode, document["status"], "metrics" in document) == (1, "infeasible", False)
    assert "No path from a to c keeps its limit of 1.5 ms" in document["advice"][0]


def test_a_terminal_shows_progress_and_ctrl_c_returns_the_best_so_far(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(example_backbone()))
    screen, terminal = pty.openpty()
    command = [*COMMAND, "plan", tmp_path / "net.json", "--json", "--time-limit", "3600"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while b"best so far" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        document = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, document["status"]) == (0, "feasible")


def test_solve_takes_a_method_and_its_options(plan):
    options = "--method", "milp", "--subpath", "all", "--precedence", "off", "--cold-start"
    found = json.loads(plan(ring(), "--json", *options, command="solve").stdout)
    assert (found["status"], found["congestion"]["after"]) == ("optimal", 0.5)
    assert found["statistics"]["root_bound"] <= 0.5 + 1e-9

    done = plan(ring(), "--method", "milp", "--solver", "baron", command="solve")
    assert (done.returncode, done.stdout) == (2, "")
    assert "'baron' is not installed" in done.stderr


def test_help_loads_no_solver():
    done = ospftune("plan", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "typer" in done.stderr
    assert not any(library in done.stderr for library in ("numba", "numpy", "pyomo"))
