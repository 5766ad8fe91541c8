"""What the status page and the links' pages say. tests/system/test_wall.py has how they look."""

import errno
import json
import os
import re
import shlex
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from urllib.parse import urljoin

import pytest
from lxml import html

from ospftune.cli.commands import control
from ospftune.config.schema import DAY_S
from ospftune.errors import FailedError
from ospftune.reports.live_page import link_href
from ospftune.reports.phrases import moment
from ospftune.reports.status_page import TREND_SIZE
from ospftune.reports.timeline import Curve, Timeline
from ospftune.reports.timeline_drawing import timeline_svg
from ospftune.service import background, explainer
from ospftune.service import pages as pages_module
from ospftune.service.trend_recorder import TrendRecorder
from ospftune.store import MIGRATIONS, Store
from ospftune.store.database import Database
from tests.support.networks import network_json, ring
from tests.support.pages import ODD_NAME, grid, pages_of, serving
from tests.support.processes import http_get, wait_for
from tests.support.rig import Clock

ONLY_AB = {link: {"locked": True} for link in ("bc", "ad", "dc")}


class Page:
    def __init__(self, text):
        self.tree = html.fromstring(text)

    def texts(self, path):
        return [" ".join(each.text_content().split()) for each in self.tree.xpath(path)]

    def text(self, id):
        return "".join(self.texts(f"//*[@id='{id}']"))

    def rows(self, heading):
        table = f"//h2[.='{heading}']/following-sibling::*[descendant-or-self::table][1]"
        rows = self.tree.xpath(f"{table}//tr[td]")
        return [[" ".join(cell.text_content().split()) for cell in row] for row in rows]

    def on_map(self, link_id):
        path = f"//svg[@class='map']/a[@href='{link_href(link_id)}']/title"
        return re.split(": | is ", self.texts(path)[0])[-1]

    @property
    def places(self):
        dots = self.tree.xpath("//svg[@class='map']/circle")
        return [(dot.get("cx"), dot.get("cy")) for dot in dots]


def status(rig):
    return Page(pages_of(rig).at("/"))


def link_page(rig, link, pages=None, **more):
    return Page((pages or pages_of(rig)).at("/" + link_href(rig.link_id(link), **more)))


def counting(monkeypatch, module, name):
    calls, function = [], getattr(module, name)

    def counted(*arguments):
        calls.append(arguments)
        return function(*arguments)

    monkeypatch.setattr(module, name, counted)
    return calls


def test_the_daemon_serves_its_status_and_plans_and_takes_no_orders(auto):
    assert [auto.run_cycle().outcome, auto.cycle_after(0).outcome] == ["applied", "verified"]
    auto.store.controls.pause("operator", "<b>works</b>")
    auto.poll(5)
    stored, link = auto.config.state.file.read_bytes(), link_href(auto.link_id("ab"))

    with serving(auto, pages_of(auto).at) as web:
        paths = "/", "/plans/1", f"/{link}"
        page, plan, explained = (Page(http_get(web.url + path)[1]) for path in paths)
        absent = "/plans/2", "/plans/1/approve", "/plans/" + "9" * 30, "/../ospftune.db"
        for path in *absent, "/link", "/link?id=", "/link?id=%ff%00&&=":
            assert http_get(web.url + path)[0] == 404
        assert http_get(web.url + "/plans/1", data=b"approve")[0] == 501
        assert auto.config.state.file.read_bytes() == stored
        auto.store.close()
        auto.clock.advance(10)
        assert http_get(web.url)[0] == 503

    assert page.rows("Recent plans")[0][3:7] == ["applied", "90.0%", "50.0%", "50.0%"]
    assert page.rows("Recent plans")[0][7] == f"{auto.link_id('ab')} is at 90.0%"
    assert page.text("notices").startswith("Paused since")
    assert page.text("notices").endswith("<b>works</b>")
    assert [row[1] for row in plan.rows("History")] == ["pushing", "applied", "verified"]
    assert explained.text("load").startswith("50.0%")


