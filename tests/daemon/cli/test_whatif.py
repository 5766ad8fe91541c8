import json
import re
from contextlib import closing
from itertools import permutations

import pytest
from lxml import html
from typer.testing import CliRunner

from ospftune.cli.main import app
from ospftune_optimizer import Demand, InputError, Link, Network
from tests.support.field import square
from tests.support.networks import network_json, ring
from tests.support.outside import REPOSITORY
from tests.support.rig import Rig

LONG_WAY_ROUND = "ab=1 bc=1 cd=5 da=1"
CITIES = "Brussels", "Frankfurt", "Amsterdam"


def run(*words):
    return CliRunner().invoke(app, ["whatif", *map(str, words)], catch_exceptions=False).stdout


@pytest.fixture
def whatif(tmp_path):
    def whatif(network, *options):
        (tmp_path / "net.json").write_text(json.dumps(network))
        printed = run(tmp_path / "net.json", *options)
        if "--json" in options:
            return json.loads(printed)
        return [" ".join(line.split()) for line in printed.splitlines()]

    return whatif


def test_json_compares_today_with_metrics_failure_and_scale_together(whatif):
    network = ring()
    network["demands"][1]["max_delay_ms"] = 1.5
    document = whatif(network, "--set", "a-b=30", "--fail", "b", "--scale", 2, "--json")
    assert document["format"] == 1
    assert document["congestion"] == pytest.approx({"before": 0.9, "after": 0.8})
    assert document["utilisation"]["before"].keys() == document["utilisation"]["after"].keys()
    assert document["utilisation"]["after"]["ab"] == 0
    assert (document["moved_demands"], document["moved_mbps"]) == (2, 1000)
    assert document["lost_mbps"] == 1140
    assert document["lost"][0] == {"from": "a", "to": "b", "mbps": 1000}
    assert document["failed_links"] == ["ab", "ba", "bc", "cb"]
    assert document["moves"][0]["new"] == {"links": ["ad", "dc"], "delay_ms": 2}
    (late,) = document["broken_delay_limits"]
    assert (late["from"], late["to"], late["new"]) == ("a", "c", False)
    assert [(c["link"], c["old"], c["new"]) for c in document["changes"]] == [("ab", 10, 30)]


def test_a_metric_is_set_one_way_unless_symmetric(whatif):
    def changed(*options):
        return [c["link"] for c in whatif(ring(), "--json", *options)["changes"]]

    assert changed("--set", "a>b=11") == ["ab"]
    assert changed("--set", "a>b=11", "--symmetric") == ["ab", "ba"]


def test_without_a_question_nothing_changes(whatif):
    assert whatif(ring())[:2] == [
        "Nothing is changed. Ask with --set, --fail, --drain or --scale.",
        "Congestion stays at 90.0% on ab. No demand moves.",
    ]


def test_the_report_puts_the_harm_first(whatif):
    network = network_json("ab=1 bc=1 ac=1 cd=1", {"ac": 700, "bc": 400, "ad": 5})
    network["demands"][0]["max_delay_ms"] = 1
    for link in network["links"][4], network["links"][7]:
        link["risk_groups"] = ["[bold]duct"]
    lines = whatif(network, "--fail", "[bold]duct")
    assert lines[:6] == [
        "What if risk group [bold]duct fails?",
        "Congestion rises from 70.5% on ac to 110.0% on bc. 1 of 3 demands moves, with 700.0 "
        "Mbit/s.",
        "Lost for lack of a path: 5.0 Mbit/s, in 1 demand.",
        "This cuts off d from the other routers.",
        "Over capacity: bc at 110.0%.",
        "This breaks the delay limit of 1 demand.",
    ]
    assert "bc b c 1,000 40.0% 110.0% +700" in lines
    assert "ac a c 1,000 70.5% down -705" in lines
    assert "a to d 5.0 no path is left" in lines
    assert "a to c 700.0 1.00 2.00 1.00" in lines
    assert "new a > b > c 2.00 1.00, exceeded" in lines


