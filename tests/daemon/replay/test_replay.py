import gzip
import json

import pytest
from lxml import etree

from ospftune.replay.runner import replay
from ospftune.replay.settings import load_settings, with_policy
from ospftune.stop import Stop
from ospftune_adapters import network_to_json
from ospftune_adapters.files.network_json import network_from_json
from tests.support.networks import fragile, ring
from tests.support.processes import ospftune
from tests.support.sndlib_matrices import xml_matrix

CALM = {("a", "b"): 300, ("a", "c"): 200}
HOT = {("a", "b"): 500, ("a", "c"): 400}


def replayed(matrices, times=None, **trigger):
    config = load_settings(
        None, {"poll": {"window": 3}, "trigger": {"sustained_polls": 2} | trigger}
    )
    series = list(zip(times or range(0, 300 * len(matrices), 300), matrices, strict=True))
    return replay(network_from_json(ring()), series, config, 2000, 0, Stop())


def test_a_plan_helps_only_from_the_slot_after_those_it_was_made_on():
    result = replayed([CALM] * 3 + [HOT] * 4)
    assert result.untouched == [0.5] * 3 + [0.9] * 4
    assert result.congestion == [0.5] * 3 + [0.9] * 2 + [0.5] * 2
    assert [(at, event.outcome) for at, event in result.events] == [(1200, "applied")]


def test_spikes_the_threshold_the_cap_and_gaps_hold_a_replay_back_as_they_do_the_daemon():
    assert replayed([CALM, CALM, HOT] * 4).events == []
    assert replayed([HOT] * 6, threshold=0.95).events == []
    assert replayed([HOT] * 6, max_plans_per_day=0).events == []
    # A gap in the recording empties the window, as failed polls do.
    assert replayed([HOT] * 4, times=[0, 300, 9000, 9300]).events == []


def test_a_plan_that_does_harm_is_undone_and_its_changes_count_twice():
    harmed = {("a", "c"): 400, ("d", "c"): 500}
    result = replayed([HOT] * 3 + [harmed] * 3)
    assert [event.outcome for _, event in result.events] == ["applied", "rolled_back"]
    assert (result.congestion[3:], result.metric_changes) == ([0.9, 0.9, 0.5], 2)


def test_a_replay_for_failures_acts_as_the_daemon_does_and_reports_the_worst_failure(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(fragile()))
    rates = enumerate([300, 300, 690, 300, 600, 600, 600, 600])
    rows = "".join(f"{300 * slot},a,c,{mbps}\n{300 * slot},b,c,600\n" for slot, mbps in rates)
    (tmp_path / "traffic.csv").write_text(f"time,from,to,mbps\n{rows}")
    options = [
        "--window",
        "3",
        "--sustained",
        "2",
        "--iterations",
        "500",
        "--for-failures",
        "--json",
    ]
    done = ospftune("replay", "net.json", "--traffic", "traffic.csv", *options, cwd=tmp_path)
    report = json.loads(done.stdout)
    assert [(event["at"], event["outcome"]) for event in report["events"]] == [(1500, "applied")]
    worst = report["worst_failure"]
    assert (worst["slots_over_threshold"], worst["baseline"]["slots_over_threshold"]) == (3, 5)


def test_a_link_that_the_configuration_excludes_gets_no_plan_in_a_replay(tmp_path):
    (tmp_path / "noc.yaml").write_text(
        "routers: [{name: a}, {name: b}]\nnetconf: {}\n"
        "links: [{router: a, interface: ab, excluded: true}]"
    )
    config = load_settings(tmp_path / "noc.yaml", {})
    network = with_policy(network_from_json(ring()), config, HOT)
    series = [(300 * slot, HOT) for slot in range(11)]
    assert replay(network, series, config, 2000, 0, Stop()).events == []


def test_the_configured_method_is_replayed():
    config = load_settings(None, {"plan": {"method": "iterative"}})
    series = [(300 * slot, HOT) for slot in range(11)]
    # One move of the search would find nothing.
    result = replay(network_from_json(ring()), series, config, 1, 0, Stop())
    assert result.congestion[-1] == 0.5


