"""Tables as inventories, monitoring systems and dashboards export them."""

import json
from datetime import UTC, datetime

import pytest
from openpyxl.styles import Font

from ospftune_adapters import (
    Capacities,
    network_to_json,
    read_capacities,
    read_matrices,
    read_network,
)
from ospftune_adapters.files import read_series, read_slots
from ospftune_optimizer import InputError
from tests.support.networks import network

from .test_workbooks import workbook

ROUTERS = "ams", "fra", "par-1"
NOON_S = datetime(2026, 3, 13, 12, tzinfo=UTC).timestamp()


@pytest.fixture
def links(saved):
    return lambda content, **given: read_network(saved(content), Capacities(**given)).links


@pytest.mark.parametrize(
    "text",
    [
        "from,to,speed,notes\na,b,1G,Adv Rtr 10.0.0.1\n",
        "# From OSPF Router with ID (10.0.0.1)\nfrom,to,speed\na,b,1G\n",
        json.dumps(network_to_json(network("ab=1")) | {"name": "by Adv Rtr"}),
        'graph [ name "Adv Rtr" node [ id 0 label "a" ] node [ id 1 label "b" ]'
        ' edge [ source 0 target 1 speed "1G" ] ]',
        '<graphml><!-- Adv Rtr --><graph><node id="a"/><node id="b"/>'
        '<edge source="a" target="b"/></graph></graphml>',
        "# Adv Rtr\nNODES 2\nlabel x y\na 0 0\nb 0 0\n"
        "EDGES 2\nlabel src dest weight bw delay\ne 0 1 1 1000 1\nf 1 0 1 1000 1\n",
    ],
    ids=["note", "title", "json", "gml", "graphml", "repetita"],
)
def test_words_of_an_ospf_database_do_not_make_a_file_one(saved, text):
    assert read_network(saved(text), Capacities(1000)).routers == ("a", "b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Box,Peer,Speed\nx,y,1G", "line 1 has no column from; .* 'Box', 'Peer', 'Speed'"),
        ("x,y,10G,10\ny,z,10G,10", "a list of links needs that header"),
        ("Neighbor ID  Pri  State", "show ip ospf database router"),
        ("<mxfile><diagram/></mxfile>", "neither GraphML nor SNDlib"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a"}]}', "node-link JSON.* GraphML"),
        ("A end,Z end,speed,,from,to,mbps\nx,y,1G,,y,z,5", "two tables side by side"),
        ("from,to,speed\nx,y,1G\n\nsrc,dst,mbps\nx,y,5", "line 4: .*header of another table"),
        ("from,to,ifSpeed\nx,y,4294967295", "ifHighSpeed"),
        ("from,to,capacity_mbps,unit\nx,y,10,Gbps", "line 2: .*says mbps.* 'Gbps'"),
        ("from,to,capacity,unit\nx,y,10,GB/s", "bytes or bits"),
        ("from,to,speed\nx,y,30G (2x10G)", "capacity must be"),
        ("from,to,speed\nx,y,1G\ny z 1G", "line 3: it must name two routers"),
        ("from,to,speed\nNew York,y,1G\nNew York", "line 3: it must name two routers"),
    ],
)
def test_a_refusal_tells_what_to_do(links, text, message):
    with pytest.raises(InputError, match=message):
        links(text)


@pytest.mark.parametrize(
    "text",
    [
        "side_a_device,side_a_name,side_b_device,side_b_name,speed,cost\nx,e1,y,e2,10G,7",
        "Device A,Termination A,Device B,Termination B,speed,cost\nx,e1,y,e2,10G,7",
        "Termination A,Termination Z,Commit Rate (Kbps),cost\nx,y,10000000,7",
        "local_hostname,remote_hostname,ifSpeed,ospfIfMetricValue\nx,y,10000000000,7",
        "Host,Peer,ifHighSpeed,OSPF metric\nx,y,10000,7",
        "from,to,capacity,unit,metric\nx,y,10,Gbps,7",
        "from,to,Latency,Latency unit,Bandwidth,Bandwidth unit,metric\nx,y,2,ms,10,G,7",
        "from,to,size,unit,capacity_mbps,metric\nx,y,10,Gbps,10000,7",
        "from,to,capacity,unit,metric\nx,y,10G,0,7",
        "| From | To | Speed | Cost |\n|---|:--|--:|---|\n| x | y | 10G | 7 |",
        " from | to | speed | cost\n------+----+-------+-----\n x | y | 10G | 7\n(1 row)",
        "+--+--+\n| from | to | speed | cost |\n+--+--+\n| x | y | 10G | 7 |\n+--+--+",
        "from,to,speed,cost\nSouthern ring,,,\nx,y,10G,7\nExported: 2026-03-13",
        *(
            f"from,to,speed,cost\nx,y,{speed},7"
            for speed in ("10G LR", "10GE-SR4", "SFP+ (10GE)", "10GBASE-T (10GE)", "10G (2x5G)")
        ),
    ],
)
def test_an_exported_list_of_links_is_read(links, text):
    assert [(k.id, k.capacity_mbps, k.metric) for k in links(text)] == [
        ("x>y", 10_000, 7),
        ("y>x", 10_000, 7),
    ]