def test_a_drain_has_each_platforms_commands_and_gives_an_automatic_cost_back(whatif):
    ports = {"bc": {"interface": "ae1.0", "automatic": True}, "cb": {"interface": "Gi0/1"}}
    network = network_json(LONG_WAY_ROUND, {"ac": 100}, **ports)
    network["sites"] = [{"router": "b", "platform": "junos", "area": "0"}]
    document = whatif(network, "--drain", "b-c", "--drain", "c-b", "--json")
    junos = "protocols ospf area 0 interface ae1.0 metric"
    assert [step["commands"][1] for step in document["steps"]] == [
        f"set {junos} 4",
        f"set {junos} 6",
        f"set {junos} 65535",
        "interface Gi0/1",
    ]
    assert document["steps"][0]["avoids_loop"]["target"] == "c"
    assert document["steps_back"][0]["commands"][2] == " ip ospf cost 1"
    assert document["steps_back"][-1]["commands"][1] == f"delete {junos}"
    assert [(drain["name"], drain["empty"]) for drain in document["drains"]] == [("bc", True)]

    lines = whatif(network, "--drain", "b-c")
    assert "After the drain, link bc (b to c, both ways) carries no traffic." in lines
    assert "b takes several steps, as one jump could loop traffic to c: a > b > a." in lines
    assert "The worst load on the way is 10.0% on ab, after step 1." in lines
    assert "4. On b (Junos), set bc to automatic (1). Congestion is then 10.0%." in lines
    assert lines.index("Steps to drain") < lines.index("Steps to bring it back")


def test_what_a_drain_cannot_empty_is_said(whatif):
    network = network_json("ab=1 bc=1", {"ac": 100, "ab": 7}, bc={"background_mbps": 30})
    lines = whatif(network, "--drain", "B")
    assert lines[2:5] == [
        "The drain does not empty router b: 100.0 Mbit/s has no other path; 30.0 Mbit/s is "
        "background load, which no metric moves.",
        "Switching off what is drained would cut off c.",
        "7.0 Mbit/s starts or ends at router b, and would be lost if that were switched off.",
    ]
    assert "a to c 100.0 no other path" in lines


def test_a_peak_between_the_ends_is_a_warning_though_another_link_is_hotter(whatif):
    demands = {"at": 600, "bt": 600, "zt": 1500}
    network = network_json("ap=1 aq=5 bp=5 bq=1 pt=1 qt=1 tz=1", demands)
    lines = whatif(network, "--set", "ap=9", "--set", "bq=9")
    assert lines[2] == "Over capacity: zt at 150.0%."
    assert lines[3].startswith("After step 1, qt is at 120.0%, which is more than at either end.")


def test_a_name_of_several_kinds_needs_its_kind(whatif):
    network = ring(cd={"risk_groups": ["a"]})
    with pytest.raises(InputError, match="could be 'router:a' or 'group:a'"):
        whatif(network, "--fail", "a")
    assert whatif(network, "--fail", "group:a", "--json")["failed_links"] == ["cd", "dc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "a"], "write LINK=METRIC, as in 'ab=50', and put it in quotes"),
        (["--set", "ab=0"], "a whole number from 1 to 65535"),
        (["--set", "ab=1.5"], "a whole number from 1 to 65535"),
        (["--set", "abb=5"], "there is no link 'abb'; did you mean 'ab'"),
        (["--set", "ab=5", "--set", "a-b=6"], "gives 'ab' both 5 and 6"),
        (["--fail", "zz"], "there is no link 'zz'.* No router or risk group has that name"),
        (["--drain", "dukt"], "Or do you mean the group 'duct'"),
        (["--scale", "0"], "the scale must be above 0"),
        (["--html", "/no/such/page.html"], "name a file in a folder that exists"),
    ],
)
def test_bad_input_names_its_cause(whatif, options, message):
    with pytest.raises(InputError, match=message):
        whatif(ring(cd={"risk_groups": ["duct"]}), *options)


def test_the_page_has_maps_and_steps_and_keeps_names_as_text(whatif, tmp_path):
    name = "<script>x</script>"
    network = network_json(LONG_WAY_ROUND, {"ac": 1100}, bc={"id": name})
    whatif(network, "--drain", name, "--html", tmp_path / "page.html")
    page = html.parse(tmp_path / "page.html").getroot()
    assert not page.xpath("//script")
    assert f"What if link {name} (b to c, both ways) is drained?" in page.text_content()
    assert len(page.xpath("//svg[@class='map']")) == 2
    assert page.xpath("//pre")[0].text == f"! {name}: set the cost to 4"
    assert len(page.xpath("//pre")) == 8
    assert page.xpath("//td/strong[@class='overload']")[0].text == "110.0%"


