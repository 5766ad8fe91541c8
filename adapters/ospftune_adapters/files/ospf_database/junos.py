"""The lines in which Junos shows an LSA: a row of a table, and with `detail` its contents."""

from __future__ import annotations

import re

from ...lsa import ROUTER_LSA
from ...platforms.advertisements import ASBR_SUMMARY_LSA, EXTERNAL_LSA, NSSA_LSA, SUMMARY_LSA
from ...platforms.lsa_age import age_in_seconds
from ...platforms.segments import NETWORK_LSA
from .pasted import OPAQUE_LSA, PastedLink, PastedLsa, Process, TeLink, index_as_address, mbps_in

_LS_TYPES = {
    "Router": ROUTER_LSA,
    "Network": NETWORK_LSA,
    "Summary": SUMMARY_LSA,
    "ASBRSum": ASBR_SUMMARY_LSA,
    "Extern": EXTERNAL_LSA,
    "NSSA": NSSA_LSA,
    "OpaqArea": OPAQUE_LSA,
}
ROW = re.compile(
    r"(?P<type>[A-Za-z]{4,10})(?: ?(?P<own>\*) ?| )(?P<id>[0-9.]{7,15}) (?P<origin>\S{1,255}) "
    r"0x(?P<sequence>[0-9a-f]{1,8}) \*?(?P<age>[0-9]{1,5})\*? 0x[0-9a-f]{1,2} "
    r"0x(?P<checksum>[0-9a-f]{1,4}) (?P<length>[0-9]{1,5})"
)
"""An LSA's header. A star marks those of the router that shows them."""

_COUNT = re.compile(r"bits 0x([0-9a-f]{1,2}), link count ([0-9]{1,5})\b")
_LINK = re.compile(r"id (\S{1,255}), data (\S{1,15}), [Tt]ype \w{1,20} \(([1-4])\)")
_LINK_METRIC = re.compile(
    r"(?:Topology|TOS) count:? [0-9]{1,3}, (?:Default|TOS 0) metric:? ([0-9]{1,10})(?![0-9.])"
)
_SUMMARY_METRIC = re.compile(
    r"(?:Topology default \(ID 0\) ->|TOS 0x0,) metric:? ([0-9]{1,10})\b", re.I
)
_EXTERNAL_METRIC = re.compile(
    r"Type:? ([12]), (?:TOS 0x0, )?metric:? ([0-9]{1,10}), fwd addr:? ([0-9.]{7,15}),", re.I
)
_TLV = re.compile(r"([\w -]{1,40}) \([0-9]{1,5}\), length [0-9]{1,5}:")
_LOCAL_INDEX = re.compile(r"Local ([0-9]{1,10}),")


def lsa_of_row(row: re.Match[str], line: int, process: Process, area: str | None) -> PastedLsa:
    return PastedLsa(
        line,
        process,
        area,
        _LS_TYPES.get(row["type"]),
        row["id"],
        row["origin"],
        sequence=int(row["sequence"], 16),
        checksum=int(row["checksum"], 16),
        age_s=age_in_seconds(row["age"]),
        length=int(row["length"]),
    )


def read_line(lsa: PastedLsa, line: str, line_before: str) -> None:
    """Notes a line below an LSA's row, if it matters."""
    if lsa.ls_type == ROUTER_LSA:
        _read_router_line(lsa, line)
    elif lsa.ls_type == OPAQUE_LSA:
        if tlv := _TLV.fullmatch(line_before):
            _read_tlv(lsa, tlv[1], line)
    elif line.startswith("attached router "):
        lsa.attached.append(line.split()[2])
    elif line.startswith("mask "):
        lsa.mask = lsa.mask or line.split()[1]
    elif lsa.metric is None and (found := _SUMMARY_METRIC.match(line)):
        lsa.metric = int(found[1])
    elif lsa.metric is None and (found := _EXTERNAL_METRIC.match(line)):
        lsa.is_type_2, lsa.metric, lsa.forwarding_address = found[1] == "2", int(found[2]), found[3]


def _read_router_line(lsa: PastedLsa, line: str) -> None:
    if found := _LINK.match(line):
        lsa.links.append(PastedLink(int(found[3]), found[1], found[2]))
    elif found := _LINK_METRIC.match(line):
        if not lsa.links or lsa.links[-1].metric is not None:  # The line of its link is lost.
            lsa.links.append(PastedLink(None))
        lsa.links[-1].metric = int(found[1])
    elif lsa.link_count is None and (found := _COUNT.match(line)):
        lsa.bits, lsa.link_count = int(found[1], 16), int(found[2])


def _read_tlv(lsa: PastedLsa, name: str, value: str) -> None:
    if name == "LinkID":
        lsa.te_links.append(TeLink(value))
    elif not lsa.te_links:
        return
    elif name == "LocIfAdr":
        lsa.te_links[-1].data.add(value)
    elif name == "LinkLocalRemoteIdentifier" and (found := _LOCAL_INDEX.match(value)):
        lsa.te_links[-1].data.add(index_as_address(int(found[1])))
    elif name == "MaxBW":
        lsa.te_links[-1].capacity_mbps = mbps_in(value)
