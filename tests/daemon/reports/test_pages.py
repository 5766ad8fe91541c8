"""What the pages say. tests/system/test_browser.py has how they look."""

import io
import json
import re
from dataclasses import replace

import pytest
from lxml import html

from ospftune.reports.console import plain_console
from ospftune.reports.plan_page import review_page, stored_review_page
from ospftune.reports.plan_text import print_plan
from ospftune_adapters.files.network_json import network_from_json
from ospftune_adapters.files.plan_json import plan_to_json, recorded_plan
from ospftune_optimizer import Doubt, Limits, reoptimise, validate
from ospftune_optimizer.safety.revert_plan import plan_return
from tests.support.networks import fragile, network, network_with, ring
from tests.support.pages import grid
from tests.support.processes import ospftune

ONLY_AB = {link: {"locked": True} for link in ("bc", "ad", "dc")}


def texts(page, path):
    return [each.text_content() for each in html.fromstring(page).xpath(path)]


def captions(page, kind):
    return texts(page, f"//div[@class='{kind}']//figcaption")


def section(page, heading):
    rows = html.fromstring(page).xpath(f"//h2[.='{heading}']/following::table[1]//tr[td]")
    return [[cell.text_content() for cell in row] for row in rows]


def test_plan_writes_a_page_with_the_figures_of_its_json(tmp_path):
    document = ring(ab={"interface": "Te0/1", "automatic": True}, **ONLY_AB)
    document["demands"][1]["max_delay_ms"] = 7
    document["sites"] = [{"router": "a", "platform": "iosxr", "instance": "1", "area": "0"}]
    (tmp_path / "net.json").write_text(json.dumps(document))
    done = ospftune("plan", "net.json", "--json", "--html", "plan.html", cwd=tmp_path)
    page, new = (tmp_path / "plan.html").read_text(), json.loads(done.stdout)["metrics"]["ab"]

    assert captions(page, "maps") == ["Before: 90.0% on ab", "After: 50.0% on ab"]
    assert section(page, "Hottest links")[0] == ["ab", "b", "1,000", "90.0%", "50.0%"]
    assert section(page, "Metric changes") == [
        ["1", "a", "Te0/1", "b", "10 (automatic)", str(new), "90.0% → 50.0%"]
    ]
    assert section(page, "Moved demands") == [
        ["a to c", "400.0", "old", "a > b > c", "2.00", "7.00"],
        ["new", "a > d > c", "2.00"],
    ]
    assert len(section(page, "Worst failure")) == 2
    assert ["Micro-loops", "None is possible in any step."] in section(page, "Validation")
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
    reverted, revert = (
        words(stored_review_page(rig.store, rig.store.plans.get(n))) for n in (1, 2)
    )
    assert "Outcome: reverted by plan 2." in reverted
    assert revert.startswith("Plan 2 (revert)")


def test_the_page_and_the_report_show_exits_background_load_and_drains():
    exits = [{"router": "b", "capacity_mbps": 1000}, {"router": "c"}]
    fields = {"destinations": [{"name": "X", "exits": exits}]}
    wires = "ab=10 ac=15 bc=20000"
    net = network_with(fields, wires, {"aX": 400, "bX": 500}, ac={"background_mbps": 50})
    plan = reoptimise(net, iterations=300)

    page = review_page(plan, net)
    assert captions(page, "maps") == ["Before: 90.0% on b>X", "After: 50.0% on b>X"]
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


def words(page):
    return " ".join(" ".join(html.fromstring(page).find("body").itertext()).split())


def changed(net, **metrics):
    """The plan that sets these metrics, which are of one router."""
    return plan_return(net, metrics)


def test_the_changes_come_before_the_maps_which_have_their_figures():
    net = network_from_json(ring())
    page = review_page(changed(net, ab=18), net)
    assert texts(page, "//h2")[:2] == ["Metric changes", "Loads"]
    before, after = (
        [text.text for text in figure.iter("text")]
        for figure in html.fromstring(page).find_class("maps")[0]
    )
    assert {"10 → 18 · 90.0%", "0.0%"} <= set(before)
    assert {"10 → 18 · 50.0%", "40.0%"} <= set(after)


def traced(figure, kind):
    """The hops of a figure's old or new paths, by the routers at their ends."""
    at = {
        f"{dot.get('cx')} {dot.get('cy')}": dot.findtext("title") for dot in figure.iter("circle")
    }
    curves = (re.split("[MQ ]", hop[0].get("d"))[1:] for hop in figure.find_class(f"{kind}-path"))
    return {at[" ".join(curve[:2])] + at[" ".join(curve[-2:])] for curve in curves}


