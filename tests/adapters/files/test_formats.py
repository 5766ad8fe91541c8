"""One network in every format, and files as people save them."""

import gzip

import pytest

from ospftune_adapters import read_matrices, read_network
from ospftune_adapters.files.detect import read_series
from ospftune_adapters.files.encodings import read_text
from ospftune_adapters.files.units import MBPS, Numbers
from ospftune_optimizer import InputError

ROUTERS = "par", "köl", "lon"
LINKS = "from,to,capacity_mbps,delay_ms,metric\npar,köl,10000,1.5,1\nköl,lon,2500,0.25,1\n"
SQUARE = ",par,köl,lon\npar,-,12.5,7\nköl,,,\nlon,3,0,\n"
NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = GBITSPERSEC
)
NODES (
  par ( 2.35 48.86 )  # a comment
  köl ( 6.96 50.94 )
  lon ( -0.13 51.51 )
)
LINKS (
  L1 ( par köl ) 10.00 0.00 0.00 0.00 ( 40.00 1.00 )
  L2 ( köl lon ) 0.00 0.00 0.00 0.00 ( 2.50 1.00 10.00 3.00 )
)
DEMANDS (
  D1 ( par lon ) 1 0.50 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( L1 L2 )
  )
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>
<node id="par"><coordinates><x>2.35</x><y>48.86</y></coordinates></node><node id="köl"/>
<node id="lon"/></nodes><links>
<link id="L1"><source>par</source><target>köl</target>
<preInstalledModule><capacity>10000.0</capacity></preInstalledModule></link>
<link id="L2"><source>köl</source><target>lon</target>
<additionalModules><addModule><capacity>2500</capacity></addModule></additionalModules></link>
</links></networkStructure><demands>
<demand id="D1"><source>par</source><target>lon</target><demandValue> 500 </demandValue></demand>
</demands></network>"""
GRAPH = """NODES 3
label x y
par 2.35 48.86
köl 6.96 50.94
lon -0.13 51.51

