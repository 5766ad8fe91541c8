"""Link lists as engineers keep them."""

import json

import pytest

from ospftune_adapters import Capacities, MissingCapacityError, network_to_json, read_network
from ospftune_adapters.files.columns import FROM, TO, squashed
from ospftune_optimizer import InputError
from tests.support.networks import network


@pytest.fixture
def links(saved):
    return lambda text, **given: read_network(saved(text), Capacities(**given)).links


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("capacity_gbps", "2.5"),
        ("Capacity (Gbit/s)", "2.5"),
        ("Bandwidth [Gb/s]", "2.5"),
        ("SpeedGbps", "2.5"),
        ("capacity in gigabits per second", "2.5"),
        ("Link speed (G)", "2.5"),
        ("Gbps", "2.5"),
        ("bw_kbps", "2500000"),
        ("ifSpeed (bit/s)", "2.5e9"),
        ("capacity_tbps", "0.0025"),
        ("capacity_gbps", "2500 Mbps"),
        ("capacity_gbps", "2x1.25"),
        ("speed", "2.5GbE"),
    ],
)
def test_a_capacitys_unit_may_be_in_the_header(links, warned, header, value):
    assert links(f"from,to,{header},metric\nx,y,{value},1\n")[0].capacity_mbps == 2500
    assert not warned()


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("delay_us", "2400"),
        ("Delay (\u00b5s)", "2400"),
        ("latency_ms", "2.4"),
        ("Latency [msec]", "2.4"),
        ("One-way delay (microseconds)", "2400"),
        ("delay_s", "0.0024"),
        ("delayNs", "2400000"),
        ("latency", "2.4 ms"),
    ],
)
def test_a_delays_unit_may_be_in_the_header(links, warned, header, value):
    assert links(f"from,to,speed,metric,{header}\nx,y,1G,1,{value}\n")[0].delay_ms == 2.4
    assert not warned()


def test_units_may_have_a_row_of_their_own(links):
    link, _ = links("from,to,capacity,delay,metric\n,,(Gbit/s),us,\nx,y,10,500,1\n")
    assert (link.capacity_mbps, link.delay_ms) == (10_000, 0.5)


@pytest.mark.parametrize(
    "ends",
    ["A-End,Z-End", "Node A,Node B", "router1,router2", "src_node,dst_node", "Device,Neighbor"],
)
def test_the_routers_columns_have_many_names(links, ends):
    link, _ = links(f"{ends},speed,IGP cost\nx,y,1G,7\n")
    assert (link.id, link.metric) == ("x>y", 7)


def test_no_name_means_both_ends():
    names = [set(map(squashed, (*end.names, *end.synonyms))) for end in (FROM, TO)]
    assert not names[0] & names[1]


def test_each_end_may_have_its_interface(links):
    found = links("A end,A port,Z end,Z port,speed,metric,SRLG\nx,et-1,y,et-2,1G,1,d1; d2\n")
    assert [(k.interface, k.risk_groups) for k in found] == [
        ("et-1", ("d1", "d2")),
        ("et-2", ("d1", "d2")),
    ]


@pytest.mark.parametrize(
    ("columns", "values", "delay_ms", "warning"),
    [
        ("Owner,Notes", "x,y", 0, "ignoring the columns 'owner', 'notes'"),
        ("circuit", "c1", 0, "ignoring the column 'circuit'"),
        ("bw,cost", "5,9", 0, "ignoring the columns 'bw', 'cost'"),
        ("latency_ms,delay_ms", "9,2", 2, "ignoring the column 'latency_ms'"),
        ("latency", "2", 0, "the column 'latency' has no unit; to have it read, add one"),
        ("RTT (ms)", "5", 2.5, "taking half of the column 'RTT (ms)' as the delay each way"),
    ],
)
def test_what_becomes_of_another_column_is_said(links, warned, columns, values, delay_ms, warning):
    link, _ = links(f"from,to,capacity,metric,{columns}\nx,y,1G,3,{values}\n")
    assert (link.id, link.capacity_mbps, link.metric, link.delay_ms) == ("x>y", 1000, 3, delay_ms)
    assert warned()[0].startswith(warning)


def test_a_column_delay_fills_the_gaps_of_delay_ms(links):
    found = links("from,to,speed,delay,delay_ms\nx,y,1G,,2\ny,z,1G,500us,\n")
    assert [k.delay_ms for k in found] == [2, 2, 0.5, 0.5]


def test_a_missing_delay_among_given_ones_gets_a_warning(links, warned):
    links("from,to,speed,metric,delay_ms\nx,y,1G,1,2\ny,z,1G,1,n/a\n")
    assert warned() == ["line 3 has no delay, so it counts as 0 ms (1 of 2 lines has none)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,capcity_gbps\nx,y,1", r"did you mean capacity_gbps\?"),
        ("from,to,capacity (GB/s)\nx,y,1", "bytes or bits"),
        ("from,to,capacity_bytes_per_s\nx,y,1", "bytes or bits"),
        ("from,to,speed_gbps,speed_kbps\nx,y,1,1", "the header has capacity twice"),
        ("from,to,speed,delays\nx,y,1G,1", "did you mean delay"),
        ("from,to,speed\nx,y,10", "line 2: .*no unit; .* or give it in the column's header"),
        ("from,to,speed,metric\nx,y,1G,5\ny,z,1G,", "line 3: it has no metric"),
        ("from,to,mbps\nx,y,1", "'mbps' may be traffic, which belongs in a file of demands"),
        ("from,to,speed", "has no links"),
        ("Title\n" * 11 + "from,to,speed\nx,y,1G", "line 12 .* limit of 10 lines of titles"),
        ("router1,router2,10G\nrouter2,router3,10G", "nor CSV"),
        (f"from,to,speed,{'x' * 100_000}\nx,y,1G,", "line 1 is longer than the limit of 100,000"),
        (f"from,to,speed{',x' * 20_000}" + "\nx,y,1G" * 6000, "limit of 100,000,000 cells"),
    ],
    ids=range(13),
)
def test_a_list_that_cannot_be_read_rightly_is_refused(links, text, message):
    with pytest.raises(InputError, match=message):
        links(text)


