"""The JSON network format."""

from __future__ import annotations

import gc
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictFloat, StrictStr
from pydantic_core import from_json, to_json

from ospftune_optimizer import (
    Demand,
    Destination,
    Doubt,
    Exit,
    HopChoice,
    InputError,
    Link,
    Network,
    PathLimit,
    Site,
)

from .encodings import warn
from .plain_demands import PlainDemands, without_plain_demands
from .schema_errors import fields_by_key, intended_key, parse_document
from .units import MBPS, MS, with_unit
from .wording import counted, some_of

FORMAT = 1

_OPTIONAL_SHAPES: dict[str, Callable[[object], bool]] = {
    "automatic": lambda value: isinstance(value, bool),
    "traffic_source": lambda value: isinstance(value, str) and value.isprintable(),
    "sites": lambda value: (
        isinstance(value, list) and all(isinstance(s, dict) and "router" in s for s in value)
    ),
}
"""For each key that changes no plan, a test of whether its value is of our kind.

Format 1 lets other tools use these keys too, so another kind of value is no error.
"""

_LATER_KEYS = {"doubts", "excluded", "margin_mbps"}
"""Files that are older than these keys may have similar ones, such as margin_db, and stay valid."""


def _whole(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


_Integer = Annotated[int, BeforeValidator(_whole)]
Mbps = Annotated[float, BeforeValidator(lambda value: with_unit(value, MBPS))]
Milliseconds = Annotated[float, BeforeValidator(lambda value: with_unit(value, MS))]


class _Entry(BaseModel):
    """An object of the format. It keeps unknown keys, for `_check_unknown_keys`."""

    model_config = ConfigDict(strict=True, extra="allow", allow_inf_nan=False)


class _Link(_Entry):
    id: str = Field(description="a name that no other link has")
    source: str = Field(alias="from", description="the router that sends on this link")
    target: str = Field(alias="to", description="the router that receives")
    capacity_mbps: Mbps = Field(description="a plain number of Mbit/s")
    delay_ms: Milliseconds = Field(0.0, description="a plain number of milliseconds")
    metric: _Integer = Field(1, description="today's OSPF cost")
    locked: bool = Field(False, description="true keeps the metric as it is")
    interface: str | None = None
    risk_groups: tuple[StrictStr, ...] = Field(
        (), strict=False, description="a list of the shared risks that it is exposed to"
    )
    automatic: bool = Field(False, description="true says that no cost is configured")
    background_mbps: Mbps = Field(0.0, description="a plain number of Mbit/s")
    drained: bool | None = Field(None, description="true says that a person has costed it out")
    excluded: bool = Field(False, description="true says that it is not to be relieved")
    margin_mbps: Mbps = Field(0.0, description="a plain number of Mbit/s")


class _Exit(_Entry):
    router: str = Field(description="a name from routers")
    cost: _Integer = Field(0, description="the cost from that router on")
    capacity_mbps: Mbps | None = Field(None, description="a plain number of Mbit/s")


class _Destination(_Entry):
    name: str = Field(description="a name that no router has")
    exits: list[_Exit] = Field(description="one entry for each router that leads to it")


class _PathLimit(_Entry):
    router: str = Field(description="a name from routers")
    max_paths: _Integer | None = Field(
        description="how many tied next hops it uses, or null if that is not known"
    )


class _HopChoice(_Entry):
    router: str = Field(description="a name from routers")
    target: str = Field(alias="to", description="a router or a destination")
    shares: dict[str, float] = Field(description="each tied link's id, with its fraction")


class _Site(_Entry):
    router: str = Field(description="a name from routers")
    x: float | None = Field(None, description="its longitude, or any coordinate")
    y: float | None = Field(None, description="its latitude, or any coordinate")
    platform: str | None = None
    instance: str | None = None
    area: str | None = None


class _Demand(_Entry):
    source: str = Field(alias="from", description="the router where the traffic enters")
    target: str = Field(alias="to", description="the router where it leaves, or a destination")
    mbps: Mbps = Field(description="a plain number of Mbit/s")
    max_delay_ms: Milliseconds | None = Field(None, description="a plain number of milliseconds")
    pinned: bool = Field(False, description="true keeps it on its route")
    series_mbps: tuple[StrictFloat, ...] = Field(
        (), strict=False, description="its rate in each matrix"
    )


class _Pair(_Entry):
    source: str = Field(alias="from", description="the router where the traffic enters")
    target: str = Field(alias="to", description="the router where it leaves, or a destination")


class _Doubt(_Entry):
    cause: str = Field(description="what is wrong, and where")
    locked: list[str] = Field([], description="a list of link ids")
    closed: list[str] = Field([], description="a list of link ids")
    pinned: list[_Pair] = Field([], description="a list of demands, each with from and to")


class _Network(_Entry):
    format: _Integer = FORMAT
    name: str = ""
    traffic_source: str = ""
    routers: list[str] = Field(description="a list of names")
    sites: list[_Site] = Field([], description="an entry for any router")
    links: list[_Link] = Field(description="one entry for each direction of each adjacency")
    demands: list[_Demand] = Field([], description="one entry for each pair of routers")
    destinations: list[_Destination] = Field([], description="each with a name and its exits")
    path_limits: list[_PathLimit] = Field([], description="an entry for any router")
    hop_choices: list[_HopChoice] = Field([], description="an entry for any tie")
    doubts: list[_Doubt] = Field([], description="each with a cause, and what it rules out")


def link_id(source: str, target: str, number: int) -> str:
    """A link's id, for the formats that give none. `number` counts parallel links from 1."""
    return f"{source}>{target}#{number}" if number > 1 else f"{source}>{target}"


def network_from_text(text: str) -> Network:
    """Reads a network from JSON text. Raises `InputError`."""
    with _without_garbage_collection():
        # No name holds the document, so its demands are freed before the model's are made.
        return _network(*without_plain_demands(_load_quickly(text) or _load(text)))


def network_from_json(document: object) -> Network:
    """Reads a network from a parsed JSON document. Raises `InputError`."""
    return _network(*without_plain_demands(document))


def _network(document: object, plain: PlainDemands | None) -> Network:
    version = document.get("format", FORMAT) if isinstance(document, dict) else FORMAT
    if isinstance(version, int) and version != FORMAT:
        raise InputError(f"format: this ospftune reads format {FORMAT}, not {version}")
    parsed = parse_document(_Network, _without_foreign_values(document))
    _check_unknown_keys("", [parsed])
    _check_unknown_keys("sites", parsed.sites)
    _check_unknown_keys("links", parsed.links)
    _check_unknown_keys("demands", parsed.demands)
    _check_unknown_keys("destinations", parsed.destinations)
    for index, destination in enumerate(parsed.destinations):
        _check_unknown_keys(f"destinations[{index}].exits", destination.exits)
    _check_unknown_keys("path_limits", parsed.path_limits)
    _check_unknown_keys("hop_choices", parsed.hop_choices)
    _check_unknown_keys("doubts", parsed.doubts)
    # An entry's attributes are its known fields, which have the names of the model's.
    network = Network(
        tuple(parsed.routers),
        tuple(Link(**vars(link)) for link in parsed.links),
        plain.made() if plain else tuple(Demand(**vars(demand)) for demand in parsed.demands),
        parsed.name,
        parsed.traffic_source,
        tuple(Site(**vars(site)) for site in parsed.sites),
        tuple(
            Destination(each.name, tuple(Exit(**vars(way)) for way in each.exits))
            for each in parsed.destinations
        ),
        tuple(PathLimit(**vars(limit)) for limit in parsed.path_limits),
        tuple(
            HopChoice(each.router, each.target, tuple(each.shares.items()))
            for each in parsed.hop_choices
        ),
        tuple(map(_doubt, parsed.doubts)),
    )
    _warn_of_gaps(parsed.links, "metric", "1")
    _warn_of_gaps(parsed.links, "delay_ms", "0")
    _warn_of_idle_choices(network)
    return network


def network_to_json(network: Network) -> dict[str, Any]:
    """A network as a document for `json.dump`. Optional fields that are unset are left out."""
    document: dict[str, Any] = {"format": FORMAT, "name": network.name}
    if network.traffic_source:
        document["traffic_source"] = network.traffic_source
    document["routers"] = list(network.routers)
    if network.sites:
        document["sites"] = [_site_to_json(site) for site in network.sites]
    document["links"] = [_link_to_json(link) for link in network.links]
    document["demands"] = [_demand_to_json(demand) for demand in network.demands]
    if network.destinations:
        document["destinations"] = [
            {"name": each.name, "exits": [_exit_to_json(way) for way in each.exits]}
            for each in network.destinations
        ]
    if network.path_limits:
        document["path_limits"] = [
            {"router": limit.router, "max_paths": limit.max_paths} for limit in network.path_limits
        ]
    if network.hop_choices:
        document["hop_choices"] = [
            {"router": each.router, "to": each.target, "shares": dict(each.shares)}
            for each in network.hop_choices
        ]
    if network.doubts:
        document["doubts"] = [doubt_to_json(doubt) for doubt in network.doubts]
    return document


def doubt_to_json(doubt: Doubt) -> dict[str, Any]:
    """A doubt as networks and plans have it. Empty lists are left out."""
    lists = {
        "locked": list(doubt.locked),
        "closed": list(doubt.closed),
        "pinned": [{"from": source, "to": target} for source, target in doubt.pinned],
    }
    return {"cause": doubt.cause} | {key: entries for key, entries in lists.items() if entries}


def doubt_from_json(entry: object) -> Doubt:
    """Reads what `doubt_to_json` has written. Raises `InputError`."""
    return _doubt(parse_document(_Doubt, entry))


def _doubt(entry: _Doubt) -> Doubt:
    pinned = tuple((pair.source, pair.target) for pair in entry.pinned)
    # It is shown in terminals and logs.
    cause = "".join(char if char.isprintable() else " " for char in entry.cause)
    return Doubt(cause, tuple(entry.locked), tuple(entry.closed), pinned)


def _exit_to_json(way: Exit) -> dict[str, Any]:
    entry: dict[str, Any] = {"router": way.router}
    if way.cost:
        entry["cost"] = way.cost
    if way.capacity_mbps is not None:
        entry["capacity_mbps"] = way.capacity_mbps
    return entry


def _site_to_json(site: Site) -> dict[str, Any]:
    return {key: value for key, value in vars(site).items() if value is not None}


def _link_to_json(link: Link) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "id": link.id,
        "from": link.source,
        "to": link.target,
        "capacity_mbps": link.capacity_mbps,
        "delay_ms": link.delay_ms,
        "metric": link.metric,
    }
    if link.locked:
        entry["locked"] = True
    if link.interface:
        entry["interface"] = link.interface
    if link.risk_groups:
        entry["risk_groups"] = list(link.risk_groups)
    if link.automatic:
        entry["automatic"] = True
    if link.background_mbps:
        entry["background_mbps"] = link.background_mbps
    if link.drained is not None:
        entry["drained"] = link.drained
    if link.excluded:
        entry["excluded"] = True
    if link.margin_mbps:
        entry["margin_mbps"] = link.margin_mbps
    return entry


