"""Chooses among a workbook's sheets. What is passed over is said, and a tie is refused."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ospftune_optimizer import InputError, Network

from .capacities import Capacities
from .columns import is_bare_header
from .csv_dialects import CsvText
from .demand_cells import TooManyMatricesError
from .demands_csv import (
    MAX_MATRICES,
    Labelled,
    holds_demands,
    holds_series,
    is_list_header,
    matrices_from_sheet,
)
from .encodings import warn
from .links_csv import is_link_header, network_from_sheet
from .tables import MAX_TITLE_LINES, IsHeader, Sheet
from .wording import some_of

if TYPE_CHECKING:
    from .xlsx import Workbook

_NAMES_TRAFFIC = re.compile(r"(?i)demand|traffic|matri|flow")


def network_from_workbook(book: Workbook, capacities: Capacities) -> Network:
    """The network on the sheet of links, with the traffic on any others. Raises `InputError`."""
    candidates = _link_sheets(book) or [
        sheet
        for sheet in book.sheets
        if sheet.header(is_bare_header) and not sheet.header(is_list_header)
    ]
    sheet = _the_only(candidates, book, "links", "from, to and capacity")
    with sheet.named():
        network = network_from_sheet(sheet, capacities)
    assert network
    others = [each for each in book.sheets if each is not sheet]
    traffic = [each for each in others if holds_demands(each, network.routers)]
    _warn_of_the_rest(book, [sheet, *traffic])
    try:
        matrices = _matrices_on(traffic, network.routers, MAX_MATRICES, needs_times=False)
    except TooManyMatricesError as error:
        # The workbook may be meant for a replay.
        warn("the network is read without its traffic: %s", str(error))
        return network
    if not matrices:
        return network
    return replace(network.with_matrices([matrix for _, matrix in matrices]), traffic_source="file")


def matrices_from_tables(
    content: str | Workbook, routers: Collection[str], max_matrices: int, needs_times: bool = False
) -> list[Labelled]:
    """The matrices in CSV text, or on a workbook's sheets of traffic. Raises `InputError`."""
    if isinstance(content, str):
        return matrices_from_sheet(CsvText(content), routers, max_matrices, needs_times)
    links = _link_sheets(content)
    sheets = [sheet for sheet in content.sheets if sheet not in links] or content.sheets
    holds_traffic = holds_series if needs_times else holds_demands
    traffic: list[Sheet] = [sheet for sheet in sheets if holds_traffic(sheet, routers)]
    if not traffic:
        columns = (
            "time, from, to and mbps" if needs_times else "from, to and mbps, or routers' names"
        )
        raise _none_found(content, "traffic", columns)
    _warn_of_the_rest(content, [*links, *traffic])
    return _matrices_on(traffic, routers, max_matrices, needs_times)


def has_times(content: str | Workbook, routers: Collection[str]) -> bool:
    """Whether CSV text or a workbook has demands with their times."""
    sheets: Sequence[Sheet] = [CsvText(content)] if isinstance(content, str) else content.sheets
    return any(holds_series(sheet, routers) for sheet in sheets)


def sheet_with(content: str | Workbook, is_header: IsHeader, what: str, columns: str) -> Sheet:
    """CSV text, or the one sheet with such a header. `what` and `columns` are for the error."""
    if isinstance(content, str):
        return CsvText(content)
    sheet = _the_only(
        [each for each in content.sheets if each.header(is_header)], content, what, columns
    )
    _warn_of_the_rest(content, [sheet])
    return sheet


def _link_sheets(book: Workbook) -> list[Sheet]:
    """The header from,to,bandwidth fits links and demands alike, so there the name decides."""
    return [
        sheet
        for sheet in book.sheets
        if (header := sheet.header(is_link_header))
        and not (is_list_header(header) and _NAMES_TRAFFIC.search(sheet.name))
    ]


def _matrices_on(
    sheets: Sequence[Sheet], routers: Collection[str], max_matrices: int, needs_times: bool
) -> list[Labelled]:
    matrices: list[Labelled] = []
    for sheet in sheets:
        with sheet.named():
            matrices += matrices_from_sheet(sheet, routers, max_matrices, needs_times)
            if len(matrices) > max_matrices:
                raise TooManyMatricesError(
                    f"with it the sheets are over the limit of {max_matrices:,} matrices"
                )
    if len(sheets) > 1 and not needs_times:
        warn(
            "the sheets %s are read as separate matrices, and not added up; FILE#SHEET takes one",
            _names(sheets),
        )
    return matrices


def _the_only(sheets: Sequence[Sheet], book: Workbook, what: str, columns: str) -> Sheet:
    if not sheets:
        raise _none_found(book, what, columns)
    if len(sheets) > 1:
        raise InputError(
            f"the sheets {_names(sheets)} each hold {what}; choose one by adding it to the file's "
            f"name, as in {'FILE#' + sheets[0].name!r}"
        )
    return sheets[0]


def _none_found(book: Workbook, what: str, columns: str) -> InputError:
    for sheet in book.sheets:
        with sheet.named():
            sheet.refuse_hidden_header()
    hidden = f"; hidden sheets, such as {book.hidden[0]!r}, are not read" if book.hidden else ""
    return InputError(
        f"no sheet holds {what}: it needs a header with {columns}, below at most "
        f"{MAX_TITLE_LINES} rows of titles{hidden}"
    )


def _warn_of_the_rest(book: Workbook, used: Sequence[Sheet]) -> None:
    names = [repr(sheet.name) for sheet in book.sheets if sheet not in used and not sheet.is_empty]
    names += [f"{name!r} (hidden)" for name in book.hidden]
    if names:
        warn("passing over the %s %s", "sheet" if len(names) == 1 else "sheets", some_of(names))


def _names(sheets: Sequence[Sheet]) -> str:
    return some_of(repr(sheet.name) for sheet in sheets)
