"""What the pages say. tests/system/test_browser.py has how they look."""

import io
import json
from dataclasses import replace

import pytest
from lxml import html

from ospftune.reports.console import plain_console
from ospftune.reports.map_layout import place_routers
from ospftune.reports.plan_page import review_page, stored_review_page
from ospftune.reports.plan_text import print_plan
from ospftune_adapters.files.network_json import network_from_json
from ospftune_adapters.files.plan_json import plan_to_json, recorded_plan
from ospftune_lab import example_backbone
from ospftune_optimizer import Doubt, Limits, Site, reoptimise
from tests.support.networks import network, network_with, ring
from tests.support.processes import ospftune

ONLY_AB = {link: {"locked": True} for link in ("bc", "ad", "dc")}


def texts(page, path):
    return [each.text_content() for each in html.fromstring(page).xpath(path)]


def section(page, heading):
    rows = html.fromstring(page).xpath(f"//h2[.='{heading}']/following-sibling::table[1]//tr[td]")
    return [[cell.text_content() for cell in row] for row in rows]


def test_plan_writes_a_page_with_the_figures_of_its_json(tmp_path):
    document = ring(ab={"interface": "Te0/1", "automatic": True}, **ONLY_AB)
    document["demands"][1]["max_delay_ms"] = 7
    document["sites"] = [{"router": "a", "platform": "iosxr", "instance": "1", "area": "0"}]
    (tmp_path / "net.json").write_text(json.dumps(document))
    done = ospftune("plan", "net.json", "--json", "--html", "plan.html", cwd=tmp_path)
    page, new = (tmp_path / "plan.html").read_text(), json.loads(done.stdout)["metrics"]["ab"]

    assert texts(page, "//figcaption") == ["Before: 90.0% on ab", "After: 50.0% on ab"]
    assert section(page, "Hottest links")[0] == ["ab", "b", "1,000", "90.0%", "50.0%"]
    assert section(page, "Metric changes") == [["ab", "b", "10 (automatic)", str(new)]]
    assert section(page, "Moved demands") == [
        ["a to c", "400.0", "old", "a > b > c", "2.00", "7.00"],
        ["new", "a > d > c", "2.00"],
    ]
    assert len(section(page, "Worst failure")) == 2
    assert ["Micro-loops", "None is possible in 1 step."] in section(page, "Validation")
    change, undo = texts(page, "//pre")
    assert f"router ospf 1\n area 0\n  interface Te0/1\n   cost {new}\n" in change
    assert "  interface Te0/1\n   no cost\n" in undo


