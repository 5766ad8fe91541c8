"""The whole loop on real OSPF: FRR in network namespaces, with real packets and counters."""

import ctypes
import json
import os
import subprocess
import threading
import time
from contextlib import closing
from functools import partial
from itertools import pairwise

import psutil
import pytest

from ospftune.cli.commands.lab import write_config
from ospftune_adapters.files.network_json import network_from_json
from ospftune_adapters.lsa import Advertisement, RouteKind
from ospftune_adapters.platforms.extras import REREAD_AFTER_S
from ospftune_lab import FrrPlane, Lab, example_backbone
from ospftune_lab.frr_router import SINK_PORTS
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from tests.support import oracle
from tests.support.networks import network_json
from tests.support.outside import program
from tests.support.processes import COMMAND, background, ospftune, wait_for, wait_until_equal
from tests.support.replies import on_operation
from tests.support.rig import Clock

from ..adapters.platforms.test_extras import Polled

SETTINGS = {
    "mode": "review",
    "poll": {"interval_s": 3, "window": 3},
    "trigger": {"interval_s": 1, "sustained_polls": 3},
    "plan": {"time_limit_s": 3},
    "push": {"confirm_timeout_s": 60, "settle_s": 0.5},
    "prometheus": {"port": 0},
}
TRAFFIC_S = 280
DEFAULT, SITE = "0.0.0.0/0", "198.18.0.0/24"


@pytest.fixture(autouse=True)
def frr_and_root():
    for name in "ip", "nft", "vtysh":
        program(name)
    if os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("network namespaces need root")


def frr_lab(network):
    return Lab(network, plane=FrrPlane(network, TRAFFIC_S))


def expired(plane):
    living = (each for each in plane.frr.values() if not each.router.dead)
    return sum(router.expired_packets() for router in living)


def assert_tables_are_as_predicted(plane, network, metrics=None):
    """Once FRR has had its time. `metrics` are by the daemon's link names, or the lab's own."""
    by_id = plane.metrics()
    if metrics:
        by_id = {k: metrics[f"{port.router.name}:{port.name}"] for k, port in plane.ports.items()}
    paths = oracle.Paths(network_from_json(network | {"demands": []}), by_id)

    def installed(source):
        table = plane.frr[source].next_hops()
        return {
            target: {port.link_id for port in table.get(router.prefix, ())}
            for target, router in plane.routers.items()
            if target != source
        }

    for source in plane.frr:
        targets = plane.routers.keys() - {source}
        predicted = {to: {path[0] for path in paths.between(source, to)} for to in targets}
        wait_until_equal(partial(installed, source), predicted)


def test_the_daemon_relieves_a_hot_link_and_no_packet_loops(tmp_path):
    network, log = example_backbone(), tmp_path / "log"
    assert len(network["routers"]) >= 8
    with frr_lab(network) as lab:
        plane, config = lab.plane, write_config(lab, tmp_path / "lab", SETTINGS)
        hottest = plane.ports[max(plane.ports, key=plane.utilisation().get)]
        assert_tables_are_as_predicted(plane, network)
        before = plane.measure_congestion(2)

        with background([*COMMAND, "run", "--config", config], log):
            wait_for(lambda: "awaits review" in log.read_text(), 150)
            expired_before = expired(plane)
            ospftune("approve", 1, "--config", config, check=True)
            wait_for(lambda: "Plan 1 stays" in log.read_text(), 90)
        plan = json.loads(ospftune("show", 1, "--json", "--config", config).stdout)

        assert plan["events"][0]["why"].startswith(f"{hottest.router.name}:{hottest.name} is at")
        assert_tables_are_as_predicted(plane, network, plan["metrics"])
        after = plane.measure_congestion(2)
        assert before == pytest.approx(plan["congestion"]["before"], abs=0.05)
        assert after == pytest.approx(plan["congestion"]["after"], abs=0.05)
        assert after < before - 0.1

        ospftune("revert", 1, "--config", config, check=True)
        old = plan["metrics"] | {change["link"]: change["old"] for change in plan["changes"]}
        assert_tables_are_as_predicted(plane, network, old)
        # The demands' own packets are the probes: several thousand a second, between all pairs.
        assert expired(plane) == expired_before
        print(before, plan["congestion"], after, len(plan["steps"]))