def test_each_row_has_its_own_unit(links, warned):
    found = links("from,to,speed,unit,delay,delay unit,cost\nx,y,2,Gbps,3,ms,1\ny,z,80,M,500,us,1")
    assert [(k.capacity_mbps, k.delay_ms) for k in found[::2]] == [(2000, 3), (80, 0.5)]
    assert not warned()


@pytest.mark.parametrize(
    "columns", ["Cost A-Z,Cost Z-A", "Metric A,Metric B", "metric,reverse metric", "cost,cost back"]
)
def test_the_way_back_may_have_a_metric_of_its_own(links, warned, columns):
    found = links(f"from,to,speed,{columns}\nx,y,1G,10,50\ny,z,1G,20,\n")
    assert [k.metric for k in found] == [10, 50, 20, 20]
    assert not warned()


def test_links_that_are_out_of_service_are_left_out(links, warned):
    rows = "c1,x,y,1G,1,Active\nc2,x,z,,,Planned\nc3,y,z,1G,1,up\nc3,z,y,1G,1,down\nc4,w,x,1G,1,?"
    found = links(f"circuit,from,to,speed,cost,Status\n{rows}")
    assert [k.id for k in found] == ["x>y", "y>x", "w>x", "x>w"]
    assert warned()[0].startswith("leaving out the links that are not in service: line 3 (Planned)")


PORTS = "device,port,neighbor,neighbor port,speed,cost\n"


def test_ports_tell_which_link_only_one_end_lists(links, warned):
    found = links(PORTS + "x,Te3,y,Te4,2G,1\nx,Te1,y,TenGigE2,1G,1\ny,Te2,x,TenGigE1,1G,1\n")
    assert sorted((k.source, k.interface, k.capacity_mbps) for k in found) == [
        ("x", "Te1", 1000),
        ("x", "Te3", 2000),
        ("y", "Te2", 1000),
        ("y", "Te4", 2000),
    ]
    assert not warned()


@pytest.mark.parametrize(
    "text",
    [
        PORTS + "x,e1,y,e2,1G,1\ny,e4,x,e3,1G,1\n",
        "circuit id,from,to,speed,cost\nc1,x,y,1G,1\nc2,y,x,1G,1\n",
    ],
)
def test_opposite_rows_that_name_two_circuits_get_a_warning(links, warned, text):
    assert len(links(text)) == 2
    assert "if they are parallel circuits" in warned()[0]


def test_a_header_may_take_two_rows(links):
    rows = [
        ["A end", None, "Z end", None, "Details"],
        ["Router", "Port", "Router", "Port", "Speed", "Cost"],
        ["x", "e1", "y", "e2", "1G", 7],
    ]
    found = links(workbook(Links=rows))
    assert [(k.id, k.interface, k.metric) for k in found] == [("x>y", "e1", 7), ("y>x", "e2", 7)]


def test_a_row_that_is_struck_through_gets_a_warning(links, warned):
    def strike(book):
        book["Links"]["A3"].font = Font(strike=True)

    rows = [["from", "to", "speed", "cost"], ["x", "y", "1G", 1], ["y", "z", "1G", 1]]
    assert len(links(workbook(strike, Links=rows))) == 4
    assert "struck through is read too (1, from row 3 on)" in warned()[0]


def test_a_table_of_capacities_may_spell_routers_otherwise(links, saved):
    table = read_capacities(saved("from,to,speed\nAMS,fra.example.net,100G\n", "speeds.csv"))
    found = links("from,to\nams,fra\n", table=table, mbps=1000)
    assert [k.capacity_mbps for k in found] == [100_000] * 2


