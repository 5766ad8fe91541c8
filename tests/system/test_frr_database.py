"""The text of FRR's own database reads as the network that `snapshot` gives, and routes as FRR."""

import json

import pytest

from ospftune.cli.commands.lab import write_config
from ospftune_adapters import read_network
from ospftune_adapters.files.network_json import network_from_json
from ospftune_lab import FrrPlane, Lab
from ospftune_optimizer import InputError
from tests.support import oracle
from tests.support.networks import network_json
from tests.support.processes import ospftune, wait_until_equal

from .test_frr import DEFAULT, SETTINGS, SITE, TRAFFIC_S, frr_and_root  # noqa: F401

TYPES = "router", "network", "external", "opaque-area"


def area():
    """Parallel links, a cost and a delay that differ by direction, a LAN, and two prefixes."""
    network = network_json(
        "ab=10 ab=10 ab=30 bc=7 de=5 ae=40",
        {"ad": 300, "ea": 200},
        **{"ba'": {"metric": 12, "delay_ms": 2.5}, "cb": {"metric": 50}},
        **{name: {"capacity_mbps": 4000} for name in ("ab''", "ba''")},
    )
    network["segments"] = [
        {"id": "lan", "routers": list("bcd"), "capacity_mbps": 2000, "metric": 9}
    ]
    network["destinations"] = [
        {"name": "internet", "exits": [{"router": "c"}, {"router": "e"}], "prefix": DEFAULT},
        {
            "name": "site",
            "exits": [{"router": "a", "cost": 4}, {"router": "d", "cost": 1}],
            "prefix": SITE,
        },
    ]
    return network


def by_address(network, plane):
    """The links by the address that they leave from and their far router, with their ways back."""

    def key(link):
        port = plane.routers[link.source].ports.get(link.interface)
        return str(port.address) if port else link.interface, link.target

    links = {link.id: link for link in network.links}
    return {key(link): (link, key(links[network.opposites[link.id]])) for link in network.links}


def routing_facts(network, plane):
    return {
        key: (link.source, link.metric, link.delay_ms, link.locked, way_back)
        for key, (link, way_back) in by_address(network, plane).items()
    }


def predicted_tables(network, plane):
    """By router and prefix, the addresses of the interfaces that its shortest paths leave from."""
    paths, links = oracle.Paths(network, network.metrics), {k.id: k for k in network.links}
    targets = {router.prefix: name for name, router in plane.routers.items()}
    targets |= {DEFAULT: "c or e", SITE: "a+3 or d"}
    exits = {each.name: {way.router for way in each.exits} for each in network.destinations}
    return {
        (source, prefix): {links[path[0]].interface for path in paths.between(source, target)}
        for source in network.routers
        for prefix, target in targets.items()
        if source not in exits.get(target, {target})
    }


def test_the_text_of_frrs_database_is_the_network_of_a_snapshot(tmp_path):
    file, network = tmp_path / "pasted.txt", area()
    settings = SETTINGS | {"poll": {"interval_s": 1, "window": 3}}
    with Lab(network, plane=FrrPlane(network, TRAFFIC_S, floods_te=True)) as lab:
        plane, config = lab.plane, write_config(lab, tmp_path / "lab", settings)

        def read(router, *commands):
            lines = [f"{each.router_id} {name}" for name, each in plane.routers.items()]
            for command in (f"show ip ospf database {words}" for words in commands):
                lines += [f"{router}# {command}", plane.frr[router].tell("ospfd", command)]
            file.write_text("\n".join(lines))
            return read_network(file)

        taken = ospftune("snapshot", "--config", config, check=True).stdout
        snapshot = network_from_json(json.loads(taken))
        pasted = read("a", *TYPES)

        assert pasted.routers == snapshot.routers
        assert routing_facts(pasted, plane) == routing_facts(snapshot, plane)
        assert set(pasted.destinations) == set(snapshot.destinations)
        assert (len(pasted.links), len(pasted.destinations)) == (18, 2)
        measured = by_address(snapshot, plane)
        for key, (link, _) in by_address(pasted, plane).items():
            # A snapshot divides a port on the LAN among its links, by their traffic.
            port_mbps = plane.ports["b>lan"].capacity_mbps
            expected_mbps = port_mbps if link.locked else measured[key][0].capacity_mbps
            assert link.capacity_mbps == pytest.approx(expected_mbps, rel=1e-4)

        # In Debian 12, FRR's JSON does not show what TE LSAs say.
        assert read("e", "router json", "network json", "external json", "opaque-area") == pasted
        for table in "", "json":
            with pytest.raises(InputError, match="paste the output of `show ip ospf database rou"):
                read("a", table)

        predicted = predicted_tables(pasted, plane)

        def installed():
            tables = {name: router.next_hops() for name, router in plane.frr.items()}
            return {
                (name, prefix): {str(port.address) for port in tables[name].get(prefix, ())}
                for name, prefix in predicted
            }

        wait_until_equal(installed, predicted)