def test_loads_show_from_the_second_poll_on_without_a_snapshot_and_stale_ones_say_so(rig):
    assert status(rig).texts("//*[contains(@class, 'no-map')]") == ["Waiting for the first poll."]
    assert status(rig).text("doubts-in-brief").endswith("Not known yet.")
    rig.poll()
    assert status(rig).on_map(rig.link_id("ab")) == "load unknown"
    assert status(rig).text("congestion").startswith("unknown")

    rig.poll()
    page, true = status(rig), rig.plane.utilisation()
    assert {k: page.on_map(rig.link_id(k)) for k in true} == {k: f"{true[k]:.1%}" for k in true}
    assert page.rows("Hottest links")[0] == [f"{rig.link_id('ab')} to b", "", "90.0%", "of 1G"]
    assert page.text("congestion") == "90.0%congestion"
    assert not page.tree.xpath("//main[@class='stale']")
    assert "no snapshot of the traffic yet" in link_page(rig, "ab").text("notices")

    rig.clock.advance(4 * rig.config.poll.interval_s)
    assert status(rig).tree.xpath("//main[@class='stale']")
    assert link_page(rig, "ab").tree.xpath("//main[@class='stale']")


def test_trouble_is_marked_on_a_map_that_stays_still(make_rig, monkeypatch):
    rig = make_rig(network_json("ab=10 bc=10 cd=12 da=15 ac=30 bd=30 ce=5 de=5", {"ab": 500}))
    pages, layouts = pages_of(rig), counting(monkeypatch, pages_module, "place_routers")
    rig.poll(2)
    before = Page(pages.at("/"))
    rig.cut("ac")
    rig.set_cost("bd", 65535)
    rig.poll()
    rig.kill("e")
    rig.cycle_after(0)

    page = Page(pages.at("/"))
    assert (page.places, len(page.places), len(layouts)) == (before.places, 5, 1)
    marks = [page.on_map(rig.link_id(link)) for link in ("ac", "ca", "ec", "bd", "ab")]
    assert marks == ["down", "down", "down", "0.0%, drained", "50.0%"]
    assert "e: silent" in page.texts("//circle/title")
    assert (page.text("routers"), page.text("links")) == (
        "4 of 5routers answer",
        "10 of 16links up, 1 drained",
    )
    assert [row[2] for row in page.rows("Links down or drained")].count("down") == 6
    assert page.rows("In doubt")[0][2] == "in the last poll"
    assert link_page(rig, "ac").text("notices") == "It is down, so it carries nothing."

    rig.restart()
    rig.poll()
    assert status(rig).on_map(rig.link_id("ac")) == "down"


def test_a_doubt_of_the_snapshot_marks_its_link_and_says_what_it_rules_out(make_rig):
    rig = make_rig(ring(bc={"counter_factor": 0.3}))
    rig.cycle_after(0)
    page, link = status(rig), rig.link_id("bc")
    assert page.on_map(link).endswith("in doubt")
    ((cause, consequence, _),) = page.rows("In doubt")
    assert consequence == f"{link} is not changed and gains no traffic"
    assert cause in page.text("doubts-in-brief")
    assert cause in link_page(rig, "bc").text("notices")

    assert "As of" not in page.text("doubts-in-brief")
    taken = moment(rig.clock())
    rig.store.controls.pause("operator", "")
    rig.cycle_after(3600)
    assert f"As of {taken}: {cause}" in status(rig).text("doubts-in-brief")


def test_loads_show_while_nothing_can_be_planned(rig):
    rig.poll(2)
    for router in "bcd":
        rig.kill(router)
    assert rig.poll(2).problems
    page = status(rig)
    assert page.text("notices").startswith("Nothing can be planned")
    assert (page.text("routers"), len(page.places)) == ("1 of 4routers answer", 4)


def test_a_link_that_cannot_be_seen_after_a_restart_is_not_taken_for_down(rig):
    for is_up in True, False, True:
        rig.cut("cd", up=is_up)
        rig.poll()
    rig.run_cycle()
    for router in "bcd":
        rig.kill(router)
    rig.restart()
    assert rig.poll().problems
    assert status(rig).on_map(rig.link_id("cd")).startswith("load unknown")


