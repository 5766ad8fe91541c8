"""What routers are called: by the user's own lines, by what they advertise, or by their ids."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from ipaddress import IPv4Address

from ospftune_optimizer import InputError

from ...lsa import ROUTER_LSA, STUB, RouterLsa
from ..encodings import warn
from ..wording import some_of
from .pasted import PastedLsa

log = logging.getLogger(__name__)


@lru_cache(maxsize=2**15)
def is_address(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True


class Names:
    """The names in a paste. With `name-lookup`, Cisco's routers show them in place of ids."""

    def __init__(self, lsas: Iterable[PastedLsa], hosts: Mapping[str, str]) -> None:
        self._hosts = hosts
        self._resolved = {
            lsa.lsa_id: lsa.origin
            for lsa in lsas
            if lsa.ls_type == ROUTER_LSA and lsa.lsa_id and is_address(lsa.lsa_id)
            if lsa.origin and any(map(str.isalpha, lsa.origin))
        }
        self._addresses = {
            name: address for known in (hosts, self._resolved) for address, name in known.items()
        }

    def address_of(self, text: str) -> str:
        """The address that a name stands for. Any other text stays as it is."""
        return self._addresses.get(text, text)

    def of_routers(
        self, routers: Mapping[str, RouterLsa], advertised: Mapping[str, str]
    ) -> dict[str, str]:
        """A different name for each router, by its id. `advertised` has the hostname TLVs."""
        given = self._given(routers)
        own = {i: advertised.get(i) or self._resolved.get(i) for i in routers if i not in given}
        uses = Counter([*given.values(), *own.values(), *routers])
        if shared := sorted({name for name in own.values() if name and uses[name] > 1}):
            warn("several routers are called %s, so they go by their ids", some_of(shared))
        names = given | {i: name for i, name in own.items() if name and uses[name] == 1}
        if nameless := [router_id for router_id in routers if router_id not in names]:
            log.log(
                logging.WARNING if names or self._hosts else logging.INFO,
                "no name is known for %s; to use names, add lines such as `%s NAME` to the file",
                some_of(nameless),
                nameless[0],
            )
        return {router_id: names.get(router_id, router_id) for router_id in routers}

    def _given(self, routers: Mapping[str, RouterLsa]) -> dict[str, str]:
        """The user's names. A line may have a router's id, or the address of its loopback."""
        owners: dict[str, set[str]] = defaultdict(set)
        for router_id, lsa in routers.items():
            for link in lsa.links or ():
                if (link.kind, link.data) == (STUB, "255.255.255.255"):
                    owners[link.link_id].add(router_id)
        given = {address: name for address, name in self._hosts.items() if address in routers}
        for address, name in self._hosts.items():
            if address not in routers and len(owners[address]) == 1:
                given.setdefault(min(owners[address]), name)
        first: dict[str, str] = {}
        for router_id, name in given.items():
            if first.setdefault(name, router_id) != router_id:
                raise InputError(
                    f"{first[name]} and {router_id} are both called {name!r}; rename one of them"
                )
        return given
