import json
from dataclasses import replace

import pytest
from hypothesis import given

from ospftune_adapters import network_to_json, read_network
from ospftune_adapters.files import encodings, network_json
from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import InputError
from tests.support.networks import (
    meshed_network,
    networks,
    with_doubts,
    with_exits,
    with_uneven_ties,
)

SAMPLE = """{"format": 1, "routers": ["Zürich", "lon"],
 "links": [{"id": "out", "from": "Zürich", "to": "lon", "capacity_mbps": 100, "metric": 20},
           {"id": "back", "from": "lon", "to": "Zürich", "capacity_mbps": 400}],
 "demands": [{"from": "lon", "to": "Zürich", "mbps": 42, "max_delay_ms": 5}]}"""
WHOLE = SAMPLE.replace("400}", '400, "metric": 20}')


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "core.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_network(path)

    return read


def test_optional_fields_have_their_defaults(read):
    back = read(SAMPLE).links[1]
    assert (back.metric, back.delay_ms, back.locked, back.capacity_mbps) == (1, 0, False, 400)


@given(networks())
def test_what_is_written_reads_back_the_same(net):
    assert network_from_json(json.loads(json.dumps(network_to_json(net)))) == net


def test_a_doubts_cause_cannot_steer_a_terminal():
    document = json.loads(SAMPLE) | {"doubts": [{"cause": "down\x1b[2J\nINFO"}]}
    assert network_from_json(document).doubts[0].cause == "down [2J INFO"


def test_doubts_margins_and_excluded_links_read_back_the_same():
    net = with_doubts(meshed_network(3, 1), 3)
    first = replace(net.links[0], excluded=True, margin_mbps=12.5)
    net = replace(net, links=(first, *net.links[1:]))
    assert network_from_json(json.loads(json.dumps(network_to_json(net)))) == net


def test_another_tools_key_may_resemble_one_that_the_format_gained_later(read):
    assert read(SAMPLE.replace('"metric": 20', '"margin_db": 3, "included": true')).links


def test_exits_background_load_and_ties_read_back_the_same():
    net = with_uneven_ties(with_exits(meshed_network(3, 1), 3), 3).with_metrics({"l0": 9000})
    assert net.hop_choices
    assert net.links[0].drained is False
    assert network_from_json(json.loads(json.dumps(network_to_json(net)))) == net


def test_fields_that_are_not_used_are_not_written(read):
    document = network_to_json(read(SAMPLE))
    assert [*document] == ["format", "name", "routers", "links", "demands"]
    assert [*document["links"][0]] == ["id", "from", "to", "capacity_mbps", "delay_ms", "metric"]


def exit_at(router="lon", name="out", **fields):
    return {"destinations": [{"name": name, "exits": [{"router": router} | fields]}]}


def choice(shares, to="Zürich"):
    return {"hop_choices": [{"router": "lon", "to": to, "shares": shares}]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (exit_at("ber"), "destination 'out' names the unknown router 'ber'"),
        (exit_at(name="lon"), "destination 'lon' has the name of a router"),
        (exit_at(cost=-1), "exit 'lon': cost must be an integer from 0"),
        (exit_at(capacity_mbps=0), "exit 'lon': capacity_mbps must be finite and above 0"),
        (exit_at(costs=1), r"destinations\[0\].exits\[0\]: unknown key 'costs'; did you mean cost"),
        (exit_at() | {"demands": [{"from": "out", "to": "lon", "mbps": 1}]}, "starts at a destin"),
        ({"destinations": [{"name": "out", "exits": []}]}, "destination 'out' has no exits"),
        ({"destinations": exit_at()["destinations"] * 2}, "destination 'out' is listed twice"),
        ({"path_limits": [{"router": "lon", "max_paths": 0}]}, "max_paths must be an integer of 1"),
        ({"path_limits": [{"router": "lon"}]}, r"path_limits\[0\].max_paths: missing"),
        ({"path_limits": [{"router": "ber", "max_paths": 1}]}, "unknown router 'ber'"),
        (choice({"back": 0.5}), "the shares must add up to 1, not 0.5"),
        (choice({"back": "all"}), r"hop_choices\[0\].shares.back: should be a valid number"),
        (choice({"out": 1}), "names 'out', which leaves another router"),
        (choice({"back": 1}, to="ber"), "unknown router 'ber'"),
    ],
)
def test_bad_exits_and_ties_are_refused_with_the_cause(read, fields, message):
    with pytest.raises(InputError, match=message):
        read(json.dumps(json.loads(SAMPLE) | fields))


def test_a_hop_choice_for_a_link_that_is_gone_gets_a_warning(read, caplog):
    read(json.dumps(json.loads(SAMPLE) | choice({"back": 1, "gone": 0})))
    assert "does not hold, as there is no link 'gone'" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_do_not_matter(read, encoding):
    assert read(SAMPLE.replace("\n", "\r\n").encode(encoding)) == read(SAMPLE)


def test_a_whole_number_may_have_a_decimal_point(read):
    assert read(SAMPLE.replace("20}", "20.0}")) == read(SAMPLE)


