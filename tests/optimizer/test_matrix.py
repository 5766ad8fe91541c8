from collections import defaultdict

import pytest
from hypothesis import given

from ospftune_optimizer.matrix import TRACE_MBPS, subtract_transit

from ..support.networks import network, networks
from ..support.oracle import Paths


@given(networks())
def test_transit_is_never_counted_as_a_demand(net):
    forwarded = defaultdict(float)
    for demand in net.active_demands:
        alone = type(net)(net.routers, net.links, (demand,))
        for link, mbps in zip(net.links, Paths(alone).loads().values(), strict=True):
            forwarded[link.source, demand.target] += mbps

    matrix = subtract_transit(net, forwarded)

    found = {pair: mbps for pair, mbps in matrix.mbps.items() if mbps > TRACE_MBPS}
    assert found == pytest.approx({demand.pair: demand.mbps for demand in net.active_demands})
    assert matrix.mbps.keys() - found.keys() <= matrix.doubtful


@pytest.mark.parametrize("at_b", [99.5, 100.5])
def test_noise_in_transit_is_doubted(at_b):
    matrix = subtract_transit(network("ab=1 bc=1"), {("a", "c"): 100, ("b", "c"): at_b})
    assert matrix.doubtful == {("b", "c")}
    assert matrix.mbps["b", "c"] > 0
