"""The status page in Chromium. `pytest --basetemp FOLDER` keeps the screenshots there."""

import json
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from ospftune.store.trend import TrendPoint
from ospftune_lab import Lab
from tests.support.networks import ring
from tests.support.outside import program
from tests.support.pages import ODD_NAME, grid, pages_of, pretend_polled, serving
from tests.support.processes import http_get, wait_for
from tests.system.test_run_command import daemon

WALL, LAPTOP = {"width": 1920, "height": 1080}, {"width": 1366, "height": 680}
A4 = {"width": 680, "height": 1010}
FIRST_SCREEN = "header", ".waiting code", "svg.map", ".hottest", "svg.timeline", ".briefs"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@contextmanager
def opened(browser, url):
    """Its timers wait for the test. It must ask only its own server, and only to read."""
    page, requests, complaints = browser.new_page(viewport=WALL), [], []
    page.on("request", lambda request: requests.append(request))
    for event in "dialog", "pageerror":
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("console", lambda said: "Failed to load" in said.text or complaints.append(said.text))
    page.clock.install()
    page.goto(url)
    yield page
    page.close()
    assert {(each.method, each.url.startswith(url)) for each in requests} == {("GET", True)}
    assert complaints == []


def is_too_wide(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("routers", [5, 50, 300])
def test_the_top_fits_a_wall_and_a_laptop_and_the_rest_fits_paper(
    browser, make_rig, tmp_path, monkeypatch, routers
):
    monkeypatch.setattr("ospftune.service.background.MOST_ROUTERS_HERE", routers)
    rig = make_rig(ring(bc={"counter_factor": 0.3}), mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    rig.store.trend.add(TrendPoint(rig.clock(), 0.9, "ab"))
    rig.store.controls.pause("operator", "works on the western ring " * 19)
    pretend_polled(rig, grid(routers))

    with serving(rig, pages_of(rig).at) as web, opened(browser, web.url) as page:
        assert page.locator("svg.map circle").count() == routers
        for size, least_px in (WALL, 14), (LAPTOP, 8):
            page.set_viewport_size(size)
            page.screenshot(path=tmp_path / f"{size['width']}.png")
            for part in FIRST_SCREEN:
                expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
            expect(page.locator(".hottest tr").last).to_be_in_viewport(ratio=0.9)
            assert page.locator("svg.map text").first.bounding_box()["height"] >= least_px
            assert not is_too_wide(page)
        page.emulate_media(media="print")
        page.set_viewport_size(A4)
        assert not is_too_wide(page)
        page.pdf(path=tmp_path / "paper.pdf", format="A4")


def test_it_refreshes_says_when_it_is_not_live_and_comes_back_by_itself(browser, rig):
    rig.poll(2)
    pages = pages_of(rig)
    with serving(rig, pages.at) as web, opened(browser, web.url) as page:
        congestion, warning = page.locator("#congestion"), page.locator(".not-live:visible")

        def refresh():
            page.clock.run_for(10_000)

        expect(congestion).to_contain_text("90.0%")
        expect(warning).to_have_count(0)
        rig.set_demand("ab", 300)
        rig.poll()
        refresh()
        expect(congestion).to_contain_text("70.0%")

        web.close()
        refresh()
        expect(warning).to_contain_text("no page comes from the daemon")
        expect(page.locator(".content")).to_have_css("filter", "grayscale(1)")

        rig.clock.advance(600)
        with serving(rig, pages.at, port=web.server_address[1]):
            refresh()
            expect(warning).to_contain_text("polling has stalled")
            rig.set_demand("ab", 200)
            rig.poll(2)
            refresh()
            expect(congestion).to_contain_text("60.0%")
            expect(warning).to_have_count(0)


def test_a_click_on_the_map_leads_to_the_links_page_whatever_its_name(browser, make_rig):
    rig = make_rig(json.loads(json.dumps(ring()).replace('"a"', json.dumps(ODD_NAME))))
    rig.cycle_after(0)
    pages = pages_of(rig)

    def behind_a_proxy(target):
        return pages.at(target.removeprefix("/noc")) if target.startswith("/noc/") else None

    with serving(rig, behind_a_proxy) as web, opened(browser, f"{web.url}/noc/") as page:
        page.locator("svg.map a", has_text="90.0%").last.click()
        expect(page.locator("h1")).to_have_text(rig.link_id("ab"))
        page.get_by_role("link", name=f"{ODD_NAME} to c", exact=True).click()
        expect(page.locator("svg.map .new-path")).to_have_count(2)
        assert page.locator("img, body script").count() == 0
        assert not is_too_wide(page)
        page.get_by_role("link", name="the status page").click()
        expect(page.locator("#congestion")).to_contain_text("90.0%")


def test_the_real_daemon_points_to_its_page_and_keeps_the_trend(tmp_path):
    with Lab(ring()) as lab, daemon(lab, tmp_path) as (_, url, log):
        assert f"the status page is {url}/ " in log.read_text()
        wait_for(lambda: "peaked at" in http_get(url)[1])
