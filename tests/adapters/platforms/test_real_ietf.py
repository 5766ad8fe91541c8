"""The IETF models as real servers are known to fill them in, or to leave them out."""

import pytest
from lxml import etree

from ospftune_adapters.platforms.ietf_interfaces import prefixes_of, wire_of
from ospftune_adapters.state import SampleTime
from tests.support.networks import network_json, ring
from tests.support.replies import altering, refusing, rewriting

AUTO = {"mode": "auto", "plan": {"kfree": 1}}


def without(pattern):
    return altering(pattern, b"")


def true_metrics(rig):
    return {rig.link_id(link): metric for link, metric in rig.plane.metrics().items()}


def test_infix_is_tuned_from_its_costs_and_an_automatic_one_stays_automatic(make_rig):
    rig = make_rig(ring(), "ietf-infix", **AUTO)
    rig.set_cost("cb", None)
    view = rig.measure()
    assert (view.problems, view.doubts, rig.topology.metrics) == ((), (), true_metrics(rig))
    assert rig.topology.adjacencies[rig.link_id("cb")].configured_cost is None
    assert rig.run_cycle().outcome == "applied"
    assert (rig.plane.congestion(), rig.leftovers()) == (0.5, [])
    assert rig.cycle_after(0).outcome == "verified"


@pytest.mark.parametrize("how", ["empty", "no area", "refused"])
def test_a_router_without_a_database_is_pushed_to_among_others(make_rig, how):
    def leaving_out_the_area(operation, reply):
        is_for_lsas = operation.find(".//{*}database") is not None
        return without(rb"<routing .*</routing>")(operation, reply) if is_for_lsas else reply(None)

    rig = make_rig(ring(bc={"locked": True}, dc={"locked": True}), **AUTO)
    faults = {"empty": without(rb"<database>.*?</database>"), "no area": leaving_out_the_area}
    rig.agents["a"].fault = rig.agents["c"].fault = faults.get(how, refusing("database"))
    assert rig.cycle_after(0).outcome == "applied"
    assert (rig.plane.congestion(), rig.agents["a"].datastores.commits) == (0.5, 1)
    assert rig.topology.poll.states["a"].prefixes == {"10.255.0.1/32"}

    with rig.plane.changing():
        rig.plane.routers["a"].max_metric = True
    assert rig.monitor.observe().metrics == true_metrics(rig)


def test_an_automatic_cost_that_a_get_shows_is_not_taken_for_a_configured_one(make_rig):
    def in_force(operation, reply):
        answer = without(rb"<database>.*?</database>")(operation, reply)
        shown = b"<name>eth0</name><cost>7</cost><neighbors>"
        return answer.replace(b"<name>eth0</name><neighbors>", shown)

    rig = make_rig(ring())
    rig.set_cost("ab", None)
    rig.agents["a"].fault = in_force
    adjacency = rig.monitor.observe().adjacencies["a:eth0"]
    assert (adjacency.metric, adjacency.configured_cost, adjacency.is_tunable) == (7, None, True)

    rig.agents["a"].fault = without(rb"<database>.*?</database>")
    assert "nor the cost of 'eth0'; configure" in str(rig.monitor.observe().poll.errors["a"])


def test_costs_do_not_cover_up_a_database_that_lacks_the_routers_own_lsa(make_rig):
    rig = make_rig(ring())
    rig.agents["a"].fault = without(rb"<area-scope-lsa><lsa-id>10.255.0.1<.*?</area-scope-lsa>")
    assert "does not show its own router LSA" in str(rig.monitor.observe().poll.errors["a"])


def test_refused_leaves_cost_only_themselves_and_are_not_asked_for_at_every_poll(make_rig):
    rig, refused = make_rig(ring()), []
    absent = "if-index", "oper-status", "lower-layer-if", "discontinuity-time", "system-state"
    rig.agents["a"].fault = refusing(*absent, refused=refused)
    rig.poll()
    refused.clear()
    view = rig.measure()
    assert (view.problems, view.doubts, refused) == ((), (), [])
    assert view.congestion == pytest.approx(rig.plane.congestion())
    state = rig.topology.poll.states["a"]
    assert None not in (state.lsa, state.destinations)


def test_an_ospfv3_instance_of_the_same_name_is_passed_over(make_rig):
    rig = make_rig(ring() | {"max_paths": 2})
    other = (
        b"<control-plane-protocol><type>ospfv3</type><name>core</name><ospf><spf-control>"
        b"<paths>9</paths></spf-control><areas><area><area-id>0.0.0.0</area-id></area></areas>"
        b"</ospf></control-plane-protocol>"
    )
    start = b"<control-plane-protocol>"
    rig.agents["a"].fault = rewriting(start, other + start)
    state = rig.monitor.observe().poll.states["a"]
    assert (state.max_paths, len(state.lsa.adjacent)) == (2, 2)


def interface(kind, mbps=None, lower=(), status="up", more=""):
    leaves = [f"<lower-layer-if>{name}</lower-layer-if>" for name in lower]
    leaves += [f"<speed>{round(mbps * 1e6)}</speed>"] if mbps else []
    return etree.fromstring(
        f"<i><type>x:{kind}</type><oper-status>{status}</oper-status>{''.join(leaves)}{more}</i>"
    )


@pytest.mark.parametrize(
    ("kind", "own_mbps", "lower", "mbps"),
    [
        ("tunnel", 100, ["up"], None),
        ("gre", 100, [], None),
        ("veth", 10_000, [], None),
        ("l3ipvlan", 1000, [], None),
        ("l3ipvlan", None, ["up", "also up"], None),
        ("l2vlan", 1000, ["up"], 10_000),
        ("ieee8023adLag", 20_000, ["up", "down"], 10_000),
        ("ieee8023adLag", 10_000, ["up", "also up"], 10_000),
        ("ethernetCsmacd", 4294.967295, [], None),
    ],
)
def test_a_nominal_speed_is_no_capacity(kind, own_mbps, lower, mbps):
    def read(names):
        return [interface("ethernetCsmacd", 10_000, status=name.split()[-1]) for name in names]

    assert wire_of(interface(kind, own_mbps, lower), SampleTime(0, 0), read).speed_mbps == mbps


def test_prefixes_are_those_that_ospf_can_advertise():
    def addressed(address, mask, status="up"):
        more = f"<ipv4><address><ip>{address}</ip>{mask}</address></ipv4>"
        return interface("ethernet", status=status, more=more)

    entries = [
        addressed("127.0.0.1", "<prefix-length>8</prefix-length>"),
        addressed("10.1.0.1", "<netmask>255.255.0.0</netmask>"),
        addressed("10.2.0.1", "<prefix-length>24</prefix-length>", "down"),
    ]
    assert prefixes_of(entries) == {"10.1.0.0/16"}


def test_an_unnumbered_links_index_may_be_one_number(make_rig):
    rig = make_rig(network_json("ab=10 ab=20", {}, ab={"unnumbered": True}))
    number = rig.plane.ports["ab"].index
    rig.agents["a"].fault = rewriting(b"<link-data>0.0.0.%d<" % number, b"<link-data>%d<" % number)
    assert rig.monitor.observe().metrics == true_metrics(rig)
