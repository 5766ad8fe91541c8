import pytest

from ospftune_adapters.platforms.cli_syntax import command_lines
from ospftune_optimizer import Link, Site


def lines(platform, costs, instance="core"):
    links = {
        Link(f"l{n}", "a", "b", 1, interface=name): costs[name] for n, name in enumerate(costs)
    }
    site = Site("a", platform=platform, instance=instance, area="0.0.0.0")
    return command_lines(site, links).text.splitlines()


@pytest.mark.parametrize(
    ("platform", "setting", "removing"),
    [
        ("iosxr", "   cost 35", "   no cost"),
        ("iosxe", " ip ospf cost 35", " no ip ospf cost"),
        (None, " ip ospf cost 35", " no ip ospf cost"),
        (
            "junos",
            "set protocols ospf area 0.0.0.0 interface x-0/1.0 metric 35",
            "delete protocols ospf area 0.0.0.0 interface y metric",
        ),
        (
            "sros",
            '/configure router "Base" ospf core area 0.0.0.0 interface "x-0/1.0" metric 35',
            '/configure router "Base" ospf core area 0.0.0.0 interface "y" delete metric',
        ),
    ],
)
def test_a_cost_is_set_and_removed_in_each_dialect(platform, setting, removing):
    assert {setting, removing} <= set(lines(platform, {"x-0/1.0": 35, "y": None}))


@pytest.mark.parametrize("platform", ["iosxr", "iosxe", "junos", "sros", "ietf", "a plugin's"])
@pytest.mark.parametrize("name", ["eth0; reload", 'x" shutdown "', "eth0 | save /a", None])
def test_a_name_never_becomes_a_command(platform, name):
    mark = "#" if platform in ("junos", "sros") else "!"
    assert lines(platform, {name: 35}) == [f"{mark} {name or 'l0'}: set the cost to 35"]


@pytest.mark.parametrize("platform", ["iosxr", "iosxe", "ietf", None])
def test_an_interface_that_is_known_only_by_its_address_gives_a_comment(platform):
    assert lines(platform, {"10.1.0.1": 35}) == ["! 10.1.0.1: set the cost to 35"]


@pytest.mark.parametrize("instance", ["core ; x", None])
def test_an_unsafe_or_missing_instance_name_gives_only_comments(instance):
    assert lines("iosxr", {"eth0": None}, instance) == ["! eth0: remove the cost"]
