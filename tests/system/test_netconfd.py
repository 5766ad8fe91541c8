"""Polling and pushing against a NETCONF server that nobody here wrote."""

import math
import tempfile
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import paramiko
import pytest
from lxml import etree

from ospftune_adapters.costs import CostLeaf
from ospftune_adapters.netconf import operations
from ospftune_adapters.netconf.errors import RouterError
from ospftune_adapters.netconf.session import Session
from ospftune_adapters.netconf.xml import BASE, root
from ospftune_adapters.platform import Scope
from ospftune_adapters.platforms import Platforms
from ospftune_adapters.platforms.ietf import INTERFACES, OSPF, ROUTING, Ietf
from ospftune_adapters.platforms.openconfig_counters import AFT_COUNTERS, NETWORK_INSTANCE
from ospftune_adapters.polling.discovery import Discovery
from ospftune_adapters.polling.poller import Poller
from ospftune_adapters.polling.result import Poll
from ospftune_adapters.push import Journal, Rehearsal, Trial, link_states
from ospftune_adapters.push import router_editor as editing
from ospftune_adapters.push.pusher import Pusher
from ospftune_adapters.push.router_editor import PushSettings, RouterEditor
from ospftune_adapters.push.transaction import RouterAccess
from ospftune_adapters.state import (
    Counters,
    Neighbour,
    OspfInterface,
    RouterState,
    SampleTime,
    Wire,
)
from ospftune_optimizer import Limits, Network, validate
from tests.support.rig import edit_of

from .servers import HOST_KEY_TYPES, netconfd_routers, real_modules, standin_modules, trust

ROUTER_IDS = {"a": "192.0.2.1", "b": "192.0.2.2"}
START = {"a": None, "b": 10}
COMMITS = [{"a:eth0": 11}, {"b:eth0": 11}, {"a:eth0": 12}]


@contextmanager
def session_to(endpoint):
    with closing(Session(endpoint, writable=True)) as session:
        session.open()
        yield session


def configure(endpoint, interface="", ospf="", area="", ospf_interface="", more=""):
    edit = f"""<edit-config xmlns="{BASE}"><target><candidate/></target><config>
    <interfaces xmlns="{INTERFACES}"><interface><name>eth0</name>
    <type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type>
    {interface}</interface></interfaces>
    <routing xmlns="{ROUTING}"><control-plane-protocols><control-plane-protocol>
    <type xmlns:o="{OSPF}">o:ospfv2</type><name>core</name><ospf xmlns="{OSPF}">{ospf}
    <areas><area><area-id>0.0.0.0</area-id>{area}
    <interfaces><interface><name>eth0</name>{ospf_interface}</interface></interfaces>
    </area></areas></ospf></control-plane-protocol></control-plane-protocols></routing>
    {more}</config></edit-config>"""
    with session_to(endpoint) as session:
        session.perform(etree.fromstring(edit))
        session.perform(root("commit"))


@contextmanager
def two_routers(modules):
    # The path of a Unix socket must be short, which pytest's folders are not.
    with (
        tempfile.TemporaryDirectory() as folder,
        netconfd_routers(Path(folder), ROUTER_IDS, modules) as endpoints,
    ):
        for name, cost in START.items():
            configure(endpoints[name], ospf_interface=f"<cost>{cost}</cost>" if cost else "")
        yield endpoints


@pytest.fixture(params=[standin_modules, real_modules])
def routers(request):
    with two_routers(request.param) as endpoints:
        yield endpoints


def running_costs(routers):
    costs = {}
    for name, endpoint in routers.items():
        with session_to(endpoint) as session:
            costs[name] = Ietf(Scope()).read_costs(session, "core", ["eth0"])["eth0"].cost
    return costs


def observe(routers):
    """netconfd runs no OSPF, so each router advertises whatever is running."""
    states = {}
    for (name, cost), other in zip(running_costs(routers).items(), "ba", strict=True):
        neighbours, wire = (
            (Neighbour(ROUTER_IDS[other], True),),
            Wire(1000, Counters(0, 0, SampleTime(0, 0))),
        )
        link = OspfInterface("eth0", neighbours, cost or 10, CostLeaf(cost, ()), 1, wire)
        states[name] = RouterState(ROUTER_IDS[name], "core", {"eth0": link})
    return Discovery({}).topology(Poll(states, {}))


def push(routers, observer=observe, commits=COMMITS):
    topology = observe(routers)
    network = Network(("a", "b"), tuple(topology.links.values()))
    plan = validate(network, Limits(joint_steps=True), commits, {})
    looks = lambda: observer(routers), lambda _: {}
    return Pusher(RouterAccess(routers, Platforms(), PushSettings(30, 0), *looks)).push(
        plan, network, link_states(topology), Journal()
    )