def test_another_tools_fields_are_ignored_with_a_warning(read, caplog):
    assert read(WHOLE.replace('"id"', '"colour": "red", "id"')) == read(WHOLE)
    (warning,) = caplog.messages
    assert warning.endswith("core.json: links[0]: ignoring the unknown key 'colour'")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (SAMPLE, "metric is missing from 1 of 2 links, where it counts as 1: back"),
        (
            WHOLE.replace("400", '400, "delay_ms": 2'),
            "delay_ms is missing from 1 of 2 links, where it counts as 0: out",
        ),
    ],
    ids=["metric", "delay"],
)
def test_a_value_that_only_some_links_lack_gets_a_warning(read, caplog, text, warning):
    read(text)
    assert [message.partition("core.json: ")[2] for message in caplog.messages] == [warning]


@pytest.mark.parametrize(
    ("before", "key", "value"),
    [
        ('"routers"', "sites", ["Paris", "London"]),
        ('"routers"', "sites", [{"city": "Paris"}]),
        ('"routers"', "site", "Paris"),
        ('"routers"', "traffic_source", {"collector": 1}),
        ('"id"', "automatic", "at night"),
        ('"id"', "automated", True),
    ],
)
def test_another_tool_may_use_the_keys_that_change_no_plan(read, caplog, before, key, value):
    assert read(WHOLE.replace(before, f'"{key}": {json.dumps(value)}, {before}')) == read(WHOLE)
    (warning,) = caplog.messages
    assert repr(key) in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SAMPLE, " \n", "is empty"),
        (SAMPLE, "[]", "the top level: should hold keys"),
        pytest.param(SAMPLE, "[" * 100_000, "nested too deeply", id="deep"),
        ("400}]", "400},]", "line 3, column .*not valid JSON"),
        ('"format": 1', '"format": 2', "reads format 1, not 2"),
        ('"routers"', '"nodes"', "routers: missing"),
        ('"lon"]', '"lon", "lon"]', "router 'lon' is listed twice"),
        ('"lon"]', '"lon", "a\\u001b[2J"]', "must be printable"),
        ('"lon"]', '"lon", "\\ud800"]', "routers|printable"),
        ('"to": "lon"', '"to": "ber"', "link 'out' names the unknown router 'ber'"),
        ('"to": "lon"', '"to": "Zürich"', "starts and ends at"),
        ('"back"', '"out"', "link id 'out' is used twice"),
        ("100", "0", "link 'out': capacity_mbps must be finite and above 0"),
        ("100", '"fast"', r"links\[0\].capacity_mbps: should be a valid number, not 'fast'"),
        ("100", "NaN", r"links\[0\].capacity_mbps: should be a finite number"),
        ("100", "true", "should be a valid number"),
        ("20}", "70000}", "metric must be an integer from 1 to 65535"),
        ("20}", "2.5}", r"links\[0\].metric: should be a valid integer"),
        ("20}", '20, "metric": 30}', "the key 'metric' stands twice"),
        ("20}", '20, "background_mbps": -1}', "background_mbps must be finite and not negative"),
        ("42", "-1", "mbps must be finite and not negative"),
        ("max_delay_ms", "max_delay", "unknown key 'max_delay'; did you mean max_delay_ms"),
        ('"links"', '"sites": [{"router": "x"}], "links"', "sites names the unknown router 'x'"),
        ('"demands"', '"Demands"', "did you mean demands"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"core.json: .*({message})"):
        read(SAMPLE.replace(old, new))


def test_a_code_page_is_read_with_a_warning(read, caplog):
    assert read(SAMPLE.encode("cp1252")) == read(SAMPLE)
    assert "line 1 is not UTF-8, so it is read as Windows-1252" in caplog.text


def test_a_damaged_file_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "net.json").write_bytes('{"name": "é",\n"routers": ["'.encode() + b'\xe9"]}')
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_network(tmp_path / "net.json")


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(encodings, "MAX_MEGABYTES", 1)
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read(SAMPLE + " " * 10**6)


@pytest.mark.parametrize(
    "fields",
    [
        '"mbps": 42',
        '"mbps": 42.5, "max_delay_ms": null, "pinned": true',
        '"mbps": 2, "max_delay_ms": 7, "series_mbps": [1, 2.0]',
        *(f'"mbps": {bad}' for bad in ("-1", "NaN", "1e999", "9" * 400, "true", "null", '"4"')),
        '"mbps": 2, "max_delay_ms": -Infinity',
        '"mbps": 2, "pinned": 1',
        *(f'"mbps": 2, "series_mbps": {bad}' for bad in ("[3]", "[2, NaN]", "[2, true]", "2")),
        '"mbps": 2, "pined": true',
        '"mbps": 2, "mbps": 3',
        '"mbps": 2, "mbps": 3, "note": "\\u003a"',
    ],
)
def test_the_short_cuts_for_large_files_change_no_result_and_no_error(read, fields, monkeypatch):
    def outcome():
        try:
            return repr(read(SAMPLE.replace('"mbps": 42, "max_delay_ms": 5', fields)))
        except InputError as error:
            return str(error)

    quick = outcome()
    monkeypatch.setattr(network_json, "_load_quickly", lambda _: None)
    monkeypatch.setattr(network_json, "without_plain_demands", lambda document: (document, None))
    assert quick == outcome()
