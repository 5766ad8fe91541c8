"""Where the matrix comes from, and what keeps a doubtful one from being acted on."""

import os
import time

import pytest
from prometheus_client import generate_latest

from ospftune_adapters.files import collector_csv
from ospftune_adapters.files.collector_csv import MatrixFile
from ospftune_optimizer import InputError
from tests.support.networks import network_json, ring
from tests.support.replies import rewriting

TRUE = {"ab": 500, "ac": 400, "ca": 100, "db": 50, "bd": 20}


def demands(snapshot):
    return {d.source + d.target: d.mbps for d in snapshot.network.demands if d.mbps > 0.01}


def write_matrix(path, matrix, age_s=10, end="\n"):
    lines = ["from,to,mbps", *(f"{a},{b},{mbps}" for (a, b), mbps in matrix.items())]
    path.write_text("\n".join(lines) + end)
    os.utime(path, (time.time() - age_s,) * 2)


@pytest.mark.parametrize(
    ("platform", "counters", "source"),
    [
        ("openconfig", "default", "OpenConfig prefix counters"),
        ("iosxr", "default", "traffic collector (traffic-matrix counters)"),
        ("iosxr", "base", "traffic collector (base counters)"),
        ("junos", "default", "LDP statistics"),
        ("junos", "lsp", "LSP statistics"),
        ("junos", "classes", "destination classes"),
        ("sros", "default", "LDP egress statistics"),
        ("sros", "sr", "SR egress statistics"),
        ("sros", "lsp", "LSP egress statistics"),
    ],
)
def test_each_kind_of_counter_gives_the_demands_without_transit(
    make_rig, platform, counters, source
):
    platforms = {"a": "ietf", "b": platform, "c": platform, "d": platform}
    rig = make_rig(ring(), platforms, traffic={"tunnels_follow_igp": counters == "lsp"})
    for name in "bcd":
        rig.plane.routers[name].counters = counters
    snapshot = rig.snapshot()
    assert demands(snapshot) == pytest.approx(TRUE, rel=1e-4)
    assert [each.source for each in rig.topology.poll.counters_of("b")] == [source]
    assert (snapshot.network.traffic_source, snapshot.estimator) == ("counters", None)
    assert not rig.topology.poll.states["b"].ports


@pytest.mark.parametrize("platform", ["ietf", "openconfig", "iosxr", "junos", "sros"])
def test_a_router_without_counters_falls_to_an_estimate(make_rig, platform):
    rig = make_rig(ring(), platform)
    rig.plane.routers["a"].counters = "none"
    snapshot = rig.snapshot()
    assert demands(snapshot) == pytest.approx(demands(snapshot) | TRUE, rel=0.01)
    assert snapshot.network.traffic_source == "counters+estimate"
    assert rig.topology.poll.states["a"].ports


def test_counters_alone_may_be_demanded(rig):
    rig.plane.routers["a"].counters = "none"
    rig.reconfigure(traffic={"source": "counters"})
    assert "a: it has no counter for traffic to b" in rig.measure().doubts[0].text


def test_prefixes_and_classes_are_mapped_to_their_egress(make_rig):
    rig = make_rig(ring(), {"a": "junos", "b": "ietf", "c": "ietf", "d": "ietf"})
    rig.plane.routers["a"].counters = "classes"
    rig.agents["a"].fault = rewriting(b">\nc\n<", b">to-c<")
    assert rig.snapshot().network.traffic_source == "counters+estimate"
    egress = [{"class": "to-c", "router": "c"}, {"prefix": "198.51.100.0/24", "router": "d"}]
    rig.reconfigure(egress=egress)
    snapshot = rig.snapshot()
    assert snapshot.network.traffic_source == "counters"
    assert "198.51.100.0/24" in rig.topology.poll.prefixes


def test_prefixes_that_share_an_ldp_label_are_counted_once(make_rig):
    rig = make_rig(ring(), "junos")

    def with_a_twin(_, reply):
        answer = reply(None).replace(b"\nNo\n", b"Yes")
        if (start := answer.find(b"<ldp-traffic-statistics>")) < 0:
            return answer
        rows = answer[start : answer.find(b"</ldp-traffic-statistics-information>")]
        return answer.replace(rows, rows + rows.replace(b"10.255.0.", b"10.254.0."))

    rig.agents["a"].fault = with_a_twin
    rig.reconfigure(egress=[{"prefix": "10.254.0.2/32", "router": "b"}])
    assert demands(rig.snapshot()) == pytest.approx(TRUE, rel=1e-4)


def test_cached_counters_are_dated_by_the_router_and_may_not_stand_still_for_ever(make_rig):
    rig = make_rig(ring(), "iosxr")
    rig.measure()
    rig.plane.on_the_second.clear()
    assert rig.poll(3).congestion == pytest.approx(0.9, abs=1e-4)
    assert rig.poll(2).congestion is None
    assert "was reset or stood still" in rig.poll().snapshot(rig.config).network.doubts[0].cause


