"""What terminals and people do to an output, and what is no usable output at all."""

import json
import re
from dataclasses import replace

import pytest

from ospftune_adapters import read_network
from ospftune_adapters.files.capacities import Capacities
from ospftune_adapters.files.ospf_database import database, reach, reader
from ospftune_optimizer import InputError
from tests.support.processes import ospftune

from .outputs import PLATFORMS, costs, lan, read, rid, route, routers, shown

TRIANGLE = "1-2=10/12 2-3=200 1-3=35"
COSTS = {"1>2": 10, "2>1": 12, "2>3": 200, "3>2": 200, "1>3": 35, "3>1": 35}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


MANGLERS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "two carriage returns": lambda text: text.replace("\n", "\r\r\n"),
    "only carriage returns": lambda text: text.replace("\n", "\r"),
    "no indentation": each_line(str.strip),
    "double spacing": lambda text: text.replace("\n", "\n\n"),
    "no empty lines": lambda text: re.sub(r"\n+", "\n", text),
    "from a web page": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
    "quoted in a mail": each_line("> > {}".format),
    "ios pager": each_line((" --More-- " + "\b" * 9 + " " * 8 + "\b" * 9 + "{}").format),
    "ios pager, copied": each_line(" --More--         {}".format),
    "ios pager in an editor": each_line((" --More-- " + "^H" * 9 + "{}^M").format),
    "nxos pager": each_line("\x1b[7m--More--\x1b[m\r\x1b[K{}".format),
    "junos pager": each_line("---(more 45%)---\r                  \r{}".format),
    "junos pager, copied": each_line("---(more)---{}".format),
    "less": each_line(":\x1b[K\r\x1b[K{}\x1b[m".format),
    "colours": each_line("\x1b]0;r1\x07\x1b[1;32m{}\x1b[0m".format),
    "times in brackets": each_line("[2026-03-02 12:00:01.123] {}".format),
    "times of tera term": each_line("[Mon Mar 02 12:00:01.123 2026] {}".format),
    "times of ts": each_line("Mar  2 12:00:01 {}".format),
    "iso times": each_line("2026-03-02T12:00:01Z {}".format),
    "log messages": each_line("{}\n*Mar  2 12:00:01.1: %SYS-5-CONFIG_I: Configured".format),
    "twice": lambda text: text + text,
    "joined without a line break": lambda text: text.rstrip() + text[text.index("  OSPF") :],
    "without the heading": lambda text: text[re.search(r"(?m)^(  LS age|Router )", text).start() :],
    "among other outputs": lambda text: (
        "User Access Verification\nr1#show ip ospf neighbor\n10.0.0.2 1 FULL/DR 00:00:31 Gi0/1\n"
        f"{text}r1#ping 10.0.0.3\n10.0.0.3 is alive\nr1#show ip route\n  Metric: 5\nr1#"
    ),
}


@pytest.mark.parametrize("platform", ["ios", "junos"])
@pytest.mark.parametrize("how", MANGLERS)
def test_what_a_terminal_adds_changes_nothing(platform, how, tmp_path, caplog):
    file = tmp_path / "pasted"
    file.write_bytes(MANGLERS[how](shown(platform, routers(TRIANGLE))).encode())
    assert costs(read_network(file, Capacities(1000))) == COSTS
    assert not caplog.messages


@pytest.mark.parametrize("platform", ["frr", "junos"])
def test_a_paste_that_is_cut_anywhere_never_gives_other_links_silently(platform, caplog):
    text = shown(platform, routers("1-2=10/12 2-3=200"))
    whole, outcomes = read(text), set()
    for end in range(0, len(text), 5):
        caplog.clear()
        try:
            network = read(text[:end])
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("warned" if caplog.messages else "read")
            assert caplog.messages or network == whole
    assert outcomes >= {"refused", "warned"}


@pytest.mark.parametrize("platform", ["ios", "junos"])
@pytest.mark.parametrize("count", [1, 7, 24])
def test_lost_lines_never_give_other_links_silently(platform, count, caplog):
    lines = shown(platform, routers(TRIANGLE)).splitlines(keepends=True)
    for first in range(len(lines)):
        caplog.clear()
        try:
            network = read("".join(lines[:first] + lines[first + count :]))
        except InputError:
            continue
        assert caplog.messages or costs(network) == COSTS, first


