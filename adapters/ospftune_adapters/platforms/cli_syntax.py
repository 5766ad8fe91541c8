"""A change of costs as a person would type it on each platform."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ospftune_optimizer import Link, Site

from ..costs import Costs

# None of these has a meaning on any of the command lines.
_WORD = re.compile(r"[A-Za-z0-9][\w./:-]*", re.ASCII)
_NO_ADDRESS = re.compile(rf"(?![0-9.]+$){_WORD.pattern}", re.ASCII)
"""An LSA shows only an interface's address, which Cisco's `interface` does not take."""
_QUOTABLE = re.compile(r"[\w./: -]+", re.ASCII)


class CommandLines(NamedTuple):
    """Text to paste into a router's command line."""

    syntax: str
    """The name of the command line, such as "Junos". Empty if the text is only comments."""
    text: str


class _Dialect(NamedTuple):
    """One command line: its comment mark, the interface names that are safe, and its commands."""

    name: str
    comment: str
    interface: re.Pattern[str]
    write: Callable[[Site, Costs], list[str]]
    needs: tuple[str, ...] = ()
    """The fields of a site that its commands have in them."""


def command_lines(site: Site, costs: Mapping[Link, int | None]) -> CommandLines:
    """The commands that set these costs on a router, or with None remove them.

    Where a name is missing, or could be taken for a command, comments say what to do instead.
    """
    dialect = _DIALECTS.get(site.platform or "ietf")
    by_name = {link.interface or "": cost for link, cost in costs.items()}
    if dialect and len(by_name) == len(costs) and _has_safe_names(dialect, site, by_name):
        return CommandLines(dialect.name, "\n".join(dialect.write(site, by_name)))
    mark = dialect.comment if dialect else "!"
    lines = []
    for link, cost in costs.items():
        action = "remove the cost" if cost is None else f"set the cost to {cost}"
        lines.append(f"{mark} {link.interface or link.id}: {action}")
    return CommandLines("", "\n".join(lines))


def _has_safe_names(dialect: _Dialect, site: Site, costs: Costs) -> bool:
    site_names = (getattr(site, field) or "" for field in dialect.needs)
    return all(map(dialect.interface.fullmatch, costs)) and all(map(_WORD.fullmatch, site_names))


def _iosxr(site: Site, costs: Costs) -> list[str]:
    lines = ["configure", f"router ospf {site.instance}", f" area {site.area}"]
    for name, cost in costs.items():
        lines += [
            f"  interface {name}",
            "   no cost" if cost is None else f"   cost {cost}",
            "  exit",
        ]
    return [*lines, "commit", "end"]


def _iosxe(site: Site, costs: Costs) -> list[str]:
    lines = ["configure terminal"]
    for name, cost in costs.items():
        lines += [
            f"interface {name}",
            " no ip ospf cost" if cost is None else f" ip ospf cost {cost}",
        ]
    return [*lines, "end"]


def _junos(site: Site, costs: Costs) -> list[str]:
    lines = ["configure exclusive"]
    for name, cost in costs.items():
        path = f"protocols ospf area {site.area} interface {name} metric"
        lines.append(f"delete {path}" if cost is None else f"set {path} {cost}")
    return [*lines, "commit and-quit"]


def _sros(site: Site, costs: Costs) -> list[str]:
    lines = ["edit-config exclusive"]
    for name, cost in costs.items():
        path = f'/configure router "Base" ospf {site.instance} area {site.area} interface "{name}"'
        lines.append(f"{path} delete metric" if cost is None else f"{path} metric {cost}")
    return [*lines, "commit", "quit-config"]


# The standard models have no command line. That of IOS is also FRR's and Arista's.
_DIALECTS = {
    "ietf": _Dialect("IOS", "!", _NO_ADDRESS, _iosxe),
    "openconfig": _Dialect("IOS", "!", _NO_ADDRESS, _iosxe),
    "iosxe": _Dialect("IOS XE", "!", _NO_ADDRESS, _iosxe),
    "iosxr": _Dialect("IOS XR", "!", _NO_ADDRESS, _iosxr, ("instance", "area")),
    "junos": _Dialect("Junos", "#", _WORD, _junos, ("area",)),
    "sros": _Dialect("SR OS MD-CLI", "#", _QUOTABLE, _sros, ("instance", "area")),
}
