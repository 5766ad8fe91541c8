"""Which routers, links and destinations a database gives (RFC 2328, section 16)."""

from random import Random

import pytest

from ospftune_optimizer import Destination, Exit, InputError

from .outputs import P2P, PLATFORMS, STUB, VIRTUAL, costs, lan, read, rid, route, routers, shown


def ways_back(network):
    links = {link.id: link for link in network.links}
    return {
        links[one].interface: links[other].interface for one, other in network.opposites.items()
    }


@pytest.mark.parametrize("platform", PLATFORMS)
def test_every_platform_gives_the_same_links_and_destinations(platform):
    lsas = routers("1-2=10/12 1-2=30 4-5=7", [{2: 5, 3: 6, 4: 8}])
    lsas[1].links.append((STUB, "192.0.2.53", "255.255.255.255", 3))
    lsas[3].links.append((STUB, "192.0.2.53", "255.255.255.255", 1))
    others = [
        lan(2, 3, 4),
        *(route("external", "0.0.0.0/0", n, metric) for n, metric in ((1, 9), (5, 9), (3, 10))),
        *(route("external", "0.0.0.0/0", 4, 1, age=3600),),
        *(route("summary", "172.16.0.0/16", n, metric) for n, metric in ((2, 20), (4, 27))),
        *(route("asbr-summary", "10.0.0.99/0", n, metric) for n, metric in ((2, 1), (4, 4))),
        route("external", "198.18.0.0/15", 99, 5, metric_type=1),
        route("nssa", "203.0.113.0/24", 1, 2, metric_type=1),
        route("nssa", "203.0.113.0/24", 3, 6, metric_type=1, forwarding=rid(5)),
    ]
    network = read(shown(platform, [*lsas.values(), *others]))
    on_lan = {"2>3": 5, "2>4": 5, "3>2": 6, "3>4": 6, "4>2": 8, "4>3": 8}
    wires = {"1>2": 10, "2>1": 12, "1>2#2": 30, "2>1#2": 30, "4>5": 7, "5>4": 7}
    assert costs(network) == wires | on_lan
    assert {link.replace("10.0.0.", "") for link in network.locked_links} == on_lan.keys()
    assert {each.name.replace("10.0.0.", "") for each in network.destinations} == {
        *("1+2 or 3", "1 or 5", "2 or 4+7", "2 or 4+3", "1 or 5+5")
    }
    assert Destination("10.0.0.1 or 10.0.0.5", (Exit(rid(1)), Exit(rid(5)))) in network.destinations


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_come_back_in_any_order_with_their_wires_paired(seed):
    random = Random(seed)
    pairs = [(n, random.randrange(1, n)) for n in range(2, 8)]
    pairs += [random.choice(pairs)[:: random.choice((1, -1))] for _ in range(8)]
    wires = [(a, b, random.randint(1, 4), random.randint(1, 4)) for a, b in pairs]
    lsas = list(routers(" ".join("{}-{}={}/{}".format(*wire) for wire in wires)).values())
    in_order = read(shown("frr", lsas))
    for each in lsas, *(lsa.links for lsa in lsas):
        random.shuffle(each)
    network = read(shown(PLATFORMS[seed % len(PLATFORMS)], lsas))
    assert {k.interface: (k.source, k.target, k.metric) for k in network.links} == {
        f"10.1.{subnet}.{host}": (rid(near), rid(far), cost)
        for subnet, (a, b, there, back) in enumerate(wires)
        for host, near, far, cost in ((1, a, b, there), (2, b, a, back))
    }
    assert network == in_order
    assert all(near[:-1] == far[:-1] for near, far in ways_back(network).items())


