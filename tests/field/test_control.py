"""Review, reverts, the baseline, and the limits on when the daemon acts."""

import json
from datetime import datetime
from unittest.mock import Mock

import pytest

from ospftune.cli.commands import control, records
from ospftune.config.schema import MaintenanceWindow
from ospftune.cycle.baseline import costs_of_ours
from ospftune.cycle.windows import require_maintenance_window
from ospftune.errors import FailedError
from ospftune.outcome import NoActionError
from ospftune.store.plan_life import PlanEvent
from ospftune_optimizer import InputError
from tests.support.networks import ring
from tests.support.rig import WRITING

DAY_S = 86_400


@pytest.fixture
def proposed(make_rig):
    rig = make_rig(mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    return rig


def printed(capsys, command, *arguments):
    capsys.readouterr()
    command(*arguments)
    return capsys.readouterr().out


def test_a_plan_waits_for_approval_and_is_then_pushed_as_it_was_shown(
    proposed, capsys, monkeypatch
):
    config = proposed.config_file
    assert proposed.cycle_after(0).outcome == "awaiting_review"
    assert proposed.metrics.registry.get_sample_value("ospftune_plans_awaiting_review") == 1
    assert not WRITING & proposed.lab.operations()
    assert "Plan 1 is awaiting review, until" in printed(
        capsys, records.print_status, config, False
    )
    shown = json.loads(printed(capsys, records.print_stored_plan, config, 1, True))

    monkeypatch.setenv("SUDO_USER", "operator")
    control.approve(config, 1, "[red]CHG-1[/red]")
    proposed.search = None
    assert [proposed.run_cycle().outcome, proposed.cycle_after(0).outcome] == [
        "applied",
        "verified",
    ]

    assert proposed.monitor.view.topology.metrics == shown["metrics"]
    events = json.loads(printed(capsys, records.print_history, config, 50, True))["events"]
    assert [(event["action"], event["who"]) for event in events] == [
        ("awaiting_review", "daemon"),
        ("approved", "operator"),
        ("pushing", "daemon"),
        ("applied", "daemon"),
        ("verified", "daemon"),
    ]
    assert events[0]["why"] == "a:eth0 is at 90.0%"
    assert [events[-1][key] for key in ("before", "predicted", "measured")] == pytest.approx(
        [0.9, 0.5, 0.5]
    )
    text = printed(capsys, records.print_stored_plan, config, 1, False)
    for words in "Metric changes", "After a failure", "Journal", "[red]CHG-1[/red]":
        assert words in text
    assert "Links off their baseline" in printed(capsys, records.print_status, config, False)
    with pytest.raises(FailedError, match="cannot be rejected, because it is applied"):
        control.reject(config, 1, "")


@pytest.mark.parametrize("was_approved", [False, True])
def test_a_rejected_plan_is_never_pushed(proposed, was_approved):
    if was_approved:
        control.approve(proposed.config_file, 1, "")
    control.reject(proposed.config_file, 1, "not now")
    with pytest.raises(FailedError, match="it is rejected"):
        control.approve(proposed.config_file, 1, "")
    assert proposed.cycle_after(0).outcome == "hold_down"
    assert (proposed.cycle_after(3700).plan_id, proposed.lab.commits()) == (2, 0)


@pytest.mark.parametrize("was_approved", [False, True])
def test_a_plan_that_waits_too_long_expires(proposed, was_approved):
    if was_approved:
        control.approve(proposed.config_file, 1, "")
    assert (proposed.cycle_after(4 * 3600).plan_id, proposed.lab.commits()) == (2, 0)
    assert proposed.store.plans.get(1).state == "expired"


def test_an_expired_plan_cannot_be_approved_even_if_no_daemon_has_noticed(proposed):
    proposed.query("UPDATE plans SET created_at = 0")
    with pytest.raises(FailedError, match="it is expired"):
        control.approve(proposed.config_file, 1, "")


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (lambda rig: rig.set_cost("cb", 11), "metric of c:eth0 is no longer 10"),
        (lambda rig: rig.cut("bc"), "the topology has changed"),
        (lambda rig: rig.set_demand("dc", 600), "raises congestion"),
        (lambda rig: rig.set_demand("ac", 10), "less than the minimum gain"),
    ],
)
def test_an_approved_plan_that_has_gone_stale_is_dropped(proposed, event, words):
    control.approve(proposed.config_file, 1, "")
    event(proposed)
    result = proposed.cycle_after(0)
    assert (result.outcome, words in result.sentence) == ("stale", True)
    assert not WRITING & proposed.lab.operations()


def test_an_approval_outlasts_somebodys_lock(proposed):
    control.approve(proposed.config_file, 1, "")
    stores = [agent.datastores for agent in proposed.agents.values()]
    for store in stores:
        store.lock(99, "candidate")
    assert proposed.run_cycle().outcome == "refused"
    for store in stores:
        store.unlock(99, "candidate")
    assert proposed.run_cycle().outcome == "applied"