def _demand_to_json(demand: Demand) -> dict[str, Any]:
    entry: dict[str, Any] = {"from": demand.source, "to": demand.target, "mbps": demand.mbps}
    if demand.max_delay_ms is not None:
        entry["max_delay_ms"] = demand.max_delay_ms
    if demand.pinned:
        entry["pinned"] = True
    if demand.series_mbps:
        entry["series_mbps"] = list(demand.series_mbps)
    return entry


def _warn_of_gaps(links: Sequence[_Link], key: str, default: str) -> None:
    """Where other links have a key, one without it is more likely a slip than meant."""
    lacking = [link.id for link in links if key not in link.model_fields_set]
    if 0 < len(lacking) < len(links):
        warn(
            "%s is missing from %d of %s, where it counts as %s: %s",
            key,
            len(lacking),
            counted(len(links), "link"),
            default,
            some_of(lacking),
        )


def _warn_of_idle_choices(network: Network) -> None:
    known = network.metrics.keys() | {way.id for way in network.exit_links}
    for choice in network.hop_choices:
        if unknown := [link for link, _ in choice.shares if link not in known]:
            warn("%s does not hold, as there is no link %r", choice, unknown[0])


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The collector would go over a million new objects again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _load_quickly(text: str) -> object:
    """The document, or None if it may have a fault, which `_load` then words."""
    try:
        document = from_json(text)
        colons = to_json(document).count(b":")
    except (TypeError, ValueError):
        return None
    # Of a key that stands twice only one is kept, so a colon is lost. An escaped one could hide it.
    return document if colons == text.count(":") and "\\u003" not in text else None


