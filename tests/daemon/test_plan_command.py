import json

import pytest

from ..support.networks import network_json, ring
from ..support.processes import ospftune


@pytest.fixture
def plan(tmp_path):
    def plan(network, *options):
        (tmp_path / "net.json").write_text(json.dumps(network))
        return ospftune("plan", tmp_path / "net.json", *options)

    return plan


def test_json_is_one_document_in_the_plan_format(plan):
    done = plan(ring(), "--method", "iterative", "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert (document["format"], document["status"], document["moved_demands"]) == (1, "feasible", 1)
    assert document["congestion"] == {"before": 0.9, "after": 0.5, "lower_bound": None}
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


def test_nothing_to_gain_is_no_failure(plan):
    done = plan(ring(), "--kfree", "0")
    assert done.returncode == 0
    assert done.stdout.startswith("No plan within the limits lowers congestion from 90.0%.")


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ({"routers": []}, [], "net.json: links: missing"),
        (network_json("ab=1 cd=1", {"ac": 1}), [], "demand 'a' to 'c' has no path"),
        (ring(), ["--kfree", "5"], "kfree must be a fraction from 0 to 1"),
        (ring(), ["--time-limit", "-1"], "time limit must be above 0"),
        (ring(), ["--method", "magic"], "'magic' is not one of"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_plan(plan, network, options, message):
    done = plan(network, "--json", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
