"""The operator chooses the method, each plan names it, and no long work runs beside the polls."""

import json
import pickle

import pytest

from ospftune.cli.commands import control, records
from ospftune.cli.commands.check import run_check
from ospftune.config.schema import PlanSection
from ospftune.config.solver_check import require_working_solver
from ospftune.cycle import optimise, revert
from ospftune.cycle.searches import TimedSearch
from ospftune.measure.snapshot import Snapshot
from ospftune_optimizer import InputError
from ospftune_optimizer.traffic.tomogravity import Estimator
from tests.support.networks import ring
from tests.support.pages import pages_of


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("iterative", "found by the pre-routed iteration"),
        ("search", "found by the search"),
        ("dp", "found by the dynamic programme"),
    ],
)
def test_the_configured_method_relieves_the_link_and_is_named(make_rig, capsys, method, words):
    rig = make_rig(mode="review", plan={"method": method, "time_limit_s": 20})
    rig.search = TimedSearch(rig.config.plan)
    assert rig.cycle_after(0).outcome == "proposed"
    control.approve(rig.config_file, 1, "")
    assert (rig.run_cycle().outcome, rig.plane.congestion()) == ("applied", 0.5)

    capsys.readouterr()
    records.print_stored_plan(rig.config_file, 1, as_json=True)
    assert json.loads(capsys.readouterr().out)["method"] == method
    records.print_stored_plan(rig.config_file, 1, as_json=False)
    assert words in capsys.readouterr().out
    assert words in pages_of(rig).at("/plans/1")


def test_a_plan_keeps_its_method_from_a_dry_run_to_its_push_and_a_revert_has_none(rig):
    rig.cycle_after(0)
    rig.restart(mode="auto")
    rig.search = None
    rig.cycle_after(0)
    rig.store.controls.request_revert("tester", "", 2)
    rig.cycle_after(0)
    assert [plan.method for plan in rig.shown] == ["search", "search", ""]


def test_a_dry_runs_plan_is_not_reused_once_another_method_is_configured(rig):
    rig.cycle_after(0)
    rig.reconfigure(mode="review", plan={"method": "iterative"})
    rig.search = TimedSearch(rig.config.plan)
    rig.cycle_after(0)
    assert [plan.method for plan in rig.shown] == ["search", "iterative"]


def test_a_solver_must_prove_that_it_can_find_a_plan():
    require_working_solver(PlanSection(solver="HiGHS"))
    with pytest.raises(InputError, match=r"plan\.solver: 'mindtpy' fails on a trivial network"):
        require_working_solver(PlanSection(solver="mindtpy"))


def test_the_configured_solver_reaches_the_optimiser_and_check_misses_it(make_rig, capsys):
    rig = make_rig(mode="auto", plan={"method": "iterative", "solver": "abacus"})
    rig.search = TimedSearch(rig.config.plan)
    assert "there is no solver 'abacus'" in rig.cycle_after(0).sentence
    assert not run_check(rig.config_file, as_json=True)
    (problem,) = json.loads(capsys.readouterr().out)["problems"]
    assert problem.startswith("plan.solver: there is no solver 'abacus'")


def test_validation_bounds_and_an_estimates_alternatives_are_left_to_the_worker(
    make_rig, monkeypatch
):
    rig = make_rig(ring(), "iosxe", mode="auto", baseline={"auto_return": True, "calm_for_s": 0})
    jobs, beside_the_polls = [], []

    def compute(job, *arguments):
        jobs.append(job)
        try:
            return job(*pickle.loads(pickle.dumps(arguments)))
        finally:
            jobs.pop()

    def watch(owner, name):
        original = getattr(owner, name)

        def watched(*arguments, **options):
            (in_the_worker if jobs else beside_the_polls).append(name)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    in_the_worker = []
    long_work = {
        "revalidate": optimise,
        "with_lower_bound": optimise,
        "verdict_on": Snapshot,
        "spread": Estimator,
        "plan_return": revert,
    }
    for name, owner in long_work.items():
        watch(owner, name)
    rig.compute = compute

    assert rig.cycle_after(0).outcome == "applied"
    rig.set_demand("ab", 50)
    assert [rig.cycle_after(3600).outcome, rig.plane.congestion()] == ["applied", 0.45]
    assert (beside_the_polls, set(in_the_worker)) == ([], set(long_work))
