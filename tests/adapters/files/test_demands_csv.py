import json

import pytest

from ospftune_adapters import network_to_json, read_matrices
from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import InputError
from tests.support.networks import network

SAMPLE = "time,from,to,mbps\n9:00,a,b,1.5\n9:00,b,a,2\n21:00,a,b,3\n"
MATRICES = [{("a", "b"): 1.5, ("b", "a"): 2}, {("a", "b"): 3}]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "day.csv").write_bytes(text.encode(encoding))
        return read_matrices(tmp_path / "day.csv", ["a", "b"])

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [("", ""), (",", ";"), (",", "\t"), (",", " , "), ("\n", ",\r\n\r\n"), ("mbps", '"Mbps"')],
)
def test_each_time_is_a_matrix_however_the_file_was_saved(read, old, new):
    assert read(SAMPLE.replace(old, new), "utf-16") == MATRICES


@pytest.mark.parametrize("column", ["note", "source", "timer"])
def test_an_unknown_column_is_ignored_with_a_warning(read, caplog, tmp_path, column):
    assert read(f"from,to,mbps,{column}\na,b,1.5,flows\nb,a,2") == MATRICES[:1]
    assert caplog.messages == [f"{tmp_path / 'day.csv'}: ignoring the column {column!r}"]


def test_a_zero_may_have_a_sign(read):
    assert read("from,to,mbps\na,b,-0.0") == [{("a", "b"): 0}]


def test_a_file_without_a_time_column_has_one_matrix(read):
    assert read("mbps,to,from\n7,a,b\n9,a,a") == [{("b", "a"): 7, ("a", "a"): 0}]


def test_a_network_file_keeps_and_supplies_matrices(read):
    net = network("ab=1").with_matrices(MATRICES)
    text = json.dumps(network_to_json(net))
    assert network_from_json(json.loads(text)) == net
    assert read(text) == [MATRICES[0], MATRICES[1] | {("b", "a"): 0}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("from", "whence", "line 1: the header must be"),
        ("mbps", "pps", "the header needs a column of traffic with its unit"),
        ("1.5", "1,5", "line 2: it has 5 values, and the header 4"),
        ("1.5", "nan", "line 2: mbps must be a plain number"),
        ("1.5", "-1", "line 2: mbps must be a plain number"),
        ("1.5", "-0.01", "line 2: mbps must be a plain number"),
        ("time", "tiem", "line 4: the demand from 'a' to 'b' is listed twice"),
        ("b,a", "x,a", "line 3: the network has no router 'x'"),
        ("21:00", "9:00", "line 4: the demand from 'a' to 'b' is listed twice"),
        ("21:00", "", "line 4: it has no time"),
        (SAMPLE, "from,to,mbps", "has no demands"),
    ],
)
def test_a_bad_file_names_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"day.csv: {message}"):
        read(SAMPLE.replace(old, new))
