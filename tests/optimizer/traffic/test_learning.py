"""What estimates learn from earlier polls, and that they lose nothing where that is of no use."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import permutations
from random import Random

import numpy as np
import pytest

from benchmarks.estimates import (
    error_in,
    error_of,
    links_alone,
    measurements_of,
    read_week,
    with_history,
    with_noise,
)
from ospftune_optimizer import PathLimit, utilisation
from ospftune_optimizer.traffic.learning import attribution, learner
from ospftune_optimizer.traffic.learning.learner import Learner
from ospftune_optimizer.traffic.learning.learnt import LEAST_ROOM_FOR_ABSENT, Learnt
from ospftune_optimizer.traffic.tomogravity import Estimator, Load
from ospftune_optimizer.traffic.transit import Matrix
from tests.support.networks import meshed_network, network, with_exits
from tests.support.outside import shared

SLOT_S, DAY_S = 300, 86_400
LADDER = network("ab=10 bc=11 cd=12 de=13 ef=14 fg=15 gh=16 ha=17 bf=21")
PAIRS = list(permutations(LADDER.routers, 2))

# Two flows cross in the middle, until a's traffic for c takes the direct link.
CROSSING = network("ax=1 bx=1 xy=1 yc=1 yd=1 ac=9", {"ac": 300, "ad": 20, "bc": 20, "bd": 200})
DIRECT = CROSSING.with_metrics({"ac": 2})


def taught_by(slots, measure=measurements_of, pupil=None):
    pupil = pupil or Learner()
    for slot in slots:
        estimator = Estimator(slot, measure(slot), pupil.learnt)
        pupil = pupil.after(estimator.observation, pupil.last_at_s + SLOT_S)
    return pupil


def estimator_of(slot, learnt, measure=measurements_of):
    return Estimator(slot, measure(slot), learnt)


def gain(slot, learnt, measure=measurements_of):
    """The share of the error that history removes."""
    return 1 - error_in(estimator_of(slot, learnt, measure), slot) / error_of(slot, measure(slot))


def scatter(estimator, slot):
    """The error that the estimate would have if its alternatives were true."""
    others = [slot.with_matrices([other]) for other in estimator.spread(8, seed=0)]
    return np.mean([error_in(estimator, other) for other in others])


def sizes(seed):
    return np.random.default_rng(seed).lognormal(3, 0.8, len(PAIRS))


def polls(mean_mbps, deviation_mbps, count):
    noise = np.random.default_rng(1).normal(size=(count, len(PAIRS))).clip(-3, 3)
    rates = (mean_mbps + deviation_mbps * noise).tolist()
    return [LADDER.with_matrices([dict(zip(PAIRS, row, strict=True))]) for row in rates]


def usual_polls(count, seed=0):
    """Large demands vary more, but less in proportion."""
    return polls(sizes(seed), 0.15 * sizes(seed) ** 0.75, count)


@cache
def usual_pupil():
    return taught_by(usual_polls(80))


def test_how_the_counters_vary_together_lowers_the_error():
    assert gain(usual_polls(81)[-1], usual_pupil().learnt) > 0.15


def test_alternatives_narrow_and_still_lie_as_far_apart_as_the_truth():
    slot = usual_polls(81)[-1]
    alone, taught = (estimator_of(slot, each) for each in (None, usual_pupil().learnt))
    assert 0.8 * error_in(taught, slot) < scatter(taught, slot) < 0.9 * scatter(alone, slot)


def test_random_probes_serve_a_large_network_as_well(monkeypatch):
    monkeypatch.setattr(attribution, "MOST_EXACT", 0)
    assert gain(usual_polls(81)[-1], taught_by(usual_polls(80)).learnt) > 0.15


@pytest.mark.parametrize(
    ("deviation_mbps", "measure"),
    [
        (0, measurements_of),
        (0, partial(with_noise, Random(0))),
        (np.minimum(20 / sizes(0), sizes(0) / 4), measurements_of),
    ],
    ids=["constant traffic", "only the counters vary", "small demands vary most"],
)
def test_where_variation_tells_nothing_the_estimate_is_no_worse(deviation_mbps, measure):
    *earlier, slot = polls(sizes(0), deviation_mbps, 40)
    learnt = taught_by(earlier, measure).learnt
    assert gain(slot, learnt) > -0.02
    assert learnt.narrowing > 0.9


def test_after_a_lasting_shift_the_estimate_recovers_and_claims_no_false_certainty():
    *shifted, slot = usual_polls(40, seed=5)
    learnt = taught_by(shifted, pupil=usual_pupil()).learnt
    estimator = estimator_of(slot, learnt)
    assert scatter(estimator, slot) > 0.8 * error_in(estimator, slot)
    assert gain(slot, learnt) > 0


def test_a_change_of_routes_lowers_the_error_even_after_it_is_undone():
    learnt = taught_by([CROSSING, DIRECT, DIRECT, *[CROSSING] * 10]).learnt
    assert gain(CROSSING, learnt) > 0.6


def test_what_a_link_has_shown_still_holds_when_it_fails():
    failed = replace(CROSSING, links=tuple(k for k in DIRECT.links if k.id not in ("ac", "ca")))
    assert gain(failed, taught_by([DIRECT, failed]).learnt) > 0.6


def test_alternatives_narrow_for_a_demand_that_was_moved():
    def deviation(learnt):
        return np.std([m["b", "f"] for m in estimator_of(slot, learnt).spread(20, seed=0)])

    (slot,) = usual_polls(1)
    learnt = taught_by([slot, slot.with_metrics({"bf": 100})]).learnt
    assert deviation(learnt) < 0.9 * deviation(replace(learnt, revealed=0 * learnt.revealed))


def test_a_change_of_routes_reveals_little_if_the_traffic_has_jumped_too():
    def revealed(after):
        return taught_by([before, after.with_metrics({"bf": 100})]).learnt.revealed.sum()

    (before,), (other,) = usual_polls(1), usual_polls(1, seed=5)
    assert revealed(other) < revealed(before) / 2


@pytest.mark.parametrize("polls_after_the_push", [0, 2])
def test_a_spike_that_is_moved_leaves_no_mark_when_it_is_gone(polls_after_the_push):
    *slots, last = usual_polls(86)[80:]
    spike = Counter({("a", "f"): 300})
    for number in range(2 + polls_after_the_push):
        usual = Counter({demand.pair: demand.mbps for demand in slots[number].demands})
        slots[number] = LADDER.with_matrices([usual + spike])
    slots[2:] = (slot.with_metrics({"bf": 100}) for slot in slots[2:])
    assert gain(last, taught_by(slots, pupil=usual_pupil()).learnt) > 0.15


def test_polls_that_are_hours_apart_are_not_compared():
    pupil = replace(taught_by([CROSSING]), last_at_s=-DAY_S)
    later = pupil.after(estimator_of(DIRECT, pupil.learnt).observation, 0)
    assert not later.learnt.revealed.any()


def test_what_is_learnt_fades_over_days():
    pupil = taught_by([CROSSING, DIRECT])
    gains = [gain(CROSSING, pupil.at(days * DAY_S).learnt) for days in (-30, 1, 30)]
    assert gains[0] > gains[1] > 0.5
    assert gains[2] == pytest.approx(0, abs=0.03)
    assert usual_pupil().at(30 * DAY_S).learnt.strength == 0


def test_what_is_learnt_outlasts_routers_that_come_and_go():
    without_c = network("za=1 ax=1 bx=1 xy=1 yd=1", {"ad": 20, "bd": 200, "zd": 5})
    learnt = taught_by([CROSSING, DIRECT, without_c, without_c]).learnt
    assert gain(replace(CROSSING, routers=CROSSING.routers[::-1]), learnt) > 0.6


def test_only_so_many_absent_routers_are_kept():
    learnt = Learnt.nothing(0)
    for number in range(50):
        learnt = learnt.updated(learnt.of(["a", f"r{number}"]))
    assert learnt.names == ("a", *(f"r{49 - n}" for n in range(LEAST_ROOM_FOR_ABSENT + 1)))


def test_too_many_counters_leave_only_the_cheap_part(monkeypatch):
    monkeypatch.setattr(learner, "MOST_COUNTERS", 5)
    learnt = taught_by(usual_polls(3)).learnt
    assert learnt.offset.any()
    assert not learnt.volatility.any()


def partly_counted(slot):
    counted = {demand.pair: demand.mbps for demand in slot.demands if demand.source in "ab"}
    return replace(measurements_of(slot), demands=Matrix(counted, frozenset()))


def with_a_tunnel(slot):
    shown = measurements_of(slot)
    return replace(
        shown,
        loads=[Load(k.links, k.mbps + 50 * (k.links in [("ah",), ("hg",)])) for k in shown.loads],
        ingress_mbps={**shown.ingress_mbps, "a": shown.ingress_mbps["a"] + 50},
        egress_mbps={**shown.egress_mbps, "g": shown.egress_mbps["g"] + 50},
        tunnel_mbps={("a", "g"): 50},
    )


def with_open_ties(slot):
    limits = tuple(PathLimit(router, None) for router in slot.routers)
    return replace(slot.with_metrics(dict.fromkeys(slot.metrics, 10)), path_limits=limits)


def as_split_evenly(slot):
    return measurements_of(replace(slot, path_limits=()))


@pytest.mark.parametrize(
    ("routed", "measure"),
    [
        (replace, partly_counted),
        (replace, with_a_tunnel),
        (replace, links_alone),
        (replace, partial(measurements_of, local_share=0.5)),
        (with_open_ties, as_split_evenly),
    ],
    ids=["counted demands", "a tunnel", "no edge totals", "local traffic", "open ties"],
)
def test_history_helps_beside_other_unknowns_and_across_a_push(routed, measure):
    slots = [routed(slot) for slot in usual_polls(40)]
    *earlier, slot = slots[:30] + [each.with_metrics({"bf": 100}) for each in slots[30:]]
    learnt = taught_by(earlier, measure).learnt
    assert learnt.is_sound
    assert gain(slot, learnt, measure) > 0.03


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_learnt_the_estimate_causes_the_measured_loads(seed):
    """With exits, background, idle routers, bursts, and new routes at every fourth poll."""
    random, pupil = Random(seed), Learner()
    net = with_exits(meshed_network(seed, max_metric=3), seed)
    pairs = [demand.pair for demand in net.demands]
    for number in range(16):
        if number % 4 == 3:
            net = net.with_metrics({random.choice(net.links).id: random.randint(1, 9)})
        matrix = {pair: random.choice([0, 0, 1e-4, 10, 20, 3000]) for pair in pairs}
        slot = net.with_matrices([matrix])
        estimator = estimator_of(slot, pupil.learnt, links_alone)
        pupil = pupil.after(estimator.observation, number * SLOT_S)
        assert pupil.learnt.is_sound
        found = utilisation(net.with_matrices([estimator.likeliest().mbps]))
        for link in net.links:
            assert found[link.id] == pytest.approx(utilisation(slot)[link.id], rel=0.03, abs=0.05)


def test_a_network_without_traffic_teaches_nothing():
    assert taught_by([LADDER] * 3).learnt is None


def test_history_lowers_the_error_on_abilenes_first_day():
    net, week = read_week(shared("data/abilene"))
    slots = [net.with_matrices([matrix]) for matrix in week[:288]]
    late = list(with_history(slots, SLOT_S))[144::12]
    errors = [(error_in(estimator, slot), error_of(slot)) for slot, _, estimator in late]
    learnt, alone = np.mean(errors, axis=0)
    assert learnt < 0.95 * alone
