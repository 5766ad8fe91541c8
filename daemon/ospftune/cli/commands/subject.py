"""What `explain` and `whatif` are asked about: a network, and a link in it."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path

from ospftune_adapters import Capacities
from ospftune_adapters.files import at
from ospftune_optimizer import InputError, Network
from ospftune_optimizer.model.network import ExitLink, Link

from ...errors import FailedError
from ...reports.phrases import duration, moment
from .inputs import load_network, with_demand_files
from .what_was_read import say_network

STALE_AFTER_CYCLES = 3

log = logging.getLogger(__name__)


def network_in_question(
    network_file: Path | None,
    demand_files: Sequence[Path],
    config: Path | None,
    capacities: Capacities | None = None,
) -> Network:
    """The network of the file if there is one, or else the daemon's last snapshot."""
    if network_file:
        return load_network(network_file, demand_files, [], [], capacities=capacities)
    if not config:
        raise InputError("name a network file, or give --config for the daemon's last snapshot")
    if capacities:
        with at("the snapshot"):
            capacities.warn_if_given()
    network = with_demand_files(_last_snapshot(config), demand_files)
    say_network("the daemon's last snapshot", network, demand_files)
    return network


def _last_snapshot(config_file: Path) -> Network:
    from .database import opened  # The configuration's schema is slow to load.

    with opened(config_file) as (config, store):
        network, taken_at = store.snapshots.latest(), store.snapshots.latest_taken_at()
        if network is None or taken_at is None:
            raise FailedError(
                f"{config.state.file} has no snapshot yet; start the daemon, or take one with "
                "`ospftune run --once --dry-run`"
            )
        age_s = max(0, round(store.now() - taken_at))
    age = f"The daemon's last snapshot is of {moment(taken_at)}, {duration(age_s or 1)} ago"
    if age_s > STALE_AFTER_CYCLES * config.trigger.interval_s:
        log.warning("%s. The network may have changed since: see `ospftune status`.", age)
    else:
        log.info("%s.", age)
    return network


def find_link(network: Network, text: str, *, exits: bool = False) -> str:
    """The id of the link that a user means: its id, `FROM>TO`, `FROM-TO` or `FROM:INTERFACE`.

    Raises `InputError` if that is none, or one of several.
    """
    links: list[Link | ExitLink] = [*network.links, *(network.exit_links if exits else ())]
    if any(link.id == text for link in links):
        return text
    wanted = re.sub(r"\s*(>|->|→)\s*", ">", text.strip())
    for spelling in str, str.casefold:
        found = [k.id for k in links if spelling(wanted) in map(spelling, _names_of(k))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{text!r} could be {_listed(found)}; name one of them")
    if text in network.routers:
        leaving = [link.id for link in links if link.source == text]
        hint = f"; name one of its links: {_listed(leaving)}" if leaving else ", and has no links"
        raise InputError(f"{text!r} is a router{hint}")
    raise InputError(f"there is no link {text!r}{did_you_mean(text, (k.id for k in links))}")


def did_you_mean(text: str, names: Iterable[str]) -> str:
    """The end of an error's message: the names that are nearest, or else an example."""
    names = list(names)
    if near := get_close_matches(text, names):
        return f"; did you mean {_listed(near)}?"
    return f"; the names are like {names[0]!r}" if names else ""


def _names_of(link: Link | ExitLink) -> list[str]:
    names = [link.id, f"{link.source}>{link.target}", f"{link.source}-{link.target}"]
    if isinstance(link, Link) and link.interface:
        names.append(f"{link.source}:{link.interface}")
    return names


def _listed(names: Sequence[str], most: int = 8) -> str:
    *others, last = map(repr, names[:most])
    if len(names) > most:
        return f"{', '.join(others)}, {last} and {len(names) - most} more"
    return f"{', '.join(others)} or {last}" if others else last
