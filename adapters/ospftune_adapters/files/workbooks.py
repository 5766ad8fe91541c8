"""Tells a workbook from text, and refuses one that cannot be read or is too large."""

from __future__ import annotations

import io
import os
import re
import zlib
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ospftune_optimizer import InputError

from .encodings import as_text, read_bytes

if TYPE_CHECKING:
    from .xlsx import Workbook

MAX_UNPACKED_MEGABYTES = 100
MAX_TAGS = 8_000_000
"""A cell with a value takes four."""
MAX_PARTS = 10_000

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
"""The container of .xls files, and of encrypted .xlsx files."""
_SAVE_AS = "save it as .xlsx or CSV"
_SMALLER = "keep only the sheets that are needed, or save them as CSV"


def read_text_or_workbook(path: Path) -> str | Workbook:
    """A file's text, or its workbook. FILE#SHEET takes one sheet of that.

    Raises `InputError`, and leaves naming the file to the caller.
    """
    file, sheet = split_sheet(path)
    content = read_bytes(file)
    if content.startswith(_COMPOUND_FILE):
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError("is an encrypted workbook; save a copy without a password")
        raise InputError(f"is in Office's old binary format, as .xls files are; {_SAVE_AS}")
    if not content.startswith(_ZIP):
        if sheet:
            raise InputError(f"{file.name} is no workbook, so it has no sheet {sheet!r}")
        return as_text(content, file)
    try:
        _check_archive(content)
    except InputError:
        raise
    except (BadZipFile, EOFError, NotImplementedError, ValueError, zlib.error):
        raise InputError("is a damaged or incomplete workbook; save or copy it again") from None
    from .xlsx import open_workbook  # openpyxl takes a while to import.

    return open_workbook(content, sheet)


def split_sheet(path: Path) -> tuple[Path, str]:
    """The file and the sheet that FILE#SHEET names. Any other path has no sheet."""
    for mark in re.finditer("(?<=.)#(?=.)", path.name):
        file = path.with_name(path.name[: mark.start()])
        if not os.path.exists(path) and os.path.isfile(file):  # noqa: PTH110, PTH113 - never raise
            return file, path.name[mark.end() :]
    return path, ""


def _check_archive(content: bytes) -> None:
    """Refuses what is no .xlsx or is over a limit, before any of it is parsed."""
    if content.count(b"PK\x01\x02") > MAX_PARTS:  # Listing millions of them would take long.
        raise InputError(f"has more than the limit of {MAX_PARTS:,} parts; {_SMALLER}")
    archive = ZipFile(io.BytesIO(content))
    _require_xlsx(archive)
    if (size := sum(part.file_size for part in archive.filelist)) > MAX_UNPACKED_MEGABYTES * 10**6:
        raise InputError(
            f"unpacks to {size / 10**6:,.0f} MB, over the limit of {MAX_UNPACKED_MEGABYTES} MB "
            f"for a workbook; {_SMALLER}"
        )
    if sum(_count_tags(archive, part) for part in archive.filelist) > MAX_TAGS:
        raise InputError(
            f"has more than the limit of {MAX_TAGS:,} tags, or about {MAX_TAGS // 4:,} cells; "
            f"{_SMALLER}"
        )


def _require_xlsx(archive: ZipFile) -> None:
    names = set(archive.namelist())
    if {"mimetype", "META-INF/manifest.xml"} <= names:
        raise InputError(f"is an OpenDocument file, as .ods files are; {_SAVE_AS}")
    if "xl/workbook.bin" in names:
        raise InputError(f"is a binary workbook, as .xlsb files are; {_SAVE_AS}")
    if any(part.flag_bits & 1 for part in archive.filelist):
        raise InputError("is an encrypted archive; unpack it, or save a copy without a password")
    if "[Content_Types].xml" not in names:
        raise InputError("is a zip archive, but no .xlsx workbook; unpack it first")


def _count_tags(archive: ZipFile, part: ZipInfo) -> int:
    """Unpacks no more than a part claims to hold. One that holds more fails its checksum."""
    if part.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise BadZipFile  # The other methods unpack without a bound.
    with archive.open(part) as file:
        data = file.read(part.file_size + 1)
    if not part.filename.endswith((".xml", ".rels")) and "media/" in part.filename:
        return 0
    if b"<!DOCTYPE" in data[:10_000].replace(b"\0", b""):
        raise InputError(f"declares a document type, which is not allowed; {_SAVE_AS} again")
    return data.count(b"<")
