"""Workbooks, wherever a table is taken."""

import io
import os
import zipfile
from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from ospftune_adapters import read_capacities, read_matrices, read_network
from ospftune_adapters.files import MatrixFile, read_series, read_slots, workbooks, xlsx_cells
from ospftune_optimizer import InputError

ROUTERS = "a", "b", "c"
LINKS = [["From", "To", "Capacity (Gbps)", "Metric"], ["a", "b", 2.5, 10], ["b", "c", 40, 20.0]]
DEMANDS = [["from", "to", "mbps"], ["a", "c", 7]]
SQUARE = [[None, "a", "b", "c"], ["a", None, 1, 2], ["b", 3]]
FIRST_SHEET = "xl/worksheets/sheet1.xml"


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def archive(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in parts.items():
            packed.writestr(name, data)
    return content.getvalue()


def edited(content, old, new, part=FIRST_SHEET):
    """The workbook with a change in its XML, as another program might have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        parts = {name: packed.read(name).decode() for name in packed.namelist()}
    assert old in parts[part]
    return archive(parts | {part: parts[part].replace(old, new)})


@pytest.fixture
def book(saved):
    return lambda *change, **sheets: saved(workbook(*change, **sheets), "book.xlsx")


def test_a_sheet_reads_as_the_same_table_in_csv_does(book, saved, warned):
    rows = [["Backbone"], [], [None, "March"], *([None, *row] for row in LINKS)]
    text = "from,to,capacity,metric\na,b,2.5G,10\nb,c,40G,20\n"
    assert read_network(book(Sheet1=rows, Sheet2=[])) == read_network(saved(text))
    assert not warned()


@pytest.mark.parametrize(
    "demands",
    [DEMANDS, [["from", "to", "bandwidth"], ["a", "c", "7M"]], [SQUARE[0], ["a", 0, 0, 7]]],
)
def test_a_sheet_of_links_and_one_of_demands_give_both(book, warned, demands):
    path = book(Notes=[["Ask the NOC"]], Demands=demands, Links=LINKS)
    assert [(d.pair, d.mbps) for d in read_network(path).demands] == [(("a", "c"), 7)]
    assert read_matrices(path, ROUTERS) == [{("a", "c"): 7}]
    assert warned() == ["passing over the sheet 'Notes'"] * 2


def test_of_two_sheets_of_links_one_must_be_named(book):
    path = book(Now=LINKS[:2], Planned=LINKS)
    with pytest.raises(InputError, match=r"'Now', 'Planned' each hold links; .*'FILE#Now'"):
        read_network(path)
    assert len(read_network(f"{path}#planned").links) == 4
    with pytest.raises(InputError, match="has no sheet 'Later', but 'Now', 'Planned'"):
        read_network(f"{path}#Later")


def test_several_sheets_of_traffic_are_several_matrices(book, warned):
    assert len(read_matrices(book(Day=SQUARE, Night=DEMANDS), ROUTERS)) == 2
    assert "'Day', 'Night' are read as separate matrices" in warned()[0]


def test_hidden_rows_count_and_hidden_sheets_do_not(book, warned):
    def hide(book):
        book["Old"].sheet_state = "hidden"
        book["Links"].row_dimensions[3].hidden = True
        book["Links"].column_dimensions["D"].hidden = True

    assert len(read_network(book(hide, Links=LINKS, Old=LINKS[:2])).links) == 4
    assert warned() == [
        "sheet 'Links': hidden rows are read too (1, from row 3 on); delete what is not to count",
        "sheet 'Links': hidden columns count like the others: D",
        "passing over the sheet 'Old' (hidden)",
    ]


def test_merged_cells_give_their_value_to_each_row(book, warned):
    def merge(book):
        for cells in "A1:D1", "A2:A3", "B2:B3", "D2:D3", "A4:D4", "A5:A6", "D5:D6":
            book.active.merge_cells(cells)

    rows = [["Core"], ["From", "To", "Speed", "Cost"], [None, None, "Gbps"], ["West"]]
    links = read_network(book(merge, L=[*rows, ["a", "b", 1, 5], [None, "c", 2]])).links
    assert [(k.id, k.capacity_mbps, k.metric) for k in links[::2]] == [
        ("a>b", 1000, 5),
        ("a>c", 2000, 5),
    ]
    assert warned() == [
        "sheet 'L': a merged number counts in each of its cells: D5",
        "sheet 'L': leaving out row 4, which is a note",
    ]


def test_numbers_may_be_names(book):
    path = book(L=[["from", "to", "speed"], [1, 2.0, "1G"]], T=[[None, 1, "2"], [1, None, 2]])
    network = read_network(path)
    assert network.routers == ("1", "2")
    assert [(d.pair, d.mbps) for d in network.demands] == [(("1", "2"), 2)]
    assert {type(name) for name in (*network.routers, *network.demands[0].pair)} == {str}


def test_a_stored_number_is_exact_whatever_the_texts_beside_it(book):
    rows = [DEMANDS[0], ["a", "b", 1.234], ["a", "c", "2,5"], ["b", "c", 0.1 + 0.2]]
    assert [*read_matrices(book(T=rows), ROUTERS)[0].values()] == [1.234, 2.5, 0.3]


def test_a_number_in_text_may_have_points_for_thousands(book):
    with pytest.raises(InputError, match="may have decimals or thousands"):
        read_matrices(book(T=[DEMANDS[0], ["a", "b", "14.000"]]), ROUTERS)


def test_a_number_has_the_unit_that_its_format_shows(book):
    def show_unit(book):
        book.active["C2"].number_format = '0.0 "Gbps"'

    assert [*read_matrices(book(show_unit, T=SQUARE), ROUTERS)[0].values()] == [1000, 2, 3]


@pytest.mark.parametrize(
    ("stored", "outcome"),
    [
        ("<v>6</v>", 6),
        ("<v></v>", "the cell C2 is a formula whose result is not stored"),
        ("<v>0</v>", "the cell C2 is a formula whose result is not stored"),
    ],
)
def test_a_formula_gives_its_stored_result(saved, stored, outcome):
    content = workbook(T=[SQUARE[0], ["a", None, 999]])
    path = saved(edited(content, "<v>999</v>", f"<f>2*3</f>{stored}"))
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=f"sheet 'T': {outcome}"):
            read_matrices(path, ROUTERS)
    else:
        assert read_matrices(path, ROUTERS) == [{("a", "b"): outcome}]


def test_a_spreadsheets_own_result_may_be_zero(saved):
    content = edited(workbook(T=[DEMANDS[0], ["a", "b", 999]]), "<v>999</v>", "<f>1-1</f><v>0</v>")
    content = edited(content, 'fullCalcOnLoad="1"', "", "xl/workbook.xml")
    assert read_matrices(saved(content), ROUTERS) == [{("a", "b"): 0}]


def test_a_cell_without_a_value_matters_only_where_it_is_read(book):
    rows = [[None, "a", "b", "Total"], ["a", None, 1, "=SUM(B2:C2)"], ["Total", "=B2", "#REF!"]]
    assert read_matrices(book(T=rows), ROUTERS) == [{("a", "b"): 1}]
    with pytest.raises(InputError, match="the cell B4 holds the error '#REF!'"):
        read_network(book(L=[*LINKS, ["a", "#REF!", 1, 1]]))
    with pytest.raises(InputError, match="the cell B1 is a formula"):
        read_matrices(book(T=[[None, "=A2", "=A3"], ["a", None, 1], ["b", 2]]), ROUTERS)


@pytest.mark.parametrize("in_1904", [False, True])
def test_dates_are_times_in_utc(book, tmp_path, in_1904):
    def set_calendar(book):
        if in_1904:
            book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    noon = datetime(2026, 3, 2, 12, tzinfo=UTC)
    almost = datetime.fromisoformat("2026-03-02T11:59:59.999")
    path = book(
        set_calendar,
        Links=LINKS,
        Monday=[["Timestamp", *DEMANDS[0]], [almost, *DEMANDS[1]]],
        Tuesday=[["Date", "Time", *DEMANDS[0]], [date(2026, 3, 3), time(12), *DEMANDS[1]]],
    )
    expected = [(noon.timestamp() + day * 86_400, {("a", "c"): 7}) for day in (0, 1)]
    assert read_series(path, ROUTERS) == list(read_slots([tmp_path], ROUTERS)) == expected
    assert list(read_slots([tmp_path / "book.xlsx#Tuesday"], ROUTERS)) == expected[1:]


def test_a_workbook_for_a_replay_gives_its_network_without_the_traffic(book, warned):
    series = [["time", *DEMANDS[0]], *([n, *DEMANDS[1]] for n in range(301))]
    assert not read_network(book(Links=LINKS, Week=series)).demands
    assert "without its traffic: sheet 'Week': row 302: over the limit of 300" in warned()[0]


def test_capacities_and_a_collectors_matrix_may_be_in_a_workbook(book):
    assert [row.mbps for row in read_capacities(book(L=LINKS))] == [2500, 40_000]
    os.utime(path := book(T=DEMANDS), (0, 0))
    assert MatrixFile(path, 900, clock=lambda: 100).read(ROUTERS) == {("a", "c"): 7}
    os.utime(book(Day=DEMANDS, Night=DEMANDS), (0, 0))
    with pytest.raises(InputError, match="several sheets hold traffic"):
        MatrixFile(path, 900, clock=lambda: 100).read(ROUTERS)


COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500)
FAR_CELL = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
MERGED = "</sheetData><mergeCells>" + '<mergeCell ref="C2:XFD1048576"/>' * 100 + "</mergeCells>"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _: COMPOUND_FILE, r"as \.xls files are; save it as \.xlsx or CSV"),
        (lambda _: COMPOUND_FILE + "EncryptedPackage".encode("utf-16-le"), "without a password"),
        (
            lambda _: archive({"mimetype": "", "META-INF/manifest.xml": ""}),
            r"\.ods files are; save",
        ),
        (lambda _: archive({"xl/workbook.bin": ""}), r"\.xlsb files are; save"),
        (lambda _: archive({"links.csv": "from,to"}), "zip archive, .* unpack it first"),
        (lambda _: archive({"[Content_Types].xml": "<a/>"}), "is damaged, or no workbook"),
        (lambda _: workbook(T=DEMANDS), "no sheet holds links"),
        (lambda _: workbook(L=[*LINKS, ["x" * 300] * 4]), "limit of 1,000 characters"),
        (lambda _: workbook(L=[*LINKS, [None] * 30 + [1]]), "4 rows of 31 columns, over the limit"),
        (lambda good: good[:-100], "damaged or incomplete workbook"),
        (lambda good: edited(good, "</row>", ""), "sheet 'L': is damaged"),
        (lambda good: edited(good, "<v>40</v>", "<v>-4</v>"), "sheet 'L': row 3: capacity must"),
        (lambda good: edited(good, "<worksheet", "<!DOCTYPE x><worksheet"), "document type"),
        (lambda good: edited(good, "A1:D3", "A1:XFD1048576"), "limit of 100,000,000 cells"),
        (lambda good: edited(good, "</sheetData>", FAR_CELL), "limit of 100,000,000 cells"),
        (lambda good: edited(good, "</sheetData>", MERGED), "cells are merged"),
        (lambda good: edited(good, "</sheetData>", " " * 10**6), "unpacks to 1 MB, over the limit"),
        (lambda good: edited(good, "</sheetData>", "<a/>" * 5000), "limit of 5,000 tags"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_workbook_that_cannot_be_read_gets_its_cause(saved, monkeypatch, spoil, message):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_MEGABYTES", 1)
    monkeypatch.setattr(workbooks, "MAX_TAGS", 5000)
    monkeypatch.setattr(xlsx_cells, "MAX_CHARACTERS", 1000)
    monkeypatch.setattr(xlsx_cells, "MAX_TABLE_CELLS", 100)
    with pytest.raises(InputError, match=rf"book\.xlsx: .*{message}"):
        read_network(saved(spoil(workbook(L=LINKS)), "book.xlsx"))


def test_a_part_that_holds_more_than_it_claims_is_not_unpacked(saved):
    content = archive({"[Content_Types].xml": " " * 999_999})
    lying = content.replace((999_999).to_bytes(4, "little"), (100).to_bytes(4, "little"))
    with pytest.raises(InputError, match="damaged or incomplete workbook"):
        read_network(saved(lying))