def test_a_cut_router_lsa_is_refused_unless_another_copy_is_whole():
    text = shown("nxos", routers(TRIANGLE))
    cut = text[: text.rindex("    Link connected")]
    message = r"line \d+: the router LSA of 10.0.0.3 states 5 links but shows 4.*router detail`"
    with pytest.raises(InputError, match=message):
        read(cut)
    assert costs(read(cut + text)) == COSTS


def test_a_cut_external_lsa_is_left_out_with_a_warning(caplog):
    defaults = [route("external", "0.0.0.0/0", number, 1) for number in (1, 2, 3)]
    text = shown("ios", [*routers(TRIANGLE).values(), *defaults])
    network = read(text[: text.rindex("\tForward")])
    assert [each.name for each in network.destinations] == ["10.0.0.1 or 10.0.0.2"]
    assert "is cut off, and is left out" in caplog.text


def test_a_cut_network_lsa_drops_no_router(caplog):
    text = shown("ios", [*routers("", [{1: 5, 2: 5, 3: 5}]).values(), lan(1, 2, 3)])
    assert len(read(text[: text.rindex("\tAttached")]).routers) == 3
    assert "is cut off" in caplog.text


def test_a_missing_router_is_refused_if_paths_may_cross_it(caplog):
    lsas = routers(TRIANGLE + " 3-4=1")
    with pytest.raises(InputError, match=r"lacks the router LSA of 10\.0\.0\.2, .* paging off"):
        read(shown("ios", [lsas[1], lsas[3], lsas[4]]))
    assert costs(read(shown("ios", [lsas[1], lsas[2], lsas[3]]))) == COSTS
    assert "10.0.0.4 is missing, so all beyond 10.0.0.3 is left out" in caplog.text


@pytest.mark.parametrize(
    ("old", "new"), [(0x80000009, 0x8000000A), (0x80000009, 0x00000001), (0xFFFFFFFF, 0)]
)
@pytest.mark.parametrize("platform", ["ios", "junos"])
def test_of_copies_from_several_routers_the_newest_counts(platform, old, new):
    before, after = routers(TRIANGLE.replace("10/12", "77/12")), routers(TRIANGLE)
    before[1].sequence, after[1].sequence = old, new
    texts = shown("frr", before, at=2), shown(platform, after, at=3, process="core")
    assert costs(read("".join(texts))) == costs(read("".join(reversed(texts)))) == COSTS


TABLE = "Router Link States (Area 0)\nLink ID ADV Router Age Seq# Checksum Link count\n"
OWN = "OSPF Router with ID (10.0.0.1)"
JUNOS_TABLE = (
    "OSPF database, Area 0.0.0.0\nType ID Adv Rtr Seq Age Opt Cksum Len\n"
    "Router  *10.0.0.1  10.0.0.1  0x80000003  61  0x22 0xa127  60\n"
)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (f"{OWN}\n{TABLE}", "`show ip ospf database router`$"),
        (f"r1#sh ip os da\n{OWN} (Process ID 1)\n{TABLE}", "`show ip ospf database router`$"),
        (f"r1#sh ospf da\n{OWN} (Process ID 1)\n{TABLE}", "`show ospf database router`$"),
        (f"{OWN} (Process ID 1 VRF default)\n{TABLE}", "`show ip ospf database router detail`$"),
        (f"{OWN} (Process ID 1)\n{TABLE}", "on IOS XR, `show ospf database router`"),
        (JUNOS_TABLE, "`show ospf database router extensive`$"),
    ],
)
def test_the_table_without_links_is_refused_with_the_command_of_its_platform(
    text, remedy, tmp_path
):
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=f"only lists the router LSAs.*{remedy}"):
        read_network(tmp_path / "table")
    assert costs(read(text + shown("junos", routers(TRIANGLE)))) == COSTS


@pytest.mark.parametrize(
    "text",
    [
        "OSPFv3 Router with ID (10.0.0.1) (Process ID 1)\nRouter Link States (Area 0)\nLS age: 3\n"
        "LS Type: Router Links\nLink State ID: 0\nAdvertising Router: 10.0.0.1\n",
        "OSPF3 database, Area 0.0.0.0\nType ID Adv Rtr Seq Age Cksum Len\n",
        "Area Scoped Link State Database (Area 0)\nAge: 5 Type: Router\nLink State ID: 0.0.0.0\n",
    ],
)
def test_ospfv3_is_refused_or_beside_ospfv2_left_out(text, tmp_path, caplog):
    (tmp_path / "v3").write_text(text)
    with pytest.raises(InputError, match="it is the database of OSPFv3"):
        read_network(tmp_path / "v3")
    second = shown("ios", routers(TRIANGLE))
    assert costs(read(text + second)) == costs(read(second + text)) == COSTS
    assert "OSPFv3 is left out" in caplog.text


