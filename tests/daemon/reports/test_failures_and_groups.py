"""What the text, the page and the log say of failures, and of steps that go out together."""

import io
import json
from dataclasses import replace

import pytest
from lxml import html

from ospftune.reports.console import plain_console
from ospftune.reports.phrases import summary
from ospftune.reports.plan_page import review_page
from ospftune.reports.plan_text import print_design, print_plan
from ospftune_adapters.files.network_json import network_from_json
from ospftune_adapters.files.plan_json import plan_to_json, recorded_plan
from ospftune_optimizer import Failure, Limits, Transient, validate
from ospftune_optimizer.safety.revert_plan import along_steps, plan_return
from ospftune_optimizer.safety.validation import validate_design
from tests.support.networks import fragile, network

FOR_FAILURES = Limits(for_failures=True, router_failures=True, kfree=1, allow_ecmp=True)


def printed(result, net, printer=print_plan):
    output = io.StringIO()
    printer(plain_console(output), result, net)
    return " ".join(output.getvalue().split())


def reports(plan, net):
    """The text and the page's words, of the plan as the database gives it back."""
    plan = recorded_plan(json.loads(json.dumps(plan_to_json(plan))), net)
    body = html.fromstring(review_page(plan, net)).find("body")
    return printed(plan, net), " ".join(" ".join(body.itertext()).split())


@pytest.fixture
def awkward():
    """If sc fails, se is at 200% whatever the metrics. If tc does, t is cut off."""
    demands = {"sc": 200, "tc": 30}
    return network_from_json(fragile("sc=10 se=10 tc=10", demands, se={"capacity_mbps": 100}))


def test_a_plan_for_failures_leads_with_the_worst_and_names_what_it_cannot_help(awkward):
    plan = validate(awkward, FOR_FAILURES, [{"ab": 19}], {})
    lead = "lowers the worst failure, apart from 1 set aside at 200.0%, from 120.0% to 60.0%"
    assert summary(plan).startswith(lead)
    for report in reports(plan, awkward):
        assert report.removeprefix("Change review ").startswith(f"The plan {lead}")
        assert "gives 120.0% on bc if ac fails" in report
        assert "sc 200.0% se 0" in report.partition("Failures set aside")[2]
        assert "Worst router" in report or "One router" in report


@pytest.mark.parametrize("router_failures", [False, True])
def test_traffic_that_a_failure_cuts_off_is_named_though_another_is_worse(router_failures):
    net = network("ab=10 bc=10 ac=10 tc=10 ua=10", {"ta": 300, "ab": 900, "ac": 800})
    plan = validate(net, Limits(for_failures=True, router_failures=router_failures), [], {})
    routers = "2,000 Mbit/s if a fails; 1,100 Mbit/s if c fails; " * router_failures
    for report in reports(plan, net):
        assert f"traffic is cut off: {routers}300 Mbit/s if tc fails." in report


def test_the_page_draws_the_failure_that_a_plan_relieves(awkward):
    page = html.fromstring(review_page(validate(awkward, FOR_FAILURES, [{"ab": 19}], {}), awkward))
    assert page.xpath("string(//figcaption)") == "Before, if ac fails: 120.0% on bc"
    before, after = (each.xpath(".//path/title/text()") for each in page.xpath("//figure")[:2])
    assert {"ac is down", "bc to c: 120.0%", "ad to d: 0.0%"} <= set(before)
    assert {"ac is down", "bc to c: 60.0%", "ad to d: 60.0%"} <= set(after)


def test_the_page_marks_the_router_whose_failure_a_plan_relieves():
    net = network("ar=10 rc=10 br=10 ax=15 bx=15 xc=15 ay=16 yc=16", {"ac": 600, "bc": 600})
    plan = validate(net, FOR_FAILURES, [{"ax": 18}], {})
    plan = replace(
        plan, failure_relief=replace(plan.failure_relief, before=Failure("r", 1.2, "xc", 0))
    )
    assert (
        html.fromstring(review_page(plan, net)).xpath("//circle/title/text()").count("r: failed")
        == 2
    )


def test_a_design_for_failures_is_reported_likewise(awkward):
    design = validate_design(awkward, FOR_FAILURES, awkward.metrics | {"ab": 19}, {})
    report = printed(design, awkward, print_design)
    assert report.startswith(
        "The design lowers the worst failure, apart from 1 set aside at 200.0%, from 120"
    )
    assert "sc 200.0% se 0" in report.partition("Failures set aside")[2]


@pytest.mark.parametrize("is_return", [False, True])
def test_a_worst_failure_that_gets_worse_is_said_once_and_at_the_top(is_return):
    net = network_from_json(fragile(ab={"metric": 19}))
    plan = plan_return(net, {"ab": 10}) if is_return else validate(net, Limits(), [{"ab": 10}], {})
    words = "makes the worst failure of a link worse"
    assert summary(plan).endswith(f"but {words}, from 60.0% to 120.0%")
    for report in reports(plan, net):
        assert report.count(words) == 1
        assert f"This plan {words}" in report.split(". ")[1]


def test_a_group_is_shown_with_the_worst_that_can_occur_between_its_commits():
    wires = "sa=20 sc=20 ab=10 cd=10 bt=20 dt=20 ax=6 xb=6 cy=6 yd=6"
    net = network(wires, {"st": 1000})
    commits = [{"ba": 11}, {"ab": 13, "cd": 13}]
    routes = {
        ("s", "t"): along_steps(net, [{"ab": 13}, {"cd": 13}], may_overload=True).moves[0].new.links
    }
    plan = validate(net, Limits(joint_steps=True, allow_ecmp=True), commits, routes)
    for report in reports(plan, net):
        assert "Steps 2 and 3 go out together" in report
        assert "congestion can reach 100.0% on " in report
        assert "and no loop is possible." in report

    assert "but risks a congestion of 100.0% between commits" in summary(plan)

    looping = replace(plan.steps[-1], transient=Transient(1, "cd", ("<b>t", "y")))
    for report in reports(replace(plan, steps=(*plan.steps[:-1], looping)), net):
        assert "traffic to <b>t, y can loop" in report
        assert "None is possible in" not in report
