"""Finds the LSAs in a terminal session, among prompts, other outputs and the user's own lines."""

from __future__ import annotations

import re

from ospftune_optimizer import InputError

from . import cisco_style, frr_json, junos
from .pasted import Paste, PastedLsa, Process, area_id
from .terminal import clean_lines

_PROMPT = re.compile(r"[\w@/:.()~\[\]-]{1,80}[#>$] ?(.*)|((?:do |run )?sh(?:ow?)? .*)")
_OSPFV3_COMMAND = re.compile(r"\b(?:ipv6 os|ospfv?3|ospf6)")
_JUNOS_INSTANCE = re.compile(r"\b(?:instance|logical-system) (\S+)")

_OSPFV3_HEADING = re.compile(r"OSPFv3 (?:Router with|\S{1,40} address-family)|OSPF3 (?:d|AS |Link)")
_PROCESS_HEADING = re.compile(r"OSPF Router with ID ?\(([^()\s]{1,255})\)(.{0,200})", re.I)
_PROCESS = re.compile(r"(?:Process|Instance) ID ([^\s,)]+)")
_VRF = re.compile(r"VRF ([^\s,)]+)")
_JUNOS_HEADING = re.compile(
    r"OSPF (?:(?:link state )?database, area ([0-9.]{1,15})|AS SCOPE|external link|Link-Local)",
    re.I,
)
_TYPE_HEADING = re.compile(
    r"([\w -]{1,60}(?:Link States|Opaque-LSA)) ?(?:\(Area ([0-9.]{1,15})[^()]{0,20}\)|:?$)"
)
_TABLE_HEADING = re.compile(r"Link ID ADV Router Age", re.I)

_ADDRESS = r"(?P<address>[0-9]{1,3}(?:\.[0-9]{1,3}){3})"
_NAME = r"(?=[\w.-]{0,254}[^\W\d_])\w[\w.-]{0,254}"
_HOST_LINES = (
    re.compile(
        rf"{_ADDRESS}(?: |[,;] ?)(?P<name>{_NAME})(?P<aliases>(?: {_NAME}){{0,9}})(?: ?#.*)?"
    ),
    re.compile(rf"(?:ip|domain ipv4) host (?P<name>{_NAME}) {_ADDRESS}(?: [0-9.]{{7,15}}){{0,7}}"),
    re.compile(rf"set system static-host-mapping (?P<name>{_NAME}) inet {_ADDRESS}"),
)
_FIGURE = re.compile(r"(?:metrics?|bandwidth) ?:? [0-9.e+]{1,20}$", re.I)
_CHOICE = re.compile(r"use (area|process) (\S{1,255})", re.I)


def read_paste(text: str) -> Paste:
    """Reads the text once, line by line."""
    reader = _Reader()
    number, line = 0, ""
    for number, line in clean_lines(text):
        reader.read(number, line)
    reader.end_json()
    if text[-1:].isdecimal() and _FIGURE.search(line):
        reader.paste.ends_in_a_figure = number
    return reader.paste


