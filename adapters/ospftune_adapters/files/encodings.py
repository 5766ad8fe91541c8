"""Reads text files the way editors and other tools save them."""

from __future__ import annotations

import gzip
import io
import json
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ospftune_optimizer import InputError

MAX_MEGABYTES = 200
"""The largest file of a network or its traffic, also after unpacking."""

_GZIP = b"\x1f\x8b"

log = logging.getLogger(__name__)


def read_text(path: Path, max_megabytes: int | None = None) -> str:
    """Reads a file in any Unicode encoding or Windows-1252, which may be gzipped.

    Raises `InputError`, and leaves naming the file to the caller.
    """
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
            log.warning("%s: line %d is not UTF-8, so it is read as Windows-1252", path, line)
            return text
    raise InputError(f"line {line} is not UTF-8; save the file in that encoding")


@contextmanager
def at(place: str) -> Iterator[None]:
    """Puts a place, such as a file or a line, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
