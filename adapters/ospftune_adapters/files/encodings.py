"""Reads files the way editors and other tools save them, and names the place of any trouble."""

from __future__ import annotations

import gzip
import io
import json
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

from ospftune_optimizer import InputError

MAX_MEGABYTES = 200
"""The largest file of a network or its traffic, also after unpacking."""

_GZIP = b"\x1f\x8b"

_place: ContextVar[str] = ContextVar("place", default="")
_already_said: ContextVar[set[object] | None] = ContextVar("already_said", default=None)

log = logging.getLogger(__name__)


def read_text(path: Path, max_megabytes: int | None = None) -> str:
    """Reads a file in any Unicode encoding or Windows-1252, which may be gzipped.

    Raises `InputError`, and leaves naming the file to the caller.
    """
    return as_text(read_bytes(path, max_megabytes), path)


def read_bytes(path: Path, max_megabytes: int | None = None) -> bytes:
    """A file's content, unpacked if it is gzipped. Raises `InputError`."""
    max_megabytes = max_megabytes or MAX_MEGABYTES
    limit = max_megabytes * 10**6
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if content.startswith(_GZIP) and len(content) <= limit:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError("is a damaged or incomplete gzip file") from None
    if len(content) > limit:
        raise InputError(f"is larger than the limit of {max_megabytes} MB")
    return content


def as_text(content: bytes, path: Path) -> str:
    """Decodes the content of the file at `path`. Raises `InputError`."""
    # Old DOS tools end a file with Ctrl-Z.
    text = _decode(content, path).removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError("is empty")
    return text


def _decode(content: bytes, path: Path) -> str:
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    # A file that is partly UTF-8 is damaged, and not in a code page.
    if encoding == "utf-8" and content.decode(errors="ignore").isascii():
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            pass
        else:
            with nullcontext() if _place.get() else at(str(path)):
                warn("line %d is not UTF-8, so it is read as Windows-1252", line)
            return text
    raise InputError(f"line {line} is not UTF-8; save the file in that encoding")


@contextmanager
def at(place: str) -> Iterator[None]:
    """Puts a place, such as a file or a line, before each `InputError` and each `warn`."""
    token = _place.set(f"{_place.get()}{place}: ")
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)  # It stays of its kind, which a caller may tell apart.
        raise
    finally:
        _place.reset(token)


def warn(template: str, *values: object) -> None:
    """Logs a warning about what is being read, after the places that `at` has named."""
    if (said := _already_said.get()) is not None:
        # Line numbers and counts change from one version of a file to the next.
        gist = template, *(value for value in values if not isinstance(value, int))
        if gist in said:
            return
        said.add(gist)
    log.warning("%s" + template, _place.get(), *values)


@contextmanager
def without_repeating(said: set[object]) -> Iterator[None]:
    """Keeps `warn` from saying again what it has said under the same `said`, in any place."""
    token = _already_said.set(said)
    try:
        yield
    finally:
        _already_said.reset(token)
