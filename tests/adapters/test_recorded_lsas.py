"""The LSAs of a real RFC 9129 implementation, with parallel links and a broadcast segment."""

import json

from lxml import etree

from ospftune_adapters.ietf_lsas import OwnLsas

from ..support.outside import shared


def as_xml(parent, document):
    for name, values in document.items():
        for value in values if isinstance(values, list) else [values]:
            child = etree.SubElement(parent, name.rpartition(":")[2])
            if isinstance(value, dict):
                as_xml(child, value)
            else:
                child.text = str(value)
    return parent


def test_holos_router_lsa_is_understood():
    state = json.loads(shared("captures/ietf/holo-ospf-state-rt2.json").read_text())
    lsas = OwnLsas(as_xml(etree.Element("data"), state).find(".//area"), "2.2.2.2")

    lsas.expect_adjacencies(3)
    assert lsas.link("eth-rt4-2", "4.4.4.4", ["10.0.3.2"], 7) == (10, "10.0.3.2")
    assert lsas.link("eth-sw1", "3.3.3.3", ["10.0.1.2"], 8) == (10, "10.0.1.2")
    assert lsas.stub_networks() == {"2.2.2.2/32", "10.0.2.0/24", "10.0.3.0/24"}
    assert lsas.delay_ms("10.0.3.2") is None
