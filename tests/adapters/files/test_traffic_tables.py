"""Traffic as collectors and spreadsheets write it."""

import json
import os
from datetime import UTC, datetime

import pytest

from ospftune_adapters import network_to_json, read_matrices, read_network
from ospftune_adapters.files import MatrixFile, read_all_matrices, read_series, read_slots, sndlib
from ospftune_optimizer import InputError
from tests.support.networks import network
from tests.support.sndlib_matrices import xml_matrix

ROUTERS = "a", "b", "c"
NOON_S = datetime(2026, 3, 13, 12, tzinfo=UTC).timestamp()


@pytest.fixture
def read(saved):
    return lambda text, routers=ROUTERS: read_matrices(saved(text), routers)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,bps\na,b,9000000000",
        "from,to,Gbit/s\na,b,9",
        "ingress,egress,Traffic (kbps)\na,b,9000000",
        "demand,src_router,dst_router,avg_rate_gbps\n1,a,b,9",
        "from,to,bits per second\na,b,9e9",
        "Source,Destination,Bandwidth\na,b,9G",
        "from,to,traffic\n,,Gbps\na,b,9",
        "Busy hour in Gbit/s\nfrom,to,traffic\na,b,9",
        "Gbps,a,b,c\na,,9,",
        "from/to (Gb/s),a,b,c\na,,9,",
        "P95 Gbps\n,a,b,c\na,,9,",
        "Load of the 100 Gbps core\n,a,b,c\na,,9000,",
        ",a (Gbps),b (Gbps)\na,,9",
        ",,a,b\n,a,n/a,9000",
        "to,a,b\nfrom,,\na,,9000",
        ",a,b\n,Gbps,Gbps\na,x,9",
        "```\n,a,b,c,Remarks\na,,9000,,busy\n```",
    ],
)
def test_traffic_has_the_unit_that_its_table_names(read, text):
    assert read(text) == [{("a", "b"): 9000}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,traffic\na,b,9", "line 2: traffic: '9' has no unit"),
        ("from,to,bytes\na,b,9", "bytes or bits"),
        ("from,to,traffic_gb\na,b,9", "bytes or bits"),
        ("from,to,bits\na,b,9", "needs a column of traffic with its unit"),
        (",a,b\na,,n/a", "line 2, column 'b': mbps must be a plain number"),
        ("MB/s,a,b\na,,9", "bytes or bits"),
        ("from,to,bandwidth,cost\na,b,9G,1", "it is a list of links"),
        (",a,b,c,Total\na,,1,2,3\nd,1,,,1", "line 3, column 'a': the network has no router 'd'"),
        (f"from,to,mbps,{'x' * 100_000}\na,b,1", "longer than the limit of 100,000 characters"),
    ],
    ids=range(9),
)
def test_traffic_that_cannot_be_read_rightly_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("total", ["Total", "SUM", "Grand Total", "Total (Mbps)", "All", "\u03a3"])
@pytest.mark.parametrize(
    "text",
    [
        ",a,b,{0}\na,,1,1\nb,2,,2\n{0},2,1,3",
        ",{0},a,b\n{0},3,2,1\na,1,,1\nb,2,2,",
        "from,to,mbps\na,b,1\na,{0},1\nb,a,2\n{0},,3",
    ],
)
def test_totals_are_left_out_with_a_warning(read, warned, text, total):
    assert read(text.format(total)) == [{("a", "b"): 1, ("b", "a"): 2}]
    assert warned()
    assert all("total" in each for each in warned())


def test_a_sum_over_all_times_is_no_matrix(read):
    text = "time,from,to,mbps\navg,a,b,1\nmax,a,b,2\nTotal,a,b,3"
    assert read(text) == [{("a", "b"): 1}, {("a", "b"): 2}]


def test_a_router_may_be_called_total(read):
    assert read(",a,Total\na,,1\nTotal,2,", ["a", "Total"]) == [
        {("a", "Total"): 1, ("Total", "a"): 2}
    ]


def test_a_name_with_a_domain_finds_its_router_with_a_warning(read, warned):
    routers = "cr1.ams", "cr1.lon", "edge.example.net"
    assert read("from,to,mbps\ncr1.ams.example.net,edge,1", routers) == [{routers[::2]: 1}]
    assert warned() == ["reading 'cr1.ams.example.net' as 'cr1.ams', 'edge' as 'edge.example.net'"]
    with pytest.raises(InputError, match=r"no router 'cr1'; did you mean 'cr1\.ams' or 'cr1\.lon'"):
        read("from,to,mbps\ncr1,edge,1", routers)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("timestamp", "2026-03-13T12:00Z", "2026-03-13T12:05Z"),
        ("Date/Time", "2026-03-13 12:00:00 UTC", "2026-03-13 13:05:00 +01:00"),
        ("time", "1773403200000", "1773403500000"),
        ("ts", "1773403200000000", "1773403500000000000"),
        ("epoch_ms", "1773403200000", "1773403500000"),
        ("time", "1.7734032E+12", "1773403500.0"),
        ("time", "202603131200", "20260313120500"),
        ("Time (UTC)", "2026/03/13 12:00", "2026/03/13 12:05"),
        ("date", "13.03.2026 12:00", "13.03.2026 12:05"),
        ("time", "3/13/26 12:00 PM", "3/13/26 12:05 PM"),
        ("time", "13/Mar/2026:07:00:00 -0500", "13-Mar-2026 12:05"),
        ("time", "Fri Mar 13 12:00:00 2026", '"Mar 13, 2026 12:05 GMT"'),
        ("time", "46094.5", "46094.5034722222"),
        ("date,time", "2026-03-13,12:00", "2026-03-13,12:05:00"),
    ],
)
def test_times_have_many_forms(saved, header, first, second):
    path = saved(f"{header},from,to,mbps\n{second},a,b,2\n{first},a,b,1\n")
    assert read_series(path, ROUTERS) == [
        (NOON_S, {("a", "b"): 1}),
        (NOON_S + 300, {("a", "b"): 2}),
    ]
    assert len(read_matrices(path, ROUTERS)) == 2


