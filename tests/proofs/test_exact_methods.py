"""The exact methods: `milp`, `two-phase` and `dp`.

tests/proofs has the long comparison with brute force.
"""

import math
import sys
from dataclasses import replace
from itertools import combinations

import pytest

from ospftune_optimizer import Demand, InputError, Limits, Link, Network, design
from ospftune_optimizer.methods.incumbent import Incumbent
from ospftune_optimizer.methods.lower_bounds import Bound
from ospftune_optimizer.methods.milp import two_phase
from ospftune_optimizer.methods.milp.compact import _Compact
from ospftune_optimizer.methods.milp.inequalities import node_precedence, subpath_consistency
from ospftune_optimizer.methods.milp.solvers import solve_with_highs
from ospftune_optimizer.methods.problem import RoutingProblem
from ospftune_optimizer.methods.time_budget import TimeBudget
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.solve import from_scratch
from tests.optimizer.cases import BACKBONE
from tests.support import oracle
from tests.support.brute_force import assert_design_is_right
from tests.support.networks import network, small_design_case

USES = "off", "all", "lazy"
COLD = {
    "milp": {"method": "milp", "cold_start": True},
    "two-phase": {"method": "two-phase", "cold_start": True},
    "dp": {"method": "dp"},
}
every_exact_method = pytest.mark.parametrize("options", COLD.values(), ids=COLD)


def one_way(links, demands, delays_ms=None):
    """A network of these directed links, each with a capacity of 1."""
    made = (Link(ab, *ab, 1, (delays_ms or {}).get(ab, 0)) for ab in links.split())
    return Network(tuple(sorted(set(links) - {" "})), tuple(made), tuple(demands))


def crossing():
    """a and b each send to y and z, by way of m or n.

    One demand on each link takes a-m-y, a-n-z, b-n-y and b-m-z, or their mirror image. No two of
    those share two routers, but together they are exactly as long as the four that they must beat.
    """
    return one_way("am an bm bn my mz ny nz", [Demand(s, t, 1) for s in "ab" for t in "yz"])


