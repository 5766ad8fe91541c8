"""What a graph's edges say of links: capacities, metrics and delays.

Each function answers with a value for every edge, in their order, and logs what it has assumed.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache

from ospftune_optimizer import InputError
from ospftune_optimizer.model.network import DRAINED

from ..encodings import at, warn
from ..units import MBPS, MS, PLAIN, Numbers, Quantity
from ..wording import counted, some_of, speed
from .graph import Edge
from .speed_labels import hints_at_speed, is_about, labelled_mbps

KM_PER_MS = 200
"""The speed of light in fibre."""

_CAPACITY = "capacity", "bandwidth", "bw", "speed", "linkspeed"
_ZOO_SPEED = "linkspeedraw", "linkspeedunits"
_LABELS = "linklabel", "label", "linktype"
_METRIC = "metric", "ospfcost", "ospfmetric", "igpmetric", "igpcost", "cost", "weight"
_DELAY = "delay", "latency"
_LENGTH_KM = "dist", "distance", "distkm", "distancekm", "lengthkm", "km"
_REMARKS = "id", "key", "source", "target", "name", "type", "linknote", "linkstatus", "description"

# Bounds on the highest of the capacities that have no unit.
_MBPS_BELOW = 1e7
_BPS_FROM = 1e9

log = logging.getLogger(__name__)


def capacities_mbps(edges: Sequence[Edge]) -> list[float | None]:
    """From the Zoo's speed, or else an attribute such as `capacity`, or else a label."""
    by_zoo = _each(edges, _zoo_mbps)
    found = _first_of(by_zoo, _stated_mbps(edges))
    read_label = cache(labelled_mbps)
    taken, unclear, at_odds = {}, {}, {}
    for number, edge in enumerate(edges):
        labels = [edge.attributes[name] for name in _LABELS if name in edge.attributes]
        if not (label := next((x for x in labels if read_label(x) or hints_at_speed(x)), None)):
            continue
        mbps, stated = read_label(label), found[number]
        if stated and mbps and not is_about(stated, mbps):
            at_odds[label] = f"{speed(stated)} for {label!r}"
        elif mbps and not stated:
            found[number] = mbps
            taken[label] = f"{label!r} is {speed(mbps)}"
        elif not stated:
            unclear[label] = repr(label)
    if taken:
        log.info("taking capacities from labels: %s", some_of(taken.values()))
    if unclear:
        warn("these labels name no single speed: %s", some_of(unclear.values()))
    if at_odds:
        warn("the stated speed counts, not the label's: %s", some_of(at_odds.values()))
    return found


def _zoo_mbps(edge: Edge) -> float | None:
    attributes = edge.attributes
    if raw := attributes.get("linkspeedraw"):
        return Numbers().read(raw, "LinkSpeedRaw", PLAIN) / 1e6 or None
    if "linkspeed" in attributes and "linkspeedunits" in attributes:
        return labelled_mbps(f"{attributes['linkspeed']} {attributes['linkspeedunits']}".upper())
    return None


def _stated_mbps(edges: Sequence[Edge]) -> list[float | None]:
    """A capacity of 0 is none."""
    found: list[float | None] = [None] * len(edges)
    for name, factor in _attributes_for(edges, _CAPACITY, MBPS):
        is_zoos = name == "linkspeed" and any(e.attributes.keys() & _ZOO_SPEED for e in edges)
        if not (is_zoos or all(found)):
            values = _amounts(edges, name, MBPS, factor, _mbps_per_unit)
            found = _first_of(found, [mbps or None for mbps in values])
    return found


def _mbps_per_unit(name: str, highest: float) -> float:
    """In Mbit/s the first bound would be 10 Tbit/s, and in kbit/s the second would be 1 Tbit/s."""
    if _MBPS_BELOW <= highest < _BPS_FROM:
        raise InputError(
            f"{name} has no unit, and {highest:,.0f} may be bit/s or kbit/s; "
            f"name the attribute {name}_bps or {name}_kbps"
        )
    unit, factor = ("Mbit/s", 1.0) if highest < _MBPS_BELOW else ("bit/s", 1e-6)
    warn(
        "%s has no unit, and is taken as %s, so the fastest link has %s; if that is wrong, "
        "put the unit into its name, as in %s_gbps",
        *(name, unit, speed(highest * factor), name),
    )
    return factor


def metrics(edges: Sequence[Edge]) -> list[int | None]:
    """From `metric`, `cost` or the like. `weight` counts only if it can be an OSPF cost."""
    present = {name for edge in edges for name in edge.attributes}
    found: list[int | None] = [None] * len(edges)
    if name := next((name for name in _METRIC if name in present), None):
        try:
            found = [_metric(edge, name) for edge in edges]
        except InputError as error:
            if name != "weight":
                raise
            warn("ignoring the weights, as they are no OSPF costs (%s)", error)
    lacking = [edge for edge, metric in zip(edges, found, strict=True) if metric is None]
    if len(lacking) == len(edges):
        warn("the file has no metrics, so every link has the metric 1")
    elif lacking:
        warn("%s; the metric is 1 there", _lack(lacking, edges, str(name)))
    else:
        log.info("the metrics are those of the attribute %s", name)
    return found


