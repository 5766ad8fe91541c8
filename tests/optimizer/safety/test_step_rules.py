"""Groups of steps: what can occur while only some of their routers have committed."""

from dataclasses import replace
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from ospftune_optimizer import Doubt, InvalidPlanError, Limits, Transient, validate
from ospftune_optimizer.safety.recomputation.forwarding import Forwarding
from ospftune_optimizer.safety.step_rules import Ceiling, Rollout
from ospftune_optimizer.safety.validation import validate_return
from tests.support.networks import meshed_network, network, with_exits
from tests.support.oracle import Paths

JOINT = Limits(kfree=1, max_changes=10, allow_ecmp=True, joint_steps=True)
TWINS = {"ab": 20, "cd": 20}


def planes(**changed_links):
    """Traffic from s to t splits over ab and cd. If one alone is dearer, the other has it all."""
    return network("sa=1 ab=10 bt=1 sc=1 cd=10 dt=1", {"st": 800}, **changed_links)


def test_a_group_reports_the_load_between_its_commits():
    plan = validate(planes(), JOINT, [TWINS], {})
    first, last = plan.steps
    assert (first.with_next, first.transient, last.congestion) == (True, None, 0.4)
    assert last.transient == Transient(0.8, "sc", loops=("b", "d", "t"))
    assert plan.advice == (
        "Until each of a, c has committed in the group of steps 1 and 2, sc can reach 80.0%, "
        "and traffic to b, d, t can loop.",
    )


def test_a_group_without_risk_has_no_caveat():
    plan = validate(planes(), JOINT, [{"ba": 11, "dc": 11}], {})
    assert (plan.steps[-1].transient, plan.advice) == (Transient(0.4, "sa"), ())


@pytest.mark.parametrize(
    ("doubt", "fault"),
    [
        (Doubt("silent", closed=("dt",)), "puts more traffic on dt, which is in doubt"),
        (Doubt("uncounted", pinned=(("s", "t"),)), "moves s to t, which is in doubt"),
    ],
)
def test_what_is_in_doubt_is_safe_between_the_commits_too(doubt, fault):
    with pytest.raises(InvalidPlanError, match=f"steps 1 and 2 {fault}, while only a has comm"):
        validate(replace(planes(), doubts=(doubt,)), JOINT, [TWINS], {})


def test_only_a_return_that_may_overload_may_fill_a_drained_link_in_between():
    net = planes(dt={"drained": True})
    with pytest.raises(InvalidPlanError, match="on the drained link dt, while only a"):
        validate_return(net, [TWINS], {}, joint_steps=True)
    assert validate_return(net, [TWINS], {}, joint_steps=True, may_overload=True).steps


def test_faults_number_the_steps_by_router():
    with pytest.raises(InvalidPlanError, match=r"^step 3 raises congestion"):
        validate(planes(), JOINT, [TWINS, {"ab": 21}, {"cd": 21}], {})
    with pytest.raises(InvalidPlanError, match=r"^step 3 names the unknown link"):
        validate(planes(), JOINT, [TWINS, {"xy": 1}], {})


def test_a_group_has_at_most_six_routers():
    net = network("ab=1 bc=1 cd=1 de=1 ef=1 fg=1 gh=1", {"ah": 1})
    seven = dict.fromkeys(["ab", "bc", "cd", "de", "ef", "fg", "gh"], 2)
    with pytest.raises(InvalidPlanError, match="steps 1 to 7 has 7 routers, and at most 6"):
        validate(net, JOINT, [seven], {})


def test_the_transient_is_the_worst_of_all_subsets():
    looping = 0
    for seed in range(8):
        random, net = Random(seed), with_exits(meshed_network(seed, 6), seed)
        by_router = {link.source: link.id for link in net.links}
        commit = {k: random.randint(1, 12) for k in random.sample(sorted(by_router.values()), 3)}
        start = Forwarding(net, net.metrics)
        end = Forwarding(net, net.metrics | commit, start)
        rollout = Rollout(start, end, [commit], Ceiling([start], (), None), may_overload=True)
        subsets = [dict(each) for n in range(4) for each in combinations(commit.items(), n)]
        states = [Paths(net, subset) for subset in subsets]
        graphs = [state.next_hop_graphs() for state in states]
        mixed = {t: nx.compose_all(each[t] for each in graphs) for t in net.targets}
        loops = tuple(t for t in mixed if not nx.is_directed_acyclic_graph(mixed[t]))
        found = rollout.steps[-1].transient
        assert found.congestion == pytest.approx(max(s.congestion() for s in states[1:-1]))
        assert found.loops == loops
        assert ("can loop" in "".join(rollout.caveats)) == bool(loops)
        looping += bool(loops)
    assert looping >= 2
