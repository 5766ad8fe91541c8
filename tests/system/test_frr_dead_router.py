"""A router dies and comes back, on real OSPF. FRR's routes and the kernel's counters judge."""

import time
from contextlib import closing, contextmanager

import pytest

from ospftune.cli.commands.lab import write_config
from ospftune_lab.dataplane import OCTETS_PER_MEGABIT
from tests.support.networks import network_json
from tests.support.processes import COMMAND, background, wait_for, wait_until_equal
from tests.support.rig import Clock

from ..adapters.platforms.test_extras import Polled
from .test_frr import SETTINGS, expired, frr_and_root, frr_lab  # noqa: F401

THRESHOLD = 0.7
AUTO = SETTINGS | {
    "mode": "auto",
    "poll": {"interval_s": 2, "window": 3},
    "trigger": SETTINGS["trigger"] | {"threshold": THRESHOLD},
    "plan": {"time_limit_s": 2, "kfree": 1},
}


def with_a_short_cut():
    """`a` reaches `c` through `x`. Without `x` it goes through `b`, and fills `ab`.

    Only the cost of `ab` may change, and a higher one sends that traffic through `d`. But once `x`
    is back, it also sends what `x` has for `b` through `c`, and so fills `cb`.
    """
    demands = {"ab": 420, "ac": 480, "cb": 620, "xb": 220}
    network = network_json("ab=10 bc=10 ad=14 dc=14 ax=5 xc=7", demands)
    for link in network["links"]:
        link["locked"] = link["id"] != "ab"
    return network


def first_links(plane, source, target):
    """The links on which a router's kernel forwards towards another."""
    hops = plane.frr[source].next_hops().get(plane.routers[target].prefix, ())
    return {port.link_id for port in hops}


def measured(plane, seconds=1):
    """Each link's utilisation, by the kernel's counters."""

    def read():
        with plane.reading():
            counted_at_s = max(plane.counted_at.values())
            return counted_at_s, {link: port.octets for link, port in plane.ports.items()}

    began_s, first = read()
    time.sleep(seconds)
    ended_s, last = read()
    octets_per_mbps = (ended_s - began_s) * OCTETS_PER_MEGABIT
    return {
        link: (last[link] - first[link]) / octets_per_mbps / port.capacity_mbps
        for link, port in plane.ports.items()
    }


@contextmanager
def no_packet_looping(plane):
    """For the daemon's pushes. While a router dies or comes back, OSPF itself may loop briefly."""
    before = expired(plane)
    yield
    assert expired(plane) == before


def costs_in_lsa(plane, holder, origin):
    """By neighbour, the costs in a router's LSA as another's ospfd holds it."""
    names = {str(router.router_id): name for name, router in plane.routers.items()}
    links = plane.frr[holder].router_lsa(plane.routers[origin])
    return {names[k.link_id]: k.metric for k in links if k.kind == "point-to-point-link"}


def test_a_killed_router_is_lost_while_its_lsa_lingers_and_comes_back_with_its_costs():
    with frr_lab(with_a_short_cut()) as lab:
        plane = lab.plane
        with plane.changing():
            plane.ports["xc"].cost = 8
        wait_for(lambda: costs_in_lsa(plane, "a", "x") == {"a": 5, "c": 8})

        with closing(Polled(lab, "a", Clock())) as a:
            lab.kill("x")
            assert a.poll().interfaces[plane.ports["ax"].name].neighbours  # For the dead interval.
            wait_for(lambda: first_links(plane, "a", "c") == {"ab"})
            assert not a.poll().interfaces[plane.ports["ax"].name].neighbours
        wait_until_equal(lambda: costs_in_lsa(plane, "b", "a"), {"b": 10, "d": 14})
        assert costs_in_lsa(plane, "b", "x") == {"a": 5, "c": 8}

        lab.revive("x")
        wait_for(lambda: first_links(plane, "a", "c") == {"ax"})
        assert costs_in_lsa(plane, "a", "x") == {"a": 5, "c": 8}


def test_the_daemon_relieves_a_dead_routers_detour_and_takes_that_back_when_it_returns(tmp_path):
    log = tmp_path / "log"
    with frr_lab(with_a_short_cut()) as lab:
        plane, config = lab.plane, write_config(lab, tmp_path / "lab", AUTO)
        own_costs = {
            name: {port.peer.router.name: port.metric for port in router.ports.values()}
            for name, router in plane.routers.items()
        }

        def await_route(source, target, link, seconds):
            wait_for(lambda: link in first_links(plane, source, target), seconds)

        with background([*COMMAND, "run", "--config", config], log):
            wait_for(lambda: "not over the threshold" in log.read_text(), 60)

            lab.kill("x")
            await_route("a", "c", "ab", 30)
            assert measured(plane)["ab"] == pytest.approx(0.9, abs=0.07)
            with no_packet_looping(plane):
                await_route("a", "c", "ad", 150)  # The search may have to be compiled first.
                wait_for(lambda: "Plan 1 stays" in log.read_text(), 60)
            assert max(measured(plane).values()) < THRESHOLD

            lab.revive("x")
            await_route("x", "b", "xc", 30)
            assert measured(plane)["cb"] > THRESHOLD
            with no_packet_looping(plane):
                await_route("x", "b", "xa", 60)
                wait_for(lambda: "Took costs back" in log.read_text(), 30)
                assert max(measured(plane).values()) < THRESHOLD

        wait_until_equal(lambda: {k: costs_in_lsa(plane, "b", k) for k in plane.routers}, own_costs)
        assert (first_links(plane, "a", "c"), first_links(plane, "x", "b")) == ({"ax"}, {"xa"})
