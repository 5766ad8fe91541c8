"""Traffic over time, from folders and globs."""

import gzip
import tracemalloc
from datetime import UTC, datetime
from itertools import permutations

import pytest

from ospftune_adapters.files import TrafficSeries, read_slots
from ospftune_optimizer import InputError
from tests.support.sndlib_matrices import native_matrix, xml_matrix

ONE, TWO = {("a", "b"): 1.5}, {("b", "c"): 2.0, ("a", "b"): 3.0}
MARCH_S = datetime(2004, 3, 1, tzinfo=UTC).timestamp()
NETWORK = xml_matrix(ONE, time="2004").replace(
    "<links>",
    '<links><link id="ab"><source>a</source><target>b</target>'
    "<preInstalledModule><capacity>9</capacity></preInstalledModule></link>",
)


@pytest.fixture
def read(tmp_path):
    def read(files, *sources):
        for name, content in files.items():
            (path := tmp_path / name).parent.mkdir(exist_ok=True)
            data = content if isinstance(content, bytes) else content.encode()
            path.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        slots = read_slots([tmp_path / source for source in sources or ["."]], ["a", "b", "c"])
        return [(time_s - MARCH_S, matrix) for time_s, matrix in TrafficSeries(slots)]

    return read


@pytest.mark.parametrize("sources", [["."], ["**/[wxy]*"], ["x.xml", "w.txt.gz", "later", "x*"]])
def test_matrices_come_in_the_order_of_their_times_whatever_their_form(read, sources):
    files = {
        "w.txt.gz": native_matrix(TWO, time="20040301-0005", unit="GBITPERSEC"),
        "x.xml": xml_matrix(ONE, time="20040301-0000", granularity="5min"),
        "later/y.csv": "time,from,to,mbps\n2004-03-01T00:20Z,c,a,7\n",
    }
    in_mbps = {pair: 1000 * gbps for pair, gbps in TWO.items()}
    assert read(files, *sources) == [(0, ONE), (300, in_mbps), (1200, {("c", "a"): 7})]


@pytest.mark.parametrize(
    ("name", "stated", "seconds"),
    [
        ("demandMatrix-germany50-DFN-5min-20040301-0105.xml", "", 3900),
        ("demandMatrix-germany50-DFN-1day-20040302.xml", "", 86_400),
        ("demandMatrix-germany50-DFN-1month-200404.xml", "", 31 * 86_400),
        ("as2004-2004-03-01T00_05_30.xml", "", 330),
        ("200403010005.xml", "unknown", 300),
        ("m-20040301-0000.xml", "20040301-0010", 600),
        ("m.xml", "2004-03-01T02:00:00+01:00", 3600),
    ],
)
def test_a_time_is_that_of_the_meta_data_or_else_of_the_name(read, name, stated, seconds):
    assert read({name: xml_matrix(ONE, time=stated)}) == [(seconds, ONE)]


def test_strays_and_empty_matrices_are_left_out_with_a_note(read, caplog):
    files = {
        "m-20040301-0000.xml": xml_matrix(ONE),
        "m-20040301-0005.xml": xml_matrix({}),
        "README": "The files look like this:\nNODES (\n  a\n",
        "network.xml": NETWORK,
        "plot.png": b"\x89PNG\x81\x00",
        ".DS_Store": b"\x00",
    }
    assert read(files) == [(0, ONE)]
    assert caplog.messages == [
        "Passing over what is no traffic matrix: README, network.xml, plot.png.",
        "A matrix with no demands counts as a gap: m-20040301-0005.xml.",
    ]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.xml", xml_matrix(ONE), "x.xml: it has no time in its meta data, and none in its name"),
        ("m-20040301-2500.xml", xml_matrix(ONE), "it has no time"),
        ("x.xml", xml_matrix(ONE, time="20041301"), "it has the time '20041301'"),
        ("x.txt", native_matrix(TWO, time="20040301"), "00:00:00 UTC, is also that of .*m-2004"),
        ("x.xml", xml_matrix({("a", "z"): 1}, time="20040302"), "x.xml: .*unknown router 'z'"),
        ("x.xml", xml_matrix(ONE, time="20040302", granularity="1day"), "granularity is '1day'"),
        ("x.xml", xml_matrix(ONE, time="20040302")[:-20], "x.xml: not well-formed"),
        ("x.txt", native_matrix(ONE, time="20040302")[:-3], "x.txt: .*cut short"),
        ("m-20040301-0005.xml", "", "0005.xml: is empty"),
        ("m-20040301-0005.xml", "404 Not Found", "0005.xml: is no SNDlib matrix"),
    ],
    ids=range(10),
)
def test_a_faulty_matrix_is_named(read, name, content, words):
    with pytest.raises(InputError, match=words):
        read({"m-20040301-0000.xml": xml_matrix(ONE, granularity="5min"), name: content})


@pytest.mark.parametrize(
    ("files", "sources", "words"),
    [
        ({}, ["*.xml"], "no file matches"),
        ({}, ["."], "the folder has no files"),
        ({"README": "a", "LICENSE": "b"}, ["."], "no file has traffic"),
        ({"200403.xml": xml_matrix(ONE)}, ["200403.xml", "gone"], "gone: cannot be read"),
    ],
)
def test_sources_without_traffic_are_named(read, files, sources, words):
    with pytest.raises(InputError, match=words):
        read(files, *sources)


def test_a_long_series_takes_few_bytes_for_each_demand():
    pairs = list(permutations("abcdefghijkl", 2))
    tracemalloc.start()
    series = TrafficSeries(((n, dict.fromkeys(pairs, n + 0.5)) for n in range(200)), scale=2)
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size < 20 * len(pairs) * len(series)
    assert series[-1] == series[198:][1] == (199, dict.fromkeys(pairs, 399))
