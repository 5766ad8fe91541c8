"""Plans where metrics tie: in meshes, on parallel links, and in mirrored planes."""

from dataclasses import replace
from itertools import permutations

import pytest

from ospftune_optimizer import Demand, Limits, Link, Network, design, reoptimise, utilisation
from ospftune_optimizer.methods import search
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.mirrors import mirrored_sites
from tests.optimizer.cases import BACKBONE
from tests.support import oracle
from tests.support.networks import meshed_network, network


def in_planes(net, planes="ab"):
    """Each router becomes an edge router, with a core router in each of the mirrored planes."""
    links = [
        replace(k, id=k.id + p, source=k.source + p, target=k.target + p, metric=10 * k.metric)
        for k in net.links
        for p in planes
    ]
    for site in net.routers:
        wires = [(site, site + p, 1000) for p in planes]
        wires += [(site + p, site, 1000) for p in planes]
        wires += [(site + p, site + q, 5) for p, q in permutations(planes, 2)]
        links += [Link(f"{a}>{b}", a, b, 10**7, 0, metric, drained=False) for a, b, metric in wires]
    routers = tuple(site + p for site in net.routers for p in ("", *planes))
    demands = (Demand(d.source, d.target, len(planes) * d.mbps) for d in net.demands)
    return Network(routers, tuple(links), tuple(demands))


@pytest.mark.parametrize("seed", range(3))
def test_where_all_metrics_tie_a_whole_cut_rises_so_that_few_demands_move(seed):
    # Any one change that takes st off its narrow way moves many small demands, and two may move.
    wires = "sa ab bt sc cd de et ua uc vb ve".replace(" ", "=1 ") + "=1"
    demands = {a + b: 1 for a, b in permutations("stabcdeuv", 2)} | {"st": 900}
    wide = {link: {"capacity_mbps": 2000} for link in ("sc", "cd", "de", "et")}
    net = network(wires, demands, **wide)
    limits = Limits(0.03, 6)
    plan = reoptimise(net, limits, iterations=20_000, seed=seed)
    assert oracle.end_state_faults(net, limits, plan.metrics) == []
    assert plan.congestion_after < 0.5


@pytest.mark.parametrize("seed", range(8))
def test_more_freedom_never_gives_a_worse_plan(seed):
    net = meshed_network(seed, 2)
    strict = Limits(0.2, 3, threshold=100)
    freer = replace(strict, allow_ecmp=True), replace(strict, allow_ecmp=True, joint_steps=True)
    after = [reoptimise(net, each, iterations=60).congestion_after for each in (strict, *freer)]
    assert after == sorted(after, reverse=True)


def test_leave_to_split_never_gives_a_worse_design():
    strict, free = (design(BACKBONE, Limits(allow_ecmp=b), iterations=300) for b in (False, True))
    assert free.congestion_after <= strict.congestion_after


def test_parallel_links_change_together_without_joint_steps():
    net = network("ab=10 ab=10 ab=10 bc=10 ad=15 dc=12", {"ab": 1800, "ac": 500})
    links = (replace(k, locked=not k.id.startswith("ab")) for k in net.links)
    plan = reoptimise(replace(net, links=tuple(links)), Limits(0.5, 3), iterations=300)
    assert (plan.congestion_after, len(plan.changes), len(plan.steps)) == (0.6, 3, 1)


def sites_of(net):
    site = mirrored_sites(Graph(net)).tolist()
    return {router: net.routers[first] for router, first in zip(net.routers, site, strict=True)}


@pytest.mark.parametrize("planes", ["ab", "abc"])
def test_the_core_routers_of_each_site_are_found_to_mirror_each_other(planes):
    expected = {site + p: site + "a" for site in BACKBONE.routers for p in planes}
    assert sites_of(in_planes(BACKBONE, planes)) == expected | {r: r for r in BACKBONE.routers}


def test_planes_that_differ_a_little_are_still_found_and_a_plain_backbone_has_none():
    net = in_planes(BACKBONE)
    uneven = replace(net, links=(replace(net.links[0], metric=7), *net.links[1:]))
    assert sites_of(uneven) == sites_of(net)
    assert sites_of(BACKBONE) == {router: router for router in BACKBONE.routers}


@pytest.mark.parametrize("planes", ["ab", "abc"])
def test_with_joint_steps_planes_gain_what_one_plane_would(planes):
    plane = network("AB=10 BC=10 CD=12 DA=15", {"AB": 500, "AC": 400})
    net = in_planes(plane, planes)
    assert max(utilisation(net).values()) == pytest.approx(0.9)
    limits = Limits(0.5, len(planes), allow_ecmp=True, joint_steps=True)
    plan = reoptimise(net, limits, iterations=3000)
    assert oracle.Paths(net, plan.metrics).congestion() == pytest.approx(0.5)
    assert set(oracle.step_faults(net, plan.commits)) <= {"one router"}


def test_without_joint_steps_no_step_goes_with_another_and_the_advice_names_them():
    plan = reoptimise(in_planes(BACKBONE), Limits(0.2, 4, allow_ecmp=True), iterations=1000)
    assert not any(step.with_next for step in plan.steps)
    assert "The hottest link has a twin in another plane, so joint_steps may help." in plan.advice


@pytest.mark.parametrize(("least_gain", "has_groups"), [(0.01, True), (0.9, False)])
def test_joint_steps_must_earn_their_risk(least_gain, has_groups, monkeypatch):
    monkeypatch.setattr(search, "LEAST_JOINT_GAIN", least_gain)
    limits = Limits(0.2, 4, allow_ecmp=True, joint_steps=True)
    plan = reoptimise(in_planes(BACKBONE), limits, iterations=2000)
    assert any(step.with_next for step in plan.steps) == has_groups
