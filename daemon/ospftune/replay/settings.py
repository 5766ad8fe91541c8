"""The part of a configuration that bears on a replay."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from ospftune_adapters.files import parse_document
from ospftune_optimizer import InputError, Link, Network
from ospftune_optimizer.model.network import Pair

from ..config import Config, load_config
from ..measure.demand_limits import limited_demands

_NO_ROUTERS = {"routers": [{"name": "a"}, {"name": "b"}], "netconf": {}}

log = logging.getLogger(__name__)


def load_settings(path: Path | None, changed: Mapping[str, Mapping[str, object]]) -> Config:
    """A configuration, or the defaults, with the options in `changed` that are not None."""
    base = load_config(path) if path else parse_document(Config, _NO_ROUTERS)
    sections = {key: getattr(base, key).model_dump() for key in (*changed, "baseline")}
    for key, values in changed.items():
        sections[key] |= {name: value for name, value in values.items() if value is not None}
    try:
        checked = parse_document(Config, _NO_ROUTERS | sections)
    except InputError as error:
        raise InputError(f"{error}; `ospftune replay --help` has each key's option") from None
    return base.model_copy(update={key: getattr(checked, key) for key in changed})


def with_policy(network: Network, config: Config, pairs: Collection[Pair]) -> Network:
    """The network with the configuration's locks, exclusions, pins and delay limits added."""
    locks = {(link.router, link.interface) for link in config.links if link.locked}
    for router, interface in locks - set(map(_port, network.links)):
        log.warning("The network file has no link %s:%s to lock.", router, interface)
    excluded = {(link.router, link.interface) for link in config.links if link.excluded}
    links = tuple(
        replace(
            k, locked=k.locked or _port(k) in locks, excluded=k.excluded or _port(k) in excluded
        )
        for k in network.links
    )
    demands = {demand.pair: demand for demand in network.demands}
    for limited in limited_demands(config, network, dict.fromkeys(pairs, 1.0)):
        own = demands.get(limited.pair, limited)
        limits = [each.max_delay_ms for each in (own, limited) if each.max_delay_ms is not None]
        demands[limited.pair] = replace(
            own, pinned=own.pinned or limited.pinned, max_delay_ms=min(limits, default=None)
        )
    return replace(network, links=links, demands=tuple(demands.values()))


def _port(link: Link) -> tuple[str, str]:
    return link.source, link.interface or link.id
