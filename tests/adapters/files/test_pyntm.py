import pytest

from ospftune_adapters import read_matrices, read_network
from ospftune_adapters.files import pyntm
from ospftune_optimizer import InputError, utilisation

MODEL = """\
INTERFACES_TABLE
node_object_name remote_node_object_name name cost capacity circuit_id rsvp_enabled
par lon et0 10 100 thin True
par lon et1 10 400 thick
lon par et7 10 400 thick
lon par et8 30 100 thin False
lon ams et9 5 200 9
ams lon et2 5 200 9

NODES_TABLE
name lon lat igp_shortcuts_enabled(default=False)
par 2 49 True
lon -1 51

DEMANDS_TABLE
source dest traffic name
par ams 50 voice
par ams 30 data
ams par 20 voice
""".replace(" ", "\t")
LSPS = "\nRSVP_LSP_TABLE\nsource\tdest\tname    configured_setup_bw\npar\tams\tone\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model.csv").write_text(text)
        return read_network(tmp_path / "model.csv")

    return read


def test_parallel_interfaces_pair_up_by_their_circuit(read, caplog):
    network = read(MODEL)
    interface = {link.id: link.interface for link in network.links}
    assert [interface[network.opposites[k]] for k in ("par>lon", "par>lon#2")] == ["et8", "et7"]
    used = {interface[link]: share for link, share in utilisation(network).items()}
    assert used == pytest.approx(
        {"et0": 0.4, "et1": 0.1, "et9": 0.4, "et2": 0.1, "et7": 0.05, "et8": 0}
    )
    assert [(site.router, site.x, site.y) for site in network.sites] == [
        ("par", 2, 49),
        ("lon", -1, 51),
    ]
    assert "WARNING" not in caplog.text


def test_without_circuit_ids_the_sixth_column_is_none(read):
    rows = ["a b x 1 10 True", "b c x 2 20 True", "c b y 3 20 True", "b a y 4 10 True"]
    header = "node_object_name remote_node_object_name name cost capacity rsvp_enabled"
    network = read("\n".join(["INTERFACES_TABLE", header, *rows]).replace(" ", "\t"))
    assert network.metrics == {"a>b": 1, "b>a": 4, "b>c": 2, "c>b": 3}


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + MODEL.replace("\n", "\r\n"),
        MODEL.replace("\t", "   "),
        MODEL.replace("\t", ",").replace("\n", ",,\n"),
        MODEL.replace("\t", ";").replace("_TABLE", "_TABLE;;;"),
        MODEL.replace("\n", "\t\t\n\n"),
        MODEL.replace("lon\t-1", "lon -1"),
        MODEL.replace("200\t9", "200 900"),
        MODEL.replace("100\tthin\t", "100 thin "),
        MODEL.replace("thin\t", "thin    "),
        "Our core, in May\n\n" + MODEL.replace("\n\n", "\n"),
        MODEL[MODEL.index("DEMANDS") :] + MODEL[: MODEL.index("DEMANDS")],
        MODEL.replace("cost\tcapacity", "metric\tspeed"),
    ],
)
def test_a_model_is_the_same_however_it_was_saved(read, text):
    assert read(text) == read(MODEL)


def test_between_tabs_a_name_may_have_spaces_and_a_rate_a_unit(read):
    network = read(MODEL.replace("par", "Paris 2").replace("\t100\t", "\t1 Gbps\t"))
    assert (network.links[0].id, network.links[0].capacity_mbps) == ("Paris 2>lon", 1000)


def test_demands_in_lsps_are_pinned_and_it_is_said(read, caplog):
    network = read(MODEL + LSPS)
    assert {d.pair: d.pinned for d in network.demands} == {
        ("par", "ams"): True,
        ("ams", "par"): False,
    }
    for said in "RSVP is not modelled", "80 Mbit/s in all: par to ams", "through LSPs at par":
        assert said in caplog.text


def test_what_is_left_out_is_said(read, caplog):
    text = MODEL.replace("rsvp_enabled", "failed").replace("thin\tFalse", "thin")
    text = text.replace("-1\t51", "-1\t51\nrom") + "ams\tpar\t99\tvoice\npar\trom\t7\tx\n"
    network = read(text)
    assert [link.interface for link in network.links] == ["et1", "et7", "et9", "et2"]
    assert {d.pair: d.mbps for d in network.demands} == {("par", "ams"): 80, ("ams", "par"): 20}
    for said in "a failed interface: par>lon", "of another: line 21", "without a path, 7 Mbit/s":
        assert said in caplog.text


def test_the_lower_of_a_circuits_two_capacities_counts(read, caplog):
    network = read(MODEL.replace("et2\t5\t200", "et2\t5\t150"))
    assert [link.capacity_mbps for link in network.links[-2:]] == [150, 150]
    assert "two ends of lon>ams differ" in caplog.text


def test_a_models_demands_serve_another_network(tmp_path):
    (tmp_path / "model").write_text(MODEL)
    matrices = read_matrices(tmp_path / "model", ["ams", "par"])
    assert matrices == [{("par", "ams"): 80, ("ams", "par"): 20}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("400\tthick\nlon", "400\tthin\nlon", "line 3: the circuit 'thin' .* must have two"),
        ("ams\tlon\tet2", "ams\tpar\tet2", "line 7: the circuit '9' .* one in each direction"),
        ("\t5\t200\t9\nams", "\t200\nams", "line 7: it must have the values"),
        ("\t50\t", "\t50 000\t", "line 17: it has more values than the header"),
        ("et9\t5", "et9\t0", "line 7: .*metric must be an integer from 1"),
        ("ams\tpar\t20", "ams\tnyc\t20", "line 19: there is no node 'nyc'"),
        ("\t50\t", "\tmuch\t", "line 17: traffic must be a plain number"),
        ("source\tdest\ttraffic\tname\n", "", "line 16: it must be the header source dest"),
        ("INTERFACES_TABLE", "LINKS_TABLE", "no INTERFACES_TABLE"),
    ],
)
def test_a_fault_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(MODEL.replace(old, new))


def test_a_model_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(pyntm, "MAX_MEGABYTES", 0)
    with pytest.raises(InputError, match="the limit of 0 MB"):
        read(MODEL)