def test_a_moved_demand_is_drawn_on_its_old_and_its_new_path():
    net = network_from_json(ring())
    page = review_page(changed(net, ab=18), net)
    assert captions(page, "cards")[0].split() == ["a", "to", "c:", "400.0", "Mbit/s"]
    figure = html.fromstring(page).find_class("cards")[0][0]
    assert (traced(figure, "old"), traced(figure, "new")) == ({"ab", "bc"}, {"ad", "dc"})


def test_demands_without_a_map_of_their_own_are_on_a_common_one():
    spurs = "efghijkl"
    wires = "ab=10 bc=10 ad=11 dc=11 " + " ".join(f"{spur}a=1" for spur in spurs)
    net = network(wires, {f"{spur}c": 50 for spur in spurs})
    page = review_page(changed(net, ab=18), net)
    *cards, common = html.fromstring(page).find_class("paths")[0].iter("figure")
    assert len(cards) == 6
    assert common[0].text_content().startswith("All 8 demands")
    assert (traced(common, "old"), traced(common, "new")) == ({"ab", "bc"}, {"ad", "dc"})


@pytest.mark.parametrize(
    ("metric", "new_path"), [(10, "a > d > c > … > h"), (12, "a > d > c > e > f > g > h")]
)
def test_a_long_shared_stretch_is_cut_short_unless_the_other_route_splits(metric, new_path):
    net = network(f"ab={metric} bc=10 ad=11 dc=11 ce=1 ef=1 fg=1 gh=1", {"ah": 50})
    assert section(review_page(changed(net, ab=18), net), "Moved demands")[1][1] == new_path


def test_a_failure_over_100_percent_stands_out_and_no_other_does():
    net = network_from_json(fragile(ab={"metric": 19}))
    worse = review_page(changed(net, ab=10), net)
    assert texts(worse, "//p[@class='warning overloaded']") == [
        "After this plan, one failure overloads a link: 120.0% on bc if ac fails. "
        "Before it, the worst gives 60.0%."
    ]
    assert texts(worse, "//strong[@class='overload']") == ["120.0%"]

    net = network_from_json(fragile())
    assert "overloads a link" not in review_page(changed(net, ab=19), net)
    as_it_is = review_page(validate(net, Limits(), [], {}), net)
    assert "One failure overloads a link: 120.0% on bc if ac fails." in words(as_it_is)


def test_the_bound_is_said_in_plain_words():
    net = network_from_json(ring())
    plan = replace(changed(net, ab=18), lower_bound=0.36)
    for report in words(review_page(plan, net)), printed(plan, net):
        assert "However many metrics change, the hottest link cannot get below 36.0%." in report
    assert "However many" not in review_page(replace(plan, lower_bound=None), net)


def test_one_of_a_thing_is_singular():
    net = network("ab=10 bc=10 ad=11 dc=11", {"ac": 400})
    said = words(review_page(changed(net, ab=18), net))
    assert "1 metric changed, in 1 step 1 of 1 demand moved" in said
    assert not re.search(r"\b1 (metric|step|demand|link)s|Make them", said)


@pytest.mark.parametrize(("limit_ms", "shown"), [(7, "7.00"), (2.5, "2.50, exceeded")])
def test_a_way_back_shows_the_delay_limits_and_warns_of_those_that_it_breaks(limit_ms, shown):
    document = ring(ab={"metric": 18, "delay_ms": 2})
    document["demands"][1]["max_delay_ms"] = limit_ms
    net = network_from_json(document)
    plan = recorded_plan(plan_to_json(plan_return(net, {"ab": 10})), net)
    page, text = review_page(plan, net), printed(plan, net)
    assert section(page, "Moved demands")[0][-1] == shown
    assert f"new a > b > c 3.00 {shown}" in text
    for report in words(page), text:
        assert ("slows 1 demand beyond its delay limit" in report) == (limit_ms < 3)


def test_a_route_that_splits_is_told_as_a_path_and_its_branches():
    net = network("sa=1 ab=10 bc=10 ad=10 dc=10 ct=1", {"st": 50})
    old = section(review_page(changed(net, ab=18), net), "Moved demands")[0][3]
    assert old == "split: s > a > b > c > t, a > d > c"


def test_thousands_of_moves_are_counted_legibly_and_get_no_tangle_of_arrows():
    net = grid(120, demands=120**2)
    plan = reoptimise(net, Limits(max_changes=10, kfree=0.5), iterations=300)
    assert len(plan.moves) > 1000
    page = review_page(plan, net)
    assert f"moves {len(plan.moves):,} demands" in words(page)
    assert f"{len(plan.moves):,} of 14,280" in words(page)
    assert len(captions(page, "paths")) == 6
    assert "The small maps are of the 6 largest demands." in words(page)
