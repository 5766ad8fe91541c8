import json

import pytest

from ospftune_adapters import plan_to_json, read_network
from ospftune_optimizer import Limits, reoptimise

from ..support.outside import referee, shared


@pytest.mark.parametrize(
    ("name", "time_limit_s", "ceiling"),
    [
        ("france", 15, 0.855),
        *((name, 4, 0.9501) for name in ("geant", "geant-ecmp", "germany50", "nobel-eu", "norway")),
    ],
)
def test_the_referee_accepts_the_plan(name, time_limit_s, ceiling):
    path = shared(f"networks/live-{name}.json")
    plan = reoptimise(read_network(path), Limits(0.05, 5), time_limit_s=time_limit_s)

    network = json.loads(path.read_text())
    verdict = referee().judge(network, plan_to_json(plan), 0.05, 5, steps=True)

    assert verdict["faults"] == []
    assert verdict["moved"] == len(plan.moves)
    assert verdict["after"] <= ceiling