def test_pause_stops_even_a_plan_that_is_being_searched_for(auto, capsys):
    auto.after_each_search(lambda: control.pause(auto.config_file, "freeze"))
    assert auto.run_cycle().outcome == "paused"
    auto.restart()
    assert "has paused the daemon: freeze" in auto.cycle_after(0).sentence
    assert not WRITING & auto.lab.operations()
    assert printed(capsys, control.resume, auto.config_file, "") == "Lifted the pause.\n"
    assert auto.run_cycle().outcome == "applied"


@pytest.mark.parametrize("plan_id", [1, None])
def test_a_revert_restores_the_costs_even_while_paused(auto, plan_id):
    for link in auto.costs():
        auto.set_cost(link, None)
    auto.cycle_after(0)
    auto.store.controls.pause("tester", "")
    auto.store.controls.request_revert("tester", "", plan_id)
    assert auto.run_cycle().outcome == "warming_up"

    result = auto.cycle_after(0)

    assert "takes congestion from 50.0% to 90.0%" in result.sentence
    assert (set(auto.costs().values()), auto.store.journals.baseline()) == ({None}, {})
    auto.store.controls.resume("tester", "")
    assert auto.cycle_after(0).outcome == "verified"
    assert auto.cycle_after(3600).outcome == "no_gain", "the daemon does not redo it that day"


def test_a_persons_cost_is_the_new_baseline(auto):
    original = auto.costs()
    auto.run_cycle()
    (link,) = (link for link, cost in auto.costs().items() if cost != original[link])
    auto.set_cost(link, 77)
    for plan_id, words in (
        (1, "a later plan or a person has changed"),
        (None, "nothing to take back"),
    ):
        auto.store.controls.request_revert("tester", "", plan_id)
        assert words in auto.cycle_after(0).sentence
    assert (auto.costs()[link], auto.store.controls.waiting_revert()) == (77, None)


def test_a_revert_to_baseline_takes_back_several_plans_at_once(auto):
    original = auto.costs()
    auto.run_cycle()
    for pair, mbps in {"ac": 0, "bd": 0, "ca": 450, "ba": 450}.items():
        auto.set_demand(pair, mbps)
    assert auto.cycle_after(3600).outcome == "applied"
    auto.store.controls.request_revert("tester", "", None)
    assert (auto.cycle_after(0).outcome, auto.costs()) == ("applied", original)


@pytest.mark.parametrize("mode", ["auto", "review"])
def test_metrics_return_by_themselves_once_the_congestion_has_passed(make_rig, mode):
    rig = make_rig(mode="auto", baseline={"auto_return": True, "calm_for_s": 7200})
    original = rig.costs()
    rig.cycle_after(0)
    rig.restart(mode=mode)
    assert [rig.cycle_after(7200).outcome for _ in range(2)] == ["calm"] * 2, "it is still needed"
    outcomes = []
    for mbps in 100, 500, 100, 100, 100:
        rig.set_demand("ab", mbps)
        outcomes.append(rig.cycle_after(3600).outcome)
    if mode == "review":
        assert outcomes.pop() == "proposed"
        rig.store.plans.advance(2, PlanEvent.APPROVE, "")
        outcomes.append(rig.run_cycle().outcome)
    assert (outcomes, rig.costs()) == (["calm"] * 4 + ["applied"], original)


def test_traffic_that_swings_does_not_make_plans_swing(auto):
    def swing(to_the_east):
        auto.set_demand("ab", 500 if to_the_east else 0)
        auto.set_demand("ad", 0 if to_the_east else 500)
        return auto.cycle_after(3600).outcome

    outcomes = [swing(hour % 2 == 0) for hour in range(6)]
    assert outcomes == ["applied", "returned", "no_gain", "calm", "no_gain", "calm"]
    auto.clock.advance(DAY_S)
    assert swing(True) == "applied"


def test_no_more_pushes_begin_in_a_day_than_the_cap_allows(make_rig):
    rig = make_rig(mode="auto", trigger={"max_plans_per_day": 1})
    rig.cycle_after(0)
    for pair, mbps in {"ac": 0, "bd": 0, "ca": 450, "ba": 450}.items():
        rig.set_demand(pair, mbps)
    rig.restart()
    assert [rig.cycle_after(s).outcome for s in (3600, DAY_S - 3600)] == ["daily_cap", "applied"]


def test_no_action_while_the_only_detour_is_flapping(auto):
    for _ in range(2):
        auto.cut("cd")
        auto.poll()
        auto.cut("cd", up=True)
        auto.poll()
    result = auto.cycle_after(0)
    assert (auto.lab.commits(), "c:eth1 has gone or come 4 times" in result.sentence) == (0, True)
    assert auto.cycle_after(1800).outcome == "applied"