def test_a_plan_shows_from_its_review_to_its_revert(make_rig):
    rig = make_rig(ring(**ONLY_AB), mode="review")
    pages, trend = pages_of(rig), TrendRecorder(rig.store, rig.clock)

    def after_a_cycle(outcome):
        trend.note(rig.measure())
        assert rig.run_cycle().outcome == outcome
        return Page(pages.at("/"))

    page = after_a_cycle("proposed")
    (command,) = page.texts("//*[@class='notice waiting']/code")
    assert shlex.split(command) == ["ospftune", "approve", "1", "--config", str(rig.config_file)]
    assert "It lowers congestion from 90.0% to 50.0%" in page.text("notices")

    control.approve(rig.config_file, 1, "")
    rig.poll()
    page = Page(pages.at("/"))
    assert page.text("notices").startswith("Plan 1 is approved")
    assert not page.texts("//*[@class='notice waiting']")

    page, ours = after_a_cycle("applied"), str(rig.shown[0].changes[0].metric)
    assert page.text("notices") == ""
    assert page.rows("Costs off their baseline")[0][:3] == [rig.link_id("ab"), "10", ours]
    assert after_a_cycle("verified").rows("Costs off their baseline")[0][3:] == [ours, "Plan 1"]

    rig.store.controls.request_revert("operator", "", 1)
    assert status(rig).text("notices").startswith("A revert of plan 1 waits")
    page = after_a_cycle("applied")
    assert [row[3] for row in page.rows("Recent plans")] == ["applied", "reverted"]
    assert page.text("costs-in-brief").endswith("None.")
    marks = page.texts("//svg[@class='timeline']/path/title")
    assert [mark.partition(" at ")[0] for mark in marks] == [f"Plan {n} was pushed" for n in (1, 2)]