def two_hot_exits():
    """`p` and `q` originate a default route. `x` fills its link to `p`, and `y` its link to `q`.

    Only a change of exit can relieve either link.
    """
    network = network_json("xp=10 xu=6 uq=6 yq=10 yv=6 vp=6", {"xp": 450, "yq": 450})
    exits = [{"router": "p", "cost": 1}, {"router": "q", "cost": 1}]
    network["destinations"] = [{"name": "internet", "exits": exits, "prefix": DEFAULT}]
    rates = {"x": 450, "y": 300, "u": 20, "v": 20}
    network["demands"] += [{"from": a, "to": "internet", "mbps": r} for a, r in rates.items()]
    return network


def installed_routes(plane):
    """By prefix and router, the daemon's names of the links that the kernel forwards on."""
    routes = {prefix: {} for prefix in (DEFAULT, *(r.prefix for r in plane.routers.values()))}
    for name, router in plane.frr.items():
        table = router.next_hops()
        for prefix, hops in routes.items():
            hops[name] = {f"{name}:{port.name}" for port in table.get(prefix, ())}
    return routes


def predicted_routes(plane, network, metrics):
    """Likewise, by the daemon's own routing of its own network. An exit has no next hop."""
    graph = Graph(network)
    routing = Routing(graph, graph.vector(metrics))
    (destination,) = network.destinations
    targets = {DEFAULT: destination.name} | {r.prefix: name for name, r in plane.routers.items()}
    index = graph.router_index
    return {
        prefix: {
            name: metrics.keys() & graph.link_ids(routing.next_hops(index[target], index[name]))
            for name in network.routers
        }
        for prefix, target in targets.items()
    }


def share_of_exit_p(plane):
    """Of the packets that leave the area within a second and a half."""

    def read():
        with plane.traffic_paused():
            return [plane.frr[name].exit_octets() for name in "pq"]

    before = read()
    time.sleep(1.5)
    p, q = (new - old for new, old in zip(read(), before, strict=True))
    return p / (p + q)


def steady_routes_and_share(plane):
    """None if the routes change while the share is measured."""
    routes, share = installed_routes(plane), share_of_exit_p(plane)
    return (routes, share) if installed_routes(plane) == routes else None


def test_exits_and_next_hops_are_as_predicted_at_every_step_and_no_packet_loops(tmp_path):
    # FRR computes its external routes a second after the others.
    push = SETTINGS["push"] | {"settle_s": 2}
    settings = SETTINGS | {"plan": {"time_limit_s": 3, "kfree": 1}, "push": push}
    log, seen = tmp_path / "log", []
    with frr_lab(two_hot_exits()) as lab:
        plane, config = lab.plane, write_config(lab, tmp_path / "lab", settings)

        def look():
            seen.append(wait_for(lambda: steady_routes_and_share(plane), 15))

        def look_before_confirming(_, reply):
            # A starved FRR may take longer than the daemon waits.
            wait_for(lambda: installed_routes(plane) != seen[-1][0], 10)
            look()
            return reply(None)

        with background([*COMMAND, "run", "--config", config], log):
            wait_for(lambda: "awaits review" in log.read_text(), 150)
            learnt = ospftune("snapshot", "--config", config, check=True).stdout
            look()
            for agent in lab.agents.values():
                agent.fault = on_operation("commit", look_before_confirming, times=99)
            ospftune("approve", 1, "--config", config, check=True)
            wait_for(lambda: "Plan 1 stays" in log.read_text(), 90)
        plan = json.loads(ospftune("show", 1, "--json", "--config", config).stdout)

        network = network_from_json(json.loads(learnt))
        (destination,) = network.destinations
        outbound = [demand for demand in network.demands if demand.target == destination.name]
        metrics = dict(network.metrics)
        for step, (installed, share) in zip([{"metrics": {}}, *plan["steps"]], seen, strict=True):
            metrics |= step["metrics"]
            assert installed == predicted_routes(plane, network, metrics)
            leaving = oracle.Paths(network, metrics).loads()[f"p>{destination.name}"]
            assert share == pytest.approx(leaving / sum(d.mbps for d in outbound), abs=0.05)
        assert len(plan["steps"]) >= 2
        assert all(abs(a - b) > 0.3 for (_, a), (_, b) in pairwise(seen)), "each moves an exit"
        assert plane.measure_congestion(1) < 0.55
        assert expired(plane) == 0
        print(plan["steps"], [share for _, share in seen])


