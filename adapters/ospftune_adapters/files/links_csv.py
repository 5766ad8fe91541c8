"""A network as a list of links, in CSV or on a sheet."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from ospftune_optimizer import InputError, Network

from .capacities import Capacities, LinkDraft
from .circuits import ListedLink, directed_links
from .columns import (
    FAR_SIDE,
    FROM,
    NEAR_SIDE,
    TO,
    Column,
    Found,
    at_end,
    has_ends,
    is_bare_header,
    squashed,
)
from .encodings import at, warn
from .network_json import link_id
from .tables import Sheet, Table, is_blank, is_sum
from .unit_columns import with_units_beside
from .units import MBPS, MS, Numbers, Quantity
from .wording import counted


def _of_link(*names: str) -> tuple[str, ...]:
    owners = "link", "circuit", "port", "interface", "if", "line", "max", "total"
    return tuple(f"{owner}_{name}" for name in names for owner in owners)


_PORTS = "interface interface_name intf int if ifname iface port"
_METRICS = "metric cost ospf_metric ospf_cost igp_metric igp_cost"

CAPACITY = Column(
    ("capacity", "bandwidth", "speed"),
    (
        *("bw", "cap", "if_high_speed", *_of_link("capacity", "bandwidth", "speed", "bw")),
        *("line_rate", "link_rate", "commit_rate"),
    ),
    MBPS,
)
METRIC = Column(
    ("metric", "ospf_metric", "ospf_cost", "igp_metric", "cost", "weight"),
    (
        *("igp_cost", "ospf_weight", "igp_weight", "link_metric", "link_cost", "link_weight"),
        *("ospf_if_metric_value", *at_end("a a_z a_b a_to_z a_to_b forward local", _METRICS)),
        "ospf",
    ),
)
INTERFACE = Column(
    ("interface",),
    (*at_end(NEAR_SIDE, _PORTS), *_PORTS.split()[1:-1], "termination_a", "side_a_name"),
)
_FAR_INTERFACE = Column(
    (), ("far_interface", *at_end(FAR_SIDE, _PORTS), "termination_b", "side_b_name")
)
_INTERFACE_BESIDE_FAR = replace(INTERFACE, synonyms=(*INTERFACE.synonyms, "port"))
"""Alone, a column port may hold a kind of port."""
_BARE_UNIT = Column((), ("",), MBPS)
_CAPACITY_BESIDE_METRIC = replace(CAPACITY, synonyms=(*CAPACITY.synonyms, "rate", ""))
"""Without a metric, a list with only the column Gbps is one of demands."""
_COLUMNS = (
    Column(("delay",), ("latency", *at_end("one_way link propagation avg", "delay latency")), MS),
    Column(("background",), ("background_load", "background_traffic"), MBPS),
    # Beside delay_ms, a column delay fills the gaps.
    Column((), ("second_delay", "delay"), MS),
    Column((), ("second_background", "background"), MBPS),
    Column(("id",)),
    Column(("locked",)),
    Column(("drained",)),
    Column(("risk_groups",), ("risk_group", "srlg", "srlgs")),
    _FAR_INTERFACE,
    Column((), at_end("back reverse return z b z_a b_a z_to_a b_to_a remote", _METRICS)),
    Column(
        (), ("circuit", "circuit_id", "link_id", "cid", "circuit_name", "link_name", "link", "name")
    ),
    Column((), ("rtt", "round_trip", "round_trip_time", "round_trip_delay", "latency_rtt"), MS),
)
_OF_FIGURES = CAPACITY, METRIC, _BARE_UNIT
_QUANTITIES = {"capacity": MBPS, "delay": MS, "rtt": MS, "background": MBPS}
_AMOUNTS = *_QUANTITIES, "metric", "back_metric", "second_delay", "second_background"
_STATUS = Column(
    (), ("status", *at_end("link circuit oper admin if_oper if_admin", "status state"), "state")
)
_OUT_OF_SERVICE = {
    *("down", "admindown", "administrativelydown", "lowerlayerdown", "shutdown", "disabled"),
    *("offline", "inactive", "notconnected", "notconnect", "outofservice", "planned", "ordered"),
    *("provisioning", "decommissioned", "retired", "cancelled", "canceled"),
}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "x"), True),
    **dict.fromkeys(("false", "no", "n", "0", ""), False),
}


def is_link_header(header: list[str]) -> bool:
    """Whether a header has the two routers, and a capacity or a metric."""
    return has_ends(header) and (CAPACITY.is_in(header) or METRIC.is_in(header))


def network_from_sheet(sheet: Sheet, capacities: Capacities) -> Network | None:
    """Reads a link list, or returns None if the sheet holds none. Raises `InputError`."""
    if not (table := sheet.table(is_link_header) or sheet.table(is_bare_header)):
        return None
    table = table.with_second_header_row().with_row_of_units()
    capacity = _CAPACITY_BESIDE_METRIC if METRIC.is_in(table.header) else CAPACITY
    interface = _INTERFACE_BESIDE_FAR if _FAR_INTERFACE.is_in(table.header) else INTERFACE
    found = table.find((FROM, TO, capacity, METRIC, interface, *_COLUMNS))
    if "capacity" not in found and (cell := next(filter(_BARE_UNIT.match, table.header), None)):
        raise InputError(
            f"{table.where(table.header_line)}: the column {cell!r} may be traffic, which "
            f"belongs in a file of demands; if it is the capacity, call it {'capacity_' + cell!r}"
        )
    source, target = found["from"].place, found["to"].place
    table = table.with_entries_only(lambda cells: _are_routers(cells[source], cells[target]))
    if not table.rows:
        raise InputError("has no links")
    table = with_units_beside(table, {found[n]: q for n, q in _QUANTITIES.items() if n in found})
    statuses = _status_columns(table)
    rows = _Rows(table, _of_use(table, found, statuses), statuses).read()
    links = capacities.complete(directed_links(rows))
    routers = dict.fromkeys(end for link in links for end in (link.source, link.target))
    return Network(tuple(routers), links)


def _are_routers(source: str, target: str) -> bool:
    labels_a_total = is_sum(source) and (is_sum(target) or not squashed(target))
    return bool(source and target) and not labels_a_total


def _status_columns(table: Table) -> list[int]:
    """The columns that show some link to be out of service."""
    return [
        place
        for place, cell in enumerate(table.header)
        if _STATUS.match(cell) and any(map(_is_outage, {cells[place] for _, cells in table.rows}))
    ]


def _is_outage(status: str) -> bool:
    return squashed(status) in _OUT_OF_SERVICE


def _of_use(table: Table, found: Mapping[str, Found], statuses: list[int]) -> dict[str, Found]:
    """The columns that are to be read. What is not read, or is missing, gets a warning."""
    used = dict(found)
    for name in "delay", "rtt", "background":
        if name in used and used[name].is_synonym and not _has_unit(table, used[name]):
            cell = table.header[used.pop(name).place]
            unit = "mbps" if name == "background" else "ms"
            warn(
                "the column %r has no unit; to have it read, add one, as in %s_%s", cell, cell, unit
            )
    if "delay" in used:
        used.pop("rtt", None)
    elif "rtt" in used:
        warn("taking half of the column %r as the delay each way", table.header[used["rtt"].place])
    ends = used["from"].place, used["to"].place
    if len({frozenset(cells[end] for end in ends) for _, cells in table.rows}) == len(table.rows):
        used.pop("circuit", None)  # It serves only to tell two routers' circuits apart.
    if "metric" not in used:
        used.pop("back_metric", None)
    table.ignore_all_but({column.place for column in used.values()}, quietly=statuses)
    if "metric" not in used:
        warn("there is no column metric, so every link has the metric 1")
    return used


def _has_unit(table: Table, column: Found) -> bool:
    values = (cells[column.place] for _, cells in table.rows)
    return bool(column.unit) or any(v[-1:].isalpha() and not is_blank(v) for v in values)


class _Rows:
    """Reads the cells of a link list."""

    def __init__(self, table: Table, columns: Mapping[str, Found], statuses: list[int]) -> None:
        self._table, self._columns, self._statuses = table, columns, statuses
        places = [column.place for name, column in columns.items() if name in _AMOUNTS]
        self._numbers: Numbers = table.numbers(places)
        self._without_delay: list[str] = []

    def read(self) -> list[ListedLink]:
        rows = []
        for line, cells in self._table.rows:
            entry = {name: cells[column.place] for name, column in self._columns.items()}
            # Names become plain text, whatever kind of cell they come from.
            entry |= {name: str(text) for name, text in entry.items() if name not in _AMOUNTS}
            outage = next(filter(_is_outage, (cells[place] for place in self._statuses)), "")
            with at(where := self._table.where(line)):
                try:
                    rows.append(self._listed(entry, where, outage))
                except InputError:
                    if is_bare_header(cells) and any(each.is_in(cells) for each in _OF_FIGURES):
                        raise InputError(
                            "it is the header of another table; give each a sheet or a file of "
                            "its own"
                        ) from None
                    raise
        if 0 < len(self._without_delay) < sum(not row.outage for row in rows):
            warn(
                "%s has no delay, so it counts as 0 ms (%d of %s %s none)",
                self._without_delay[0],
                len(self._without_delay),
                counted(len(rows), self._table.row_noun),
                "has" if len(self._without_delay) == 1 else "have",
            )
        return rows

    def _listed(self, entry: Mapping[str, str], where: str, outage: str) -> ListedLink:
        if outage:  # A link that is only planned may lack its figures.
            interface = entry.get("interface") or None
            link = LinkDraft(entry.get("id", ""), entry["from"], entry["to"], interface=interface)
            back_metric = None
        else:
            link, back = self._link(entry, where), entry.get("back_metric", "")
            back_metric = None if is_blank(back) else self._metric(back)
        far_interface = entry.get("far_interface") or None
        return ListedLink(where, link, entry.get("circuit", ""), far_interface, back_metric, outage)

    def _link(self, entry: Mapping[str, str], where: str) -> LinkDraft:
        if not (entry["from"] and entry["to"]):
            raise InputError("it must name two routers")
        capacity_mbps = self._amount(entry, "capacity", MBPS)
        delay_ms = self._amount(entry, "delay", MS)
        if (round_trip_ms := self._amount(entry, "rtt", MS)) is not None:
            delay_ms = round_trip_ms / 2
        if delay_ms is None:
            self._without_delay.append(where)
        link = LinkDraft(
            entry.get("id", ""),
            entry["from"],
            entry["to"],
            capacity_mbps,
            delay_ms or 0.0,
            metric=self._metric(entry["metric"]) if "metric" in entry else None,
            locked=_truth(entry, "locked"),
            interface=entry.get("interface") or None,
            risk_groups=tuple(re.findall(r"[^\s,;]+", entry.get("risk_groups", ""))),
            background_mbps=self._amount(entry, "background", MBPS) or 0.0,
            drained=_truth(entry, "drained") if entry.get("drained") else None,
        )
        # The model's checks come now, while an error can name the row.
        named = replace(link, id=link.id or link_id(link.source, link.target, 1))
        named.as_link(1 if capacity_mbps is None else capacity_mbps)
        return link

    def _amount(self, entry: Mapping[str, str], name: str, quantity: Quantity) -> float | None:
        for column in name, f"second_{name}":
            if not is_blank(text := entry.get(column, "")):
                unit = self._columns[column].unit or self._columns[name].unit
                return self._numbers.in_column(text, name, quantity, unit)
        return None

    def _metric(self, text: str) -> int:
        if is_blank(text):
            raise InputError("it has no metric; fill in its OSPF cost, as 1 would attract traffic")
        return self._numbers.whole(text, "metric")


def _truth(entry: Mapping[str, str], column: str) -> bool:
    if (truth := _TRUTH.get(entry.get(column, "").lower())) is None:
        raise InputError(f"{column} must be true or false, not {entry[column]!r:.40}")
    return truth