def test_unnumbered_parallel_links_pair_up_by_their_costs():
    lsas = routers("1-2=10")
    lsas[1].links += [(P2P, rid(2), "0.0.0.3", 40), (P2P, rid(2), "0.0.0.4", 20)]
    lsas[2].links += [(P2P, rid(1), rid(2), 20), (P2P, rid(1), rid(2), 40)]
    network = read(shown("nxos", lsas))
    assert sorted(network.metrics.values()) == [10, 10, 20, 20, 40, 40]
    assert all(network.metrics[a] == network.metrics[b] for a, b in network.opposites.items())


def test_a_link_needs_one_back_and_a_dead_routers_lsa_is_left_out(caplog):
    lsas = routers("1-2=1 2-3=1")
    lsas[1].links.append((P2P, rid(3), "10.1.9.1", 1))
    lsas[4] = routers("4-1=1 4-77=1")[4]
    assert costs(read(shown("ios", lsas))) == dict.fromkeys(("1>2", "2>1", "2>3", "3>2"), 1)
    assert "only one end advertises: 10.0.0.1 to 10.0.0.3" in caplog.text
    assert "leads to 10.0.0.4" in caplog.text


def test_a_segment_does_not_confirm_a_point_to_point_link():
    lsas = routers("", [{1: 5, 2: 6}])
    lsas[1].links.append((P2P, rid(2), "10.1.9.1", 1))
    network = read(shown("ios", lsas))
    assert (costs(network), network.locked_links) == ({"1>2": 5, "2>1": 6}, set())


def test_a_parallel_link_without_a_way_back_is_used_and_pairs_with_none(caplog):
    lsas = routers("1-2=10 1-2=20")
    del lsas[2].links[1]
    network = read(shown("ios", lsas))
    assert costs(network) == {"1>2": 20, "1>2#2": 10, "2>1": 20}
    assert ways_back(network) == {"10.1.1.1": "10.1.1.2", "10.1.1.2": "10.1.1.1"}
    assert "more links lead from 10.0.0.1 to 10.0.0.2 than back" in caplog.text


def test_of_a_split_area_the_part_of_the_router_at_the_keyboard_is_read():
    assert read(shown("ios", routers("1-2=1 3-4=1 4-5=1"), at=2)).routers == (rid(1), rid(2))


def test_a_network_lsa_says_who_is_on_a_segment_and_its_absence_is_told(caplog):
    lsas = list(routers("1-4=9", [{1: 5, 2: 5, 3: 5}]).values())
    assert len(read(shown("frr", lsas)).routers) == 4
    assert "add the output of `show ip ospf database network`" in caplog.text
    assert read(shown("frr", [*lsas, lan(1, 2)])).routers == (rid(1), rid(2), rid(4))
    assert read(shown("frr", [*lsas, lan(1, 2, 3, age=3600)])).routers == (rid(1), rid(4))
    assert "only one end advertises: 10.0.0.1 to the segment 10.2.0.1" in caplog.text


def test_segments_whose_other_routers_are_not_pasted_show_that_the_paste_is_cut():
    lsas = routers("1-2=1", [{1: 1, 3: 1}, {2: 1, 3: 1}])
    with pytest.raises(InputError, match="lacks the router LSA of a router on the segment"):
        read(shown("ios", [lsas[1], lsas[2]]))


@pytest.mark.parametrize("platform", ["ios", "junos"])
def test_a_virtual_link_is_a_locked_link(platform, caplog):
    lsas = routers("1-2=1 3-4=1")
    lsas[2].links.append((VIRTUAL, rid(3), "10.3.0.1", 25))
    lsas[3].links.append((VIRTUAL, rid(2), "10.3.7.1", 25))
    network = read(shown(platform, lsas))
    assert network.locked_links == {"10.0.0.2>10.0.0.3", "10.0.0.3>10.0.0.2"}
    assert "a virtual link stands for a path through another area" in caplog.text


def test_the_links_of_a_stub_router_are_drained_and_locked(caplog):
    network = read(shown("iosxr", routers("1-2=65535/1 1-3=65535/1 2-3=65535/9 2-4=1")))
    assert network.locked_links == {"10.0.0.1>10.0.0.2", "10.0.0.1>10.0.0.3"}
    assert network.drained_links == network.locked_links | {"10.0.0.2>10.0.0.3"}
    assert "all links of 10.0.0.1 are at 65535" in caplog.text


