"""One router's NETCONF operations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from lxml import etree

from .datastores import Datastores
from .dialects.base import Dialect
from .protocol import (
    BASE,
    CANDIDATE,
    CONFIRMED_COMMIT,
    VALIDATE,
    WRITABLE_RUNNING,
    Element,
    RpcError,
    add,
    local_name,
    parse,
    root,
)

Fault = Callable[[Element, Callable[[Element | None], bytes]], bytes | None]
"""Stands between a request and its reply, for tests.

It gets the operation and a function that makes the reply: the true one for None, or else one
around the given element. It returns what to send, or None for silence, or raises `ConnectionError`.
"""


class Agent:
    """Answers one router's NETCONF messages, from its dialect and its datastores."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.router = dialect.router
        self.datastores = Datastores(self.router, dialect.plane, dialect.quirks)
        self.capabilities = list(dialect.capabilities)
        self.sessions = 0
        """How many sessions there have been."""
        self.received: Counter[str] = Counter()
        """How often each operation has been asked for."""
        self.fault: Fault | None = None

    def open_session(self) -> tuple[int, bytes]:
        """A new session's id, and its hello."""
        self.sessions += 1
        hello = root("hello", BASE)
        capabilities = add(hello, "capabilities")
        for capability in self.capabilities:
            add(capabilities, "capability", capability)
        add(hello, "session-id", self.sessions)
        return self.sessions, etree.tostring(hello)

    def answer(self, session: int, message: bytes) -> tuple[bytes | None, bool]:
        """The reply to a message, and whether the session goes on."""
        try:
            rpc = parse(message)
            (operation,) = rpc
        except (etree.XMLSyntaxError, ValueError):
            error = RpcError("malformed-message", "expected an <rpc> with one operation")
            return _reply(root("rpc", BASE), error.element()), False
        self.received[local_name(operation)] += 1

        def reply(content: Element | None) -> bytes:
            try:
                if content is None:
                    content = self._perform(session, operation)
            except RpcError as error:
                content = error.element()
            return _reply(rpc, content)

        sent = self.fault(operation, reply) if self.fault else reply(None)
        return sent, local_name(operation) != "close-session"

    def _perform(self, session: int, operation: Element) -> Element:
        """Carries out an operation, and returns the content of its reply. Raises `RpcError`."""
        stores = self.datastores
        dialect = self.dialect
        if (answer := dialect.perform(operation, stores, session)) is not None:
            return answer

        def parameter(name: str) -> str | None:
            return operation.findtext(f"{{{BASE}}}{name}")

        match str(operation.tag).removeprefix(f"{{{BASE}}}"):
            case "get":
                return dialect.get(_filter(operation))
            case "get-config":
                costs = stores.read(self._datastore(operation, "source"))
                return dialect.get_config(costs, _filter(operation))
            case "edit-config":
                target = self._datastore(operation, "target")
                if target == "running":
                    self._require(WRITABLE_RUNNING)
                if (config := operation.find(f"{{{BASE}}}config")) is None:
                    raise RpcError("missing-element", "config")
                stores.write(session, target, dialect.edited(stores.read(target), config))
            case "lock":
                stores.lock(session, self._datastore(operation, "target"))
            case "unlock":
                stores.unlock(session, self._datastore(operation, "target"))
            case "commit":
                self._require(CANDIDATE)
                timeout_s = None
                if parameter("confirmed") is not None:
                    self._require(CONFIRMED_COMMIT)
                    timeout_s = _seconds(parameter("confirm-timeout") or "600")
                stores.commit(session, timeout_s, parameter("persist"), parameter("persist-id"))
            case "cancel-commit":
                self._require(CONFIRMED_COMMIT)
                stores.cancel_commit(session, parameter("persist-id"))
            case "validate":  # An edit that is not valid has been refused already.
                self._require(VALIDATE)
                self._datastore(operation, "source")
            case "discard-changes":
                self._require(CANDIDATE)
                stores.discard(session)
            case "close-session":
                stores.end_session(session)
            case other:
                raise RpcError("operation-not-supported", f"{other} is not supported")
        return root("ok", BASE)

    def _datastore(self, operation: Element, parameter: str) -> str:
        """The datastore that an operation's source or target names."""
        names = [local_name(element) for element in operation.iterfind(f"{{{BASE}}}{parameter}/*")]
        if names == ["candidate"]:
            self._require(CANDIDATE)
        elif names != ["running"]:
            raise RpcError("invalid-value", f"{parameter} must be running or candidate")
        return names[0]

    def _require(self, capability: str) -> None:
        if capability not in self.capabilities:
            raise RpcError("operation-not-supported", f"this router lacks {capability}")


def _seconds(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise RpcError("invalid-value", f"confirm-timeout {text!r} is not a number of seconds")
    return int(text)


def _filter(operation: Element) -> Element | None:
    subtree = operation.find(f"{{{BASE}}}filter")
    if subtree is not None and subtree.get("type", "subtree") != "subtree":
        raise RpcError("bad-attribute", "only subtree filters are supported")
    return subtree


def _reply(rpc: Element, content: Element) -> bytes:
    reply = root("rpc-reply", BASE)
    reply.attrib.update(dict(rpc.attrib))
    # As text: moving an element lets lxml drop the prefixes that only values use.
    start = etree.tostring(reply, encoding="utf-8").removesuffix(b"/>")
    inside = etree.tostring(content, encoding="utf-8").replace(f' xmlns="{BASE}"'.encode(), b"", 1)
    return b"%s>%s</rpc-reply>" % (start, inside)
