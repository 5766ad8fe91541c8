"""The syntax of GML: keys with values, some of which are lists in brackets."""

from __future__ import annotations

import html
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ospftune_optimizer import InputError

from .graph import Attributes, Edge, Graph, Node, attributes_of, check_count, check_size

MAX_DEPTH = 64
MAX_KEYS = 1_000_000

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]\n]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_START = re.compile(
    r'(?:\s|#[^\r\n]*+|(?!graph\b)\w++[ \t]++(?:"[^"]*+"|[\w.+-]++))*+graph\s*\[', re.IGNORECASE
)
"""The key `graph`, after any comments and entries such as `Creator "yFiles"`."""
_LIST_MARK = "_networkx_list_start"


class _Entry(NamedTuple):
    key: str
    line: int
    text: str = ""
    children: list[_Entry] | None = None


def is_gml(text: str) -> bool:
    """Whether the text starts as GML does."""
    return bool(_START.match(text[:100_000]))


def graph_from_gml(text: str) -> Graph:
    """Reads a graph. Any graph may have parallel edges. Raises `InputError`."""
    check_size(text)
    graph, *others = _lists(_entries(text.replace("\r\n", "\n").replace("\r", "\n")), "graph")
    if others:
        raise InputError(f"line {others[0].line}: a second graph begins; save each on its own")
    attributes = _attributes(graph)
    is_directed = _is_true(attributes, "directed")
    return Graph(
        attributes,
        [_node(entry) for entry in _lists(graph.children, "node")],
        [_edge(entry, is_directed) for entry in _lists(graph.children, "edge")],
    )


def _node(entry: _Entry) -> Node:
    attributes = _attributes(entry)
    for graphics in _lists(entry.children, "graphics"):
        drawn = _attributes(graphics)
        attributes |= {f"drawn{axis}": drawn[axis] for axis in "xy" if axis in drawn}
    return Node(_required(entry, "id"), attributes, entry.line, _is_true(attributes, "isgroup"))


def _edge(entry: _Entry, is_directed: bool) -> Edge:
    source, target = _required(entry, "source"), _required(entry, "target")
    return Edge(source, target, is_directed, _attributes(entry), entry.line)


def _required(entry: _Entry, key: str) -> str:
    values = [child.text for child in entry.children or () if child.key == key]
    if len(values) != 1:
        raise InputError(f"line {entry.line}: the {entry.key} must have one {key}")
    return values[0]


def _is_true(attributes: Attributes, name: str) -> bool:
    return attributes.get(name, "0").lower() not in ("0", "false")


def _lists(entries: list[_Entry] | None, key: str) -> list[_Entry]:
    return [entry for entry in entries or () if entry.key == key and entry.children is not None]


def _attributes(entry: _Entry) -> Attributes:
    """A key that is repeated, as networkx writes a list, has its values with spaces between."""
    values: dict[str, list[str]] = defaultdict(list)
    for child in entry.children or ():
        if child.children is None and child.text != _LIST_MARK:
            values[child.key].append(child.text)
    return attributes_of((key, " ".join(texts)) for key, texts in values.items())


def _entries(text: str) -> list[_Entry]:
    """The file's outermost entries."""
    open_lists: list[list[_Entry]] = [[]]
    tokens = _tokens(text)
    lists: Counter[str] = Counter()
    for number, (line, key) in enumerate(tokens, 1):
        if number > MAX_KEYS:
            raise InputError(f"has more keys than the limit of {MAX_KEYS:,}")
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
            continue
        if not _KEY.fullmatch(key):
            raise InputError(f"line {line}: GML needs a key here, not {key!r:.40}")
        _, value = next(tokens, (line, None))
        if value is None:
            break
        if value == "]":
            raise InputError(f"line {line}: the key {key!r:.40} has no value")
        if value == "[":
            if len(open_lists) > MAX_DEPTH:
                raise InputError(f"line {line}: it is nested beyond the limit of {MAX_DEPTH}")
            if (kind := key.lower()) in ("node", "edge"):
                lists[kind] += 1
                check_count(kind, lists[kind])
            children: list[_Entry] = []
            open_lists[-1].append(_Entry(kind, line, children=children))
            open_lists.append(children)
        else:
            open_lists[-1].append(_Entry(key.lower(), line, _unquoted(value)))
    if len(open_lists) > 1:
        raise InputError("it ends before its last ], so it may be cut short")
    return open_lists[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    """Words, strings and brackets, each with the number of its line."""
    line = 1
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] == '"' and token.count('"') == 1:
            raise InputError(f"line {line}: a quote is never closed, here or above")
        if token[0] not in "#\n":
            yield line, token
        line += token.count("\n")


def _unquoted(value: str) -> str:
    if "&" not in value:
        return value.strip('"')
    # A bare & is common, and `html.unescape` would find an entity in "AT&reg".
    return re.sub(r"&#?\w{1,30};", lambda found: html.unescape(found[0]), value.strip('"'))
