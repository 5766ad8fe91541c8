"""The syntax of GraphML, with yEd's labels, places and groups."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ospftune_optimizer import InputError

from ...netconf.errors import MalformedReplyError
from ...netconf.xml import Element, find_all, parse, text_at
from .graph import Attributes, Edge, Graph, Node, attributes_of, check_count, check_size

MAX_DEFAULTS = 100
"""Each node and edge gets a copy of them."""

_ROOT = re.compile(r"<(?:[\w-]+:)?graphml[\s>/]|<!DOCTYPE\s+graphml\b")


def is_graphml(text: str) -> bool:
    """Whether the text starts as GraphML does."""
    return bool(re.match(r"\s*<", text) and _ROOT.search(text[:100_000]))


def graph_from_graphml(text: str) -> Graph:
    """Reads a graph, with those that are nested in its nodes. Raises `InputError`."""
    check_size(text)
    try:
        top = parse(text.lstrip())  # It refuses a document type, so there are no entities.
    except MalformedReplyError as error:
        raise InputError(error.cause) from None
    graphs = find_all(top, "graph")
    if len(graphs) != 1:
        raise InputError(f"it must hold one graph, not {len(graphs)}")
    for kind in "node", "edge":
        check_count(kind, sum(1 for _ in top.iter("{*}" + kind)))
    keys = _Keys(top)
    for hyperedge in _within(graphs[0], "hyperedge"):
        raise InputError(
            f"line {hyperedge.sourceline}: a hyperedge is no link; put a node in its place"
        )
    return Graph(
        keys.attributes(graphs[0], "graph"),
        [_node(element, keys) for element in _within(graphs[0], "node")],
        [_edge(element, keys) for element in _within(graphs[0], "edge")],
    )


class _Keys:
    """The attributes that a file declares: their names and their defaults."""

    def __init__(self, top: Element) -> None:
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
        if sum(bool(default.text) for default in find_all(top, "key/default")) > MAX_DEFAULTS:
            raise InputError(f"has more attributes with a default than the limit of {MAX_DEFAULTS}")
        for key in find_all(top, "key"):
            name = "" if key.get("yfiles.type") else key.get("attr.name") or key.get("id", "")
            self._names[key.get("id")] = name
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    defaults |= attributes_of([(name, text_at(key, "default") or "")])

    def attributes(self, element: Element, kind: str) -> Attributes:
        """Those of a graph, a node or an edge."""
        drawn: list[tuple[str, str]] = []
        stated = []
        for data in find_all(element, "data"):
            if len(data):
                drawn += _drawn(data)
            else:  # Gephi uses some keys without declaring them.
                key = data.get("key", "")
                stated.append((self._names.get(key, key), data.text or ""))
        return self._defaults[kind] | attributes_of(drawn) | attributes_of(stated)


def _drawn(data: Element) -> Iterator[tuple[str, str]]:
    """The label and the place in yEd's drawing of a node or an edge."""
    for label in data.iter("{*}NodeLabel"):
        if (label.text or "").strip():
            yield "label", label.text or ""
            break
    if texts := [label.text or "" for label in data.iter("{*}EdgeLabel")]:
        yield "label", " ".join(texts)
    for geometry in data.iter("{*}Geometry"):
        yield from ((f"drawn{axis}", geometry.get(axis, "")) for axis in "xy")


def _within(graph: Element, name: str) -> Iterator[Element]:
    """The elements of this name in a graph, and in the graphs of its nodes."""
    for element in graph.iterchildren("{*}node", "{*}" + name):
        if str(element.tag).rpartition("}")[2] == name:
            yield element
        for nested in find_all(element, "graph"):
            yield from _within(nested, name)


def _node(element: Element, keys: _Keys) -> Node:
    attributes, is_group = keys.attributes(element, "node"), bool(find_all(element, "graph"))
    return Node(_required(element, "id"), attributes, element.sourceline or 0, is_group)


def _edge(element: Element, keys: _Keys) -> Edge:
    graph = element.getparent()
    by_default = graph is not None and graph.get("edgedefault") == "directed"
    stated = element.get("directed")
    return Edge(
        _required(element, "source"),
        _required(element, "target"),
        by_default if stated is None else stated in ("true", "1"),
        keys.attributes(element, "edge"),
        element.sourceline or 0,
    )


def _required(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"line {element.sourceline}: a node or an edge lacks its {name}")
    return value
