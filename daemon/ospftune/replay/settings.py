"""The part of a configuration that bears on a replay."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ospftune_adapters.files import parse_document
from ospftune_optimizer import InputError, Link, Network
from ospftune_optimizer.model.network import Pair

from ..config import Config, load_config
from ..measure.demand_limits import limited_demands

_NO_ROUTERS = {"routers": [{"name": "a"}, {"name": "b"}], "netconf": {}}
_SUSTAINED = "sustained_polls"
_MOST_POLLS = 1000

log = logging.getLogger(__name__)


class ReplayConfig(Config):
    """A configuration, and what `--window` and `--sustained` put in place of its durations."""

    window_slots: int | None = None
    sustained_slots: int | None = None


def load_settings(path: Path | None, changed: Mapping[str, Mapping[str, object]]) -> ReplayConfig:
    """A configuration, or the defaults, with the options in `changed` that are not None.

    There, `poll.window` and `trigger.sustained_polls` count slots.
    """
    base = load_config(path, _NO_ROUTERS) if path else parse_document(Config, _NO_ROUTERS)
    given: dict[str, dict[str, Any]] = {"poll": {}, "trigger": {}}
    for key, values in changed.items():
        given[key] = {name: value for name, value in values.items() if value is not None}
    window, sustained = given["poll"].pop("window", None), given["trigger"].pop(_SUSTAINED, None)
    if window is not None or sustained is not None:
        polls = {"window": _MOST_POLLS if window is None else window}
        _checked({"poll": polls, "trigger": {_SUSTAINED: 1 if sustained is None else sustained}})
    sections = {key: getattr(base, key).model_dump() for key in (*given, "baseline")}
    checked = _checked({key: values | given.get(key, {}) for key, values in sections.items()})
    fields = dict(base) | {key: getattr(checked, key) for key in given}
    return ReplayConfig.model_construct(**fields, window_slots=window, sustained_slots=sustained)


def _checked(sections: Mapping[str, object]) -> Config:
    try:
        return parse_document(Config, {**_NO_ROUTERS, **sections})
    except InputError as error:
        raise InputError(f"{error}; `ospftune replay --help` has each key's option") from None


def with_policy(network: Network, config: Config, pairs: Collection[Pair] | None = None) -> Network:
    """The network with the configuration's locks, exclusions, pins and delay limits added.

    The last two go to the given pairs, or else to all, whether they ever have traffic or not.
    """
    if pairs is None:
        sources = network.routers if config.delay_limits or config.pinned_demands else ()
        pairs = [(a, b) for a in sources for b in network.targets if a != b]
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


def without_traffic(network: Network) -> Network:
    """The network with only the demands that have a pin or a delay limit, at 0 Mbit/s."""
    limited = (d for d in network.demands if d.pinned or d.max_delay_ms is not None)
    demands = tuple(replace(demand, mbps=0.0, series_mbps=()) for demand in limited)
    return replace(network, demands=demands, traffic_source="")


def _port(link: Link) -> tuple[str, str]:
    return link.source, link.interface or link.id
