"""NETCONF's building blocks on the server's side: errors and XML."""

from __future__ import annotations

from lxml import etree

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"

CAPABILITY = "urn:ietf:params:netconf:capability:"
CANDIDATE = CAPABILITY + "candidate:1.0"
CONFIRMED_COMMIT = CAPABILITY + "confirmed-commit:1.1"
WRITABLE_RUNNING = CAPABILITY + "writable-running:1.0"
VALIDATE = CAPABILITY + "validate:1.1"
BASE_1_0 = "urn:ietf:params:netconf:base:1.0"
BASE_1_1 = "urn:ietf:params:netconf:base:1.1"
STANDARD = BASE_1_0, BASE_1_1, CANDIDATE, CONFIRMED_COMMIT, VALIDATE

Element = etree._Element


class RpcError(Exception):
    """A refusal, which becomes an <rpc-error> (RFC 6241, appendix A).

    `holder` is the session that holds the lock in question.
    """

    def __init__(self, tag: str, message: str, holder: int | None = None) -> None:
        super().__init__(message)
        self.tag = tag
        self.holder = holder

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


def add(parent: Element, path: str, text: object = None) -> Element:
    """Appends a chain of new elements in the parent's namespace, and returns the last."""
    prefix = str(parent.tag)[: str(parent.tag).index("}") + 1]
    for name in path.split("/"):
        parent = etree.SubElement(parent, prefix + name)
    if text is not None:
        parent.text = str(text)
    return parent


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def value(element: Element) -> str:
    """A leaf's text, with an identity's prefix replaced by its namespace."""
    text = (element.text or "").strip()
    prefix, colon, name = text.partition(":")
    if colon and local_name(element) in ("type", "identifier") and prefix in element.nsmap:
        return f"{{{element.nsmap[prefix]}}}{name}"
    return text