def test_the_command_reads_gzip_and_draws(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(ring()))
    rows = [
        f"2026-03-01T{hour:02}:00Z,{a},{b},{mbps / 2}"
        for hour in reversed(range(16))
        for (a, b), mbps in HOT.items()
    ]
    (tmp_path / "t.gz").write_bytes(gzip.compress("\n".join(["time,from,to,mbps", *rows]).encode()))
    command = "replay", "net.json", "--traffic", "t.gz", "--scale", 2, "--iterations", 2000

    report = json.loads(ospftune(*command, "--json", "--plot", "p.svg", cwd=tmp_path).stdout)
    assert (report["plans"], report["metric_changes"], report["slots_over_threshold"]) == (1, 1, 2)
    assert (report["mean"], report["baseline"]["mean"]) == pytest.approx((0.55, 0.9))
    assert report["bound"] == pytest.approx(
        {"mean": 0.45, "p95": 0.45, "max": 0.45, "slots_over_threshold": 0}
    )
    curves = etree.parse(tmp_path / "p.svg").findall("{*}polyline")
    assert [len(curve.get("points").split()) for curve in curves] == [16, 16, 16]
    done = ospftune(*command, cwd=tmp_path)
    assert "Applied plan 1" in done.stdout
    assert "averaged over 1 h (1 slot)" in done.stdout
    assert "poll.window: 120 and trigger.sustained_polls: 120" in done.stdout
    (said,) = done.stderr.splitlines()
    assert (done.stdout.count("\n Bound "), said.startswith("INFO Read ")) == (2, True)


def test_the_command_takes_what_a_shell_makes_of_a_glob_and_hides_the_matrices(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(ring()))
    files = [f"m-20040301-00{minute:02}.xml" for minute in (0, 5, 10)]
    for name in files:
        (tmp_path / name).write_text(xml_matrix(CALM))
    options = "--estimate", "--ahead", "--json"
    done = ospftune("replay", "net.json", "--traffic", *files, *options, cwd=tmp_path)
    report = json.loads(done.stdout)
    assert (report["slots"], report["timing"]["window_polls"]) == (3, 10)
    assert 0 <= report["estimate_error"] < 1


def test_the_traffic_in_a_daemons_database_can_be_replayed(rig, tmp_path):
    for _ in range(4):
        rig.cycle_after(0)
    (tmp_path / "net.json").write_text(json.dumps(network_to_json(rig.snapshot().network)))
    files = tmp_path / "net.json", "--traffic", rig.config.state.file, "--config", rig.config_file
    report = json.loads(ospftune("replay", *files, "--json").stdout)
    assert (report["slots"], report["plans"], report["slots_over_threshold"]) == (4, 1, 2)


@pytest.mark.parametrize(
    "policy",
    [
        {"pinned_demands": [{"from": "a", "to": "c"}]},
        {"delay_limits": [{"max_stretch": 1.2}]},
        {
            "links": [
                {"router": k[0], "interface": k, "locked": True} for k in ("ab", "bc", "ad", "dc")
            ]
        },
    ],
)
def test_pins_delay_limits_and_locks_from_a_configuration_hold_in_a_replay(tmp_path, policy):
    document = {"routers": [{"name": name} for name in "abcd"], "netconf": {}} | policy
    (tmp_path / "c.yaml").write_text(json.dumps(document))
    config, series = load_settings(tmp_path / "c.yaml", {}), [(n * 300, HOT) for n in range(10)]
    free = network_from_json(ring(dc={"delay_ms": 2}))
    for network, plans in (free, 1), (with_policy(free, config, HOT), 0):
        assert len(replay(network, series, config, 2000, 0, Stop()).events) == plans


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("1,a,b,5", [], "t.csv: it has fewer than two times"),
        ("2026030100,a,b,5\n2026030101,a,b,5", [], "may hold dates or seconds"),
        ("1,a,b,5\n0001-01-01,a,b,5", [], "not '0001-01-01'"),
        ("1,a,b,5\nnoon,a,b,5", [], "not 'noon'"),
        ("1,a,b,5\n2,a,x,5", [], "t.csv: line 3: the network has no router 'x'"),
        ("1,a,b,5\n2,a,b,5", ["--threshold", 70], "trigger.threshold"),
        ("1,a,b,5\n2,a,b,5", ["--window", 2, "--sustained", 3], "do not fit in poll.window"),
        ("1,a,b,5\n2,a,b,5", ["--scale", "nan"], "--scale must be above 0"),
    ],
)
def test_bad_input_is_named(tmp_path, rows, options, words):
    (tmp_path / "net.json").write_text(json.dumps(ring()))
    (tmp_path / "t.csv").write_text(f"time,from,to,mbps\n{rows}\n")
    done = ospftune("replay", "net.json", "--traffic", "t.csv", *options, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