def test_a_platform_reads_frrs_own_external_lsas_and_limit_on_paths():
    network = network_json("ab=1 ac=1")
    exits = [{"router": "b", "cost": 7}, {"router": "c", "cost": 7}]
    network["destinations"] = [
        {"name": "internet", "exits": exits, "prefix": DEFAULT},
        {"name": "site", "exits": exits, "prefix": SITE, "advertised_as": "external-1"},
    ]
    network["demands"] = [{"from": "a", "to": to, "mbps": 100} for to in ("internet", "site")]
    network["max_paths"] = {"a": 2}
    with frr_lab(network) as lab, closing(Polled(lab, "a", Clock())) as a:
        assert set(a.advertisements()) == {
            Advertisement(kind, prefix, str(lab.plane.routers[name].router_id), 7)
            for kind, prefix in ((RouteKind.EXTERNAL_2, DEFAULT), (RouteKind.EXTERNAL_1, SITE))
            for name in "bc"
        }
        assert a.poll().max_paths == 2
        wait_for(lambda: len(lab.plane.frr["a"].next_hops()[DEFAULT]) == 2)
        wait_for(lambda: all(a.poll(0, [DEFAULT, SITE]).destinations.octets.values()))

        with lab.plane.changing():
            a.router.max_paths = 1
        assert a.poll(REREAD_AFTER_S).max_paths == 1
        wait_for(lambda: len(lab.plane.frr["a"].next_hops().get(DEFAULT, ())) == 1)
        assert expired(lab.plane) == 0


def stall_soon(seconds):
    """In a moment no thread of this process runs for so long, as this call keeps Python's lock."""
    threading.Timer(0.2, ctypes.PyDLL(None).usleep, [int(seconds * 1e6)]).start()


def test_counters_show_the_true_rates_over_tied_paths_and_across_a_stall():
    network = network_json("ab=1 ac=1 bd=1 cd=1", {"ad": 1000})
    with closing(FrrPlane(network, TRAFFIC_S)) as plane:
        plane.start()
        assert_tables_are_as_predicted(plane, network)
        stall_soon(1.5)
        measured = [plane.measure_congestion(1), plane.measure_congestion(1)]
    assert measured == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_packet_that_loops_would_be_noticed():
    with frr_lab(network_json("ab=1 bc=1")) as lab:
        plane = lab.plane
        target = plane.routers["c"].router_id
        plane.frr["b"].namespace.ip(
            f"route add {target}/32 via {plane.ports['ab'].address} metric 1"
        )
        wait_for(lambda: f"{target}/32" in plane.frr["a"].next_hops())
        before = expired(plane)
        with closing(plane.frr["a"].namespace.udp_socket()) as probe:
            probe.bind((str(plane.routers["a"].router_id), 0))
            for _ in range(5):
                probe.sendto(b"probe", (str(target), SINK_PORTS[0]))
        wait_for(lambda: expired(plane) == before + 5, 10)


def test_one_command_starts_it_and_leaves_nothing_behind(tmp_path):
    def namespaces():
        return set(subprocess.check_output([program("ip"), "netns", "list"], text=True).split())

    file, log = tmp_path / "network.json", tmp_path / "log"
    file.write_text(json.dumps(network_json("ab=1 bc=1 ca=1", {"ab": 800})))
    command = [*COMMAND, "lab", file, "--frr", "--dir", tmp_path / "lab"]
    with background(command, log) as process:
        wait_for(lambda: "3 routers are listening" in log.read_text())
        children = psutil.Process(process.pid).children()
        identify = [program("ip"), "netns", "identify"]
        own = {
            subprocess.check_output([*identify, str(c.pid)], text=True).strip() for c in children
        }
        assert (len(children), len(own & namespaces())) == (6, 3)
    assert process.returncode == 0
    assert not own & namespaces()
    assert not any(child.is_running() for child in children)
