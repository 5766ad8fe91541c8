"""Plans that are judged on many matrices."""

import pytest

from ospftune_optimizer import Limits, validate
from ospftune_optimizer.traffic.robustness import judge
from tests.support.networks import network


@pytest.mark.parametrize(
    ("ac", "dc", "failures"),
    [(400, 0, 0), (0, 0, 1), (400, 600, 1)],
    ids=["helps", "idle", "harms"],
)
def test_a_plan_is_judged_in_each_matrix(ac, dc, failures):
    net = network("ab=10 bc=10 cd=12 da=15", {"ab": 500, "ac": 400})
    plan = validate(net, Limits(), [{"ab": 18}], {("a", "c"): ("ad", "dc")})
    other = {("a", "b"): 900 - ac, ("a", "c"): ac, ("d", "c"): dc}
    verdict = judge(plan, net, [{("a", "b"): 500, ("a", "c"): 400}, other])
    assert (verdict.failures, verdict.worst_after) == (failures, max(900 - ac, ac + dc) / 1000)


@pytest.mark.parametrize(
    ("dc", "margin_mbps", "failures"),
    [(0, 0, 0), (520, 0, 1), (300, 0, 0), (300, 250, 1)],
    ids=["helps", "hotter than the relieved link", "no margin", "margin"],
)
def test_a_link_that_is_set_aside_hides_neither_help_nor_harm(dc, margin_mbps, failures):
    demands = {"ab": 500, "ac": 400, "sa": 970}
    net = network("ab=10 bc=10 cd=12 da=15 as=10", demands, dc={"margin_mbps": margin_mbps})
    plan = validate(net, Limits(), [{"ab": 18}], {("a", "c"): ("ad", "dc")})
    other = {tuple(pair): mbps for pair, mbps in (demands | {"dc": dc}).items()}
    verdict = judge(plan, net, [other])
    assert (verdict.failures, verdict.worst_after) == (failures, max(500, 400 + dc) / 1000)


@pytest.mark.parametrize(("cap", "too_high"), [(0, 2), (0.95, 1), (1, 0)])
def test_a_cap_lets_congestion_rise_in_the_matrices_that_stay_below_it(cap, too_high):
    net = network("ab=10 bc=10 cd=12 da=15", {"ab": 500, "ac": 400})
    plan = validate(net, Limits(), [{"ab": 18}], {("a", "c"): ("ad", "dc")})
    others = [{("a", "b"): 500, ("a", "c"): 400, ("d", "c"): dc} for dc in (0, 520, 600)]
    assert judge(plan, net, others).raised_above(cap) == too_high
