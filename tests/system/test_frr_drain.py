"""The commands of `whatif --drain`, typed into FRR while real packets flow."""

import json
import time
from contextlib import closing
from itertools import permutations

import pytest
from typer.testing import CliRunner

from ospftune.cli.main import app
from ospftune_lab import FrrPlane
from ospftune_lab.frr_router import SINK_PORTS
from ospftune_lab.namespaces import run
from tests.support.networks import network_json
from tests.support.outside import program
from tests.support.processes import wait_for

from .test_frr import TRAFFIC_S, assert_tables_are_as_predicted, expired, frr_and_root  # noqa: F401

SPF_DELAY_MS = 250
COUNT_ARRIVALS = f"""table ip arrivals {{
counter arrived {{ }}
chain arriving {{ type filter hook input priority -1
udp dport {SINK_PORTS[0]}-{SINK_PORTS[-1]} counter name arrived
}}
}}
"""


class Area:
    """Four routers with traffic between all of them, where a packet that goes missing shows."""

    def __init__(self, plane, network, file):
        self.plane, self.network, self.file = plane, network, file
        self.metrics = plane.metrics()
        for router in plane.frr.values():
            run(*router.namespace.command(program("nft"), "-f", "-"), script=COUNT_ARRIVALS)
        for link in network["links"]:
            link["interface"] = plane.frr[link["from"]].devices[plane.ports[link["id"]]]
        file.write_text(json.dumps(network))
        assert_tables_are_as_predicted(plane, network)

    def whatif(self, *options):
        done = CliRunner().invoke(app, ["whatif", str(self.file), *options, "--json"])
        return json.loads(done.stdout)

    def let_lag(self, names):
        """These routers converge late, so that a loop that is possible does occur."""
        for name, router in self.plane.frr.items():
            timers = f"timers throttle spf {SPF_DELAY_MS if name in names else 0} 0 {SPF_DELAY_MS}"
            router.tell("ospfd", "configure terminal", "router ospf", timers, "end")

    def make(self, steps):
        for step in steps:
            self.plane.frr[step["router"]].tell("ospfd", *step["commands"])
            self.metrics |= step["metrics"]
            ports = self.plane.ports
            by_port = {f"{p.router.name}:{p.name}": self.metrics[k] for k, p in ports.items()}
            assert_tables_are_as_predicted(self.plane, self.network, by_port)

    def packets(self):
        """How many have been offered, and how many of those have not arrived."""
        offered = arrived = 0
        with self.plane.traffic_paused():
            for router in self.plane.frr.values():
                lines = run(*router.namespace.command("cat", "/proc/net/snmp")).splitlines()
                kernel = {
                    name: figure
                    for names, figures in zip(lines[::2], lines[1::2], strict=True)
                    for name, figure in zip(names.split(), figures.split(), strict=True)
                }
                offered += int(kernel["OutDatagrams"]) + int(kernel["OutNoRoutes"])
                listing = router.namespace.command(
                    program("nft"), "-j", "list", "counter", "arrivals", "arrived"
                )
                arrived += json.loads(run(*listing))["nftables"][-1]["counter"]["packets"]
        return offered, offered - arrived

    def measured_utilisation(self):
        def read():
            with self.plane.traffic_paused() as now_s:
                sent = (router.sent_octets().items() for router in self.plane.frr.values())
                return now_s, {port: octets for each in sent for port, octets in each}

        began_s, old = read()
        time.sleep(0.5)
        ended_s, new = read()
        mbit = {port: (new[port] - old[port]) * 8 / 1e6 for port in new}
        return {p.link_id: mbit[p] / (ended_s - began_s) / p.capacity_mbps for p in mbit}


def test_a_drain_and_its_return_lose_and_loop_no_packet_where_one_jump_does(tmp_path):
    demands = dict.fromkeys(permutations("abcd", 2), 100)
    network = network_json("ab=1 bc=1 cd=5 da=1", demands)
    with closing(FrrPlane(network, TRAFFIC_S)) as plane:
        plane.start()
        area = Area(plane, network, tmp_path / "network.json")
        offered, missing = area.packets()
        looped = expired(plane)

        for part in "b-c", "b":
            drain = area.whatif("--drain", part)
            assert any(step["avoids_loop"] for step in drain["steps"])
            # Loops need the routers upstream to lag on the way there, and to lead going back.
            area.let_lag("ad")
            area.make(drain["steps"])
            predicted = drain["utilisation"]["after"]
            assert area.measured_utilisation() == pytest.approx(predicted, abs=0.02)
            area.let_lag("bc")
            area.make(drain["steps_back"])
            assert area.metrics == plane.metrics()
        offered_since, missing_now = area.packets()
        assert offered_since - offered > 4000
        assert (missing_now, expired(plane)) == (missing, looped)

        area.let_lag("ad")
        steps = area.whatif("--drain", "b-c")["steps"]
        area.make([step for step in steps if 65535 in step["metrics"].values()])
        wait_for(lambda: expired(plane) > looped, 5)
        assert area.packets()[1] > missing
        print(offered_since - offered, "packets; one jump loops", expired(plane) - looped)
