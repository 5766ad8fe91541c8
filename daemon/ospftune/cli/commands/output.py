"""What a command writes: files, and JSON."""

from __future__ import annotations

import json
import re
from pathlib import Path

from pydantic_core import to_json

from ospftune_optimizer import InputError

_PIECE = 2**20


def check_output(path: Path | None, *inputs: Path | None) -> None:
    """Raises `InputError` now, and not after long work, if the file could not be written.

    Nor may it be one of the files that the command reads.
    """
    if not path:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: name a file in a folder that exists")
    if path.is_file() and any(each and each.is_file() and each.samefile(path) for each in inputs):
        raise InputError(f"cannot write {path}: it is one of the inputs; name another file")


def write_output(path: Path, text: str) -> None:
    """Writes a file. Raises `InputError` if that fails."""
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def print_json(document: object) -> None:
    """Prints indented JSON in ASCII. `json` takes seconds for the routes of a large plan."""
    content = to_json(document, indent=1)
    if not content.isascii():
        content = re.sub(rb"[^\x00-\x7f]+", _escaped, content)
    for start in range(0, len(content), _PIECE):  # Each copy of the whole may take 100 MB.
        print(content[start : start + _PIECE].decode(), end="")
    print()


def _escaped(found: re.Match[bytes]) -> bytes:
    return json.dumps(found[0].decode())[1:-1].encode()
