"""Workbooks and Parquet, in and out."""

import io
import os
import sys
import warnings
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bpflow
from bpflow._cli import main
from bpflow._io import worksheets

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]

LANES = [
    ["From", "To", "Cost", "Max load"],
    ["mill", "depot", 1.125, 2],
    ["mill", "shop", 3, None],
    ["depot", "shop", 1, 2],
]
SITES = [["Site", "Supply", "Demand"], ["mill", 3, None], ["shop", None, 3]]
CLEAN = [
    ("mill", "shop", "depot"),
    [0, 0, 2],
    [2, 1, 1],
    [1.125, 3, 1],
    [2, 2**63 - 1, 2],
    [3, -3, 0],
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in (sheets or {"Lanes": LANES, "Sites": SITES}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, *replacements):
    """With its XML changed, for what openpyxl cannot write."""
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile("book.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode().replace(" />", "/>").replace("<v></v>", "<v/>")
            for before, after in replacements:
                xml = xml.replace(before, after)
            new.writestr(name, xml)
    return "book.xlsx"


def changed(**cells):
    book = workbook()
    for cell, value in cells.items():
        book["Lanes"][cell] = value
    return book


def contents(net):
    arrays = net.tail, net.head, net.cost, net.capacity, net.supply
    return [net.names, *(each.tolist() for each in arrays)]


def test_sheets_are_found_by_their_content():
    notes = [["Made in", 2024], ["Trucks", 7]]
    assert contents(bpflow.read(saved(workbook(Notes=notes, B=SITES, A=LANES)))) == CLEAN
    assert contents(bpflow.read("book.xlsx", nodes="book.xlsx")) == CLEAN


def test_a_title_blank_rows_and_merged_cells():
    book = workbook()
    sheet = book["Lanes"]
    sheet.move_range("A1:D4", rows=3, cols=2)
    sheet.move_range("C7:F7", rows=2)
    sheet["A1"], sheet["C3"] = "Freight, from mill to shop", "From"
    for area in "A1:F1", "C3:C4", "C5:C6":
        sheet.merge_cells(area)
    assert contents(bpflow.read(saved(book))) == CLEAN


def test_a_merged_rate_holds_for_each_row_but_a_merged_amount_is_in_doubt():
    book = workbook()
    book["Lanes"].merge_cells("C2:C3")
    assert bpflow.read(saved(book)).cost.tolist() == [1.125, 1.125, 1]
    book["Lanes"].merge_cells("D2:D3")
    with pytest.raises(bpflow.InputError, match="cell D3: one amount is merged over D2:D3"):
        bpflow.read(saved(book))


def test_a_formula_gives_its_stored_value():
    book = changed(C3="=1+2", D3='=""', F2="=A2")
    stored = ("<f>1+2</f><v/>", "<f>1+2</f><v>3</v>"), ('r="D3"', 'r="D3" t="str"')
    assert contents(bpflow.read(saved(book, *stored))) == CLEAN


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"D3": "=1+2"}, "book.xlsx, sheet 'Lanes', cell D3: the formula has no stored value"),
        ({"A3": "=A2"}, "cell A3: the formula has no stored value"),
        ({"D1": "=Z1"}, "cell D1: the formula has no stored value"),
        ({"D3": "#DIV/0!"}, "cell D3: the cell holds the error '#DIV/0!'"),
        ({"C3": date(2024, 1, 2)}, "cell C3: the cost '2024-01-02' is not a number"),
        ({"C3": True}, "cell C3: the cost 'True' is not a number"),
        ({"C3": None}, "cell C3: the cost is missing"),
        ({"D3": "1.200"}, "cell D3: .* decimals or thousands"),
        ({"C3": str(2**53 + 1)}, "cell C3: .* rounded: the cost 1.125 on cell C2"),
        ({"A5": "Total", "C5": 5.125}, "cell B5: the name of a node is missing"),
    ],
)
def test_a_fault_names_the_sheet_and_cell(cells, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.read(saved(changed(**cells)))


def test_a_zero_that_only_stands_in_for_a_value_is_refused():
    book, zero = changed(C3="=1+2"), ("<v/>", "<v>0</v>")
    with pytest.raises(bpflow.InputError, match="cell C3: the formula has no stored value"):
        bpflow.read(saved(book, zero))
    assert bpflow.read(saved(book, zero, ('fullCalcOnLoad="1"', ""))).cost[1] == 0


def test_typed_numbers_and_text_do_not_disturb_each_other():
    net = bpflow.read(saved(changed(C3="1.200,50 €", C4="(300)")))
    assert net.cost.tolist() == [1.125, 1200.5, -300]


def test_currencies_in_number_formats_must_agree():
    book = workbook()
    book["Lanes"]["C2"].number_format = '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)'
    book["Lanes"]["C3"].number_format = "#,##0.00\\ _€"
    assert contents(bpflow.read(saved(book))) == CLEAN
    book["Lanes"]["C4"].number_format = "#,##0.00\\ [$€-407]"
    with pytest.raises(bpflow.InputError, match=r"cell C4: .* is in EUR, but the cost on cell C2"):
        bpflow.read(saved(book))


def test_numbers_and_dates_name_nodes():
    rows = [["from", "to", "cost"], [7, date(2024, 1, 2), 1], ["7", 2.5, 1]]
    assert bpflow.read(saved(workbook(A=rows))).names == ("7", "2024-01-02", "2.5")


def test_a_long_number_is_read_as_stored_with_a_warning():
    path = saved(changed(D3=777), ("<v>777</v>", f"<v>{2**53 + 1}</v>"))
    with pytest.warns(UserWarning, match="cell D3: .* more digits than a spreadsheet keeps"):
        assert bpflow.read(path).capacity[1] == 2**53 + 1
    assert bpflow.read(saved(changed(D3=1e18))).capacity[1] == 10**18


@pytest.mark.parametrize(
    ("hide", "message"),
    [
        (lambda book: setattr(book["Lanes"].row_dimensions[3], "hidden", True), "row 3: .* hidden"),
        (lambda book: setattr(book["Lanes"].column_dimensions["D"], "hidden", True), "column D is"),
        (lambda book: setattr(book["Sites"], "sheet_state", "hidden"), "'Sites': the sheet is hid"),
        (lambda book: setattr(book.copy_worksheet(book["Lanes"]), "sheet_state", "hidden"), "left"),
    ],
)
def test_what_is_hidden_gets_a_warning(hide, message):
    hide(book := workbook())
    with pytest.warns(UserWarning, match=message):
        assert contents(bpflow.read(saved(book))) == CLEAN


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"May": LANES, "June": LANES}, "'May' and 'June' could hold the problem"),
        ({"L": LANES, "Plants": SITES[:2], "Shops": SITES[::2]}, "could hold the nodes"),
        ({"L": LANES, "Orte": [["Ort", "Menge"], ["mill", 3]]}, "'Orte', row 1: found no header"),
        ({"Arcs": [["x", "y"], ["a", "b"]], "Old": LANES}, "'Arcs', row 1: found no header"),
        ({"Rates": [[None, "A", "B"], ["x", 1, 2]], "Stock": [["x", 5]]}, "may hold its supplies"),
        ({"Empty": []}, "the workbook is empty"),
    ],
)
def test_no_sheet_is_guessed_or_passed_over(sheets, message):
    warnings.filterwarnings("ignore", ".*left out")
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.read(saved(workbook(**sheets)))