def test_a_waiting_plans_page_has_its_command_and_leads_back(make_rig):
    rig = make_rig(mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    page = Page(pages_of(rig).at("/plans/1"))
    assert page.texts("//code") == status(rig).texts("//*[@class='notice waiting']/code") != []
    (href,) = page.tree.xpath("//a/@href")
    assert urljoin("http://proxy.example/noc/plans/1", href) == "http://proxy.example/noc/"
    rig.clock.advance(rig.config.review.expire_s + 1)
    assert Page(pages_of(rig).at("/plans/1")).texts("//code") == []


def test_the_page_tells_of_cycles_that_fail_or_that_the_database_does_not_take(rig):
    def fail(*_, **__):
        raise FailedError("the optimiser has ended")

    search, rig.search = rig.search, fail
    assert rig.cycle_after(0).outcome == "error"
    notice = "The last cycle has failed. No action: the optimiser has ended."
    assert status(rig).text("notices") == notice

    rig.search = search
    rig.set_demand("ab", 100)
    rig.store.execute("PRAGMA query_only = 1")
    rig.cycle_after(0)
    assert "It could not be stored: cannot use the database" in status(rig).text("notices")
    rig.store.execute("PRAGMA query_only = 0")
    assert (rig.cycle_after(0).outcome, status(rig).text("notices")) == ("calm", "")


def test_a_slow_reply_is_no_spike_but_a_true_rise_shows(make_rig):
    def slowly(_, reply):
        answer = reply(None)
        rig.clock.advance(2)
        return answer.replace(b"current-datetime", b"other")

    rig = make_rig()
    rig.measure()
    recorder, link = TrendRecorder(rig.store, rig.clock), rig.link_id("ab")
    rig.agents["a"].fault = slowly
    rig.poll()
    rig.agents["a"].fault = None
    recorder.note(view := rig.poll())
    assert view.utilisation[link] > 0.91
    assert rig.store.trend.latest().congestion == pytest.approx(0.9, abs=0.002)
    assert status(rig).on_map(link) == f"{rig.store.trend.latest().congestion:.1%}"

    rig.agents["a"].fault = slowly
    rig.set_demand("ab", 1100)
    assert rig.poll().shown_utilisation[link] > 1.3


def test_the_trend_does_not_keep_the_database_while_another_process_has_it(rig):
    recorder, view = TrendRecorder(rig.store, rig.clock), rig.poll(2)
    rig.store.execute("PRAGMA busy_timeout = 600000")
    with closing(sqlite3.connect(rig.config.state.file, isolation_level=None)) as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM trend").fetchall()
        (noting := threading.Thread(target=recorder.note, args=[view])).start()
        noting.join(20)
        assert not noting.is_alive()
    assert rig.store.execute("PRAGMA busy_timeout")[0][0] == 600000
    recorder.note(view)
    assert rig.store.trend.latest().link == rig.link_id("ab")


def test_an_expired_plan_is_not_offered_even_before_a_cycle_drops_it(make_rig):
    rig = make_rig(mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    rig.clock.advance(rig.config.review.expire_s + 1)
    assert status(rig).text("notices") == ""


def test_the_trend_outlives_a_restart_shows_its_gap_and_ends_after_a_day(rig):
    def record(polls):
        recorder = TrendRecorder(rig.store, rig.clock)
        for _ in range(polls):
            recorder.note(view := rig.poll())
            recorder.note(view)

    def points():
        lines = status(rig).tree.xpath("//svg[@class='timeline']/polyline")
        return [len(line.get("points").split()) for line in lines]

    record(6)
    rig.restart()
    rig.clock.advance(1800)
    rig.set_demand("ab", 100)
    record(5)
    assert points() == [5, 4]
    assert status(rig).texts("//*[@class='trend']/h2")[0].startswith("The past day peaked at 90.0%")
    values = [congestion for _, congestion in rig.store.trend.past_day(100)]
    assert values == pytest.approx([0.9] * 5 + [0.5] * 4)

    rig.clock.advance(DAY_S + 1)
    assert points() == []
    record(2)
    assert rig.query("SELECT count(*) FROM trend") == [(2,)]


def test_quick_polls_are_thinned_and_a_long_trend_keeps_its_peak(rig):
    view, recorder = rig.monitor.view, TrendRecorder(rig.store, rig.clock)
    with rig.store.writing():
        for second in range(1001):
            rig.clock.advance(1)
            load = 1.2 if second == 330 else 0.4
            recorder.note(
                replace(view, poll_began_s=rig.clock(), utilisation={"ab": load, "ba": 0.1})
            )
    assert rig.query("SELECT count(*) FROM trend") == [(101,)]
    values = [congestion for _, congestion in rig.store.trend.past_day(20)]
    assert (len(values) in (20, 21), values.count(1.2)) == (True, 1)


def test_the_trend_begins_with_an_older_databases_snapshots_and_follows_the_clock(tmp_path):
    clock, path = Clock(), tmp_path / "old.db"
    with closing(Database(path, clock, MIGRATIONS[:5])) as old:
        old.insert("snapshots", taken_at=clock() - 60, congestion=0.8, network="{}")
    with closing(Store(path, clock)) as store:
        store.follow_clock_steps(lambda: 0)
        clock.advance(-7200)
        assert store.trend.past_day(10) == [(pytest.approx(clock() - 60, abs=0.01), 0.8)]


@pytest.mark.parametrize("span_s", [8, 40, 130, 500, 4000, DAY_S])
def test_the_times_under_the_narrow_trend_have_room(span_s):
    timeline = Timeline([0, span_s], [Curve("Measured", "after", [0.5, 0.5])])
    picture = html.fromstring(timeline_svg(timeline, "", None, size=TREND_SIZE))
    ticks = [text for text in picture.iter("text") if re.fullmatch(r"\d\d:[\d:]+", text.text)]
    assert len(ticks) > 1
    for left, right in pairwise(ticks):
        assert float(right.get("x")) - float(left.get("x")) > 9 * len(left.text)


def test_a_links_page_has_its_demands_their_paths_its_background_and_the_remedies(make_rig):
    rig = make_rig(ring(**ONLY_AB, ab={"background_mbps": 60}))
    rig.cycle_after(0)
    page, ab = link_page(rig, "ab"), rig.link_id("ab")
    rows = page.rows("What fills it")
    assert [(row[0], round(float(row[1]))) for row in rows] == [
        ("a to b", 500),
        ("a to c", 400),
        ("Background", 60),
    ]
    assert rows[1][3] == "a > b > c"
    best = page.rows("Best single metric changes")[0]
    assert (best[0], best[2]) == (ab, "56.0%")
    assert page.texts("//pre")[0].startswith(f"ospftune whatif --config {rig.config_file} --set")

    def arrows(href):
        chosen = Page(pages_of(rig).at(f"/{href}")).tree
        assert len(chosen.xpath("//tr[@class='chosen']")) == 1
        path = "//svg[@class='map']/g[@class='{}-path']"
        return [len(chosen.xpath(path.format(kind))) for kind in ("old", "new")]

    assert list(map(arrows, page.tree.xpath("//*[@id='demands']//a/@href"))) == [[0, 1], [0, 2]]
    assert arrows(page.tree.xpath("//*[@id='remedies']//td[6]/a/@href")[0]) == [2, 2]


def test_the_smaller_demands_are_summed_up_until_they_are_asked_for(rig, monkeypatch):
    monkeypatch.setattr("ospftune.reports.link_page.DEMANDS_LISTED", 1)
    rig.cycle_after(0)
    page = link_page(rig, "ab")
    assert page.rows("What fills it")[1][:3] == ["1 more demand", "400.0", "44.4%"]
    for _ in "the rest", "a demand among them":
        page = Page(pages_of(rig).at("/" + page.tree.xpath("//*[@id='demands']//a/@href")[-1]))
        assert page.rows("What fills it")[1][0] == "a to c"


def test_an_explanation_follows_the_traffic_in_a_pause_and_says_when_it_cannot(rig, monkeypatch):
    rig.cycle_after(0)
    pages, calls = pages_of(rig), counting(monkeypatch, explainer, "explain")
    assert link_page(rig, "ab", pages).text("notices") == ""
    rig.set_demand("ab", 100)
    rig.poll()
    assert "the last poll has measured 50.0%" in link_page(rig, "ab", pages).text("notices")
    assert len(calls) == 1

    rig.store.controls.pause("operator", "")
    assert rig.cycle_after(600).outcome == "paused"
    page = link_page(rig, "ab", pages)
    assert (page.rows("What fills it")[1][:2], page.text("notices")) == (["a to b", "100.0"], "")

    rig.set_cost("cd", 13)
    rig.poll()
    assert "links or costs have changed" in link_page(rig, "ab", pages).text("notices")


def test_a_slow_explanation_holds_up_no_page_and_none_runs_beside_it(rig, monkeypatch):
    rig.cycle_after(0)
    pages, may_end, begun = pages_of(rig, wait_s=0), threading.Event(), []

    def slow(network, link, explain=explainer.explain):
        begun.append(link)
        assert may_end.wait(30)
        return explain(network, link)

    monkeypatch.setattr(explainer, "explain", slow)
    for link in "ab", "bc", "ab":
        assert link_page(rig, link, pages).text("notices") == "The explanation is being worked out."
    assert Page(pages.at("/")).text("congestion").startswith("90.0%")
    may_end.set()
    wait_for(lambda: link_page(rig, "ab", pages).rows("What fills it"))
    assert begun == [rig.link_id("ab")]


def test_many_screens_share_one_drawing(rig, monkeypatch):
    pages, calls = pages_of(rig), counting(monkeypatch, pages_module, "status_page")
    rig.poll(2)
    assert len({pages.at("/") for _ in range(5)}) == len(calls) == 1
    rig.clock.advance(10)
    pages.at("/")
    assert len(calls) == 2


def test_a_large_network_is_explained_in_another_process(rig, monkeypatch):
    rig.cycle_after(0)
    pages = pages_of(rig)
    pages.at("/")
    here, workers = link_page(rig, "ab"), counting(monkeypatch, background, "Worker")
    monkeypatch.setattr(background, "MOST_ROUTERS_HERE", 3)
    assert link_page(rig, "ab", pages).text("demands") == here.text("demands") != ""
    assert len(workers) == 1


def test_that_process_yields_to_the_daemon(rig, monkeypatch):
    monkeypatch.setattr(background, "MOST_ROUTERS_HERE", 3)
    jobs = counting(monkeypatch, background.Worker, "compute")
    background.Computer(rig.stop).compute(repr, grid(4))
    assert [job[1] for job in jobs] == [os.nice, repr]
    assert jobs[0][2] > 0


def test_without_another_process_the_pages_show_the_rest_and_try_again_later(rig, monkeypatch):
    def full_disk():
        tries.append(rig.clock())
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    rig.cycle_after(0)
    pages, tries = pages_of(rig), []
    with monkeypatch.context() as patch:
        patch.setattr(background, "MOST_ROUTERS_HERE", 3)
        patch.setattr("tempfile.TemporaryFile", full_disk)
        for _ in range(2):
            page = Page(pages.at("/"))
            assert page.text("congestion").startswith("90.0%")
            assert "No space left" in link_page(rig, "ab", pages).text("notices")
    assert (len(tries), page.places) == (2, [])
    rig.clock.advance(61)
    assert len(Page(pages.at("/")).places) == 4
    assert link_page(rig, "ab", pages).rows("What fills it")


def test_any_name_stays_text_and_leads_to_its_page_behind_a_proxy(make_rig):
    document = json.dumps(ring()).replace('"a"', json.dumps(ODD_NAME))
    rig = make_rig(json.loads(document), mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    link, prefix = rig.link_id("ab"), "http://proxy.example/noc"
    assert ODD_NAME in link

    with serving(rig, pages_of(rig).at) as web:
        page = Page(http_get(web.url)[1])
        (href,) = page.tree.xpath("//section[@class='hottest']//tr[1]//a/@href")
        explained = Page(http_get(f"{web.url}/{href}")[1])
    assert explained.texts("//h1") == [link]
    assert explained.rows("What fills it")[0][0] == f"{ODD_NAME} to b"
    for each, address in (page, f"{prefix}/"), (explained, f"{prefix}/{href}"):
        assert not each.tree.xpath("//img | //body//script")
        targets = [urljoin(address, href) for href in each.tree.xpath("//body//@href")]
        assert all(target.startswith(f"{prefix}/") for target in targets)
