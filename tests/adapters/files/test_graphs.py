import logging
import random
from collections import Counter

import networkx as nx
import pytest

from ospftune_adapters import Capacities, MissingCapacityError, read_matrices, read_network
from ospftune_adapters.files.graphs import graph as limits
from ospftune_adapters.files.graphs.speed_labels import labelled_mbps
from ospftune_optimizer import InputError


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "ospftune_adapters")

    def read(text, mbps=None):
        (tmp_path / "net").write_text(text)
        return read_network(tmp_path / "net", Capacities(mbps))

    return read


def gml(*edges, nodes=('label "a"', 'label "b"', 'label "c"'), head=""):
    """Each edge is its two nodes' numbers, and then its attributes."""
    lines = [f"node [ id {number} {node} ]" for number, node in enumerate(nodes)]
    lines += [f"edge [ source {edge[0]} target {edge[1]} {edge[2:]} ]" for edge in edges]
    return f"graph [ {head}\n" + "\n".join(lines) + "\n]"


def graphml(body, keys="", edges="undirected"):
    return (
        '<?xml version="1.0"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        f'xmlns:y="http://www.yworks.com/xml/graphml">{keys}\n'
        f'<graph edgedefault="{edges}">{body}</graph></graphml>'
    )


def of_links(network, field):
    return {link.id: getattr(link, field) for link in network.links}


@pytest.mark.parametrize("write", [nx.generate_gml, nx.generate_graphml])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_what_networkx_writes_is_read_link_for_link(read, write, kind, seed):
    rng = random.Random(seed)
    graph = kind()
    names = ["Zürich", 'a "b" & <c>', "St. John's", "Nan", "# [x]", "7"]
    graph.add_nodes_from((name, {"x": rng.random(), "y": -rng.random()}) for name in names)
    for _ in range(14):
        ends = rng.sample(names, 2)
        for a, b in [ends, ends[::-1]] if graph.is_directed() else [ends]:
            values = {"capacity_gbps": rng.choice([0.5, 10, 400]), "delay_ms": rng.random() / 1e4}
            graph.add_edge(a, b, weight=rng.randint(1, 99), **values)
    network = read("\n".join(write(graph)))
    assert network.routers == tuple(names)
    assert {s.router: {"x": s.x, "y": s.y} for s in network.sites} == dict(graph.nodes(data=True))
    assert Counter(
        (k.source, k.target, k.capacity_mbps, k.metric, k.delay_ms) for k in network.links
    ) == Counter(
        (a, b, 1000 * d["capacity_gbps"], d["weight"], d["delay_ms"])
        for a, b, d in graph.to_directed().edges(data=True)
    )


def test_the_zoos_speeds_and_its_parallel_edges(read, caplog):
    network = read(
        gml(
            '01 LinkSpeed "10" LinkSpeedUnits "G" LinkSpeedRaw 10000000000.0 LinkLabel "10GEx4"',
            '10 LinkSpeed "622" LinkSpeedUnits "M"',
            '12 LinkLabel "Leased OC-48"',
            '02 LinkLabel "1-2.5 Gb/s" LinkStatus "Planned"',
        ),
        mbps=7,
    )
    assert of_links(network, "capacity_mbps") == {
        **dict.fromkeys(("a>b", "b>a"), 10_000),
        **dict.fromkeys(("a>b#2", "b>a#2"), 622),
        **dict.fromkeys(("b>c", "c>b"), 2488.32),
        **dict.fromkeys(("a>c", "c>a"), 7),
    }
    assert network.opposites["a>b#2"] == "b>a#2"
    for said in (
        "'Leased OC-48' is 2.488 Gbit/s",
        "no single speed: '1-2.5 Gb/s'",
        "10 Gbit/s for '10GEx4'",
        "no metrics, so every link has the metric 1",
        "not yet built: a>c",
    ):
        assert said in caplog.text


def test_a_capacity_that_the_file_lacks_is_asked_for(read):
    with pytest.raises(MissingCapacityError, match=r"net: 2 of 4 links have no capacity: b>c, c>b"):
        read(gml('01 capacity "1G"', "12 capacity 0"))


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        ("Peering, 5 Gbps", 5000),
        ("2,5 Gbit/s (dark fibre)", 2500),
        ("45 Mbps DS-3", 45),
        ("OC192/STM64", 9953.28),
        ("3 x 622Mbps", 1866),
        ("2 x E3 (68Mbps)", 68.736),
        ("link 2 100 Mbps", 100),
        ("Gi0/1 10G", 10_000),
        *[(label, None) for label in ("< 10 Gbps", "300M-1Gb/s", "34/45 Mbit/s", "1 to 10G")],
        *[(label, None) for label in ("N*10Gbit/s", "N x 10G", "4x1 Gbps + STM-1", "10G, 100M")],
        *[(label, None) for label in ("OC3 and below", "10 GB/s", "100 m", "e1", "10", "Red")],
        *[(label, None) for label in ("ge-0/0/1", "xe-0/1/0", "GigabitEthernet0/1", "TenGigE 0/1")],
    ],
)
def test_a_label_counts_only_if_it_names_one_speed(label, mbps):
    assert labelled_mbps(label) == mbps


