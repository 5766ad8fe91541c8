"""The demo, on the real clock and in each dialect."""

import json

import pytest

from tests.support.processes import ospftune


def test_the_demo_lowers_congestion_and_ends_by_itself(tmp_path):
    done = ospftune("demo", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert figures["before"] == pytest.approx(0.9, abs=0.01)
    assert figures["after"] < 0.8
    assert figures["commits"] >= 1
    assert "Metric changes" in done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("platform", ["openconfig", "iosxr", "iosxe", "junos", "sros", "mixed"])
def test_the_demo_lowers_congestion_on_every_other_platform(platform):
    done = ospftune("demo", "--platform", platform, "--json")
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert figures.keys() >= {"format", "platform", "before", "after", "commits"}
    assert figures["after"] < 0.9 * figures["before"]