@pytest.mark.parametrize(
    "text",
    [
        "Time,ams -> fra,fra \u2192 par-1\n{0},1 Gb/s,3 Gb/s\n{1},2 Gb/s,",
        "date,time,ams>fra (Gbps),fra>par-1 (Mbps),Total\n2026-03-13,12:00,1,3000,4\n"
        "2026-03-13,12:05,2,null,2",
        "Gbit/s\ntime,AMS-fra,fra-par-1\n{0},1,3\n{1},2,NaN",
        "time,ams to fra,fra_par-1\n,Gbps,Gbps\n{0},1,3\n{1},2,-",
        'Time,"tm_bps{{dst=""fra"", src=""ams""}}","tm_bps{{dst=""par-1"", src=""fra""}}"\n'
        "{0},1e9,3e9\n{1},2e9,",
        "from,to,{0},{1},Total\nams,fra,1G,2G,3G\nfra,par-1,3G,,3G",
        "Series;Time;Value\nams-fra;{0};1G\nfra-par-1;{0};3G\nams-fra;{1};2G",
        "time,src,dst,value,unit\n{0},ams,fra,1,Gbps\n{0},fra,par-1,3000,Mbps\n{1},ams,fra,2,Gbps",
        "_time,_value,_field,src,dst\n{0},1e9,bps,ams,fra\n{0},3e9,bps,fra,par-1\n"
        "{1},2e9,bps,ams,fra",
        "TimeReceived,Source Device,Exit Device,95th Percentile Gbits/s\n"
        "{0},ams,fra,1\n{0},fra,par-1,3\n{1},ams,fra,2",
    ],
)
def test_traffic_over_time_has_many_layouts(saved, text):
    path = saved(text.format("2026-03-13 12:00", "2026-03-13 12:05"))
    matrices = [{("ams", "fra"): 1000, ("fra", "par-1"): 3000}, {("ams", "fra"): 2000}]
    assert read_matrices(path, ROUTERS) == matrices
    assert read_series(path, ROUTERS) == list(zip((NOON_S, NOON_S + 300), matrices, strict=True))


def test_a_folder_and_a_workbook_may_have_a_column_for_each_pair(saved, tmp_path, warned):
    saved("time,ams>fra,fra>ams\n0,1G,\n300,,\n", "0.csv")
    saved(workbook(Load=[["time", "ams>fra"], [600, "2G"]]), "1.xlsx")
    assert sorted(read_slots([tmp_path], ROUTERS)) == [
        (0, {("ams", "fra"): 1000}),
        (600, {("ams", "fra"): 2000}),
    ]
    assert "3 cells have no value" in warned()[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,ams>fra\n0,5", "line 2, column 'ams>fra': .*no unit.* above the header"),
        ("time,ams>fra,ams>lon\n0,5G,6G", "'ams>lon' names no two routers"),
        ("time,ams>fra,ams-fra\n0,5G,6G", "listed twice"),
        ("time,ams<->fra,fra>par-1\n0,5G,6G", "'ams<->fra' names no two routers"),
        ("time,ams>fra (MB/s)\n0,5", "bytes or bits"),
        ("time,ams>fra\n" + "".join(f"{n},1G\n" for n in range(301)), "limit of 300 matrices"),
        ("from,to,class,mbps\nams,fra,be,5\nams,fra,ef,1", "listed twice; add up"),
    ],
    ids=range(7),
)
def test_traffic_that_cannot_be_read_rightly_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_matrices(saved(text), ROUTERS)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2026-03-13 13:00:00 CET"),
        ("time", "Fri Mar 13 08:00:00 EDT 2026"),
        ("time", "2026-03-13 13:00 GMT+1"),
        ("time", "2026-03-13 13:00:00 +0100 CET"),
        ("@timestamp", '"Mar 13, 2026 @ 12:00:00.000"'),
        ("Time (CET)", "2026-03-13T13:00:00"),
        ("Time (UTC+05:30)", "2026-03-13 17:30"),
        ("Time (CET)", "2026-03-13T12:00:00Z"),
    ],
)
def test_a_time_may_name_its_zone(saved, header, time):
    path = saved(f"{header},from,to,mbps\n{time},ams,fra,1\n")
    assert read_series(path, ROUTERS)[0][0] == NOON_S


@pytest.mark.parametrize(
    "title", ["Series,Traffic", "From,2026-03-01,To,2026-03-02", "Date,ams-fra"]
)
def test_a_title_is_not_taken_for_the_header_of_a_series(saved, title):
    path = saved(f"{title}\nfrom,to,mbps\nams,fra,1\n")
    assert read_matrices(path, ROUTERS) == [{("ams", "fra"): 1}]


def test_a_sheet_of_settings_is_not_taken_for_traffic(saved):
    links = [["from", "to", "speed"], ["x", "y", "1G"]]
    content = workbook(Links=links, Info=[["Name", "Value"], ["Metric", "Value"], ["Owner", 1]])
    assert not read_network(saved(content)).demands


def test_a_plain_time_goes_before_one_in_a_zone(saved):
    path = saved("Time (CET),time,from,to,mbps\nnoon,60,ams,fra,1\n")
    assert read_series(path, ROUTERS)[0][0] == 60