@pytest.mark.parametrize(
    ("attribute", "mbps", "said"),
    [
        ('bandwidth "2.5 Gbps"', 2500, ""),
        ('speed "TenGigE"', 10_000, ""),
        ("capacitybps 1e+10", 10_000, ""),
        ('capacity_gbps "100M"', 100, ""),
        ("capacity 400", 400, "taken as Mbit/s, so the fastest link has 400 Mbit/s"),
        ("bandwidth 4E10", 40_000, "taken as bit/s, so the fastest link has 40 Gbit/s"),
    ],
)
def test_a_capacitys_unit_is_in_its_value_or_its_name_or_is_said(
    read, caplog, attribute, mbps, said
):
    assert read(gml("01 " + attribute)).links[0].capacity_mbps == mbps
    assert said in caplog.text
    assert ("has no unit" in caplog.text) == bool(said)


def test_every_node_gets_a_name_of_its_own(read, caplog):
    labels = "Lon", "Lon", "None", "?", "Lon_0", "AT&reg &amp; Co"
    nodes = [*(f'label "{label}"' for label in labels), 'label "6" name "Par"']
    network = read(gml("01", nodes=nodes), mbps=1)
    assert network.routers == ("Lon_0_", "Lon_1", "node_2", "node_3", "Lon_0", "AT&reg & Co", "Par")
    assert "the name of 4 nodes" in caplog.text


def test_junctions_external_nodes_loops_and_islands_are_said(read, caplog):
    nodes = 'label "a"', 'label "hub" hyperedge 1', 'label "peer" Internal 0', 'label "far"'
    network = read(gml("01", "02", "00", nodes=nodes), mbps=1)
    assert network.routers == ("a", "hub", "peer", "far")
    assert (len(network.links), network.locked_links) == (4, {"hub>a", "peer>a"})
    for said in "1 junction", "1 external node", "1 self-loop, at a", "outside the largest: far":
        assert said in caplog.text


def test_coordinates_place_the_routers_and_give_delays(read, caplog):
    nodes = "Longitude 0 Latitude 0", "Longitude 90.0 Latitude 0", ""
    network = read(gml("01", "12", "02", nodes=nodes), mbps=1)
    delays = of_links(network, "delay_ms")
    assert (delays["1>0"], delays["1>2"]) == (pytest.approx(10_007.5 / 200, abs=0.01), 0)
    assert [(site.x, site.y) for site in network.sites] == [(0, 0), (90, 0), (45, 0)]
    for said in "estimated from the coordinates", "2 of 3 edges have no coord", "map has 2 among":
        assert said in caplog.text


def test_a_delay_counts_before_a_length_and_that_before_coordinates(read):
    nodes = "lon 0 lat 0", "lon 50 lat 50"
    for attributes, ms in ("dist 300", 1.5), ("dist 300 latency_us 800", 0.8), ('delay "2s"', 2000):
        assert read(gml("01 " + attributes, nodes=nodes), mbps=1).links[1].delay_ms == ms


def test_metrics_that_are_missing_or_are_no_costs_are_said(read, caplog):
    network = read(gml("01 cost 20.0 weight 3 colour 1", "12 cost NaN"), mbps=1)
    assert network.metrics == {"a>b": 20, "b>a": 20, "b>c": 1, "c>b": 1}
    assert "1 of 2 edges has no cost, first in line 6" in caplog.text
    assert "ignoring these attributes of edges: weight, colour" in caplog.text
    assert set(read(gml("01 weight 5", "12 weight 0.25"), mbps=1).metrics.values()) == {1}
    assert "ignoring the weights" in caplog.text


def test_a_directed_edge_without_its_opposite_gets_a_link_back(read, caplog):
    network = read(gml("01 cost 2", "10 cost 3", "12 cost 4", head="directed 1"), mbps=1)
    assert network.metrics == {"a>b": 2, "b>a": 3, "b>c": 4, "c>b": 4}
    assert "not as two circuits: a and b" in caplog.text


