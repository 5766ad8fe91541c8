"""What to type on each platform, for the messages that say what a paste lacks."""

from __future__ import annotations

from ospftune_optimizer import InputError

from .pasted import Paste

_COMMANDS = {
    "FRR": "show ip ospf database {}",
    "IOS": "show ip ospf database {}",
    "Arista": "show ip ospf database {}",
    "NX-OS": "show ip ospf database {} detail",
    "IOS XR": "show ospf database {}",
    "Junos": "show ospf database {} extensive",
}
_JUNOS_WORDS = {"summary": "netsummary", "asbr-summary": "asbrsummary"}


def command(paste: Paste, lsas: str) -> str:
    """The command that shows these LSAs, such as "router", on the platform of the paste."""
    if paste.platform == "Junos":
        lsas = _JUNOS_WORDS.get(lsas, lsas)
    if paste.platform in _COMMANDS:
        return f"`{_COMMANDS[paste.platform].format(lsas)}`"
    others = ("NX-OS", "IOS XR") if paste.platform else ("NX-OS", "IOS XR", "Junos")
    elsewhere = "; ".join(f"on {name}, `{_COMMANDS[name].format(lsas)}`" for name in others)
    return f"`{_COMMANDS['IOS'].format(lsas)}` ({elsewhere})"


def paste_again(paste: Paste) -> str:
    """The remedy for a paste that lacks a part of the router LSAs."""
    return f"turn paging off, and paste all of {command(paste, 'router')}"


def no_router_lsas(paste: Paste) -> InputError:
    """The error for a paste that shows no router's links."""
    if paste.has_ospfv3 and not paste.lsas:
        cause = "it is the database of OSPFv3, and only OSPFv2 is supported"
    elif paste.has_table:
        cause = "it only lists the router LSAs, without their links"
    elif paste.platform or paste.lsas:
        cause = "it has no router LSAs, which hold the links"
    else:
        cause = "it is no OSPF database in the text of FRR, Cisco, Arista or Junos"
    return InputError(f"{cause}; paste the output of {command(paste, 'router')}")