EDGES 5
label src dest weight bw delay
e0 0 1 1 10000000 1500
e1 1 0 1 10000000 1500
e2 1 2 1 2500000 250
e3 2 1 1 2500000 250
loop 2 2 1 2500000 0
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [LINKS, NATIVE, XML, GRAPH], ids=["csv", "native", "xml", "graph"])
def test_every_format_gives_the_same_network(saved, text, encoding):
    network = read_network(saved(text.replace("\n", "\r\n"), encoding))
    assert network.routers == ROUTERS
    assert [(k.source[0] + k.target[0], k.capacity_mbps) for k in network.links] == [
        ("pk", 10_000),
        ("kp", 10_000),
        ("kl", 2500),
        ("lk", 2500),
    ]
    if text in (NATIVE, XML):
        assert read_matrices(saved(text), ROUTERS) == [{("par", "lon"): 500}]
    else:
        assert network.links[0].delay_ms == 1.5
    if text != LINKS:
        assert (network.sites[0].x, network.sites[0].y) == (2.35, 48.86)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "Backbone, March\n\nsep=,\n" + text.replace("\n", ",,\n,,,\n"),
        lambda text: text.replace("from,to", "Source,TO").replace(
            "capacity_mbps", "Capacity (Mbit/s)"
        ),
        lambda text: (
            text.replace("10000", "10G").replace("2500", "2.5 Gbps").replace("0.25", "250us")
        ),
        lambda text: text.replace("10000", '"10,000"').replace("\n", "\r"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_table_gives_the_same_however_it_was_saved(saved, change):
    assert read_network(saved(change(LINKS))) == read_network(saved(LINKS))
    expected = {("par", "köl"): 12.5, ("par", "lon"): 7, ("lon", "par"): 3}
    assert read_matrices(saved(change(SQUARE)), ROUTERS) == [expected]


def test_a_routers_case_and_unicode_form_are_forgiven_unless_two_could_be_meant(saved):
    square = SQUARE.replace(",par,köl,lon", ",PAR,KO\u0308L,LON")
    assert read_matrices(saved(square), ROUTERS) == read_matrices(saved(SQUARE), ROUTERS)
    with pytest.raises(InputError, match="line 2: the network has no router 'Par'"):
        read_matrices(saved("from,to,mbps\nPar,lon,1\n"), (*ROUTERS, "PAR"))


def test_repetitas_demands_number_the_routers(saved):
    text = "DEMANDS 2\nlabel src dest bw\nd0 0 2 1500\nd1 0 2 500\n"
    assert read_matrices(saved(text), ROUTERS) == [{("par", "lon"): 2}]
    with pytest.raises(InputError, match="file: has no demands"):
        read_matrices(saved("DEMANDS 0\nlabel src dest bw\n"), ROUTERS)


def test_json_may_have_units(saved):
    link = '{"id": "l", "from": "a", "to": "b", "capacity_mbps": "2.5 Gbps", "delay_ms": "800us"}'
    (found,) = read_network(saved(f'{{"routers": ["a", "b"], "links": [{link}]}}')).links
    assert (found.capacity_mbps, found.delay_ms) == (2500, 0.8)


@pytest.mark.parametrize(
    ("text", "others", "value"),
    [
        ("1,234", ["0,5"], 1.234),
        ("1,234", ["0.5"], 1234),
        ("1.234", ["0,5"], 1234),
        ("1.234", [], 1.234),
        ("1.234", ["1.200.000"], 1234),
        ("1.234.567,5", [], 1234567.5),
        ("1 234,5", [], 1234.5),
        ("1,5E+03", [], 1500),
        ("100 kbit/s", [], 0.1),
    ],
)
def test_a_number_is_read_by_its_files_convention(text, others, value):
    assert Numbers([text, *others]).read(text, "mbps", MBPS) == value


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (
            LINKS.replace(".", "").replace(",", ";"),
            "2500",
            "2,500",
            "line 3: capacity: '2,500' may have",
        ),
        (LINKS, "2500", "2 GB/s", "line 3: .*bytes or bits"),
        (LINKS, "2500", "2 GB/S", "line 3: .*bytes or bits"),
        (LINKS, "capacity_mbps", "Capacity MBps", "line 1: .*bytes or bits"),
        (LINKS, "1.5,1", '1.5,"1', "line 2: a quote is amiss"),
        (LINKS, "metric", "metrc", "line 1: unknown column 'metrc'; did you mean metric"),
        (LINKS, "0.25,1", "0.25,1.000", "line 3: metric: '1.000' may have"),
        ("from;to;capacity_mbps\na;b;1\n", "1", "10.000", "line 2: capacity: '10.000' may have"),
        (NATIVE, "DEMANDS (", "DEMAND (", "line 14: DEMAND is none of"),
        (LINKS, "2500", "inf", "line 3: capacity must be a plain number"),
        (LINKS, "2500", "-1", "line 3: capacity must be a plain number"),
        (LINKS, "0.25,1", "0.25,70000", "line 3: .*metric must be an integer from 1"),
        (LINKS, "köl,lon", "par,köl", "line 3: the link is listed twice"),
        (LINKS, "capacity_mbps", "capacity", "line 2: capacity: '10000' has no unit"),
        (LINKS, "from", "whence", "line 1: it is not valid JSON, nor"),
        (NATIVE, "( köl lon )", "( köl rom )", "line 12: link 'L2' names the unknown router 'rom'"),
        (NATIVE, "L2 (", "L1 (", "line 12: link 'L1' is listed twice"),
        (NATIVE, NATIVE[NATIVE.index(")\nADM") :], "", "it ends inside DEMANDS"),
        (XML, " 500 ", "NaN", "line 10: the demand must be a plain number"),
        (
            XML,
            "<network ",
            '<!DOCTYPE n [<!ENTITY e "x">]><network ',
            "it declares a document type",
        ),
        (GRAPH, "e3 2 1", "e3 3 1", "line 12: the network has no router number 3"),
        (GRAPH, "EDGES 5", "EDGES 6", "line 7: it announces 6, but has 5"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_network_names_the_place_and_the_cause(saved, text, old, new, message):
    with pytest.raises(InputError, match=f"file: {message}"):
        read_network(saved(text.replace(old, new)))


def test_an_error_in_a_square_matrix_names_the_cell(saved):
    with pytest.raises(InputError, match="line 2, column 'lon': mbps must be"):
        read_matrices(saved(SQUARE.replace("7", "-7")), ROUTERS)


def test_a_series_is_sorted_by_time(saved):
    text = "time,from,to,mbps\n1970-01-01 01:10+01:00,par,lon,2\n300,par,lon,1\n"
    assert [time for time, _ in read_series(saved(text), ROUTERS)] == [300, 600]
    with pytest.raises(InputError, match="the column time must be as"):
        read_series(saved(text.replace("300", "01/02/2024")), ROUTERS)


def test_a_file_that_unpacks_beyond_the_limit_is_refused(saved):
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read_text(saved(gzip.compress(b"0" * 5_000_000)), 1)


def test_a_table_beyond_the_limit_is_refused_before_it_is_parsed(saved):
    with pytest.raises(InputError, match="more lines than the limit of 5,000,000"):
        read_network(saved(LINKS + "x\n" * 5_000_000))


def test_a_link_list_may_give_background_load_and_drains(tmp_path):
    rows = (
        "from,to,capacity_mbps,background_mbps,drained\na,b,100,15,\nb,c,100,,yes\nc,a,100,0,no\n"
    )
    (tmp_path / "links.csv").write_text(rows)
    links = read_network(tmp_path / "links.csv").links
    assert [(k.background_mbps, k.drained) for k in links[::2]] == [
        (15, None),
        (0, True),
        (0, False),
    ]
    assert links[1].background_mbps == 15


@pytest.mark.parametrize("text", ["from,to,mbps\npar,Transit,7\n", ",par,lon,transit\npar,-,,7\n"])
def test_a_demand_may_go_to_a_destination(tmp_path, text):
    (tmp_path / "demands.csv").write_text(text)
    assert read_matrices(tmp_path / "demands.csv", ROUTERS, ["transit"]) == [
        {("par", "transit"): 7}
    ]


def test_a_demand_cannot_start_at_a_destination(tmp_path):
    (tmp_path / "demands.csv").write_text("from,to,mbps\ntransit,par,7\n")
    with pytest.raises(InputError, match=r"demands\.csv: a demand starts at the destination"):
        read_matrices(tmp_path / "demands.csv", ROUTERS, ["transit"])
