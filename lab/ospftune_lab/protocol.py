"""NETCONF's building blocks on the server's side: errors, XML trees and subtree filters."""

from __future__ import annotations

from copy import deepcopy

from lxml import etree

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"

Element = etree._Element


class RpcError(Exception):
    """Becomes an <rpc-error> (RFC 6241, appendix A)."""

    def __init__(self, tag: str, message: str, holder: int | None = None) -> None:
        super().__init__(message)
        self.tag, self.holder = tag, holder

    def element(self) -> Element:
        error = root("rpc-error", BASE)
        add(error, "error-type", "protocol")
        add(error, "error-tag", self.tag)
        add(error, "error-severity", "error")
        add(error, "error-message", self)
        if self.holder is not None:
            add(error, "error-info/session-id", self.holder)
        return error


def parse(message: bytes) -> Element:
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    return etree.fromstring(message.strip(), parser)


def root(name: str, namespace: str) -> Element:
    return etree.Element(f"{{{namespace}}}{name}", nsmap={None: namespace})


def add(parent: Element, path: str, text: object = None, namespace: str | None = None) -> Element:
    """Append a chain of new elements, in the parent's namespace unless another is given."""
    nsmap = {None: namespace} if namespace else None
    namespace = namespace or etree.QName(parent).namespace
    for name in path.split("/"):
        parent = etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap=nsmap)
    if text is not None:
        parent.text = str(text)
    return parent


def add_leaves(parent: Element, leaves: dict[str, object]) -> Element:
    for path, text in leaves.items():
        add(parent, path, text)
    return parent


def add_identity(parent: Element, name: str, namespace: str, identity: str) -> None:
    # lxml drops a prefix that only a value uses if it moves the element below that namespace.
    tag = f"{{{etree.QName(parent).namespace}}}{name}"
    etree.SubElement(parent, tag, nsmap={"id": namespace}).text = f"id:{identity}"


def local_name(element: Element) -> str:
    return etree.QName(element).localname


def value(element: Element) -> str:
    """A leaf's text, with an identity's prefix replaced by its namespace."""
    text = (element.text or "").strip()
    prefix, colon, name = text.partition(":")
    if colon and local_name(element) == "type" and prefix in element.nsmap:
        return f"{{{element.nsmap[prefix]}}}{name}"
    return text


def apply_subtree_filter(data: Element, subtree: Element) -> Element:
    """A copy of `data` with only what the filter selects (RFC 6241, section 6)."""
    selected = deepcopy(data)
    wanted = set(_select(selected, subtree)) if len(subtree) else set()
    on_the_way = {ancestor for element in wanted for ancestor in element.iterancestors()}
    for parent in on_the_way | {selected}:
        if parent not in wanted and not wanted.intersection(parent.iterancestors()):
            parent[:] = [child for child in parent if child in wanted or child in on_the_way]
    return selected


def _select(node: Element, pattern: Element) -> list[Element]:
    matched, others = [], []
    for part in pattern:
        if len(part) or not value(part):
            others.append(part)
        elif equal := [
            child for child in node.iterchildren(etree.QName(part)) if value(child) == value(part)
        ]:
            matched += equal
        else:
            return []
    if not others:
        return [node]
    for part in others:
        for child in node.iterchildren(etree.QName(part)):
            matched += _select(child, part)
    return matched