def test_without_a_file_it_takes_the_daemons_last_snapshot(tmp_path):
    with closing(Rig(square(), tmp_path, {})) as rig:
        rig.cycle_after(0)
        document = json.loads(run("--config", rig.config_file, "--drain", "b-c", "--json"))
        assert document["utilisation"]["after"][rig.link_id("bc")] == pytest.approx(0, abs=1e-3)
        assert document["steps"][0]["syntax"] == "IOS"


def test_the_manuals_sample_is_what_the_command_prints(monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    manual = (REPOSITORY / "docs/whatif.md").read_text()
    words, sample = re.search(r"\$ ospftune whatif (.*?)\n(.*?)```", manual, re.S).groups()
    printed = run(*words.split())
    assert [part for part in sample.split("...\n") if part not in printed] == []


def test_routers_that_are_cut_off_are_named_though_they_have_no_traffic(whatif):
    network = network_json("ab=1 bc=1 ca=1 cd=1 de=1", {"ab": 5})
    assert "This cuts off d, e from the other routers." in whatif(network, "--fail", "c-d")
    assert whatif(network, "--fail", "d", "--json")["cut_off"] == ["e"]
    assert "Switching off what is drained would cut off e." in whatif(network, "--drain", "d")
    both = whatif(network, "--drain", "a-c", "--drain", "b-c", "--fail", "d-e", "--json")
    assert (both["cut_off"], both["cut_off_when_switched_off"]) == (["e"], ["c", "d"])
    assert whatif(network, "--fail", "a-b", "--json")["cut_off"] == []


def test_without_demands_it_says_so_and_promises_nothing_of_traffic(whatif):
    lines = whatif(network_json(LONG_WAY_ROUND), "--fail", "a-d", "--drain", "b-c")
    assert lines[1] == "The network has no demands. For its loads, add --demands FILE."
    assert not [line for line in lines if re.search("Hottest|every demand|carries no", line, re.I)]
    assert "Steps to drain" in lines


def test_an_equal_congestion_on_another_link_names_both(whatif):
    lines = whatif(network_json("ab=1 bc=1 ca=1", {"ab": 500}), "--fail", "a-b")
    assert lines[1].startswith("Congestion stays at 50.0%, but on cb and no longer on ab.")


def test_a_links_ends_are_given_where_its_id_does_not(whatif):
    network = network_json("ab=1 bc=1 ca=1", {"ab": 500}, ab={"id": "a:Te0/1"}, ac={"id": "L7"})
    lines = whatif(network, "--set", "a-b=5", "--fail", "a-c")
    assert lines[0] == (
        "What if the metric of a:Te0/1 (to b) goes from 1 to 5, and link L7 (a to c, both ways) "
        "fails?"
    )
    assert (
        "The other direction of a:Te0/1 keeps its metric; the option symmetric sets both." in lines
    )
    assert "Link From Towards Capacity Mbit/s Before After Change Mbit/s" in whatif(ring())


def test_a_kind_goes_with_any_spelling_of_a_link(whatif):
    network = network_json("ab=1 bc=1 ca=1", bc={"risk_groups": ["a-b"]})
    assert whatif(network, "--fail", "link:a-b", "--json")["failed_links"] == ["ab", "ba"]


def test_small_rates_do_not_show_as_0(whatif):
    network = network_json("ab=1", {"ab": 0.04}, ab={"capacity_mbps": 1.544})
    lines = whatif(network, "--fail", "a-b")
    assert "Lost for lack of a path: 0.04 Mbit/s, in 1 demand." in lines
    assert "ab a b 1.5 2.6% down -0.04" in lines


def test_a_narrow_terminal_keeps_names_whole_and_steps_indented(monkeypatch):
    monkeypatch.setattr("ospftune.reports.console.PIPED_WIDTH", 80)
    monkeypatch.setattr(
        "ospftune.cli.commands.subject.load_network",
        lambda *_, **__: Network(
            CITIES,
            tuple(Link(f"{a}>{b}", a, b, 1e5) for a, b in permutations(CITIES, 2)),
            (Demand(*CITIES[:2], 1e5),),
        ),
    )
    printed = run("cities", "--drain", "Brussels", "--fail", "Brussels-Frankfurt")
    assert re.search(r"^ Brussels>Frankfurt +100,000 +100.0% +down", printed, re.M)
    assert re.search(r"^ +new +Brussels > Amsterdam > Frankfurt *$", printed, re.M)
    assert "\n1. On Brussels, set Brussels>Frankfurt, Brussels>Amsterdam to 65535." in printed
    assert "\n   is then 100.0%." in printed