def test_yeds_graphml_with_a_group(read):
    def node(name, label, y):
        return (
            f'<node id="{name}"><data key="d6"><y:ShapeNode><y:Geometry x="5.0" y="{y}"/>'
            f"<y:NodeLabel> </y:NodeLabel><y:NodeLabel>{label}<y:LabelModel/></y:NodeLabel>"
            "</y:ShapeNode></data></node>"
        )

    keys = '<key id="d6" for="node" yfiles.type="nodegraphics"/><key id="d9" yfiles.type="e"/>'
    group = f'<node id="n0" yfiles.foldertype="group"><graph>{node("n0::n0", "core 1", 10)}</graph>'
    edge = (
        '<edge id="e0" source="n0::n0" target="n1"><data key="d9"><y:PolyLineEdge>'
        "<y:EdgeLabel>100G</y:EdgeLabel></y:PolyLineEdge></data></edge>"
    )
    body = f"{group}</node>{node('n1', 'edge&#10;2', 90)}{edge}"
    network = read(graphml(body, keys, "directed"))
    assert of_links(network, "capacity_mbps") == {"core 1>edge 2": 1e5, "edge 2>core 1": 1e5}
    assert [site.y for site in network.sites] == [-10, -90]


def test_yeds_gml_with_a_comment_and_a_label_of_two_lines(read):
    nodes = 'label "a\n1" graphics [ x 1.0 y 2.0 ]', 'label "b"', 'label "frame" isGroup 1'
    text = '# drawn by hand\nCreator\t"yFiles"\nVersion 2.2\n' + gml('01 label "1G"', nodes=nodes)
    network = read(text.replace("graph [", "graph\n[").replace("\n", "\r\n"))
    assert (network.routers, network.sites[0].y) == (("a 1", "b"), -2)


def test_graphml_has_defaults_and_keeps_parallel_edges_of_one_id(read):
    keys = '<key id="c" for="edge" attr.name="Capacity (Gbit/s)"><default>10</default></key>'
    body = (
        '<node id="a"/><node id="b"/><edge id="0" source="a" target="b"/>'
        '<edge id="0" source="a" target="b"><data key="c">40</data></edge>'
    )
    for text in graphml(body, keys), f"<graphml>{keys}<graph>{body}</graph></graphml>":
        assert [link.capacity_mbps for link in read(text).links] == [1e4, 1e4, 4e4, 4e4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml("01")[:-3], "may be cut short"),
        (gml('01 label "x'), "line 5: a quote is never closed"),
        (gml("01 cost"), "line 5: the key 'cost' has no value"),
        (gml("01 cost 1 2"), "line 5: GML needs a key here, not '2'"),
        (gml("07"), "line 5: an edge names the unknown node '7'"),
        (gml("01", nodes=["", "id 0"]), "line 3: the node must have one id"),
        (gml("01") + gml("01"), "a second graph"),
        (gml("00"), "no edges between two nodes"),
        (gml("01 metric 70000"), "line 5: metric must be a whole number from 1 to 65535"),
        (gml("01 capacity -5"), "line 5: capacity must be a plain number"),
        (gml("01 bandwidth 100000000"), "may be bit/s or kbit/s; name the attribute bandwidth_bps"),
        (gml("01", "01", "10", head="directed 1"), "more edges one way than the other"),
        ("graph [" + " a [" * 100, "nested beyond the limit of 64"),
        (graphml('<node id="a"/><node id="a"/>'), "the node id 'a' is used twice"),
        (graphml("", "<key><default>1</default></key>" * 101), "default than the limit of 100"),
        (graphml("<node/>"), "lacks its id"),
        (graphml("<hyperedge/>"), "line 3: a hyperedge is no link"),
        (graphml("</graph><graph>"), "one graph, not 2"),
        (graphml("")[:-5], "not well-formed XML"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', "declares a document type"),
    ],
)
def test_a_fault_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, mbps=1)


@pytest.mark.parametrize("limit", ["MAX_MEGABYTES", "MAX_NODES", "MAX_EDGES"])
def test_a_graph_over_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 0)
    nodes = '<node id="a"/><node id="b"/>'
    for text in gml("01"), graphml(nodes + '<edge source="a" target="b"/>'):
        with pytest.raises(InputError, match="the limit of 0"):
            read(text, mbps=1)


def test_gml_with_too_many_keys_is_refused(read, monkeypatch):
    monkeypatch.setattr("ospftune_adapters.files.graphs.gml.MAX_KEYS", 5)
    with pytest.raises(InputError, match="more keys than the limit of 5"):
        read(gml("01"), mbps=1)


def test_a_graph_is_no_file_of_demands(tmp_path):
    (tmp_path / "net").write_text(gml("01"))
    with pytest.raises(InputError, match="is a graph, and has no demands"):
        read_matrices(tmp_path / "net", "abc")
