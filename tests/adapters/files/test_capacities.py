import logging

import pytest

from ospftune_adapters import Capacities, MissingCapacityError, read_capacities
from ospftune_adapters.files.capacities import LinkDraft
from ospftune_optimizer import InputError

DRAFTS = [
    LinkDraft("a>b", "a", "b", metric=10, interface="et0"),
    LinkDraft("b>a", "b", "a", metric=10),
    LinkDraft("a>b#2", "a", "b", metric=65535, interface="et1"),
    LinkDraft("b>a#2", "b", "a", metric=4),
    LinkDraft("b>c", "b", "c"),
    LinkDraft("c>b", "c", "b", capacity_mbps=5),
]


def completed(**given):
    return [link.capacity_mbps for link in Capacities(**given).complete(DRAFTS)]


@pytest.fixture
def table(tmp_path):
    def table(text):
        (tmp_path / "speeds.csv").write_text(text.replace(" ", "\n"))
        return read_capacities(tmp_path / "speeds.csv")

    return table


def test_the_error_names_links_and_tells_whether_their_costs_can_help():
    with pytest.raises(MissingCapacityError, match=r"5 of 6 links .* a>b, b>a, .* 1 more") as error:
        completed()
    assert error.value.costs_may_tell
    with pytest.raises(MissingCapacityError, match=r"1 of 6 links has no capacity: b>c$") as error:
        completed(reference_mbps=100)
    assert not error.value.costs_may_tell


def test_one_speed_fills_only_the_gaps_and_is_said(caplog):
    caplog.set_level(logging.INFO, "ospftune_adapters")
    assert completed(mbps=2500) == [2500] * 5 + [5]
    assert "taking 2.5 Gbit/s as the capacity of 5 links" in caplog.text


def test_a_drained_link_has_the_speed_of_its_way_back():
    assert completed(reference_mbps=100, mbps=1) == [10, 10, 25, 25, 1, 5]


def test_costs_that_differ_by_direction_get_a_warning(caplog):
    drafts = [LinkDraft("x", "a", "b", metric=10), LinkDraft("y", "b", "a", metric=50)]
    assert [k.capacity_mbps for k in Capacities(reference_mbps=100).complete(drafts)] == [10, 2]
    assert "the way back costs less than y" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from,to,capacity b,a,1G", [1000, 1000, 1000, 1000, 1]),
        ("src;dst;speed_mbps a;b;7 b;a;8 c;b;9", [7, 8, 7, 8, 9]),
        ("id,capacity a>b#2,40M", [10, 10, 40, 40, 1]),
        ("from,to,interface,capacity a,b,et1,3M a,b,,2M", [2, 2, 3, 3, 1]),
        ("from,to,id,capacity b,c,CID-17,6M", [10, 10, 25, 25, 6]),
    ],
)
def test_a_table_counts_first_by_link_or_by_routers(table, text, expected):
    assert completed(table=table(text), reference_mbps=100, mbps=1) == [*expected, 5]


def test_a_row_that_fits_no_link_is_said(table, caplog):
    completed(table=table("from,to,capacity a,x,1G"), mbps=1)
    assert "links that the network lacks: a to x" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,capacity a,b,1G a,b,10G", "several values for a to b"),
        ("id,capacity a>b,1G a>b,10G", "two values for a>b"),
        ("from,to,capacity a,b,10", "line 2: .*has no unit"),
        ("from,to,capacity a,,1G", "line 2: it must name two routers"),
        ("from,to,capacity a,b,0G", "line 2: the capacity must be above 0"),
        ("from,to a,b", "needs the header"),
    ],
)
def test_an_unclear_table_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        completed(table=table(text), mbps=1)
