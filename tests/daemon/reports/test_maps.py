"""The map that all pages share. tests/system/test_browser.py has how it looks."""

from dataclasses import replace
from itertools import combinations

import pytest
from lxml import html

from ospftune.reports.map_drawing import Marks, band, draw_map, hottest_figures, place_routers
from ospftune.reports.templates import _environment
from ospftune_adapters.files.network_json import network_from_json
from ospftune_lab import example_backbone
from ospftune_optimizer import Link, Network, Site
from tests.support.networks import network, network_with

SQUARE = network("ab=1 bc=1 cd=1 da=1")
IDLE = dict.fromkeys(SQUARE.metrics, 0.0)


def page(blocks, **values):
    start = '{% extends "page.html" %}{% from "map.html" import network_map, map_legend %}'
    return html.fromstring(_environment.from_string(start + blocks).render(values))


def drawn(*arguments, **options):
    body = (
        "{% block body %}{{ network_map(drawing, 'A map') }}{{ map_legend(drawing) }}{% endblock %}"
    )
    return page(body, drawing=draw_map(*arguments, **options))


def legend(shown):
    return [entry.text_content().strip() for entry in shown.xpath("//p/span")]


def test_the_map_follows_coordinates_and_else_depends_on_the_links_alone():
    backbone = network_from_json(example_backbone())
    places = place_routers(backbone).places
    assert places["lon"][0] < places["vie"][0]
    assert places["cph"][1] < places["mad"][1]

    bare = replace(backbone, sites=(Site("lon", 0, 51),))
    shuffled = replace(bare, routers=bare.routers[::-1], links=bare.links[::-1])
    assert place_routers(bare) == place_routers(shuffled.with_metrics({"par>zrh": 9}))
    assert len(set(place_routers(bare).places.values())) == len(bare.routers)


def test_routers_of_one_site_do_not_hide_each_other():
    sites = Site("a", 0, 50), Site("b", 0, 50), Site("c", 9, 50), Site("d", 5, 45)
    routers = draw_map(replace(SQUARE, sites=sites), IDLE).routers
    for one, other in combinations(routers, 2):
        assert abs(complex(*one.place) - complex(*other.place)) > 20


def test_a_kept_layout_holds_the_routers_still_when_links_go():
    chain = network("ab=1 bc=1 cd=1")
    kept = draw_map(chain, IDLE, layout=place_routers(SQUARE))
    assert kept.routers == draw_map(SQUARE, IDLE).routers != draw_map(chain, IDLE).routers


def test_a_focus_fills_the_map_and_leaves_out_what_is_far():
    chain = network("ab=1 bc=1 cd=1 de=1 ef=1")
    drawing = draw_map(chain, {}, focus="ab")
    assert [router.name for router in drawing.routers] == ["a", "b"]
    assert {stroke.link.id for stroke in drawing.strokes} == {"ab", "ba", "bc", "cb"}
    assert "c" in [router.name for router in draw_map(chain, {}, focus="c").routers]


def test_only_more_than_a_full_link_is_in_the_last_band():
    assert list(map(band, [0, 0.5, 0.7, 0.85, 1, 1 + 1e-12, 1.001])) == [0, 1, 2, 3, 3, 3, 4]


def test_each_mark_is_drawn_told_and_explained():
    used = IDLE | {"ab": 1.2}
    del used["ba"]
    marks = Marks(
        changed={"ab"},
        drained={"bc"},
        in_doubt={"cb"},
        failed_routers={"d"},
        silent_routers={"c"},
        labels=hottest_figures(used, 1),
    )
    shown = drawn(SQUARE, used, marks)
    assert {each.text: each.getparent().get("class") for each in shown.xpath("//path/title")} == {
        "ab to b: 120.0%, changed": "band4",
        "ba to a: load unknown": "unknown",
        "bc to c: 0.0%, drained": "band0",
        "cb to b: 0.0%, in doubt": "band0",
    } | {f"{link} is down": "down" for link in ("cd", "dc", "da", "ad")}
    assert shown.xpath("//circle/title/text()") == ["a", "b", "c: silent", "d: failed"]
    assert [each.text_content() for each in shown.find_class("overload-label")] == ["120.0%"]
    assert legend(shown)[4:] == [
        "over 100%",
        "load unknown",
        "changed",
        "drained",
        "in doubt",
        "down",
        "failed router",
        "silent router",
    ]
    assert legend(drawn(SQUARE, IDLE))[4:] == ["over 100%"]


def test_paths_run_from_router_to_router_and_apart_where_they_share_a_link():
    drawing = draw_map(SQUARE, IDLE, Marks(old_paths=["ab", "bc"], new_paths=["ab", "b>X"]))
    arrows = {(arrow.kind, arrow.link_id): arrow for arrow in drawing.arrows}
    assert arrows.keys() == {("old", "ab"), ("old", "bc"), ("new", "ab")}
    start, end = ("{} {}".format(*router.place) for router in drawing.routers[:2])
    old, new = arrows["old", "ab"], arrows["new", "ab"]
    assert all(
        each.path.startswith(f"M{start}Q") and each.path.endswith(end) for each in (old, new)
    )
    assert abs(complex(*old.head) - complex(*new.head)) > 10


def test_an_exit_has_its_label_at_its_router():
    net = network_with({"destinations": [{"name": "X", "exits": [{"router": "b"}]}]}, "ab=1")
    drawing = draw_map(net, {"b>X": 0.9}, Marks(labels={"b>X": "90%", "gone": "1%"}))
    (label,) = (each for each in drawing.labels if each.kind != "name")
    assert (label.text, label.anchor) == ("exit to X: 90%", drawing.routers[1].place)


def test_addresses_tooltips_and_labels_stay_text():
    markup = '"><script>&amp;'
    marks = Marks(labels={"ab": markup}, hrefs={"ab": f"/{markup}"}, tooltips={"ab": markup})
    shown = drawn(SQUARE, IDLE, marks)
    assert shown.xpath("//a/@href") == [f"/{markup}"] * 2
    assert shown.xpath("//a/title/text() | //a//text/text()") == [markup] * 2
    assert not shown.xpath("//script")


def test_a_page_can_add_styles_and_elements_and_widen_its_policy():
    shown = page(
        "{% block style %}b { color: red; }{% endblock %}"
        "{% block head %}<meta name='mine'>{% endblock %}"
        "{% block policy %}{{ super() }}; connect-src 'self'{% endblock %}"
    )
    assert "b { color: red; }" in shown.findtext("head/style")
    assert shown.xpath("head/meta[@name='mine']")
    (policy,) = shown.xpath("//meta[@http-equiv]/@content")
    assert policy.startswith("default-src 'none';")
    assert policy.endswith("; connect-src 'self'")


@pytest.mark.parametrize("text", ["a-1 > <b>\n x", "&" * 99, "r" * 30 + ":<i>/0/0", ">" * 40, ""])
def test_text_that_is_kept_whole_stays_the_same_text(text):
    shown = page("{% block body %}<pre>{{ text | whole }}</pre>{% endblock %}", text=text)
    assert shown.find("body/pre").text_content() == text


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (("r1.ams.example.net", "r1.frs.example.net"), ["r1.ams", "r1.frs"]),
        (("10.0.0.1", "10.0.1.1"), ["10.0.0.1", "10.0.1.1"]),
        (("a" * 30 + "-1", "b"), ["a" * 16 + "…aaaaa-1", "b"]),
    ],
)
def test_long_names_are_shortened_to_what_tells_them_apart(names, shown):
    drawing = draw_map(Network(names, (Link("link", *names, 1),)), {})
    assert [label.text for label in drawing.labels] == shown