def frr_json(lsas):
    def link(kind, link_id, data, metric):
        if kind == 3:
            fields = {"linkType": "Stub Network", "networkAddress": link_id, "networkMask": data}
        else:
            fields = {"linkType": "another Router (point-to-point)", "neighborRouterId": link_id}
            fields["routerInterfaceAddress"] = data
        return fields | {"tos0Metric": metric}

    entries = [
        {"lsaAge": 5, "lsaType": "router-LSA", "linkStateId": i, "advertisingRouter": i}
        | {"lsaSeqNumber": "80000002", "checksum": "a27", "length": 60, "numOfLinks": len(links)}
        | {"routerLinks": {f"link{n}": link(*each) for n, each in enumerate(links)}}
        for i, links in ((lsa.origin, lsa.links) for lsa in lsas.values())
    ]
    return {"routerId": rid(1), "routerLinkStates": {"areas": {"0.0.0.1 [NSSA]": entries}}}


@pytest.mark.parametrize("indent", [None, 2])
def test_frrs_json_is_read_alone_or_in_a_session_and_refused_when_cut(indent, tmp_path):
    text, file = json.dumps(frr_json(routers(TRIANGLE)), indent=indent), tmp_path / "database.json"
    for content in text, f"r1# show ip ospf database router json\n{text}\nr1# exit\nuse area 1\n":
        file.write_text(content)
        assert costs(read_network(file, Capacities(1000))) == COSTS
    for damaged in text[:-40], text.replace('"80000002"', "null"):
        with pytest.raises(InputError, match="line 1: the JSON that begins here is cut off"):
            read(damaged)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("Metrics: 35", "Metrics: 0", "has the metric 0"),
        ("Metrics: 35", "Metrics: 70000", "has the metric 70000"),
        ("Metrics: 35", "Metrics: 3.5", "states 5 links but shows 3"),
        ("10.1.2.1", "10.1.2.300", "'10.1.2.300' in this LSA is no IPv4 address"),
        ("255.255.255.252", "255.0.255.252", "a stub network is not a prefix"),
        ("Router ID: 10.0.0.2", "Router ID: lon", "the address of 'lon' is not known"),
    ],
)
def test_a_value_that_cannot_be_is_refused_with_its_line(right, wrong, message):
    with pytest.raises(InputError, match=rf"^line 7: .*{re.escape(message)}"):
        read(shown("ios", routers(TRIANGLE)).replace(right, wrong))


@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (reader, "MAX_MEGABYTES", 0, "larger than the limit of 0 MB"),
        (database, "MAX_ROUTERS", 3, "4 routers, over the limit of 3"),
        (reach, "MAX_LINKS", 11, "12 links, over the limit of 11"),
    ],
)
def test_limits_on_size_are_named(module, limit, value, message, monkeypatch):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=message):
        read(shown("frr", routers("", [dict.fromkeys(range(1, 5), 1)])))


@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_copy_at_max_age_withdraws_the_same_lsa_in_force(platform):
    lsas = routers(TRIANGLE + " 3-4=1")
    text = shown(platform, lsas) + shown(platform, [replace(lsas[4], age=3600)], at=2)
    assert costs(read(text)) == COSTS


def test_capacities_are_asked_for_and_a_command_takes_demands_by_host_name(tmp_path):
    pasted, demands = tmp_path / "pasted.txt", tmp_path / "demands.csv"
    pasted.write_text(
        shown("ios", routers(TRIANGLE)) + "10.0.0.1 fra\n10.0.0.2 ams\n10.0.0.3 lon\n"
    )
    demands.write_text("from,to,mbps\nams,lon,400\n")
    command = ["explain", pasted, "--demands", demands, "--link", "fra>lon", "--json"]
    with pytest.raises(InputError, match="6 of 6 links have no capacity"):
        read_network(pasted)
    answer = json.loads(ospftune(*command, "--capacity", "1G", check=True).stdout)
    assert [(d["from"], d["to"], d["mbps"]) for d in answer["demands"]] == [("ams", "lon", 400)]