@every_exact_method
def test_an_exact_method_agrees_with_brute_force(options):
    # CP-SAT's presolve takes seed 704 for infeasible.
    for seed in *range(1000, 1027), 704:
        uses = {"subpath": USES[seed // 3 % 3], "precedence": USES[seed // 9 % 3]}
        net, limits = small_design_case(seed)
        found = design(net, limits, **options, **(uses if options["method"] == "milp" else {}))
        assert_design_is_right(net, limits, found)


@pytest.mark.parametrize("method", ["auto", "milp", "two-phase"])
def test_an_exact_method_agrees_with_brute_force_after_the_search(method):
    for seed in range(1100, 1108):
        net, limits = small_design_case(seed)
        assert_design_is_right(net, limits, design(net, limits, method=method))


@every_exact_method
def test_paths_that_part_and_meet_again_are_ruled_out_as_in_figure_1_of_the_paper(options):
    # Edge-disjoint paths exist on the left, but they part at c and meet again at f.
    left = network("ac=1 bc=1 cd=1 ce=1 df=1 ef=1", {"af": 1000, "bf": 1000})
    right = network("ac=1 bc=1 cd=1 ce=1", {"be": 1000, "ad": 1000})
    results = [design(net, **options) for net in (left, right)]
    assert [(r.status, r.congestion_after) for r in results] == [("optimal", 2), ("optimal", 1)]


@every_exact_method
def test_routes_that_conflict_nowhere_pairwise_may_still_have_no_metrics(options):
    found = design(crossing(), **options)
    assert (found.status, found.congestion_after) == ("optimal", 2)
    assert found.statistics.cuts > 0 or options["method"] == "milp"


def test_the_compact_milp_needs_no_cut_to_rule_out_routes_without_metrics():
    found = design(crossing(), **COLD["milp"], subpath="off", precedence="off")
    assert (found.congestion_after, found.statistics.cuts) == (2, 0)


@every_exact_method
def test_a_full_mesh_of_six_routers_is_solved_to_optimality(options):
    wires = " ".join(f"{a}{b}=1" for a, b in combinations("abcdef", 2))
    narrow = {f"a{b}": {"capacity_mbps": 100} for b in "def"}
    net = network(wires, {"ab": 900, "ac": 800, "ad": 700, "ef": 300, "fb": 200}, **narrow)
    found = design(net, **options, time_limit_s=200)
    assert (found.status, found.congestion_after) == ("optimal", 1.5)


@every_exact_method
def test_an_infeasible_result_names_just_the_demands_that_conflict(options):
    # From c to f, the way by d is the fast one, and the way by e is today's.
    net = network("ac=1 bc=1 cd=1 ce=1 df=1 ef=1", {"fa": 5, "de": 5}, ce={"delay_ms": 3})
    net = net.with_metrics({"cd": 9})
    demands = *net.demands, Demand("a", "f", 5, max_delay_ms=3), Demand("c", "e", 5, pinned=True)
    assert design(replace(net, demands=demands), **options).status == "optimal"

    demands = *net.demands, Demand("a", "f", 5, max_delay_ms=3), Demand("b", "f", 5, pinned=True)
    found = design(replace(net, demands=demands), **options)
    assert (found.status, found.metrics, found.lower_bound) == ("infeasible", None, None)
    assert found.infeasible_demands == (("a", "f"), ("b", "f"))
    assert "a to f, b to f. Without any one of them, some do." in found.advice[0]


@pytest.mark.parametrize("method", ["auto", "milp", "two-phase", "iterative", "search", "dp"])
def test_plainly_infeasible_demands_are_reported_before_any_solving(method):
    net = network("ab=1 bc=1 cd=1 da=1", {"ab": 1})
    demands = Demand("a", "c", 1, max_delay_ms=1.5), Demand("b", "d", 1, pinned=True)

    def must_not_be_called(_):
        raise AssertionError

    found = design(replace(net, demands=demands), method=method, watcher=must_not_be_called)
    assert (found.status, found.infeasible_demands) == ("infeasible", (("a", "c"), ("b", "d")))
    assert "limit of 1.5 ms: the fastest takes 2" in found.advice[0]
    assert "pinned to a route that splits" in found.advice[1]
    with pytest.raises(InputError, match="'b' to 'a' has no path"):
        design(one_way("ab", [Demand("b", "a", 1)]), method=method)


@every_exact_method
def test_a_proof_for_unique_paths_is_no_proof_for_tied_ones(options):
    found = design(crossing(), Limits(allow_ecmp=True), **options)
    assert (found.status, found.congestion_after) == ("feasible", 2)
    assert found.lower_bound <= 1
    assert "one with tied paths may" in found.advice[0]

    locked = network("ab=1 ab=1", {"ab": 5}, **{k: {"locked": True} for k in ("ab", "ab'")})
    assert design(locked, **options).status == "infeasible"
    assert design(locked, Limits(allow_ecmp=True), **options).status == "unknown"


@every_exact_method
def test_when_time_is_up_nothing_is_claimed(options):
    found = design(BACKBONE, **options, time_limit_s=1e-3)
    assert found.status == "unknown"
    assert "time ran out" in found.advice[0]


@every_exact_method
def test_a_watcher_can_end_an_exact_method_with_the_best_so_far(options):
    net = replace(BACKBONE, demands=BACKBONE.demands[::30])
    found = design(net, **options, time_limit_s=3600, watcher=lambda at: at.congestion is not None)
    assert oracle.design_faults(net, Limits(), found.metrics) == []


@pytest.mark.parametrize("solver", ["highs", "cp-sat"])
def test_a_gain_or_a_delay_within_a_solvers_rounding_is_not_mistaken(solver):
    slower = {"an": 1000 + 1e-7, "am": 1000}
    demands = [Demand("a", "y", math.pi, 1000), Demand("a", "z", math.e, 1000)]
    net = one_way("am an my mz ny nz", demands, slower)
    found = design(net, **COLD["two-phase"], solver=solver)
    assert (found.status, found.congestion_after) == ("optimal", math.pi + math.e)


def lp_bound(net, **uses):
    """The compact MILP's LP bound, with the families of inequalities in `all` and `lazy`."""
    graph = Graph(net)
    problem = RoutingProblem.of(Routing(graph, graph.metric), Limits(), from_scratch=True)
    incumbent = Incumbent(problem, TimeBudget(60), Bound(0))
    compact = _Compact(incumbent, solve_with_highs, 0)
    for family in uses.get("all", ()):
        compact.add(family(compact.formulation, None))
    compact.separate(uses.get("lazy", []))
    return compact.solve(math.inf, relaxed=True).bound * compact.scale


def test_node_precedence_tightens_the_relaxation():
    # Each of two stages has a slow, wide link and a fast, narrow one. There is time for one slow.
    slow = {"delay_ms": 3, "capacity_mbps": 9000}
    net = network("ab=1 ab=2 bc=1 bc=2", ab=slow, bc=slow)
    net = replace(net, demands=(Demand("a", "c", 1000, max_delay_ms=5),))
    assert lp_bound(net) == pytest.approx(0.25)
    assert lp_bound(net, all=[node_precedence]) == pytest.approx(0.5)
    assert lp_bound(net, lazy=[node_precedence]) == pytest.approx(0.5)


def test_subpath_consistency_tightens_the_relaxation():
    # Delay limits hold a to c on the fast link, so a to b may not take the slow one.
    net = network("ab=1 ab=2 bc=1", ab={"delay_ms": 3}, bc={"capacity_mbps": 9000})
    net = replace(net, demands=(Demand("a", "c", 500, max_delay_ms=2), Demand("a", "b", 500)))
    assert lp_bound(net) < 0.6
    assert lp_bound(net, all=[subpath_consistency]) == pytest.approx(1)
    assert lp_bound(net, lazy=[subpath_consistency]) == pytest.approx(1)


def test_a_ceiling_that_is_too_hard_gives_way_to_lower_ones(monkeypatch):
    has_design = two_phase._has_design
    asked = []

    def give_up_at_first(master, side_search, ceiling, deadline):
        asked.append(ceiling)
        return None if len(asked) == 1 else has_design(master, side_search, ceiling, deadline)

    monkeypatch.setattr(two_phase, "_has_design", give_up_at_first)
    assert design(crossing(), method="two-phase").status == "optimal"
    assert asked[1] < asked[0]


def test_a_bound_above_a_known_design_is_dropped(monkeypatch):
    def overclaim(incumbent, **_):
        incumbent.bound = Bound(3.0)

    monkeypatch.setattr(two_phase, "solve_two_phase", overclaim)
    found = design(crossing())
    assert (found.status, found.lower_bound) == ("feasible", pytest.approx(1))
    assert "contradicts" in found.advice[0]


def test_auto_says_why_it_tries_no_proof(monkeypatch):
    assert "time limit is too short" in design(BACKBONE, time_limit_s=0.2).advice[0]
    assert "number of iterations" in design(crossing(), iterations=500).advice[0]
    monkeypatch.setattr(from_scratch, "MAX_ROUTE_VARIABLES", 5)
    found = design(crossing(), method="milp")
    assert (found.status, found.congestion_after) == ("feasible", 2)
    assert "over 5 variables" in found.advice[0]


@pytest.mark.parametrize("method", ["milp", "two-phase"])
def test_a_pyomo_solver_is_chosen_by_name(method):
    for seed in range(1000, 1006):
        net, limits = small_design_case(seed)
        assert_design_is_right(
            net, limits, design(net, limits, **COLD[method], solver="appsi_highs")
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "magic"}, "must be one of auto, milp"),
        ({"solver": "true"}, "there is no solver 'true'"),
        ({"method": "milp", "solver": "baron"}, "'baron' is not installed"),
        ({"method": "milp", "solver": "cp-sat"}, "only designs by two-phase: choose highs, or"),
        ({"method": "dp", "solver": "highs"}, "not to the method dp"),
        ({"method": "milp", "subpath": "some"}, "off, all or lazy"),
        ({"precedence": "all"}, "applies to milp"),
        ({"cold_start": True}, "applies to milp, two-phase"),
        ({"method": "dp", "max_table": 0}, "above 0"),
        ({"method": "milp", "iterations": 5}, "applies to auto, search"),
    ],
)
def test_senseless_options_of_a_design_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        design(crossing(), **options)


def test_highs_stands_in_where_or_tools_cannot_be_loaded(monkeypatch):
    monkeypatch.setitem(sys.modules, "ospftune_optimizer.methods.milp.cp_sat", None)
    assert design(crossing(), **COLD["two-phase"]).status == "optimal"
    with pytest.raises(InputError, match="cp-sat cannot be loaded"):
        design(crossing(), solver="cp-sat")
