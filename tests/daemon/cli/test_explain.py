import json
import os
import shlex
import time
from contextlib import closing

import pytest
from typer.testing import CliRunner

from ospftune.cli.commands.link_names import find_link
from ospftune.cli.main import app
from ospftune.errors import FailedError
from ospftune_adapters.files import network_from_json
from ospftune_optimizer import InputError
from tests.support.field import square
from tests.support.networks import network_json
from tests.support.rig import Rig


def explain(*words):
    return CliRunner().invoke(app, ["explain", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def file_of(tmp_path):
    def write(document):
        (path := tmp_path / "my net.json").write_text(json.dumps(document))
        return path

    return write


def test_json_has_the_hottest_links_demands_largest_first(file_of):
    document = json.loads(explain(file_of(square(bc={"background_mbps": 2000})), "--json").stdout)
    assert (document["link"], document["background_mbps"]) == ("bc", 2000)
    assert document["utilisation"] == pytest.approx(0.9)
    demands = [(d["from"], d["to"], d["mbps"], d["route"]["links"]) for d in document["demands"]]
    assert demands == [("b", "c", 48_000, ["bc"]), ("a", "c", 40_000, ["ab", "bc"])]
    best = document["changes"][0]
    assert (best["link"], best["old"], best["new"], best["moved_mbps"]) == ("bc", 10, 19, 40_000)
    assert (best["utilisation"], best["congestion"]) == pytest.approx((0.5, 0.5))


def test_the_report_adds_up_and_ends_with_a_command_that_a_shell_takes(file_of):
    path = file_of(square(bc={"id": "[red]b>c", "background_mbps": 2000}))
    lines = [" ".join(line.split()) for line in explain(path, "--top", 1).stdout.splitlines()]
    assert lines[0].startswith("[red]b>c, from b to c, is at 90.0%: 90,000 of 100,000 Mbit/s")
    for row in "b to c 48,000.0 53.3% b > c", "1 more demand 40,000.0 44.4%":
        assert row in lines
    assert "Background 2,000.0 2.2%" in lines
    assert "It moves 1 demand, 40,000 Mbit/s: a to c." in lines
    assert shlex.split(lines[-1]) == ["ospftune", "whatif", str(path), "--set", "[red]b>c=19"]


def test_it_says_when_no_change_helps(file_of):
    path = file_of(square())
    assert "No single metric change relieves it" in explain(path, "--link", "f-b").stdout
    assert "No demand crosses it" in explain(path, "--link", "c-d").stdout


def test_an_exit_without_a_capacity_is_explained(file_of):
    document = square()
    document["destinations"] = [{"name": "world", "exits": [{"router": "c"}]}]
    document["demands"].append({"from": "d", "to": "world", "mbps": 70})
    path = file_of(document)
    assert "carries 70 Mbit/s, from 1 demand." in explain(path, "--link", "c>world").stdout
    assert json.loads(explain(path, "--link", "c>world", "--json").stdout)["capacity_mbps"] is None


def test_a_link_is_found_by_its_ends_or_its_interface_unless_that_is_ambiguous():
    document = network_json("ab=1 bc=1", ab={"interface": "Te0/1"})
    document["links"].append({"id": "second", "from": "b", "to": "c", "capacity_mbps": 10})
    network = network_from_json(document)
    for text in "ab", "a-b", "A > B", "a->b", "a:te0/1":
        assert find_link(network, text) == "ab"
    refusals = {
        "b-c": "could be 'bc' or 'second'",
        "a": "is a router; name one of its links: 'ab'",
        "secnd": "no link 'secnd'; did you mean 'second'",
    }
    for text, message in refusals.items():
        with pytest.raises(InputError, match=message):
            find_link(network, text)


def test_without_a_file_it_takes_the_daemons_last_snapshot_and_tells_its_age(tmp_path):
    with pytest.raises(InputError, match="name a network file, or give --config"):
        explain()
    with closing(Rig(square(), tmp_path, {})) as rig:
        with pytest.raises(FailedError, match="no snapshot yet"):
            explain("--config", rig.config_file)
        rig.cycle_after(0)
        rig.store.execute("UPDATE snapshots SET taken_at = ?", time.time() - 7200)
        done = explain("--config", rig.config_file, "--json")
        document = json.loads(done.stdout)
        assert document["link"] == rig.link_id("bc")
        assert [d["mbps"] for d in document["demands"]] == pytest.approx([48e3, 40e3], rel=1e-3)
        assert "2 h ago. The network may have changed since" in done.stderr


def test_an_interface_may_be_short_as_on_the_router_and_a_miss_lists_the_routers_links():
    ports = {"ab": "TenGigabitEthernet0/1", "ac": "TwentyFiveGigE0/1", "ba": "et-0/0/1.0"}
    ports |= {"bc": "Bundle-Ether12"}
    document = network_json("ab=1 bc=1 ca=1 cd=1", **{k: {"interface": ports[k]} for k in ports})
    network = network_from_json(document)
    short = {"a:Te0/1": "ab", "a:twe 0/1": "ac", "b:et-0/0/1": "ba", "b:BE12": "bc"}
    assert {text: find_link(network, text) for text in short} == short
    refusals = {
        "a:T0/1": "could be 'ab' or 'ac'",
        "a:Te0/11": "'a' has no interface 'Te0/11'; name one of its links: 'ab' or 'ac'",
        "a-d": "no link leads from 'a' to 'd'; name one of its links: 'ab' or 'ac'",
    }
    for text, message in refusals.items():
        with pytest.raises(InputError, match=message):
            find_link(network, text)


def test_the_last_command_names_no_pipe_and_no_file_that_looks_like_an_option(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-net").write_text(json.dumps(square()))
    assert "ospftune whatif ./-net --set" in explain("./-net").stdout
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        json.dump(square(), pipe)
    with os.fdopen(reading):
        *_, note, command = explain(f"/dev/fd/{reading}").stdout.splitlines()
    assert "whatif PIPED_FILE --set" in command
    assert note.endswith("with the same input again:")


def test_without_demands_it_asks_for_them(file_of):
    printed = explain(file_of(network_json("ab=1"))).stdout
    assert "The network has no demands. For its loads, add --demands FILE." in printed
    assert "Hottest links" not in printed


def test_a_snapshots_background_load_beside_other_demands_is_warned_of(tmp_path, monkeypatch):
    snapshot = network_from_json(square(bc={"background_mbps": 2000}))
    monkeypatch.setattr("ospftune.cli.commands.subject._last_snapshot", lambda _: snapshot)
    (demands := tmp_path / "demands.csv").write_text("from,to,mbps\nb,c,5\n")
    warning = "2,000 Mbit/s of background load on 1 link"
    assert warning in explain("--config", "any", "--demands", demands).stderr
    assert warning not in explain("--config", "any").stderr
