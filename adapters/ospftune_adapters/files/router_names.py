"""Routers' names that are nearly the same: but for case, spaces, punctuation or a domain."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from ospftune_optimizer import InputError

from .encodings import warn
from .wording import some_of

_MAX_LABELS = 8


class RouterNames:
    """Finds the router that a name in another file means."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._names: dict[str, str] = {}
        self._by_key: dict[str, list[str]] = defaultdict(list)
        self._by_host: dict[str, list[str]] = defaultdict(list)
        self._taken: dict[str, str] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._names[name] = name
        self._by_key[_key(name)].append(name)
        for host in _hosts(name):
            self._by_host[host].append(name)

    def like(self, name: str) -> list[str]:
        """The routers whose names are nearly this one."""
        key = _key(name)
        shorter = (router for host in _hosts(name) for router in self._by_key.get(host, ()))
        return self._by_key.get(key) or [*shorter, *self._by_host.get(key, ())]

    def find(self, name: str) -> str | None:
        """The router of this name, or else the only one that could be meant."""
        if router := self._names.get(name) or self._taken.get(name):
            return router
        similar = self.like(name)
        meant = [router for router in similar if _folded(router) == _folded(name)] or similar
        return meant[0] if len(meant) == 1 else None

    def require(self, name: str) -> str:
        """Like `find`, but raises `InputError` for an unknown name."""
        if not (router := self.find(name)):
            raise InputError(f"the network has no router {name!r:.80}{self.hint(name)}")
        if router != name:
            self._taken[name] = router
        return router

    def hint(self, name: str) -> str:
        """The end of an error about this unknown name."""
        similar = " or ".join(map(repr, self.like(name)[:3]))
        return f"; did you mean {similar}?" if similar else ""

    def warn_of_guesses(self) -> None:
        """Tells which names `require` has taken for routers, unless only their case differs."""
        if guesses := [
            f"{name!r} as {router!r}"
            for name, router in self._taken.items()
            if _folded(name) != _folded(router)
        ]:
            warn("reading %s", some_of(guesses))


def warn_of_similar_names(routers: Collection[str]) -> None:
    """Warns of routers that may be one. In most formats a slip in a name makes a new router."""
    earlier = RouterNames()
    pairs = []
    for name in routers:
        if similar := earlier.like(name):
            # Two Unicode forms of one name look the same.
            show = ascii if _normal(name) == _normal(similar[0]) else repr
            pairs.append(f"{show(similar[0])} and {show(name)}")
        earlier.add(name)
    if pairs:
        warn("%s are read as different routers; spell one router in one way", some_of(pairs))


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _key(name: str) -> str:
    """The same for "Core 01" and "core1", but not for "r1-1" and "r11"."""
    parts = re.findall(r"[0-9]+|[^0-9\s_.-]", _normal(name).casefold())
    return " ".join(part.lstrip("0") or "0" for part in parts) or name


def _hosts(name: str) -> Iterator[str]:
    """The keys of a name without its domain, wherever that may begin. An address has none."""
    labels = name.rstrip(".").split(".")
    if labels[-1][:1].isalpha():
        for count in range(1, min(len(labels), _MAX_LABELS)):
            yield _key(".".join(labels[:count]))
