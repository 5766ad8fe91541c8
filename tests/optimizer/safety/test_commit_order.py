"""Safe orders of commits: for a plan, a revert and an undo."""

from dataclasses import replace

import pytest

from ospftune_optimizer import InvalidPlanError
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.safety import revert_plan
from ospftune_optimizer.safety.commit_order import safe_order
from ospftune_optimizer.safety.revert_plan import plan_return, undo_order
from tests.optimizer.cases import DEMANDS, SQUARE
from tests.support import oracle
from tests.support.networks import network


def order(net, changes):
    """The commits that make these changes safely, or None."""
    graph = Graph(net)
    return safe_order(graph, graph.vector(net.metrics | changes))


def test_a_jump_that_could_loop_is_taken_in_smaller_steps():
    net = network("ab=1 bc=1 cd=1 de=1 ea=1")
    assert oracle.step_faults(net, [{"ab": 50}]) == ["micro-loop"]
    commits = order(net, {"ab": 50})
    assert commits[-1] == {"ab": 50}
    assert oracle.step_faults(net, commits) == []


def test_a_target_that_overloads_has_no_order():
    assert order(network("ab=10 ac=6 cb=6", {"ab": 500, "cb": 600}), {"ac": 1}) is None


def test_an_order_is_found_where_file_order_would_overload():
    net = network("ab=10 ac=6 cb=6 cd=5 db=5 ed=8 ec=1", {"ab": 500, "eb": 600})
    assert "overload" in oracle.step_faults(net, [{"ab": 13}, {"ed": 1}])
    commits = order(net, {"ab": 13, "ed": 1})
    assert list(commits[0]) == ["ed"]
    assert oracle.step_faults(net, commits) == []


def test_a_return_may_end_higher_than_it_began_but_never_passes_its_end():
    net = network("ab=10 ac=6 cb=6 cd=5 db=5 ed=8 ec=1", {"ab": 500, "eb": 600, "cb": 100})
    tuned = net.with_metrics({"ed": 1})
    plan = plan_return(tuned, {"ed": 8})
    assert (plan.congestion_before, plan.congestion_after) == (0.6, 0.7)

    # Going back in the order of going there would put all three demands on cb.
    tuned = net.with_metrics({"ed": 1, "ab": 13})
    plan = plan_return(tuned, {"ed": 8, "ab": 10}, preferred=[{"ed": 8}, {"ab": 10}])
    assert plan.metrics == net.metrics
    assert max(step.congestion for step in plan.steps) == 0.7


def test_undoing_goes_backwards_unless_a_lost_link_has_made_that_loop():
    net = network("ab=50 bc=1 cd=1 de=1 ea=1 ac=1").with_metrics({"ba": 1})
    assert undo_order(net, [{"ab": 1}]) == [{"ab": 1}]

    cut = replace(net, links=tuple(link for link in net.links if link.id not in ("ac", "ca")))
    assert oracle.step_faults(cut, [{"ab": 1}]) == ["micro-loop"]
    commits = undo_order(cut, [{"ab": 1}])
    assert (commits[-1], oracle.step_faults(cut, commits)) == ({"ab": 1}, [])


def test_undoing_copes_with_traffic_that_has_lost_its_path():
    net = network("ab=9 bc=1 cd=1", {"ad": 5, "ab": 5})
    cut = replace(net, links=net.links[:4])
    assert undo_order(cut, [{"ab": 1}]) == [{"ab": 1}]


def test_an_order_of_undoing_that_the_recomputation_refuses_is_not_used(monkeypatch):
    net = network("ab=50 bc=1 cd=1 de=1 ea=1").with_metrics({"ba": 1})
    monkeypatch.setattr(revert_plan, "is_safe", lambda *_: True)
    monkeypatch.setattr(revert_plan, "safe_order", lambda *_, **__: [{"ab": 2}, {"ab": 1}])
    assert oracle.step_faults(net, [{"ab": 2}, {"ab": 1}]) == ["micro-loop"]
    assert undo_order(net, [{"ab": 1}]) is None


def test_a_refused_way_back_names_the_drained_link_that_it_would_load():
    net = network(SQUARE, DEMANDS, ab={"metric": 30}, bc={"drained": True})
    with pytest.raises(InvalidPlanError, match="puts more traffic on the drained link bc"):
        plan_return(net, {"ab": 10})


def two_planes(**changed_links):
    """From s to t by ab and cd, each half full; or by the longer ways over x and y."""
    wires = "sa=20 sc=20 ab=10 cd=10 bt=20 dt=20 ax=6 xb=6 cy=6 yd=6"
    wide = {link: {"capacity_mbps": 9000} for link in ("sa", "sc", "bt", "dt")}
    return network(wires, {"st": 1000}, **wide | changed_links)


def test_twin_links_that_cannot_change_one_at_a_time_go_together():
    graph = Graph(net := two_planes())
    target = graph.vector(net.metrics | {"ab": 13, "cd": 13})
    assert safe_order(graph, target) is None
    assert safe_order(graph, target, joint=True) == [{"ab": 13, "cd": 13}]


def test_routers_go_alone_where_they_can_although_they_may_go_together():
    graph = Graph(net := two_planes())
    target = graph.vector(net.metrics | {"ba": 13, "dc": 13})
    assert safe_order(graph, target, joint=True) == [{"ba": 13}, {"dc": 13}]


def test_a_cap_above_todays_congestion_lets_twins_go_one_at_a_time():
    graph = Graph(net := two_planes())
    target = graph.vector(net.metrics | {"ab": 13, "cd": 13})
    assert safe_order(graph, target, cap=0.99) is None
    assert len(safe_order(graph, target, cap=1.0)) == 2


def test_a_group_must_not_load_a_drained_link_between_its_commits():
    graph = Graph(net := two_planes(sc={"capacity_mbps": 9000, "drained": True}))
    assert safe_order(graph, graph.vector(net.metrics | {"ab": 13, "cd": 13}), joint=True) is None