def _metric(edge: Edge, name: str) -> int | None:
    if not (text := edge.attributes.get(name)):
        return None
    with at(f"line {edge.line}"):
        metric = Numbers().read(text, name, PLAIN)
        if not (metric.is_integer() and 1 <= metric <= DRAINED):
            raise InputError(f"{name} must be a whole number from 1 to {DRAINED}, not {text}")
    return int(metric)


def delays_ms(edges: Sequence[Edge], direct_km: Sequence[float | None]) -> list[float]:
    """From `delay`, or else the edges' lengths, or else the distances between their ends."""
    found: list[float | None] = [None] * len(edges)
    for name, factor in _attributes_for(edges, _DELAY, MS):
        found = _first_of(found, _amounts(edges, name, MS, factor, _ms_per_unit))
    what = "delay"
    if all(ms is None for ms in found):
        what, lengths_km = "length", _each(edges, _length_km)
        if all(km is None for km in lengths_km):
            what, lengths_km = "coordinates", list(direct_km)
        found = [None if km is None else round(km / KM_PER_MS, 6) for km in lengths_km]
        if any(ms is not None for ms in found):
            log.info("delays are estimated from the %s, at %d km per ms", what, KM_PER_MS)
    lacking = [edge for edge, ms in zip(edges, found, strict=True) if ms is None]
    if 0 < len(lacking) < len(edges):
        warn("%s; the delay counts as 0 ms there", _lack(lacking, edges, what))
    return [ms or 0.0 for ms in found]


def _length_km(edge: Edge) -> float | None:
    name = next((name for name in _LENGTH_KM if name in edge.attributes), None)
    text = edge.attributes.get(name or "", "").removesuffix("km")
    return Numbers().read(text, name, PLAIN) if name else None


def _ms_per_unit(name: str, highest: float) -> float:
    warn(
        "%s has no unit, and is taken as ms, so the slowest link has %g ms; if that is wrong, "
        "put the unit into its name, as in %s_us",
        *(name, highest, name),
    )
    return 1.0


def warn_of_ignored_attributes(edges: Sequence[Edge]) -> None:
    """One of them may be a capacity or a metric under another name."""
    present = dict.fromkeys(name for edge in edges for name in edge.attributes)
    known = {*_ZOO_SPEED, *_LABELS, *_LENGTH_KM, *_REMARKS}
    known |= {next((name for name in _METRIC if name in present), "")}
    known |= {name for name, _ in _attributes_for(edges, _CAPACITY, MBPS)}
    known |= {name for name, _ in _attributes_for(edges, _DELAY, MS)}
    if ignored := [name for name in present if name not in known]:
        warn("ignoring these attributes of edges: %s", some_of(ignored))


def _attributes_for(
    edges: Sequence[Edge], stems: Sequence[str], quantity: Quantity
) -> Iterator[tuple[str, float | None]]:
    """The attributes that are a stem and a unit, with its factor. Then those without a unit."""
    present = {name for edge in edges for name in edge.attributes}
    for stem in stems:
        for name in sorted(present):
            if name.startswith(stem) and (factor := quantity.units.get(name.removeprefix(stem))):
                yield name, float(factor)
    yield from ((stem, None) for stem in stems if stem in present)


def _amounts(
    edges: Sequence[Edge],
    name: str,
    quantity: Quantity,
    factor: float | None,
    assume_factor: Callable[[str, float], float],
) -> list[float | None]:
    """An attribute's values. A value's own unit counts first, and then `factor`, the name's."""
    numbers = Numbers(edge.attributes.get(name, "") for edge in edges)

    def amount(edge: Edge) -> float | None:
        text = edge.attributes.get(name)
        return numbers.read(text, name, quantity) if text else None

    values = _each(edges, amount)
    is_bare = [
        bool(re.fullmatch(r"[-+0-9.,'\s]+(?:[eE][-+]?[0-9]+)?", edge.attributes.get(name, "")))
        for edge in edges
    ]
    highest = max((v or 0 for v, bare in zip(values, is_bare, strict=True) if bare), default=0)
    if not highest:
        return values
    factor = factor or assume_factor(name, highest)
    return [
        float(Decimal(str(value)) * Decimal(str(factor))) if value and bare else value
        for value, bare in zip(values, is_bare, strict=True)
    ]


def _each(edges: Sequence[Edge], read: Callable[[Edge], float | None]) -> list[float | None]:
    values = []
    for edge in edges:
        with at(f"line {edge.line}"):
            values.append(read(edge))
    return values


def _first_of(first: list[float | None], second: list[float | None]) -> list[float | None]:
    return [b if a is None else a for a, b in zip(first, second, strict=True)]


def _lack(lacking: Sequence[Edge], edges: Sequence[Edge], what: str) -> str:
    verb = "has" if len(lacking) == 1 else "have"
    count = f"{len(lacking):,} of {counted(len(edges), 'edge')}"
    return f"{count} {verb} no {what}, first in line {lacking[0].line}"
