"""Speeds and units as people write them."""

import pytest

from ospftune_adapters.files.units import MBPS, Numbers, speed_mbps

SPEEDS = {
    100: ["FE", "Fast Ethernet", "100BASE-TX", "100 Mb", "100 megabits/sec"],
    1000: ["GE", "GigE", "1GbE", "Gigabit Ethernet", "1000Base-LX", "1 Gbps Ethernet"],
    2500: ["2.5GE", "2,5 Gbit/s", "2.5GBASE-T"],
    10_000: ["10GE", "10 GbE", "10GBE", "10Gb", "10-GigE", "10 Gig", "TenGigE", "10GBASE-LR"],
    20_000: ["2x10G", "2 X 10GE", "2*10 Gbps", "2\u00d710G", "10G x 2", "2xTenGigE", "2x10G LAG"],
    100_000: ["100GbE", "HundredGigE", "Hundred Gigabit Ethernet", "100GBASE-LR4"],
    155.52: ["OC-3", "OC3c", "STM-1"],
    9953.28: ["OC-192", "OC192c", "stm 64", "OC-192 POS"],
    44.736: ["DS-3", "T3"],
}


@pytest.mark.parametrize("mbps", SPEEDS)
def test_a_speed_is_known_by_its_usual_names(mbps):
    assert {label: speed_mbps(label) for label in SPEEDS[mbps]} == dict.fromkeys(SPEEDS[mbps], mbps)


@pytest.mark.parametrize(
    "label",
    ["", "10", "2x10", "0G", "<10 Gbps", "1-10 Gbps", "10 GB", "10GB/s", "Large", "OC", "1,000G"],
)
def test_what_is_not_surely_one_speed_is_none(label):
    assert speed_mbps(label) is None


def test_a_named_speed_does_not_follow_the_files_decimal_commas():
    assert Numbers(["DS3", "2,5G"]).read("DS3", "capacity", MBPS) == 44.736