def assert_unlocked(routers):
    for endpoint in routers.values():
        with session_to(endpoint) as session:
            session.perform(operations.on_datastore("lock", "candidate"))


def test_a_push_outlasts_its_sessions(routers):
    assert push(routers).outcome == "applied"
    assert running_costs(routers) == {"a": 12, "b": 11}
    assert_unlocked(routers)


def test_groups_are_validated_committed_cancelled_and_undone(routers):
    """netconfd commits nothing of an edit that it has validated."""
    groups, seen = [{"a:eth0": 11, "b:eth0": 11}, {"a:eth0": 12, "b:eth0": 12}], []

    def observe_harm(routers):
        topology = observe(routers)
        seen.append(tuple(topology.metrics.values()))
        return replace(topology, links={}) if topology.metrics["a:eth0"] == 12 else topology

    assert push(routers, observe_harm, groups).outcome == "rolled_back"
    assert [a for (a, _), _ in groupby(seen)] == [10, 11, 12, 11, 10]
    assert all(a == b for a, b in seen)
    assert running_costs(routers) == START
    assert_unlocked(routers)


def test_a_step_that_does_harm_is_cancelled_and_the_earlier_ones_are_undone(routers):
    seen = []

    def observe_harm(routers):
        topology = observe(routers)
        seen.append(tuple(topology.metrics.values()))
        return replace(topology, links={}) if topology.metrics["a:eth0"] == 12 else topology

    result = push(routers, observe_harm)

    assert (result.outcome, result.reason) == ("rolled_back", "link a:eth0 has gone down")
    assert [metrics for metrics, _ in groupby(seen)][-4:] == [
        (12, 11),
        (11, 11),
        (11, 10),
        (10, 10),
    ]
    assert running_costs(routers) == START
    assert_unlocked(routers)


def test_an_edit_that_the_server_rejects_undoes_the_plan(routers, monkeypatch):
    def out_of_range(datastore, leaves, costs, cost_edit=editing.cost_edit):
        return cost_edit(datastore, leaves, {"eth0": 70000} if costs["eth0"] == 12 else costs)

    monkeypatch.setattr(editing, "cost_edit", out_of_range)
    result = push(routers)
    assert (result.outcome, running_costs(routers)) == ("rolled_back", START)
    assert "a: edit-config refused (invalid-value" in result.reason


@pytest.mark.parametrize("locks", [True, False])
def test_a_refused_lock_changes_nothing_and_spares_the_other_persons_edit(routers, locks):
    with session_to(routers["b"]) as person:
        if locks:
            person.perform(operations.on_datastore("lock", "candidate"))
            assert "b: lock refused (lock-denied" in push(routers).reason
        person.perform(edit_of(person, {"eth0": 77}))

        result = push(routers)

        assert (result.outcome, running_costs(routers)) == ("refused", START)
        assert "b: its candidate has somebody's uncommitted edits" in result.reason
        person.perform(root("commit"))
    assert running_costs(routers) == START | {"b": 77}


def test_the_servers_own_timeout_undoes_a_step_and_we_notice(routers):
    with closing(RouterEditor(routers["b"], Platforms(), "core", PushSettings(1))) as editor:
        editor.lock()
        # netconfd's timer runs only while its clients are quiet.
        with pytest.raises(RouterError, match="after the confirmation, 'eth0' has cost 10"):
            editor.change({"eth0": 11}, verify=lambda: time.sleep(5))
    assert running_costs(routers) == START


def hold_back(monkeypatch, count):
    """A session's first messages arrive as one, as they do when the server is busy."""
    held = defaultdict(list)

    def sendall(channel, message, send=paramiko.Channel.sendall):
        held[channel].append(message)
        if len(held[channel]) >= count:
            send(channel, b"".join(held[channel]) if len(held[channel]) == count else message)

    monkeypatch.setattr(paramiko.Channel, "sendall", sendall)


@pytest.mark.parametrize("requests", [1, 3])
def test_requests_that_arrive_along_with_the_hello_stall_nothing(monkeypatch, requests):
    with two_routers(standin_modules) as routers:
        hold_back(monkeypatch, 1 + requests)
        assert_unlocked(routers)
        assert running_costs(routers) == START


