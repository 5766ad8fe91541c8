"""How good estimates are with and without history, and how plans made on them fare."""

import argparse
import csv
import gzip
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from statistics import mean

from ospftune_adapters import read_network
from ospftune_optimizer import Limits, reoptimise, revalidate, utilisation
from ospftune_optimizer.traffic.learning.learner import Learner
from ospftune_optimizer.traffic.robustness import PLANNING_MATRICES, judge
from ospftune_optimizer.traffic.tomogravity import Estimator, Load, Measurements

from .tables import header, row

SCALE, THRESHOLD, MIN_GAIN, SPREAD, ITERATIONS = 8, 0.7, 0.05, 32, 20_000
PUSHES, SAMPLE_S = 6, 7200


def read_week(folder, network="abilene.json", scale=SCALE):
    matrices = defaultdict(dict)
    with gzip.open(folder / "week.csv.gz", "rt") as file:
        for line in csv.DictReader(file):
            matrices[line["time"]][line["from"], line["to"]] = scale * float(line["mbps"])
    return read_network(folder / network), list(matrices.values())


def measurements_of(network, local_share=0.0):
    """What interface counters would show. `local_share` more turns round at each router."""
    used, ingress, egress = utilisation(network), Counter(), Counter()
    for demand in network.demands:
        ingress[demand.source] += demand.mbps
        egress[demand.target] += demand.mbps
    local = {
        router: local_share * min(ingress[router], egress[router]) for router in network.routers
    }
    return Measurements(
        [Load((link.id,), used[link.id] * link.capacity_mbps) for link in network.links],
        {router: ingress[router] + mbps for router, mbps in local.items()},
        {router: egress[router] + mbps for router, mbps in local.items()},
    )


def links_alone(network):
    return replace(measurements_of(network), ingress_mbps={}, egress_mbps={})


def with_noise(random, network):
    """Each link's counter is off by 0.5%, and each edge total by 2%."""
    exact = measurements_of(network)
    return Measurements(
        [Load(load.links, load.mbps * random.lognormvariate(0, 0.005)) for load in exact.loads],
        *(
            {router: mbps * random.lognormvariate(0, 0.02) for router, mbps in totals.items()}
            for totals in (exact.ingress_mbps, exact.egress_mbps)
        ),
    )


def error_in(estimator, network):
    """The sum of absolute errors, over all traffic."""
    truth = {demand.pair: demand.mbps for demand in network.demands}
    found = estimator.likeliest().mbps
    wrong = sum(abs(found.get(pair, 0) - truth.get(pair, 0)) for pair in {*truth, *found})
    return wrong / sum(truth.values())


def error_of(network, measurements=None):
    """The error without history."""
    return error_in(Estimator(network, measurements or measurements_of(network)), network)


def with_history(slots, slot_s, measure=measurements_of):
    """Each slot, its counters, and an estimator that has learnt from the earlier counters."""
    learner = Learner()
    for number, slot in enumerate(slots):
        measurements = measure(slot)
        estimator = Estimator(slot, measurements, learner.learnt)
        yield slot, measurements, estimator
        learner = learner.after(estimator.observation, number * slot_s)


def with_pushes(slots):
    """The slots, with `PUSHES` plans at even distances, each for the true matrix before it."""
    metrics, every = slots[0].metrics, len(slots) // (PUSHES + 1) + 1
    for number, slot in enumerate(slots, start=1):
        yield (routed := slot.with_metrics(metrics))
        if number % every == 0:
            metrics = reoptimise(routed, Limits(), iterations=ITERATIONS, seed=0).metrics


def errors(slots, slot_s, measure=measurements_of):
    """The mean error without history, with it, and with it in the second half of the slots."""
    sampled = islice(with_history(slots, slot_s, measure), 0, None, round(SAMPLE_S / slot_s))
    pairs = [(error_of(slot, shown), error_in(found, slot)) for slot, shown, found in sampled]
    alone, learnt = zip(*pairs, strict=True)
    return mean(alone), mean(learnt), mean(learnt[len(learnt) // 2 :])


def print_errors(slots, slot_s, in_brief):
    cases = {
        "Link loads and edge totals": (slots, measurements_of),
        f"The same, with {PUSHES} pushes": (with_pushes(slots), measurements_of),
    }
    if not in_brief:
        cases |= {
            "The same, with noisy counters": (slots, partial(with_noise, Random(0))),
            "The same, with 10% local traffic": (slots, partial(measurements_of, local_share=0.1)),
            "The same, with 50% local traffic": (slots, partial(measurements_of, local_share=0.5)),
            "Link loads alone": (slots, links_alone),
        }
    header("From", "One poll", "With history", "In the second half")
    for name, (routed, measure) in cases.items():
        row(name, *(f"{error:.3f}" for error in errors(routed, slot_s, measure)))


def planned(network, seed):
    plan = reoptimise(network, Limits(), iterations=ITERATIONS, seed=seed)
    return plan if plan.gain >= MIN_GAIN else None


def plans_on(estimator, network, seed):
    """By approach: the plan that it would push, or None."""
    likeliest = estimator.likeliest().mbps
    estimate = network.with_matrices([likeliest])
    spread = network.with_matrices([likeliest, *estimator.spread(PLANNING_MATRICES, seed=0)])

    def guarded(plan):
        plan = plan and revalidate(plan, estimate, Limits())
        if plan and not judge(plan, estimate, estimator.spread(SPREAD, 1)).failures:
            return plan
        return None

    return {
        "unguarded": planned(estimate, seed),
        "as the daemon does": guarded(planned(spread, seed)),
    }


def congestion(network):
    return max(utilisation(network).values())


def print_plans(slots, slot_s, every):
    hot = (each for each in with_history(slots, slot_s) if congestion(each[0]) > THRESHOLD)
    hot = list(islice(hot, 0, None, every))
    gains = defaultdict(list)
    for seed, (slot, measurements, learnt) in enumerate(hot):
        plans = {"The true matrix": planned(slot, seed)}
        for name, estimator in ("One poll", Estimator(slot, measurements)), ("History", learnt):
            plans |= {f"{name}, {how}": p for how, p in plans_on(estimator, slot, seed).items()}
        for approach, plan in plans.items():
            after = [congestion(slot.with_metrics(plan.metrics))] if plan else []
            gains[approach] += [1 - each / congestion(slot) for each in after]
    print(f"\n{len(hot)} slots above {THRESHOLD}\n")
    header("Planned on", "Plans", "Mean true gain", "Least", "Made worse")
    for name, each in gains.items():
        figures = (f"{mean(each):.1%}", f"{min(each):.1%}") if each else ("", "")
        row(name, len(each), *figures, sum(gain < -1e-9 for gain in each))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with week.csv.gz and the network")
    parser.add_argument("--network", default="abilene.json", help="its file in the folder")
    parser.add_argument("--scale", type=float, default=SCALE, help="a factor on the traffic")
    parser.add_argument("--slot", type=float, default=300, help="the seconds between matrices")
    parser.add_argument("--every", type=int, default=4, help="plan for every so-manyth hot slot")
    parser.add_argument("--only", choices=["errors", "main-errors", "plans"])
    arguments = parser.parse_args()
    base, week = read_week(arguments.folder, arguments.network, arguments.scale)
    slots = [base.with_matrices([matrix]) for matrix in week]
    if arguments.only != "plans":
        print_errors(slots, arguments.slot, in_brief=arguments.only == "main-errors")
    if arguments.only in (None, "plans"):
        print_plans(slots, arguments.slot, arguments.every)


if __name__ == "__main__":
    main()
