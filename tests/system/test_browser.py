"""The review page in Chromium. `pytest --basetemp FOLDER` keeps the screenshots there."""

import json
import re
from contextlib import contextmanager
from itertools import combinations, pairwise
from pathlib import Path
from random import Random

import pytest
from playwright.sync_api import sync_playwright
from pypdfium2 import PdfDocument

from ospftune.reports.plan_page import review_page
from ospftune_adapters.files.network_json import network_from_json
from ospftune_lab import example_backbone
from ospftune_optimizer import Demand, Limits, Link, Network, reoptimise
from tests.support.outside import program

EXAMPLE = Path(__file__).parents[2] / "examples/network.json"
MARKUP = "</svg></pre><script>alert(1)</script><img src=x onerror=alert(1)> &amp; {{7*7}} é東"
LAPTOP = {"width": 1366, "height": 768}
A4 = {"width": 680, "height": 1010}  # Within its margins.
BROKEN_WORDS = """() => {
  const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/\\S+/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      const lines = new Set([...range.getClientRects()].map(box => Math.round(box.bottom)));
      if (lines.size > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""
BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@contextmanager
def opened(browser, network, folder):
    """The file must ask for nothing else, and cause no complaint."""
    plan = reoptimise(network, Limits(max_changes=10), iterations=2000)
    (file := folder / "plan.html").write_text(review_page(plan, network), encoding="utf-8")
    page, requests, complaints = browser.new_page(offline=True, viewport=LAPTOP), [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in "console", "dialog", "pageerror":
        page.on(event, lambda complaint: complaints.append(complaint))
    page.goto(file.as_uri())
    assert plan.changes
    yield page, plan
    assert (requests, complaints) == ([file.as_uri()], [])
    page.close()


def backbone():
    return network_from_json(example_backbone())


def five_cities():
    return network_from_json(json.loads(EXAMPLE.read_text()))


def grid_of_50():
    return grid([f"edge-router-{n}.amsterdam-zuid.nl" for n in range(50)], 10, demands=600, mbps=90)


def grid_of_300():
    return grid([f"core{n}.site{n // 20}" for n in range(300)], 20, demands=3000, mbps=35)


def grid(names, width, demands, mbps):
    random = Random(1)
    wires = [(n, n + 1) for n in range(len(names)) if n % width < width - 1]
    wires += [
        (n, n + width) for n in range(len(names) - width) if n % width == 0 or random.random() < 0.6
    ]
    links = [
        Link(f"{a}>{b}", names[a], names[b], 10_000, 1, random.randint(10, 99))
        for wire in wires
        for a, b in (wire, wire[::-1])
    ]
    pairs = dict.fromkeys(tuple(random.sample(names, 2)) for _ in range(demands))
    return Network(tuple(names), tuple(links), tuple(Demand(*pair, mbps) for pair in pairs))


def overlap(one, other):
    sides = ("left", "right"), ("top", "bottom")
    return all(min(one[high], other[high]) - max(one[low], other[low]) > 2 for low, high in sides)


def is_too_wide(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("network", [five_cities, grid_of_50, grid_of_300])
def test_the_review_page_is_readable_on_screen_and_on_paper(browser, network, tmp_path):
    with opened(browser, network(), tmp_path) as (page, plan):
        page.screenshot(path=tmp_path / "screen.png", full_page=True)
        changes = page.locator("table").first.bounding_box()
        assert changes["y"] + changes["height"] < LAPTOP["height"]
        for each_map in page.locator(".maps svg.map").all():
            assert each_map.bounding_box()["y"] > changes["y"]
            assert each_map.locator(".changed").count() == len(plan.changes)
            assert each_map.locator("text", has_text="→").count() == len(plan.changes)
            assert each_map.locator("text", has_text="%").count() >= 3
        for each_map in page.locator("svg.map").all():
            labels = each_map.locator("text").evaluate_all(BOXES)
            assert min(label["height"] for label in labels) >= 11
            assert not any(overlap(*pair) for pair in combinations(labels, 2))
        assert page.evaluate(BROKEN_WORDS) == []
        assert page.locator("pre").count() == 2 * len(plan.steps)
        assert not is_too_wide(page)
        page.set_viewport_size({"width": 700, "height": 900})
        assert not is_too_wide(page)

        page.emulate_media(media="print")
        page.set_viewport_size(A4)
        assert page.evaluate(BROKEN_WORDS) == []
        assert not is_too_wide(page)
        rows = page.locator(".tables tr").evaluate_all(BOXES)
        assert max(row["height"] for row in rows) < 1.5 * min(row["height"] for row in rows)
        paper = page.pdf(path=tmp_path / "paper.pdf", format="A4")
        sheets = [sheet.get_textpage().get_text_bounded() for sheet in PdfDocument(paper)]
        assert 2 <= len(sheets) <= 10
        (loads,) = (text for text in sheets if "Before: " in text)
        assert all(part in loads for part in ("Loads", "After: ", "A label with an arrow"))
        assert any("Validation" in text and "Locked and drained" in text for text in sheets)
        for number, text in enumerate(sheets, 1):
            assert f"Page {number} of {len(sheets)}" in text


def test_the_bands_differ_in_brightness_and_width_so_colour_is_not_needed(browser, tmp_path):
    def looks(band):
        style = "e => [getComputedStyle(e).stroke, parseFloat(getComputedStyle(e).strokeWidth)]"
        colour, width = page.locator(f"svg.map .band{band}").first.evaluate(style)
        red, green, blue = ((int(part) / 255) ** 2.2 for part in re.findall(r"\d+", colour))
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05, width

    with opened(browser, backbone(), tmp_path) as (page, _):
        for (lighter, thinner), (darker, wider) in pairwise(map(looks, range(4))):
            assert lighter / darker > 1.4
            assert wider / thinner > 1.4
        tools = page.context.new_cdp_session(page)
        for vision in "deuteranopia", "achromatopsia":
            tools.send("Emulation.setEmulatedVisionDeficiency", {"type": vision})
            page.screenshot(path=tmp_path / f"{vision}.png")


def test_old_and_new_paths_differ_without_colour(browser, tmp_path):
    dashes = "e => getComputedStyle(e).strokeDasharray"
    with opened(browser, five_cities(), tmp_path) as (page, _):
        old, new = (page.locator(f".cards .{kind}-path path").first for kind in ("old", "new"))
        assert old.evaluate(dashes) != new.evaluate(dashes) == "none"


def test_names_stay_text(browser, tmp_path):
    document = json.loads(json.dumps(example_backbone()).replace("zrh", MARKUP))
    for link in document["links"]:
        link["interface"] = link["id"] + MARKUP
    with opened(browser, network_from_json(document | {"name": MARKUP}), tmp_path) as (page, _):
        assert page.title() == f"Change review: {MARKUP}"
        assert page.locator("script, img").count() == 0
        assert MARKUP in page.locator("figcaption").first.inner_text()
        assert all(MARKUP in text for text in page.locator("pre").all_inner_texts())
        assert not is_too_wide(page)


def test_very_long_names_do_not_widen_the_page(browser, tmp_path):
    document = json.loads(EXAMPLE.read_text().replace("zrh", "z" * 200).replace("par", "p" * 200))
    with opened(browser, network_from_json(document), tmp_path) as (page, _):
        for size in LAPTOP, A4, {"width": 600, "height": 900}:
            page.set_viewport_size(size)
            assert not is_too_wide(page)