def test_a_server_that_says_nothing_after_its_hello_is_given_up(monkeypatch):
    with two_routers(standin_modules) as routers:
        hold_back(monkeypatch, math.inf)
        session = Session(replace(routers["a"], timeout_s=5))
        with pytest.raises(RouterError, match="no answer to get-config within 5 s"):
            session.open()
        assert not session.is_open


def test_whichever_host_key_is_known_is_the_one_asked_for():
    with two_routers(standin_modules) as routers:
        for kind in HOST_KEY_TYPES:
            trust(routers["a"].known_hosts.parent, kind)
            assert running_costs(routers) == START
        trust(routers["a"].known_hosts.parent, "client")
        with pytest.raises(RouterError, match="wrong host key"):
            running_costs(routers)


def give_state(endpoint, own_id, other_id):
    def lsa(router_id, neighbour_id, metric):
        return f"""<area-scope-lsa><lsa-id>{router_id}</lsa-id><adv-router>{router_id}</adv-router>
        <ospfv2><body><router><links>
        <link><link-id>{neighbour_id}</link-id><link-data>0.0.0.1</link-data>
        <type>point-to-point-link</type>
        <topologies><topology><mt-id>0</mt-id><metric>{metric}</metric></topology></topologies></link>
        <link><link-id>{router_id}</link-id><link-data>255.255.255.255</link-data>
        <type>stub-network-link</type></link>
        </links></router></body></ospfv2></area-scope-lsa>"""

    counters = "".join(
        f"<ipv4-entry><prefix>{prefix}</prefix>"
        "<state><octets-forwarded>7</octets-forwarded></state></ipv4-entry>"
        for prefix in (f"{other_id}/32", "198.51.100.0/24")
    )
    configure(
        endpoint,
        interface="<speed>1000000000</speed><statistics><out-octets>5</out-octets>"
        "<discontinuity-time>2026-01-01T00:00:00Z</discontinuity-time></statistics>",
        ospf=f"<router-id>{own_id}</router-id>",
        area="<database><area-scope-lsa-type><lsa-type>1</lsa-type><area-scope-lsas>"
        f"{lsa(own_id, other_id, 10)}{lsa(other_id, own_id, 99)}"
        "</area-scope-lsas></area-scope-lsa-type></database>",
        ospf_interface=f"<neighbors><neighbor><neighbor-router-id>{other_id}</neighbor-router-id>"
        "<state>full</state></neighbor></neighbors>",
        more=f'<network-instances xmlns="{NETWORK_INSTANCE}"><network-instance><name>DEFAULT</name>'
        f'<afts><counters xmlns="{AFT_COUNTERS}"><ipv4-unicast>{counters}</ipv4-unicast></counters>'
        "</afts></network-instance></network-instances>",
    )


def test_the_polls_filters_select_the_same_on_another_server():
    with two_routers(standin_modules) as routers:
        give_state(routers["a"], *ROUTER_IDS.values())
        give_state(routers["b"], *reversed(ROUTER_IDS.values()))
        with closing(Poller(list(routers.values()), Platforms())) as poller:
            topology = Discovery({}).topology(poller.poll())
    assert topology.problems == ()
    assert topology.metrics == {"a:eth0": 10, "b:eth0": 10}
    adjacency = topology.adjacencies["a:eth0"]
    assert (adjacency.neighbour.router_id, adjacency.configured_cost) == ("192.0.2.2", None)
    wire = adjacency.details.wire
    assert (wire.speed_mbps, wire.counters.sent_octets) == (1000, 5)
    assert wire.counters.counting_since == "2026-01-01T00:00:00Z"
    assert topology.poll.states["a"].destinations.octets == {"192.0.2.2/32": 7}


@pytest.mark.parametrize("name", START, ids=["automatic", "configured"])
def test_a_rehearsal_passes_and_leaves_the_configuration_as_it_was(monkeypatch, name):
    def whole():
        with session_to(routers[name]) as session:
            return etree.tostring(session.read(operations.get_whole("running")))

    # netconfd runs no OSPF, so it cannot tell the cost in force.
    trial, stages = Trial("core", "eth0", 10, START[name]), []
    monkeypatch.setattr(Rehearsal, "choose", lambda _: trial)
    with two_routers(standin_modules) as routers:
        before = whole()
        rehearsal = Rehearsal(routers[name], Platforms(), PushSettings(3, 0), stages.append)
        assert rehearsal.run(trial), stages
        assert not [stage for stage in stages if "cannot" in stage.finding]
        assert not rehearsal.run(trial, is_interrupted=lambda: len(stages) == 9)
        assert [stage.passed for stage in stages[8:]] == [True, False, True]
        assert whole() == before
        assert_unlocked(routers)
