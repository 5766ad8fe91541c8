"""What the report and the page say of a plan that was judged on remembered traffic."""

import io
import json
import math
from dataclasses import replace

import pytest
from lxml import etree, html

from ospftune.reports.console import plain_console
from ospftune.reports.phrases import duration, summary
from ospftune.reports.plan_page import review_page
from ospftune.reports.plan_text import print_plan
from ospftune.reports.timeline import Curve, Timeline
from ospftune.reports.timeline_drawing import MOST_POINTS, timeline_svg
from ospftune.store.plan_life import PlanEvent
from ospftune_adapters import plan_to_json
from ospftune_adapters.files import network_from_json, plan_from_json, recorded_plan
from ospftune_optimizer import Hindsight, Limits, reoptimise
from tests.support.networks import ring
from tests.support.processes import ospftune

NETWORK = network_from_json(ring())
MIDNIGHT_S = 1_772_323_200
# Two hours, a gap of six, and one more.
TIMES = tuple(MIDNIGHT_S + 300 * n for n in (*range(24), *range(96, 108)))
HINDSIGHT = Hindsight(TIMES, (0.4,) * 18 + (0.8,) * 18, (0.45,) * 35 + (0.75,), 0.7, 0.5)


@pytest.fixture(scope="module")
def plan():
    return replace(reoptimise(NETWORK, iterations=500), hindsight=HINDSIGHT)


def report(plan):
    text = io.StringIO()
    print_plan(plain_console(text), plan, NETWORK)
    return text.getvalue()


def test_hindsight_comes_back_from_json_but_not_into_a_plan_that_is_validated_again(plan):
    ahead = replace(plan, hindsight=replace(HINDSIGHT, is_ahead=True))
    document = json.loads(json.dumps(plan_to_json(ahead)))
    assert recorded_plan(document, NETWORK).hindsight == ahead.hindsight
    assert plan_from_json(document, NETWORK, Limits()).hindsight is None
    assert "hindsight" not in plan_to_json(replace(plan, hindsight=None))


def test_show_has_the_past_day_of_a_stored_plan(rig):
    rig.cycle_after(0)
    snapshot = rig.snapshot()
    plan = replace(reoptimise(snapshot.network, iterations=500), hindsight=HINDSIGHT)
    plan_id = rig.store.plans.add(plan, snapshot, PlanEvent.SHOW, "")
    assert "over the past day" in ospftune("show", plan_id, "--config", rig.config_file).stdout


def test_the_report_has_figures_and_a_plot_that_leave_the_gap_out(plan):
    rows = [line for line in report(plan).splitlines() if line.startswith((" Before", " After"))]
    assert [" ".join(row.split()) for row in rows[:2]] == [
        "Before 60.0% 80.0% 1 h 30 min 70.0%",
        "After 45.8% 75.0% 5 min 50.0%",
    ]
    assert rows[2] == " Before " + "\u2581" * 14 + "\u2588" * 5 + " " * 55 + "\u2588" * 10


def test_the_page_draws_each_stretch_against_the_threshold(plan):
    (section,) = html.fromstring(review_page(plan, NETWORK)).find_class("past-day")
    threshold_y = float(section.find_class("threshold")[0].get("y1"))

    def over_threshold(role):
        lines = (line.get("points").split() for line in section.find_class(role))
        return [[float(point.split(",")[1]) < threshold_y for point in line] for line in lines]

    assert over_threshold("before") == [[False] * 18 + [True] * 6, [True] * 12]
    assert over_threshold("after") == [[False] * 24, [False] * 11 + [True]]
    assert {"Before", "After", "Threshold, 70%", "0%"} <= set(section.xpath(".//text/text()"))
    assert section.xpath(".//tr[2]/td/text()") == [
        "Before",
        "60.0%",
        "80.0%",
        "1 h 30 min",
        "70.0%",
    ]


def test_a_plan_without_hindsight_says_nothing_of_it(plan):
    plain = replace(plan, hindsight=None)
    for text in summary(plain), report(plain), review_page(plain, NETWORK):
        assert "busy hours" not in text
        assert "past day" not in text


def test_a_plan_for_the_present_adds_a_clause_on_the_busy_hours(plan):
    clause = "; in the coming busy hours, expect 50.0% instead of 70.0%"
    clause += "; the past day would have peaked at 75.0% instead of 80.0%"
    assert summary(plan) == summary(replace(plan, hindsight=None)) + clause
    assert f"moves 1 demand of 5{clause}." in report(plan)


@pytest.mark.parametrize(
    ("rise", "words"),
    [(0, "leaves present congestion at 90.0%"), (0.01, "raises present congestion from 90.0%")],
)
def test_a_plan_that_is_ahead_claims_no_gain_for_the_present(plan, rise, words):
    ahead = replace(
        plan,
        hindsight=replace(HINDSIGHT, is_ahead=True),
        utilisation_after={link: used + rise for link, used in plan.utilisation_before.items()},
    )
    busy = "lowers the congestion to expect in the coming busy hours from 70.0% to 50.0%"
    for text in summary(ahead), report(ahead), review_page(ahead, NETWORK):
        assert f"{busy} with 1 metric change, {words}" in text


@pytest.mark.parametrize("times", [[0], [0, 0], [0, 1], [0, 300, 600, 10**9], [0, 1, 2, 600, 1200]])
@pytest.mark.parametrize("value", [0, 0.5, 1e6])
def test_any_times_and_values_can_be_plotted_and_names_stay_text(times, value):
    timeline = Timeline(times, [Curve("<b>", "before", [value] * len(times))])
    assert "\u2581" in timeline.sparklines()[0]
    picture = etree.fromstring(timeline_svg(timeline, "<i>", None, [(0, "<u>")]))
    assert {"<b>", "<i>", "<u>"} <= set(picture.itertext())


def test_a_change_of_the_interval_is_no_gap():
    times = [*range(0, 3000, 300), *range(3600, 36_000, 3600)]
    assert len(Timeline(times, []).stretches) == 1


def test_a_long_curve_is_thinned_and_keeps_its_peak():
    values = [0.3 + 0.1 * math.sin(n) for n in range(3 * MOST_POINTS)]
    values[1000] = 5
    timeline = Timeline(range(len(values)), [Curve("", "after", values)])
    picture = etree.fromstring(timeline_svg(timeline, "", 0.7))
    heights = [float(p.split(",")[1]) for p in picture.find("{*}polyline").get("points").split()]
    assert len(heights) == MOST_POINTS
    assert min(heights) < float(picture.find("{*}line[@class='threshold']").get("y1"))
    assert "80%+" in picture.itertext()


def test_durations():
    words = ["0 min", "30 s", "1 min", "5 min", "1 h", "25 h 5 min"]
    assert list(map(duration, [0, 30, 60, 299.9, 3600, 90_300])) == words
