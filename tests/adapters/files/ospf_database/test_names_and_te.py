"""The routers' names, and what opaque LSAs tell of links."""

import pytest

from ospftune_optimizer import InputError

from .outputs import P2P, STUB, read, rid, routers, shown

CISCO = """Link connected to Point-to-Point network
Link ID : {far}
Interface Address : {near}
Neighbor Address : 10.9.9.9
Maximum bandwidth : {octets:.0f}
Maximum reservable bandwidth : 1000
Unidir Link Avg Delay : {us}, Anomalous : no
Unidir Link Min Delay : 1, Unidir Link Max Delay : 99999, Anomalous : no
Number of Links : 1"""
FRR = """Link-ID: {far}
Local Interface IP Address(es): 1
#0: {near}
Remote Interface IP Address(es): 1
#0: 10.9.9.9
Maximum Bandwidth: {octets:g} (Bytes/sec)
Maximum Reservable Bandwidth: 1000 (Bytes/sec)
Normal Average Link Delay: {us} (micro-sec)"""
ARISTA = "Link Id: {far}\nInterface Address: {near}\nMaximum link BW: {gbps:.2f} Gbps"
JUNOS = """Opaque LSA
Link (2), length 112:
LinkID (2), length 4:
{far}
LocIfAdr (3), length 4:
{near}
MaxBW (6), length 4:
{gbps}Gbps
MaxRsvBW (7), length 4:
1Mbps"""


def opaque(number, lsa_id, body, age=5):
    if body.startswith("Opaque LSA"):
        return f"OpaqArea*{lsa_id} {rid(number)} 0x80000001 {age} 0x22 0x95cd 136\n{body}\n"
    return (
        f"LS age: {age}\nLS Type: Opaque Area Link\nLink State ID: {lsa_id}\n"
        f"Advertising Router: {rid(number)}\nLS Seq Number: 80000001\nLength: 80\n{body}\n"
    )


def te(form, number, far, near, gbps, us=0, age=5):
    body = form.format(far=rid(far), near=near, gbps=gbps, octets=gbps * 125e6, us=us)
    return opaque(number, f"1.0.{near.split('.', 2)[2]}", body, age)


@pytest.mark.parametrize("form", [CISCO, FRR, ARISTA, JUNOS], ids=["ios", "frr", "eos", "junos"])
def test_te_lsas_give_each_parallel_link_the_lower_capacity_of_its_ends(form):
    text = shown("junos" if form is JUNOS else "ios", routers("1-2=1 1-2=2 2-3=3"))
    text += te(form, 1, 2, "10.1.0.1", 100) + te(form, 2, 1, "10.1.0.2", 40)
    text += te(form, 1, 2, "10.1.1.1", 10) + te(form, 2, 3, "10.1.2.1", 400, age=3600)
    network = read(text, capacity_mbps=77)
    assert {(k.metric, k.capacity_mbps) for k in network.links} == {(1, 40e3), (2, 10e3), (3, 77)}


@pytest.mark.parametrize("form", [CISCO, FRR], ids=["ios", "frr"])
def test_a_delay_is_of_one_direction_and_missing_ones_are_told(form, caplog):
    network = read(shown("ios", routers("1-2=1")) + te(form, 1, 2, "10.1.0.1", 10, us=2400))
    assert [link.delay_ms for link in network.links] == [2.4, 0]
    assert "no TE LSA gives the delay of 10.0.0.2>10.0.0.1" in caplog.text


def test_unnumbered_links_go_by_their_index_and_a_float_is_rounded():
    lsas = routers("1-2=1")
    lsas[1].links.append((P2P, rid(2), "0.0.1.4", 9))
    lsas[2].links.append((P2P, rid(1), "0.0.0.7", 9))
    body = f"Link ID : {rid(2)}\nMaximum bandwidth : 12499999744\nLocal Interface ID : 260"
    network = read(shown("ios", lsas) + opaque(1, "1.0.0.9", body), capacity_mbps=77)
    assert [link.capacity_mbps for link in network.links] == [77, 100_000, 77, 77]


def test_a_te_lsa_of_a_parallel_link_that_is_down_says_nothing_of_the_other():
    text = shown("ios", routers("1-2=1")) + te(CISCO, 1, 2, "10.1.8.1", 100)
    assert {link.capacity_mbps for link in read(text, capacity_mbps=77).links} == {77}


@pytest.mark.parametrize(
    "line",
    [
        "10.0.0.2 ams-1",
        "10.0.0.2\tams-1 ams-1.example.net  # core",
        "10.0.0.2,ams-1",
        "192.0.2.2 ams-1",
        "ip host ams-1 10.0.0.2",
        "set system static-host-mapping ams-1 inet 10.0.0.2",
    ],
)
def test_a_line_of_a_hosts_file_names_a_router_by_its_id_or_loopback(line, caplog):
    lsas = routers("1-2=1")
    lsas[2].links.append((STUB, "192.0.2.2", "255.255.255.255", 0))
    text = shown("ios", lsas)
    for both in f"127.0.0.1 localhost\n{line}\n{text}", f"{text}{line}":
        assert read(both).routers == ("10.0.0.1", "ams-1")
    assert "no name is known for 10.0.0.1" in caplog.text


def test_two_routers_cannot_be_given_one_name():
    with pytest.raises(InputError, match=r"10\.0\.0\.1 and 10\.0\.0\.2 are both called 'a'"):
        read(shown("ios", routers("1-2=1")) + "10.0.0.1 a\n10.0.0.2 a\n")


def test_hostname_tlvs_name_routers_unless_the_user_does_or_two_are_alike(caplog):
    text = shown("iosxr", routers("1-2=1 2-3=1 3-4=1"))
    for number, name in enumerate(("fra", "ams", "ios", "ios"), 1):
        text += opaque(number, "4.0.0.0", f"Dynamic Hostname TLV: Length: 3\n  Hostname: {name}")
    assert read(text + "10.0.0.2 amsterdam").routers == ("fra", "amsterdam", rid(3), rid(4))
    assert "several routers are called ios" in caplog.text


def test_names_that_a_router_has_looked_up_are_used():
    text = shown("ios", routers("1-2=1 2-3=1"))
    for number, name in (1, "fra.example.net"), (2, "2nd"), (3, "lon"):
        for field in "Advertising Router", "Neighboring Router ID":
            text = text.replace(f"{field}: {rid(number)}", f"{field}: {name}")
    network = read(text + shown("frr", routers("1-2=1 2-3=1"), at=2))
    assert (network.routers, len(network.links)) == (("fra.example.net", "2nd", "lon"), 4)