def _load(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply, or has a number that is too long") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entry = dict(pairs)
    if len(entry) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise InputError(f"the key {key!r} stands twice in the entry that starts {pairs[0]!r:.60}")
    return entry


def _without_foreign_values(document: object) -> object:
    """Drops, with a warning, what other tools have put under the keys of `_OPTIONAL_SHAPES`."""
    foreign: set[str] = set()

    def own_part(entry: Any, *keys: str) -> Any:
        if not isinstance(entry, dict):
            return entry
        unfit = {key for key in keys if key in entry and not _OPTIONAL_SHAPES[key](entry[key])}
        foreign.update(unfit)
        return {key: value for key, value in entry.items() if key not in unfit}

    own = own_part(document, "sites", "traffic_source")
    if isinstance(own, dict) and isinstance(own.get("links"), list):
        own["links"] = [own_part(link, "automatic") for link in own["links"]]
    for key in sorted(foreign):
        warn("ignoring the key %r where its value is of another kind than ours", key)
    return own


def _check_unknown_keys(section: str, entries: Sequence[_Entry]) -> None:
    """Warns of each unknown key, and refuses one that resembles a known key.

    Other tools may add fields, but a misspelt delay limit or lock must not pass for one.
    """
    first_seen: dict[str, int] = {}
    for index, entry in enumerate(entries):
        for key in entry.model_extra or ():
            first_seen.setdefault(key, index)
    for key, index in first_seen.items():
        place = f"{section}[{index}]: " if section else ""
        known = fields_by_key(type(entries[index])).keys() - _OPTIONAL_SHAPES.keys() - _LATER_KEYS
        if intended := intended_key(key, known, likeness=0.75):
            raise InputError(f"{place}unknown key {key!r}; did you mean {intended}?")
        warn("%signoring the unknown key %r", place, key)
