"""Reads text files the way editors and other tools save them."""

from __future__ import annotations

import json
from pathlib import Path

from ospftune_optimizer import InputError


def read_text(path: Path, max_megabytes: int) -> str:
    """The file's text, from UTF-8, UTF-16 or UTF-32. Errors leave naming the file to the caller."""
    try:
        with path.open("rb") as file:
            content = file.read(max_megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > max_megabytes * 10**6:
        raise InputError(f"is larger than the limit of {max_megabytes} MB")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file in that encoding") from None
    # Old DOS tools end a file with Ctrl-Z.
    text = text.removesuffix("\x1a")
    if not text.strip():
        raise InputError("is empty")
    return text