@pytest.mark.parametrize("platform", ["ios", "frr", "junos"])
def test_exits_without_their_lsas_are_pointed_out(platform, caplog):
    lsas = routers("1-2=1")
    lsas[1].bits, lsas[2].bits = 3, 2
    read(shown(platform, lsas))
    (warning,) = caplog.messages
    assert "it has no external LSAs" in warning


@pytest.mark.parametrize("platform", PLATFORMS)
def test_of_several_areas_the_backbone_or_the_chosen_one_is_read(platform, caplog):
    summaries = [route("summary", "0.0.0.0/0", number, 1) for number in (1, 3)]
    text = shown(platform, [*routers("1-3=7").values(), *summaries], area="0.0.1.4")
    text += shown(platform, routers("1-2=5"))
    backbone, chosen = read(text), read(text + "use area 260\n")
    assert (costs(backbone), backbone.destinations) == ({"1>2": 5, "2>1": 5}, ())
    assert (costs(chosen), len(chosen.destinations)) == ({"1>3": 7, "3>1": 7}, 1)
    assert caplog.messages == [
        "only the area 0.0.0.0 is read, and not 0.0.1.4; a line such as `use area 0.0.1.4` "
        "chooses another"
    ]


def test_several_areas_without_a_backbone_need_a_choice():
    text = shown("ios", routers("1-2=5"), area="1") + shown("ios", routers("1-3=7"), area="2")
    with pytest.raises(InputError, match=r"the areas 0\.0\.0\.1, 0\.0\.0\.2; .*`use area"):
        read(text)
    with pytest.raises(InputError, match=r"it has no area 0\.0\.0\.9, but"):
        read(text + "use area 9")
    with pytest.raises(InputError, match="only one area can be used"):
        read(text + "use area 1\nuse area 2")


def test_two_processes_of_one_router_are_never_merged():
    text = shown("iosxr", routers("1-2=5"), process="a")
    text += shown("iosxr", routers("1-2=7"), process="b")
    with pytest.raises(InputError, match=r"the OSPF processes a, b; .*`use process a`"):
        read(text)
    assert costs(read("use process b\n" + text)) == {"1>2": 7, "2>1": 7}


def test_routers_may_number_one_process_differently():
    defaults = [route("external", "0.0.0.0/0", number, 1) for number in (1, 2)]
    text = shown("ios", routers("1-2=5")) + shown("ios", defaults, at=2, process="10")
    assert len(read(text).destinations) == 1


@pytest.mark.parametrize(
    ("platform", "name"), [("frr", "red"), ("junos", "red"), ("nxos", "1/red"), ("arista", "1/red")]
)
def test_a_vrf_is_read_only_if_it_is_chosen(platform, name, caplog):
    text = shown(platform, routers("1-2=7"), vrf="red", at=2) + shown(platform, routers("1-2=5"))
    assert set(read(text).metrics.values()) == {5}
    assert f"`use process {name}`" in caplog.text
    assert set(read(f"{text}use process {name}").metrics.values()) == {7}


def test_the_links_of_a_point_to_multipoint_interface_are_locked_as_they_have_one_cost():
    lsas = routers("2-3=1")
    lsas[1] = routers("1-2=1")[1]
    lsas[1].links[1:] = [(P2P, rid(number), "10.4.0.1", 8) for number in (2, 3)]
    for number in 2, 3:
        lsas[number].links.append((P2P, rid(1), f"10.4.0.{number}", 8))
    assert read(shown("ios", lsas)).locked_links == {"10.0.0.1>10.0.0.2", "10.0.0.1>10.0.0.3"}
    lsas[1].links[1:] = [(P2P, rid(number), rid(1), 8) for number in (2, 3)]
    assert not read(shown("ios", lsas)).locked_links
