"""What the daemon and the lab send, held against the published YANG models by yanglint."""

import subprocess

import pytest
from lxml import etree

from ospftune_adapters.ietf import INTERFACES, Ietf

from ..support.outside import program, yang_folder
from .servers import PACKAGED_MODELS

INTERFACE_MODULES = ["ietf-interfaces", "ietf-ip", "iana-if-type"]
ALL_MODULES = [
    *INTERFACE_MODULES,
    "ietf-routing",
    "ietf-ospf",
    "ietf-system",
    "openconfig-network-instance",
    "openconfig-aft-counters",
]


@pytest.fixture
def complaints(tmp_path):
    def check(folder, modules, kind, elements):
        (tmp_path / "data.xml").write_bytes(b"".join(map(etree.tostring, elements)))
        files = [
            min(p for p in folder.rglob("*.yang") if p.stem.split("@")[0] == m) for m in modules
        ]
        command = [program("yanglint"), "-i", "-i", "-p", folder, "-t", kind]
        done = subprocess.run(
            [*command, *files, tmp_path / "data.xml"], capture_output=True, text=True
        )
        return done.stderr if done.returncode else ""

    return check


@pytest.fixture
def polled(rig):
    """The filter and the data of each <get> in a poll."""
    exchanges = []

    def listen(operation, reply):
        answer = reply(None)
        exchanges.append((operation[0], etree.fromstring(answer)[0]))
        return answer

    rig.agents["a"].fault = listen
    assert rig.poll().problems == ()
    rig.agents["a"].fault = None
    return exchanges[-2:]


def test_the_labs_interfaces_fit_the_packaged_models(polled, complaints):
    interfaces = polled[1][1].find(f"{{{INTERFACES}}}interfaces")
    assert complaints(PACKAGED_MODELS, INTERFACE_MODULES, "get", [interfaces]) == ""
    interfaces.find(".//{*}speed").text = "fast"
    assert "fast" in complaints(PACKAGED_MODELS, INTERFACE_MODULES, "get", [interfaces])


def test_all_that_a_poll_returns_fits_the_models(polled, complaints):
    for _, data in polled:
        assert complaints(yang_folder(), ALL_MODULES, "get", data) == ""
    data.find(".//{*}metric").text = "70000"
    assert "70000" in complaints(yang_folder(), ALL_MODULES, "get", data)


def test_every_node_that_a_filter_names_is_in_the_replies(polled):
    """With the test above, this shows that the filters have no misspelt path."""

    def paths(parent):
        return {(child.tag, *below) for child in parent for below in paths(child) | {()}}

    for subtree, data in polled:
        assert paths(subtree) <= paths(data)


@pytest.mark.parametrize(("cost", "valid"), [(20, True), (70000, False)])
def test_an_edit_fits_the_models(complaints, cost, valid):
    config = Ietf().cost_edit("candidate", "core", {"eth0": cost}).find("{*}config")
    assert (complaints(yang_folder(), ALL_MODULES, "edit", config) == "") == valid