@pytest.mark.parametrize("text", ["from,to\nx,y\ny,z\n", "from,to,speed\nx,y,40G\ny,z,-\n"])
def test_a_missing_capacity_is_asked_for(links, text):
    with pytest.raises(MissingCapacityError, match=r"table\.csv: .*no capacity: .*y>z"):
        links(text)
    assert [k.capacity_mbps for k in links(text, mbps=40_000)] == [40_000] * 4


def test_totals_and_notes_are_left_out_with_a_warning(links, warned):
    rows = "x,y,1G,1\n# the new one\ny,z,1G,1\nTotal,,2G,\n\nExported on Monday\n"
    assert len(links(f"from,to,speed,metric\n{rows}")) == 4
    assert warned() == [
        "leaving out line 5, which is a total",
        "leaving out 2 lines of notes, from line 3 on",
    ]


def test_a_router_may_be_called_total(links):
    assert links("from,to,speed\nTotal,NA,1G\n")[0].id == "Total>NA"


OTHERS = "c3,y,z,4G,1\nc4,x,z,4G,3\n"
TWO_CIRCUITS, AMBIGUOUS = "each row is read as a circuit", "which is ambiguous"


@pytest.mark.parametrize(
    ("label", "rows", "count", "warning"),
    [
        ("id", "c1,x,y,1G,1\nc2,y,x,1G,1\n" + OTHERS, 2, TWO_CIRCUITS),
        ("Circuit ID", "c1,x,y,1G,1\nc2,y,x,2G,1\nc5,x,y,1G,1\n" + OTHERS, 3, TWO_CIRCUITS),
        ("id", "x-y-1,x,y,1G,1\ny-x-2,y,x,1G,1\n" + OTHERS, 2, TWO_CIRCUITS),
        ("id", "c1,x,y,1G,1\nc2,y,x,1G,5\n" + OTHERS, 1, AMBIGUOUS),
        ("id", ",x,y,1G,1\n,y,x,1G,1\n" + OTHERS, 1, AMBIGUOUS),
        ("interface", "e1,x,y,1G,1\ne2,y,x,1G,1\n" + OTHERS, 1, AMBIGUOUS),
        ("id", "c1,x,y,1G,1\nc2,y,x,1G,1\nc5,z,y,4G,1\n" + OTHERS, 1, AMBIGUOUS),
        ("id", "c1,x,y,1G,1\nc1,y,x,1G,5\n" + OTHERS, 1, None),
        ("id", "x>y,x,y,1G,1\ny>x,y,x,1G,1\n" + OTHERS, 1, None),
        ("id", "c1,x,y,1G,1\nc2,y,x,1G,1\nc5,z,y,4G,1\nc6,z,x,4G,3\n" + OTHERS, 1, None),
    ],
    ids=range(10),
)
def test_rows_in_opposite_order_are_circuits_or_directions(
    links, warned, label, rows, count, warning
):
    ends = [(k.source, k.target) for k in links(f"{label},from,to,speed,metric\n{rows}")]
    assert ends.count(("x", "y")) == ends.count(("y", "x")) == count
    assert [warning in each for each in warned()] == ([True] if warning else [])


def test_each_circuits_directions_fail_together(saved):
    found = read_network(saved("id,from,to,speed,metric\nc1,x,y,1G,1\nc2,y,x,2G,1\n" + OTHERS))
    assert (found.opposites["c1"], found.opposites["c2"]) == ("y>x", "x>y#2")


@pytest.mark.parametrize(
    ("one", "other", "is_similar"),
    [
        ("core1", "core1.example.net", True),
        ("cr1.ams.example.net.", "CR1.ams", True),
        ("New York", "new_york", True),
        ("core 01", "Core-1", True),
        ("k\u00f6l", "ko\u0308l", True),
        ("cr1.ams", "cr1.lon", False),
        ("r1-1", "r11", False),
        ("10", "10.0.0.1", False),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "json", "repetita"])
def test_routers_that_may_be_one_get_a_warning(saved, warned, kind, one, other, is_similar):
    document = json.dumps(network_to_json(network("ab=1")))
    words = [name.replace(" ", "") for name in (one, other)]
    text = {
        "csv": f"from,to,speed,metric\n{one},hub,1G,1\nhub,{other},1G,1\n",
        "json": document.replace('"a"', f'"{one}"').replace('"b"', f'"{other}"'),
        "repetita": "NODES 2\nlabel x y\n{} 0 0\n{} 0 0\n".format(*words)
        + "EDGES 1\nlabel src dest weight bw delay\ne 0 1 1 1000 1\n",
    }[kind]
    read_network(saved(text))
    assert ["are read as different routers" in each for each in warned()] == [True] * is_similar
