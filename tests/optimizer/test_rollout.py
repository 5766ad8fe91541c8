from ospftune_optimizer.graph import Graph
from ospftune_optimizer.rollout import safe_order

from ..support import oracle
from ..support.networks import network


def order(net, changes):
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
