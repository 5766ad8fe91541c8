"""The area's own prefixes: the stub networks of router LSAs, and who advertises each."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network

from ..lsa import STUB, RouterLsa
from .exits import Costs

WIRE_PREFIX_LENGTHS = 30, 31


@dataclass(frozen=True)
class Stubs:
    """The stub networks with their exits."""

    exits: Mapping[str, Costs]
    """By prefix. The subnet of a link between routers has none."""
    guessed: frozenset[str]
    """The prefixes with several exits of which one does not show its cost."""


def find_stubs(lsas: Mapping[str, RouterLsa], attached: Mapping[str, frozenset[str]]) -> Stubs:
    """The stubs of these routers' LSAs, and the prefixes of routers that show no LSA.

    The subnet of a link is advertised by both its ends, but no traffic of any size goes to it, and
    there is one for every wire. So it does not count as a destination.
    """
    shown: dict[str, dict[str, int]] = defaultdict(dict)
    on_links: set[str] = set()
    for router, lsa in lsas.items():
        for prefix, metric, is_on_link in _stubs_of(lsa):
            shown[prefix][router] = min(metric, shown[prefix].get(router, metric))
            if is_on_link:
                on_links.add(prefix)
    unshown: dict[str, list[str]] = defaultdict(list)
    for router, prefixes in attached.items():
        for prefix in prefixes:
            unshown[prefix].append(router)

    exits: dict[str, Costs] = {}
    for prefix in shown.keys() | unshown.keys():
        usual_cost = min(shown[prefix].values(), default=0)
        costs = dict.fromkeys(unshown[prefix], usual_cost) | shown[prefix]
        has_two_ends = len(costs) == 2 and int(prefix.partition("/")[2]) in WIRE_PREFIX_LENGTHS
        is_wire = has_two_ends or (len(costs) > 1 and prefix in on_links)
        exits[prefix] = {} if is_wire else costs
    guessed = frozenset(each for each, costs in exits.items() if len(costs) > 1 and unshown[each])
    return Stubs(exits, guessed)


@lru_cache(maxsize=2**11)
def _stubs_of(lsa: RouterLsa) -> tuple[tuple[str, int, bool], ...]:
    """Each stub's prefix, its metric, and whether a link lies in it. Few LSAs change in a poll."""
    addresses = sorted(IPv4Address(link.data) for link in lsa.adjacent if _is_address(link.data))
    stubs = []
    for link in lsa.links or ():
        if link.kind == STUB:
            network = IPv4Network(f"{link.link_id}/{link.data}", strict=False)
            first = bisect_left(addresses, network.network_address)
            has_address = first < len(addresses) and addresses[first] in network
            is_on_link = 0 < network.prefixlen < 32 and has_address
            stubs.append((str(network), link.metric, is_on_link))
    return tuple(stubs)


def _is_address(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True
