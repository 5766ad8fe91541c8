"""What a command writes: files, and JSON."""

from __future__ import annotations

import json
import re
from pathlib import Path

from pydantic_core import to_json

from ospftune_optimizer import InputError


def check_output(path: Path | None) -> None:
    """Raises `InputError` now, and not after long work, if the file could not be written."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"cannot write {path}: name a file in a folder that exists")


def write_output(path: Path, text: str) -> None:
    """Writes a file. Raises `InputError` if that fails."""
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def print_json(document: object) -> None:
    """Prints indented JSON in ASCII. `json` takes seconds for the routes of a large plan."""
    text = to_json(document, indent=1).decode()
    if not text.isascii():
        text = re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text)
    print(text)