def test_a_plan_that_only_helps_if_the_estimate_is_right_is_refused(make_rig):
    """Link xy carries a's and b's traffic, and only what goes from a to c can go round it."""
    demands = {"ad": 450, "bc": 450}
    locks = {link: {"locked": True} for link in ("xy", "ax", "bx", "yd", "yc")}
    network = network_json("ax=1 bx=1 xy=1 yc=1 yd=1 ac=9", demands, **locks)
    rig = make_rig(network, "iosxe", mode="auto")
    search = rig.search

    def on_the_estimate_alone(_, limits, seed):
        return search(rig.state.snapshot.network, limits, seed=seed)

    rig.search = on_the_estimate_alone
    with rig.plane.changing():
        rig.plane.ports["ac"].carrier.member_mbps = 320

    result = rig.cycle_after(0)

    assert (result.outcome, rig.lab.commits()) == ("uncertain", 0)
    assert "of 32 matrices that fit the measurements" in result.sentence


def test_a_plan_on_an_estimate_says_so(make_rig):
    rig = make_rig(ring(), "iosxe")
    plan = rig.store.plans.get(rig.cycle_after(0).plan_id)
    assert plan.document["traffic_source"] == plan.plan.traffic_source == "estimate"
    assert "it helps in 32 of 32 matrices" in plan.document["advice"][-1]
    assert b'ospftune_traffic_source{source="estimate"} 1' in generate_latest(rig.metrics.registry)


def test_a_file_is_used_and_is_held_against_the_link_loads(make_rig, tmp_path):
    write_matrix(path := tmp_path / "flows.csv", TRUE)
    rig = make_rig(ring(), "iosxe", traffic={"file": str(path)})
    snapshot = rig.snapshot()
    assert (demands(snapshot), snapshot.network.traffic_source) == (TRUE, "file")

    write_matrix(path, TRUE | {"ab": 700})
    assert "does not explain the load on a:" in rig.cycle_after(0).sentence
    assert rig.metrics.registry.get_sample_value("ospftune_model_error_ratio") == pytest.approx(0.2)

    write_matrix(path, TRUE, age_s=1000)
    assert "flows.csv: its last whole matrix is older than" in rig.cycle_after(0).sentence
    write_matrix(path, TRUE)
    rig.poll()
    assert rig.run_cycle().outcome == "dry_run"


def test_a_file_supplies_only_what_counters_lack(make_rig, tmp_path):
    write_matrix(path := tmp_path / "flows.csv", {"ab": 500, "ac": 400, "ca": 7777})
    rig = make_rig(traffic={"file": str(path)})
    rig.plane.routers["a"].counters = "none"
    snapshot = rig.snapshot()
    assert demands(snapshot) == pytest.approx(TRUE, rel=1e-4)
    assert snapshot.network.traffic_source == "counters+file"


def test_a_file_is_not_kept_young_by_a_clock_that_is_set_back(tmp_path):
    write_matrix(path := tmp_path / "flows.csv", {"ab": 5})
    step_s = 0
    file = MatrixFile(path, 60, lambda: time.time() + step_s)
    file.read("ab")
    step_s = -3600
    with pytest.raises(InputError, match="its age is unknown"):
        file.read("ab")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: write_matrix(path, {"ab": 7}, age_s=0), "may still be being written"),
        (lambda path: write_matrix(path, {"ab": 7}, end=""), "may be cut short"),
        (lambda path: write_matrix(path, {}), "has no demands"),
        (lambda path: write_matrix(path, {"az": 7}), "line 2: the network has no router 'z'"),
        (lambda path: write_matrix(path, {"ab": 7}, age_s=-9999), "is in the future"),
        (lambda path: path.unlink(), "cannot be read"),
    ],
)
def test_the_last_whole_file_stands_in_until_it_is_too_old(tmp_path, write, cause):
    write_matrix(path := tmp_path / "flows.csv", {"ab": 5})
    file = MatrixFile(path, 60)
    file.read("ab")
    write(path)
    assert file.read("ab") == {("a", "b"): 5}
    with pytest.raises(InputError, match=f"flows.csv: .*{cause}"):
        MatrixFile(path, 60).read("ab")
    file._max_age_s = 5
    with pytest.raises(InputError, match=f"older than 5 s; .*{cause}"):
        file.read("ab")


def test_a_file_that_changes_while_it_is_read_is_not_used(tmp_path, monkeypatch):
    write_matrix(path := tmp_path / "flows.csv", {"ab": 5})

    def overtaken(*arguments, read_text=collector_csv.read_text_or_workbook):
        text = read_text(*arguments)
        write_matrix(path, {"ab": 55})
        return text

    monkeypatch.setattr(collector_csv, "read_text_or_workbook", overtaken)
    with pytest.raises(InputError, match="changed while it was read"):
        MatrixFile(path, 60).read("ab")


def test_the_latest_matrix_of_a_file_counts_wherever_it_stands(tmp_path):
    (path := tmp_path / "m.csv").write_text("time,from,to,mbps\n600,a,b,2\n300,a,b,1\n")
    assert MatrixFile(path, 900, lambda: time.time() + 10).read("ab") == {("a", "b"): 2}