def test_a_headers_unit_tells_that_of_small_times(saved):
    path = saved("time_ms,from,to,mbps\n0,a,b,1\n300000,a,b,2\n")
    assert [time_s for time_s, _ in read_series(path, ROUTERS)] == [0, 300]


def test_another_date_tells_whether_the_day_comes_first(saved):
    text = "time,from,to,mbps\n12/03/2026 12:00,a,b,1\n"
    with pytest.raises(InputError, match="may have the day or the month first"):
        read_series(saved(text), ROUTERS)
    series = read_series(saved(text + "13/03/2026 12:00,a,b,1\n"), ROUTERS)
    assert [time_s for time_s, _ in series] == [NOON_S - 86_400, NOON_S]


@pytest.mark.parametrize("time", ["2026-03-13 12:00 IST", "13/13/2026", "noon", "9" * 25])
def test_a_time_that_is_not_understood_is_refused(saved, time):
    with pytest.raises(InputError, match=f"must be as 2026-03-01T14:05:00Z, .* not '{time}'"):
        read_series(saved(f"time,from,to,mbps\n{time},a,b,1\n"), ROUTERS)


def test_demands_with_a_stamp_each_stay_one_matrix(read, warned):
    text = "timestamp,from,to,mbps\n1773403200,a,b,1\n1773403201,b,a,2\n"
    assert read(text) == [{("a", "b"): 1, ("b", "a"): 2}]
    assert "all are one matrix" in warned()[0]


def test_repetitas_demands_for_fewer_routers_get_a_warning(read, warned):
    text = "DEMANDS 2\nlabel src dest bw\nd0 0 1 1000\nd1 1 0 1000\n"
    read(text, "ab")
    assert not warned()
    read(text, "abc")
    assert warned()[0].startswith("its demands are for 2 routers, and the network has 3")


def test_the_limit_of_matrices_holds_across_files(saved):
    path = saved("time,from,to,mbps\n" + "".join(f"{n},a,b,1\n" for n in range(150)))
    one_more = saved("from,to,mbps\na,b,1\n", "more.csv")
    assert len(read_all_matrices([path, path], network("ab=1"))) == 300
    with pytest.raises(InputError, match=r"more\.csv: .* 301 matrices, over the limit of 300"):
        read_all_matrices([path, path, one_more, "never opened"], network("ab=1"))


def test_the_limit_of_matrices_holds_for_json(saved):
    many = network("ab=1").with_matrices([{("a", "b"): 1}] * 301)
    with pytest.raises(InputError, match="over the limit of 300"):
        read_network(saved(json.dumps(network_to_json(many))))


def test_xml_has_the_size_limit_of_a_reply(read, monkeypatch):
    monkeypatch.setattr(sndlib, "MAX_MEGABYTES", 1)
    with pytest.raises(InputError, match="larger than the limit of 1 MB for XML"):
        read(xml_matrix({("a", "b"): 1}) + " " * 10**6)


def test_a_collectors_file_gets_each_warning_once(saved, warned):
    file = MatrixFile(saved(""), 900, clock=lambda: 100)
    for second, column in enumerate(["note", "note", "site"]):
        rows = "\n" * second + f"a,b,{second + 1},\xe9\nTotal,,1,\n"
        os.utime(saved(f"from,to,mbps,{column}\n{rows}".encode("cp1252")), (second, second))
        assert file.read(ROUTERS) == {("a", "b"): second + 1}
    assert warned() == [
        "line 2 is not UTF-8, so it is read as Windows-1252",
        "leaving out line 3, which is a total",
        "ignoring the column 'note'",
        "ignoring the column 'site'",
    ]


def test_a_folder_of_like_files_gets_each_warning_once(saved, warned, tmp_path):
    for second in range(3):
        saved(f"timestamp,from,to,mbps,note\n{second},a,b,1,x\n", f"{second}.csv")
    assert len(list(read_slots([tmp_path], ROUTERS))) == 3
    assert warned() == ["ignoring the column 'note'"]
