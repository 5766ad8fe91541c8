"""Finds the link that a user means."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from ospftune_optimizer import InputError, Network
from ospftune_optimizer.model.network import ExitLink, Link

_INTERFACE = re.compile(r"([A-Za-z-]*)\s*(.*)", re.DOTALL)
"""Its type and its number."""


def find_link(network: Network, text: str, *, exits: bool = False) -> str:
    """The id of the link that a user means: its id, `FROM>TO`, `FROM-TO` or `FROM:INTERFACE`.

    Raises `InputError` if that is none, or one of several.
    """
    links: list[Link | ExitLink] = [*network.links, *(network.exit_links if exits else ())]
    wanted = re.sub(r"\s*(>|->|→)\s*", ">", text.strip())
    strictest_first: list[Callable[[Link | ExitLink], bool]] = [
        lambda link: link.id == text,
        lambda link: wanted in _names_of(link),
        lambda link: wanted.casefold() in map(str.casefold, _names_of(link)),
        lambda link: _is_short_for(wanted, link),
    ]
    for is_meant in strictest_first:
        found = [link.id for link in links if is_meant(link)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{text!r} could be {_listed(found)}; name one of them")
    raise InputError(_why_not_found(network, links, wanted))


def _names_of(link: Link | ExitLink) -> list[str]:
    names = [link.id, f"{link.source}>{link.target}", f"{link.source}-{link.target}"]
    if isinstance(link, Link) and link.interface:
        names.append(f"{link.source}:{link.interface}")
    return names


def _is_short_for(text: str, link: Link | ExitLink) -> bool:
    """As Te0/1 is for TenGigE0/1, BE1 for Bundle-Ether1, and ae1 for ae1.0."""
    start = f"{link.source}:".casefold()
    if not (isinstance(link, Link) and link.interface and text.casefold().startswith(start)):
        return False
    ((short_kind, short_number), *_) = _INTERFACE.findall(text.casefold().removeprefix(start))
    ((kind, number), *_) = _INTERFACE.findall(link.interface)
    capitals = "".join(filter(str.isupper, kind))
    is_its_kind = kind.casefold().startswith(short_kind) or capitals.casefold() == short_kind
    return bool(short_number) and is_its_kind and number in (short_number, f"{short_number}.0")


def _why_not_found(network: Network, links: Sequence[Link | ExitLink], text: str) -> str:
    """If the text begins with a router, that router's links are the best hint."""
    for router in sorted(filter(text.startswith, network.routers), key=len, reverse=True):
        mark, rest = text[len(router) : len(router) + 1], text[len(router) + 1 :]
        if not mark:
            cause = f"{router!r} is a router"
        elif mark == ":":
            cause = f"{router!r} has no interface {rest!r}"
        elif mark in "->" and rest in network.routers:
            cause = f"no link leads from {router!r} to {rest!r}"
        else:
            continue
        if leaving := [link.id for link in links if link.source == router]:
            return f"{cause}; name one of its links: {_listed(leaving)}"
        return f"{cause}, and no link leaves it"
    if near := get_close_matches(text, [link.id for link in links]):
        return f"there is no link {text!r}; did you mean {_listed(near)}?"
    return f"there is no link {text!r}; the names are like {links[0].id!r}"


def _listed(names: Sequence[str], most: int = 8) -> str:
    *others, last = map(repr, names[:most])
    if len(names) > most:
        return f"{', '.join(others)}, {last} and {len(names) - most} more"
    return f"{', '.join(others)} or {last}" if others else last