def test_a_sheet_about_the_same_places_is_not_left_out_in_silence():
    with pytest.warns(UserWarning, match="'Tolls': this sheet may hold a part of the problem"):
        assert (
            contents(bpflow.read(saved(workbook(L=LANES, S=SITES, Tolls=[["mill", 4]])))) == CLEAN
        )


def test_a_tableau_with_merged_captions():
    rows = [["Rates"], [], [None, None, "Destination", None, "Supply"], [None, None, 1, 2]]
    rows += [
        ["Source", "A", 4, "-", 5],
        [None, "B", 1, 2.5, 5],
        ["Demand", None, 6, 4, "=SUM(E5:E6)"],
    ]
    book = workbook(Plan=rows)
    for area in "A1:E1", "A3:B4", "C3:D3", "E3:E4", "A5:A6", "A7:B7":
        book["Plan"].merge_cells(area)
    net = bpflow.read(saved(book))
    assert (net.names, bpflow.solve(net).cost) == (("A", "B", "1", "2"), 31)


def test_a_workbook_past_a_limit_is_refused(monkeypatch):
    path = saved(
        workbook(),
        ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="A1:XFD1048576"/></mergeCells>'),
    )
    monkeypatch.setattr(worksheets, "_MOST_CELLS", 10_000)
    with pytest.raises(bpflow.InputError, match="span over 10,000 cells"):
        bpflow.read(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(10**6))
    monkeypatch.setattr(worksheets, "MOST_UNPACKED_BYTES", 10**6)
    with pytest.raises(bpflow.InputError, match=r"unpacks to 1,0.* past the limit of 1,000,000"):
        bpflow.read(path)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_a_damaged_file_or_a_missing_library_is_named(suffix, monkeypatch):
    path = Path(f"net.{suffix}")
    bpflow.write(bpflow.Network([0], [1], 1), path)
    with pytest.raises(bpflow.InputError, match="truncated or damaged"):
        bpflow.read(io.BytesIO(path.read_bytes()[:-30]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for call in lambda: bpflow.read(path), lambda: bpflow.write(bpflow.Network([0], [1], 1), path):
        with pytest.raises(bpflow.InputError, match=r"pip install '\.\[(excel|parquet)\]'"):
            call()


NAMES = ["=1+1", "'=x", "007", "-7", "Genève\nnord", "@alone"]
NETWORKS = {
    "floats": {
        "cost": [0.1 + 0.2, 1.234, -1e32],
        "capacity": [np.inf, 2.0**60, 4.5],
        "lower": [0, -np.inf, 0],
    },
    "integers": {
        "cost": [2**62 + 1, 10**15, -3],
        "capacity": [2**63 - 1, 2**53 + 1, 4],
        "node_capacity": [None, None, 9, 9, None, 9],
    },
}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("numbers", NETWORKS)
def test_what_is_written_reads_back_and_its_solution_verifies(numbers, suffix):
    net = bpflow.Network(
        [0, 1, 4], [3, 2, 2], supply=[3, 0, 0, -3, 0, 0], names=NAMES, **NETWORKS[numbers]
    )
    nodes = None if suffix == "xlsx" else "nodes.parquet"
    bpflow.write(net, f"net.{suffix}", nodes=nodes)
    back = bpflow.read(f"net.{suffix}", nodes=nodes)
    assert contents(back) == contents(net) and back.lower.tolist() == net.lower.tolist()
    problem = [f"net.{suffix}", *["--nodes", nodes] * bool(nodes)]
    assert main(["solve", *problem, "-o", f"out.{suffix}"]) == 0
    assert main(["verify", *problem, f"out.{suffix}"]) == 0
    if suffix == "xlsx":
        for path in "net.xlsx", "out.xlsx":
            cells = [
                cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row
            ]
            assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize(
    "text",
    [
        "p min 3 1\nn 1 3\nn 2 -3\na 1 2 0 2 1\n",
        "p min 2 2\na 1 2 0 inf -1\na 2 1 0 inf 0\n",
        "p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\n",
        "p asn 3 2\nn 1\na 1 2 5\na 1 3 4\n",
        "p min 3 2\nn 1 1.5\nn 3 -1.5\na 1 2 0 2 1e32\na 2 3 0 2 1e-3\n",
    ],
)
def test_every_kind_of_proof_fits(text, suffix):
    Path("net.min").write_text(text)
    main(["solve", "net.min", "-o", f"out.{suffix}"])
    assert main(["verify", "net.min", f"out.{suffix}"]) == 0


def test_the_answer_says_what_is_left_and_verify_checks_that_too(capsys):
    book = workbook()
    book["Sites"]["B2"] = 10
    assert main(["solve", saved(book), "--surplus", "-o", "out.xlsx"]) == 0
    answer = openpyxl.load_workbook("out.xlsx")
    assert list(answer["Nodes"].values)[:2] == [
        ("node", "supply", "used", "left"),
        ("mill", 10, 3, 7),
    ]
    assert [row[2] for row in answer["Flows"].values] == ["flow", 2, 1, 2]
    answer.save("out.xlsx")
    assert main(["verify", "book.xlsx", "out.xlsx", "--surplus"]) == 0
    assert main(["verify", "book.xlsx", "out.xlsx"]) == 1
    answer["Nodes"]["D2"] = 6
    answer.save("out.xlsx")
    assert main(["verify", "book.xlsx", "out.xlsx", "--surplus"]) == 1
    assert "cell D2: 'left' is '6'" in capsys.readouterr().out


def test_no_input_is_replaced_and_no_half_is_left():
    before = Path(saved(workbook())).read_bytes()
    assert main(["solve", "book.xlsx", "-o", "book.xlsx"]) == 2
    with pytest.raises(bpflow.InputError, match="cannot hold the name"):
        bpflow.write(bpflow.Network([0], [1], 1, names=["a", "b" * 40_000]), "book.xlsx")
    with pytest.raises(bpflow.InputError, match="a sheet holds 1,048,576 rows"):
        bpflow.write(bpflow.Network(np.zeros(2**20, int), 1, 1), "book.xlsx")
    assert os.listdir() == ["book.xlsx"] and Path("book.xlsx").read_bytes() == before


@pytest.mark.parametrize("index_names", [True, False])
def test_parquet_as_pandas_writes_it(index_names):
    for name, (headings, *rows), ends in ("arcs", LANES, 2), ("nodes", SITES, 1):
        frame = pd.DataFrame(rows, columns=headings).set_index(headings[:ends])
        (frame if index_names else frame.rename_axis([None] * ends)).to_parquet(name)
    assert contents(bpflow.read("arcs", nodes="nodes")) == CLEAN


def test_no_writer_loses_surplus_or_names_in_silence():
    net = bpflow.Network([0], [1], 1, supply=[2, -1], names=["a\nb", 7], surplus=True)
    for path in "a.min", "a.csv", "a.xlsx", "a.parquet":
        with pytest.raises(bpflow.InputError, match=r"replace\(surplus=False\)"):
            bpflow.write(net, path)
    bpflow.write(net.replace(surplus=False), "a.min")
    assert "c node 1 is 'a\\nb'\nc node 2 is '7'\n" in Path("a.min").read_text()
    assert main(["solve", "a.min", "--surplus", "-o", "a.sol"]) == 0
    assert [main(["verify", "a.min", "a.sol", *flag]) for flag in (["--surplus"], [])] == [0, 1]