def test_a_page_that_cannot_be_written_is_refused_before_the_search(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(ring()))
    done = ospftune("plan", "net.json", "--html", "absent/plan.html", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "cannot write absent/plan.html" in done.stderr


@pytest.mark.parametrize("demands", [{"ab": 5}, {}])
def test_there_is_a_page_even_with_nothing_to_gain(demands):
    pair = network("ab=1 ab=2", demands, **{link: {"locked": True} for link in ("ab", "ab'")})
    page = review_page(reoptimise(pair, Limits(), iterations=10), pair)
    assert "No plan within the limits" in page
    assert len({path.get("d") for path in html.fromstring(page).xpath("//path[title]")}) == 4


def test_the_map_follows_coordinates_and_else_depends_on_the_links_alone():
    backbone = network_from_json(example_backbone())
    places = place_routers(backbone).places
    assert places["lon"][0] < places["vie"][0]
    assert places["cph"][1] < places["mad"][1]

    bare = replace(backbone, sites=(Site("lon", 0, 51),))
    shuffled = replace(bare, routers=bare.routers[::-1], links=bare.links[::-1])
    assert place_routers(bare) == place_routers(shuffled.with_metrics({"par>zrh": 9}))
    assert len(set(place_routers(bare).places.values())) == len(bare.routers)


@pytest.mark.parametrize(
    ("platform", "words"),
    [
        ("iosxr", "router ospf"),
        ("iosxe", "ip ospf cost"),
        ("junos", "set protocols"),
        ("sros", "Base"),
    ],
)
def test_show_writes_a_stored_plan_in_its_routers_dialect(make_rig, tmp_path, platform, words):
    rig = make_rig(platform=platform)
    assert rig.cycle_after(0).outcome == "dry_run"
    ospftune("show", 1, "--config", rig.config_file, "--html", tmp_path / "1.html", check=True)
    change = texts((tmp_path / "1.html").read_text(), "//pre")[0]
    assert words in change
    assert rig.shown[0].changes[0].link.interface in change


def test_the_way_back_to_an_automatic_cost_removes_the_configured_one(make_rig):
    rig = make_rig(ring(ab={"automatic": True}, **ONLY_AB), mode="auto")
    assert [rig.cycle_after(0).outcome for _ in range(2)] == ["applied", "verified"]
    rig.store.controls.request_revert("operator", "", 1)
    assert rig.cycle_after(0).outcome == "applied"
    there, back = (
        texts(stored_review_page(rig.store, rig.store.plans.get(n)), "//pre") for n in (1, 2)
    )
    assert there == back[::-1]
    assert "no ip ospf cost" in back[0]


def test_the_page_and_the_report_show_exits_background_load_and_drains():
    exits = [{"router": "b", "capacity_mbps": 1000}, {"router": "c"}]
    fields = {"destinations": [{"name": "X", "exits": exits}]}
    wires = "ab=10 ac=15 bc=20000"
    net = network_with(fields, wires, {"aX": 400, "bX": 500}, ac={"background_mbps": 50})
    plan = reoptimise(net, iterations=300)

    page = review_page(plan, net)
    assert texts(page, "//figcaption") == ["Before: 90.0% on b>X", "After: 50.0% on b>X"]
    assert ["ac", "c", "1,000", "5.0%", "5.0%", "45.0%"] in section(page, "Hottest links")
    assert ["new", "a > c exits to X", "1.00"] in section(page, "Moved demands")
    assert "usual ones: bc, cb." in " ".join(texts(page, "//p"))

    output = io.StringIO()
    print_plan(plain_console(output), plan, net)
    report = " ".join(output.getvalue().split())
    for part in "b>X X 1,000 0.0% 90.0% 50.0%", "a > b exits to X", "usual ones: bc, cb.":
        assert part in report


def printed(plan, net):
    output = io.StringIO()
    print_plan(plain_console(output), plan, net)
    return " ".join(output.getvalue().split())


def test_a_stored_plan_says_what_is_in_doubt_and_what_that_rules_out():
    doubt = Doubt("b does not answer", locked=("bc",), pinned=(("b", "d"),))
    net = replace(network_from_json(ring()), doubts=(doubt,))
    document = json.loads(json.dumps(plan_to_json(reoptimise(net, iterations=1000))))
    plan = recorded_plan(document, net)

    row = ["b does not answer", "bc is not changed; the demand from b to d is not moved"]
    assert section(review_page(plan, net), "In doubt") == [row]
    assert all(words in printed(plan, net) for words in row)


def test_a_stored_plan_tells_the_relieved_figures_and_the_capacity_that_is_missing():
    net = network("ab=10 bc=10 cd=12 da=15 as=10", {"ab": 500, "ac": 400, "sa": 980})
    found = reoptimise(net, iterations=1000)
    document = json.loads(json.dumps(plan_to_json(found)))
    assert document["congestion"]["after"] == 0.98
    assert (document["relieved"]["after"], document["set_aside"]) == (0.5, ["sa"])
    assert document["needs_capacity_mbps"] == {"sa": pytest.approx(400)}
    plan = recorded_plan(document, net)
    assert plan == found

    row = ["sa", "98.0%", "1,000", "400", "no help found"]
    page, text = review_page(plan, net), printed(plan, net)
    assert section(page, "Capacity needed to come down to 70.0%") == [row]
    assert " ".join(row) in text
    for report in page, text:
        assert "lowers congestion, apart from sa at 98.0%, from 90.0% to 50.0%" in report
