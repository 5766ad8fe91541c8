"""Builds and reads XML. Text always goes through lxml, so that a name never becomes markup."""

from __future__ import annotations

from lxml import etree

from .errors import MalformedReplyError

BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"

Element = etree._Element


def root(name: str, namespace: str = BASE) -> Element:
    return etree.Element(f"{{{namespace}}}{name}", nsmap={None: namespace})


def add(parent: Element, path: str, text: object = None, namespace: str | None = None) -> Element:
    """Append a chain of new elements, in the parent's namespace unless another is given."""
    namespace = namespace or etree.QName(parent).namespace or BASE
    for name in path.split("/"):
        parent = etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap={None: namespace})
    if text is not None:
        parent.text = str(text)
    return parent


def serialise(element: Element) -> str:
    return etree.tostring(element, encoding="unicode", pretty_print=True).strip()


def parse(message: str) -> Element:
    parser = etree.XMLParser(
        resolve_entities=False, remove_comments=True, remove_pis=True, encoding="utf-8"
    )
    try:
        element = etree.fromstring(message.encode(), parser)
    except etree.XMLSyntaxError as error:
        raise MalformedReplyError(f"not well-formed XML ({error.msg})") from None
    if element.getroottree().docinfo.doctype:
        raise MalformedReplyError("it declares a document type, which NETCONF forbids")
    return element


def fingerprint(element: Element) -> int:
    """Equal for trees with the same content, whatever their order and namespace prefixes."""
    prefix, _, name = (text := (element.text or "").strip()).partition(":")
    if prefix in element.nsmap:
        text = f"{{{element.nsmap[prefix]}}}{name}"
    return hash((element.tag, text, *sorted(map(fingerprint, element))))


def find_all(parent: Element, path: str) -> list[Element]:
    """The elements at a path of local names, whatever their namespaces."""
    return parent.findall("/".join(f"{{*}}{name}" for name in path.split("/")))


def text_at(parent: Element, path: str) -> str | None:
    found = find_all(parent, path)
    return (found[0].text or "").strip() if found else None


def required_text(parent: Element, path: str) -> str:
    if not (text := text_at(parent, path)):
        raise MalformedReplyError(f"<{etree.QName(parent).localname}> has no {path}")
    return text


def number_at(parent: Element, path: str, bits: int = 64) -> int | None:
    """An unsigned integer leaf."""
    if (text := text_at(parent, path)) is None:
        return None
    digits = text.removeprefix("+")
    if not (digits.isdecimal() and len(digits) <= 20 and int(digits) < 2**bits):
        raise MalformedReplyError(f"{path} is {text!r:.40}, not an unsigned {bits}-bit number")
    return int(digits)
