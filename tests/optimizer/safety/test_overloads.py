"""What single failures would overload, against routing each damaged network afresh."""

import pytest
from hypothesis import given, settings

from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import Limits, utilisation
from ospftune_optimizer.routing.changed_links import on_links
from ospftune_optimizer.safety.cut_off import cutting_failures
from ospftune_optimizer.safety.overloads import failure_outlook, worsened_to
from tests.support.networks import fragile, networks


@given(networks(max_routers=5))
@settings(max_examples=25)
def test_every_overload_and_every_loss_of_traffic_is_found(net):
    intact = utilisation(net)
    threshold = 0.777 * max(intact.values()) or 1
    expected, cuts = {}, {}
    for link in net.links:
        down = frozenset({link.id, net.opposites.get(link.id, link.id)})
        if left := [each for each in net.links if each.id not in down]:
            damaged = on_links(net, left)
            for name, used in utilisation(damaged).items():
                if used > max(threshold, intact[name]) * (1 + 1e-9):
                    expected[down, name] = used
            if lost := sum(d.mbps for d in net.demands if d not in damaged.demands):
                cuts[down] = lost
    outlook = failure_outlook(net, Limits(failure_threshold=threshold))
    assert {each.place: each.utilisation for each in outlook.overloads} == pytest.approx(expected)
    lost_mbps = [failure.lost_mbps for failure in cutting_failures(net, with_routers=False)]
    assert lost_mbps == pytest.approx(sorted(cuts.values(), reverse=True))


def test_metrics_are_judged_in_each_matrix_on_the_failures_that_they_affect():
    """If sc fails, se is at 200% either way. If ac does, a's traffic joins d's in place of b's."""
    net = network_from_json(fragile("sc=10 se=10", se={"capacity_mbps": 100}))
    matrices = [
        {("a", "c"): 600, ("b", "c"): bc, ("d", "c"): dc, ("s", "c"): 200}
        for bc, dc in [(600, 0), (600, 500), (450, 500), (0, 300)]
    ]
    assert worsened_to(net, {"ab": 19}, matrices, Limits()) == pytest.approx([0, 0, 1.1, 0])