def allows_a_push(windows, moment):
    try:
        require_maintenance_window(windows, datetime.fromisoformat(moment).timestamp())
    except NoActionError:
        return False
    return True


@pytest.mark.parametrize(
    ("moment", "is_open"),
    [
        ("2026-07-03T20:59Z", False),
        ("2026-07-03T21:00Z", True),  # Friday, 23:00 in summer time.
        ("2026-07-04T00:59Z", True),
        ("2026-07-04T01:00Z", False),
        ("2026-07-04T21:30Z", False),
        ("2026-07-03T00:30Z", False),
        ("2026-01-09T21:30Z", False),
        ("2026-01-10T01:30Z", True),
    ],
)
def test_a_window_follows_its_time_zone_past_midnight(moment, is_open):
    settings = {"days": ["fri"], "from": "23:00", "to": "3:00", "time_zone": "Europe/Paris"}
    assert allows_a_push([MaintenanceWindow(**settings)], moment) == is_open
    whole_day = MaintenanceWindow(**{"from": "00:00", "to": "24:00"})
    forbidding = MaintenanceWindow(**settings, push=False)
    assert allows_a_push([whole_day, forbidding], moment) != is_open


@pytest.mark.parametrize("mode", ["auto", "review"])
def test_a_push_waits_for_its_window(make_rig, mode):
    rig = make_rig(mode=mode, maintenance_windows=[{"from": "02:00", "to": "04:00"}])
    rig.clock.now_s = (rig.clock.now_s // DAY_S + 1) * DAY_S
    if mode == "review":
        rig.store.plans.advance(rig.cycle_after(0).plan_id, PlanEvent.APPROVE, "")
    result = rig.cycle_after(0)
    assert result.sentence == "No action: pushes begin only daily from 02:00 to 04:00, UTC."
    assert rig.cycle_after(7200).outcome == "applied"


def test_history_has_a_retention_limit_but_the_baseline_stays(make_rig):
    rig = make_rig(mode="auto", state={"keep_days": 2, "keep_cycles": 1})
    original = rig.costs()
    rig.cycle_after(0)
    rig.cycle_after(DAY_S)
    assert rig.store.plans.get(1)
    rig.cycle_after(DAY_S)
    tables = "plans", "journal", "events", "snapshots"
    assert [len(rig.query(f"SELECT * FROM {table}")) for table in tables] == [0, 0, 0, 1]
    rig.store.controls.request_revert("tester", "", None)
    assert (rig.run_cycle().outcome, rig.costs()) == ("applied", original)


def test_the_configuration_protects_failures_and_names_shared_risks(make_rig):
    rig = make_rig(ring(bc={"risk_groups": ["duct"]}), plan={"protect_failures": True})
    rig.search = Mock(wraps=rig.search)
    rig.cycle_after(0)
    _, limits = rig.search.call_args.args
    assert limits.protect_failures
    assert rig.shown[0].failures[1].after.name == "duct"


@pytest.mark.parametrize(
    ("command", "arguments", "error", "words"),
    [
        (control.approve, (9, ""), InputError, "there is no plan 9"),
        (control.reject, (2**70, ""), InputError, "there is no plan"),
        (control.approve, (1, "a\nb"), InputError, "one line"),
        (control.revert, (1, "", None), FailedError, "plan 1 is awaiting review"),
        (control.revert, (None, "", None), FailedError, "baseline cost already"),
    ],
)
def test_senseless_orders_are_refused(proposed, command, arguments, error, words):
    with pytest.raises(error, match=words):
        command(proposed.config_file, *arguments)


def test_a_rejection_just_before_the_push_is_reported_as_one(proposed):
    control.approve(proposed.config_file, 1, "")

    def reject_during_the_checks(job, *arguments):
        if proposed.store.plans.get(1).state == "approved":
            control.reject(proposed.config_file, 1, "second thoughts")
        return job(*arguments)

    proposed.compute = reject_during_the_checks
    assert (proposed.run_cycle().outcome, proposed.lab.commits()) == ("rejected", 0)
    assert proposed.store.plans.get(1).state == "rejected"


def test_a_persons_cost_leaves_the_baseline_in_the_next_cycle_and_not_by_a_query(auto):
    auto.run_cycle()
    (link,) = auto.store.journals.baseline()
    auto.set_cost(next(k for k in auto.costs() if auto.link_id(k) == link), 77)
    assert costs_of_ours(auto.store.journals.baseline(), auto.snapshot().links) == {}
    assert list(auto.store.journals.baseline()) == [link]
    auto.run_cycle()
    assert auto.store.journals.baseline() == {}


def test_approving_a_dry_runs_plan_says_what_to_do_instead(rig):
    rig.cycle_after(0)
    with pytest.raises(FailedError, match="set the mode to review"):
        control.approve(rig.config_file, 1, "")