class _Reader:
    """Follows the headings, which say whose LSAs come next, and hands each line to its LSA."""

    def __init__(self) -> None:
        self.paste = Paste()
        self._number, self._line_before = 0, ""
        self._command = ""
        self._is_ospfv3 = False
        self._process = Process()
        self._frr_process = Process()
        """FRR names it on lines of their own, above the heading."""
        self._area: str | None = None
        self._ls_type: int | None = None
        self._lsa: PastedLsa | None = None
        self._header_fields_seen = 0
        """How far the LSA has come in `HEADER_FIELDS`. 0 for one of Junos."""
        self._row: PastedLsa | None = None
        """A row of Junos's table. It is an LSA only if its contents follow."""
        self._json: list[str] = []
        self._json_start, self._json_depth = 0, 0

    def read(self, number: int, line: str) -> None:
        self._number = number
        if self._json or line == "{" or line.startswith(('{"', '{ "')):
            self._read_json(line)
        elif prompt := _PROMPT.match(line):
            self._begin_command(prompt[1] or prompt[2] or "")
        elif not (self._read_own_line(line) or self._read_type_heading(line)):
            if not self._is_ospfv3:
                self._read_lsa_line(line)
            # Where files were joined, a heading may follow an LSA on its last line.
            self._read_process_heading(line)
        self._line_before = line

    def end_json(self) -> None:
        if self._json and not self._is_ospfv3:
            frr_json.read_document(self.paste, " ".join(self._json), self._json_start)
        self._json = []

    def _read_json(self, line: str) -> None:
        if not self._json:
            self._json_start, self._json_depth = self._number, 0
            self._end_lsa()
        self._json.append(line)
        self._json_depth += line.count("{") - line.count("}")
        if self._json_depth <= 0:
            self.end_json()

    def _begin_command(self, command: str) -> None:
        self._end_lsa()
        self._command, self._ls_type, self._frr_process = command, None, Process()
        self._is_ospfv3 = bool(_OSPFV3_COMMAND.search(command))
        self.paste.has_ospfv3 |= self._is_ospfv3 and " da" in command

    def _read_own_line(self, line: str) -> bool:
        """Reads a line that the user has added. False if it is none."""
        if choice := _CHOICE.fullmatch(line):
            what, chosen = choice[1].lower(), choice[2]
            if self.paste.choices.setdefault(what, chosen) != chosen:
                raise InputError(f"line {self._number}: only one {what} can be used")
            return True
        for pattern in _HOST_LINES:
            if host := pattern.fullmatch(line):
                # In the output of `ping` or `show ip route`, an address and some words are no host.
                is_foreign = self._command and not re.search("host| da", self._command)
                if not (is_foreign and host.groupdict().get("aliases")):
                    self.paste.hosts.setdefault(host["address"], host["name"])
                return True
        return False

    def _read_process_heading(self, line: str) -> None:
        if line.startswith("VRF Name: "):
            self._frr_process = self._frr_process._replace(vrf=line.split()[2])
        elif line.startswith("OSPF Instance: "):
            self._frr_process = self._frr_process._replace(name=line.split()[2])
        elif "Scoped Link State Database" in line or _OSPFV3_HEADING.search(line):
            self._end_lsa()
            self._is_ospfv3 = self.paste.has_ospfv3 = True
        elif heading := _PROCESS_HEADING.search(line):
            name, vrf = _PROCESS.search(heading[2]), _VRF.search(heading[2])
            frr = self._frr_process
            self._begin_process(name[1] if name else frr.name, vrf[1] if vrf else frr.vrf, None)
            self.paste.shown_by.setdefault(self._process, set()).add(heading[1])
            self.paste.platform = _platform_of(heading[0], self._command)
        elif heading := _JUNOS_HEADING.search(line):
            instance = "/".join(_JUNOS_INSTANCE.findall(self._command))
            self._begin_process("", instance, heading[1])
            self.paste.platform = "Junos"

    def _begin_process(self, name: str, vrf: str, area: str | None) -> None:
        self._end_lsa()
        self._is_ospfv3, self._ls_type = False, None
        self._process = Process(name, "" if vrf in ("default", "master") else vrf)
        self._area = area and area_id(area)

    def _read_type_heading(self, line: str) -> bool:
        if _TABLE_HEADING.match(line):
            self.paste.has_table = True
            if line.endswith("Link Count"):
                self.paste.platform = "NX-OS"
        elif heading := _TYPE_HEADING.match(line):
            self._ls_type = cisco_style.ls_type_of(heading[1])
            self._area = heading[2] and area_id(heading[2])
        else:
            return False
        self._end_lsa()
        return True

    def _read_lsa_line(self, line: str) -> None:
        name, _, value = line.partition(":")
        name, value = name.strip().lower(), value.strip()
        if name in cisco_style.HEADER_FIELDS:
            self._read_header_field(name, value)
        elif row := junos.ROW.match(line):
            self._read_row(row)
        elif self._lsa and self._header_fields_seen:
            cisco_style.read_field(self._lsa, name, value)
        elif self._lsa:
            junos.read_line(self._lsa, line, self._line_before)
            if self._row and line.startswith(("bits ", "mask ", "Opaque LSA")):
                self.paste.lsas.append(self._row)
                self._row = None

    def _read_header_field(self, name: str, value: str) -> None:
        """A field that is out of turn begins another LSA, also if the lines before it are lost."""
        place = cisco_style.HEADER_FIELDS.index(name) + 1
        lsa = self._lsa
        if not lsa or not 0 < self._header_fields_seen < place or lsa.length:
            self._end_lsa()
            lsa = self._lsa = PastedLsa(self._number, self._process, self._area, self._ls_type)
            self.paste.lsas.append(lsa)
        self._header_fields_seen = place
        cisco_style.read_header_field(lsa, name, value)

    def _read_row(self, row: re.Match[str]) -> None:
        self._end_lsa()
        self._row = self._lsa = junos.lsa_of_row(row, self._number, self._process, self._area)
        self.paste.platform = "Junos"
        self.paste.has_table |= row["type"] == "Router"
        if row["own"]:
            self.paste.shown_by.setdefault(self._process, set()).add(row["origin"])

    def _end_lsa(self) -> None:
        self._lsa = self._row = None
        self._header_fields_seen = 0


def _platform_of(heading: str, command: str) -> str:
    """Whose heading it is. Those of IOS and IOS XR are alike, but their commands are not."""
    if not _PROCESS.search(heading):
        return "FRR"
    if "(VRF" in heading:
        return "Arista"
    if re.search(r"[^,] VRF", heading):
        return "NX-OS"
    if not command:
        return "Cisco"
    return "IOS" if " ip " in command else "IOS XR"
