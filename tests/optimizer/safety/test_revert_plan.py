"""A way back has groups if, and only if, the steps that it undoes had one."""

import pytest

from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import InvalidPlanError
from ospftune_optimizer.safety.revert_plan import plan_return, undo_order
from tests.support.networks import network_with
from tests.support.planes import GROUP, two_planes

BACK = {"at": 10, "ct": 10}
ONE_BY_ONE = [{"at": 10}, {"ct": 10}]


@pytest.fixture
def changed():
    return network_from_json(two_planes()).with_metrics(GROUP)


def test_a_group_is_undone_as_a_group(changed):
    assert undo_order(changed, [BACK]) == plan_return(changed, BACK, [BACK]).commits == [BACK]


def test_groups_are_found_anew_if_the_given_ones_do_not_lead_back(changed):
    assert plan_return(changed, BACK, [{"at": 18, "ct": 18}]).commits == [BACK]


def test_single_steps_never_come_back_as_a_group_even_if_only_that_would_not_overload(changed):
    assert undo_order(changed, ONE_BY_ONE) == ONE_BY_ONE
    with pytest.raises(InvalidPlanError, match="no safe order"):
        plan_return(changed, BACK, ONE_BY_ONE)


def test_a_way_back_to_an_open_tie_says_that_its_figures_are_worst_cases():
    limits = {"path_limits": [{"router": "a", "max_paths": None}]}
    net = network_with(limits, "ab=11 bd=10 ac=10 cd=10", {"ad": 500})
    assert "its worst case" in plan_return(net, {"ab": 10}).advice[0]
