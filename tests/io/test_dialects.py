"""Files as other tools and other countries write them."""

import csv
import datetime
import sys
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import gpusimplex as gs
from gpusimplex._cli import main
from gpusimplex._core.data import size
from gpusimplex._io import workbook
from gpusimplex._io.encodings import decode
from gpusimplex._io.models import lp_reader

from .tables import read_table

DIALECTS = Path(__file__).parents[1] / "data" / "dialects"
BAKERY = gs.read(DIALECTS / "bakery.lp")
DAYS = pd.DataFrame({"cost:cake": [5, 9, 5.0], "rhs:oven": [14, 14, 4]})


def read(path, **ways):
    """Its ids, its optima and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = read_table(path, BAKERY, **ways)
    optima = gs.solve(table.batch).objective.round(9).tolist()
    return table.ids, optima, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("name", "optimum", "columns", "warning"),
    [
        ("linopy-date.lp", 19, ("x(2024-01-0100:00:00)#0", "x(2024-01-0101:00:00)#1"), None),
        ("linopy-hyphen.lp", 19, ("x(a-1)#0", "x(b-2)#1"), None),
        ("hyphen-in-brackets.lp", 31.5, ("ship[north-east]", "ship[south-west]"), None),
        ("negative-index.lp", 31.5, ("s[-1]", "s[0]"), None),
        ("lazy-constraints.lp", 31.5, ("x", "y"), None),
        ("duplicate-row-names.lp", 31.5, ("x", "y"), "line 5: the row name 'a' is repeated"),
        ("bound-on-unlisted-column.mps", 31.5, ("x", "y", "spare"), "line 17: column 'spare'"),
    ],
)
def test_models(name, optimum, columns, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = gs.read(DIALECTS / name)
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    assert (gs.solve(problem).objective, problem.column_names) == (pytest.approx(optimum), columns)


def test_what_brackets_hold_and_what_they_do_not(tmp_path):
    (path := tmp_path / "m.lp").write_text(
        "min x[a - b]-y(1,-2)+2z{1e+5}-x[t[1]−1]\nst\n c(1:2): x[a - b]>=1\n c(1:2): y(1,-2)<=2\n"
        "Lazy Constraints 2\n 3 z{1e+5} >= 1\nend",
        encoding="utf-8",
    )
    with pytest.warns(UserWarning, match="repeated"):
        problem = gs.read(path)
    assert problem.column_names == ("x[a - b]", "y(1,-2)", "z{1e+5}", "x[t[1]−1]")
    assert (problem.c.tolist(), problem.row_names) == ([1, -1, 2, -1], ("c(1:2)", "c(1:2)_2", "r2"))
    path.write_text("min x(a - b)\nend", encoding="utf-8")
    with pytest.warns(UserWarning, match=r"'x\(a' and 'b\)' are read as two columns"):
        gs.read(path)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_huge_model_is_refused_before_its_end(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(size, "MAX_SIDE", 3333)
    each, tokens, token = range(30_000), [], lp_reader._Token
    monkeypatch.setattr(lp_reader, "_Token", lambda *parts: tokens.append(1) or token(*parts))
    texts = {
        ".lp": ["min", *(f"+ x{j}" for j in each), "st", *(f"x{j} >= 1" for j in each)],
        ".mps": ["ROWS", *(f" L r{j}" for j in each), "COLUMNS", *(f" x{j} r{j} 1" for j in each)],
    }
    (path := tmp_path / f"m{suffix}").write_text(
        "\n".join([*texts[suffix], "? nonsense"]), encoding="utf-8"
    )
    with pytest.raises(MemoryError, match="as read so far.*3,334"):
        gs.read(path)
    assert len(tokens) < 75_000


def test_the_sample_tables():
    ids, optima, warning = read(DIALECTS / "days-cp1251.csv")
    assert (ids[0], optima) == ("Обычный день", [36, 63, 12]) and "guessed to be cp1251" in warning
    ids, optima, warning = read(DIALECTS / "days-pandas-remarks.csv")
    assert (ids, optima) == (["0", "1", "2"], [36, 63, 12]) and "'Remarks'" in warning


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1251", "план,факт,ПРОГНОЗ"),
        ("gbk", "平日,节假日,维修"),
        ("cp932", "平日,祝日,ケーキの日"),
        ("cp949", "평일,휴일,수리"),
        ("cp1251", "ЮГ,Уфа,база"),
        ("gbk", "面包,蛋糕,方案A"),
        ("cp932", "春,夏,秋"),
        ("cp949", "봄,여름,가을"),
        ("cp1252", "créée,Ääni,à"),
        ("cp1252", "café,Malmö,Århus"),
        ("cp1252", "año,Größe,5 €"),
    ],
)
def test_encodings(tmp_path, encoding, labels):
    DAYS.set_axis(labels.split(",")).to_csv(path := tmp_path / "t.csv", encoding=encoding)
    ids, _, warning = read(path)
    assert ids == labels.split(",") and "guessed" in warning
    assert read(path, encoding=encoding) == (ids, [36, 63, 12], "")
    for wrong, message in ("utf-8", "not utf-8 text: see byte"), ("klingon", "no encoding called"):
        with pytest.raises(ValueError, match=message):
            read(path, encoding=wrong)


def test_a_stray_byte_spoils_no_other_label(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("id,cost:cake\nМосква,5\n".encode() + b"caf\xe9,9\n")
    ids, _, warning = read(path)
    assert ids == ["Москва", "café"] and "stray bytes, from line 3" in warning


@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
@pytest.mark.parametrize(
    ("frame", "ids", "warning"),
    [
        (DAYS, ["0", "1", "2"], ""),
        (DAYS.assign(id=list("abc")), list("abc"), ""),
        (DAYS.reset_index(), ["0 0", "1 1", "2 2"], ""),
        (DAYS.set_axis([list("aab"), [1, 2, 1]]), ["a 1", "a 2", "b 1"], ""),
        (DAYS.set_axis(list("abc")).rename_axis("day"), list("abc"), "'day', is taken for the id"),
        (DAYS.assign(note=["", "5", "or so"]), ["0", "1", "2"], "'note', holds no numbers"),
    ],
)
def test_tables_from_pandas(tmp_path, save, frame, ids, warning):
    getattr(frame, save)(path := tmp_path / ("t.csv" if save == "to_csv" else "t.xlsx"))
    found = read(path)
    assert (
        found[:2] == (ids, [36, 63, 12]) and warning in found[2] and bool(warning) == bool(found[2])
    )


@pytest.mark.parametrize("header", ["cots:cake", "cost cake", "cake", "cost:cakes", "weight"])
def test_a_mistyped_header_stays_an_error(tmp_path, header):
    cell = 1 if header == "weight" else "high"
    (path := tmp_path / "t.csv").write_text(f"rhs:oven,{header}\n4,{cell}\n", encoding="utf-8")
    with pytest.raises(ValueError, match="line 1: column 2.*nearest"):
        read(path)


def test_a_workbook_as_people_lay_it_out(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Days")
    for row in (
        [None, "Plans for May"],
        [],
        [None, " ID", "Cost:cake", "rhs:oven"],
        [None, datetime.datetime(2024, 5, 1), 5.0, 14],
        [None, 7, "9,0", None],
        [],
        [None, "=1", 5.125, 4],
    ):
        sheet.append(row)
    sheet["B7"].data_type = "s"
    sheet["D4"] = 16
    sheet.merge_cells("D4:D5")
    book.save(path := tmp_path / "t.xlsx")
    ids, optima, warning = read(path)
    assert (ids, optima, warning) == (["2024-05-01", "7", "=1"], [40.8, 72, 12], "")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=2+3", "formula in A2 has no value"), (True, "found 'True'"), ("#N/A", "found '#N/A'")],
)
@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_cell_without_a_number_is_refused(tmp_path, engine, cell, message):
    pd.DataFrame({"cost:cake": [cell]}).to_excel(
        path := tmp_path / "t.xlsx", index=False, engine=engine
    )
    with pytest.raises(ValueError, match=f"line 2: .*{message}"):
        read(path)


def test_a_formula_gives_its_value_and_a_damaged_workbook_an_error(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["cost:cake"])
        book.worksheets()[0].write_formula(1, 0, "=4+5", value=9)
    assert read(path)[1] == [63]
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ValueError, match="no readable .xlsx workbook"):
        read(path)


def test_results_as_a_workbook(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    labels = ["=SUM(A1)", "007", "a\x1bb"]
    with open("t.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["id", "rhs:oven"], *zip(labels, [14, -1, 4], strict=True)])
    command = ["solve", str(DIALECTS / "bakery.lp"), "--scenarios", "t.csv", "--duals", "-o"]
    assert main([*command, "r.xlsx"]) == main([*command, "r.csv"]) == 0
    cells = next(openpyxl.load_workbook("r.xlsx").active.iter_cols(min_row=2))
    assert [cell.value for cell in cells] == ["=SUM(A1)", "007", "a_x001B_b"]
    assert {cell.data_type for cell in cells} == {"s"}
    sheet, text = pd.read_excel("r.xlsx"), pd.read_csv("r.csv")
    assert list(sheet) == list(text)
    np.testing.assert_allclose(sheet.iloc[:, 2:], text.iloc[:, 2:], 1e-15)
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    assert main([*command, "more.xlsx"]) == 2 and "holds 3 rows, not 4" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert main([*command, "more.xlsx"]) == 2 and "extra `excel`" in capsys.readouterr().err


def columns_and_warnings(path, text):
    path.write_text(text.replace(" | ", "\n ") + "\nEnd\n", encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = gs.read(path)
    return " ".join(problem.column_names), sum("may be one name" in str(w.message) for w in caught)


@pytest.mark.parametrize(("name", "optimum"), [("hyphens", 185), ("hyphens-in-bounds", 80.2)])
def test_names_as_gurobi_writes_them(name, optimum):
    problem = gs.read(DIALECTS.with_name("written") / f"{name}.lp")
    assert gs.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("text", "columns", "doubts"),
    [
        ("min | 2 make_2031-01 + 3 make_2031-02 | st | make_2031-01 + make_2031-02 >= 1", None, 0),
        ("min | mill->east + 3 yard->east | st | cap-1: mill->east + yard->east >= 1", None, 0),
        ("min | 3 2nd_shift + 1st | st | 2nd: 1st + 2nd_shift >= 1", "2nd_shift 1st", 0),
        ("min | a-b + 2 c | st | a-b + c >= 1 | Bounds | -2 <= a-b <= 4", "a-b c", 0),
        ("min | Na+ + x | st | Na+ - x >= -1 | Bounds | Na+ free", "Na+ x", 0),
        ("\\ LP format - for model browsing\nmin | a + b + a-b | st | a-b >= 1", "a b a-b", 0),
        ("min | up-a + dn-b | st | up-a + dn-b >= 1\nBounds", "up-a dn-b", 0),
        ("min | 2 x + 3 y | st | x-y >= 1", "x y", 0),
        ("min | x-y | st | x+y >= 1 | x-z <= 3", "x y z", 0),
        ("min | x-y | st | x-y>=1", "x y", 0),
        ("min | 3x + 2y | st | 4x + y >= 1e-3 | 2x-y <= 5", "x y", 0),
        ("min | 3x + 2y | st | 4x + 5y >= 1", "x y", 0),
        ("min | x-y | st | x-y >= 1", "x y", 1),
        ("min | x + 2 y | st | x-z + y >= 1", "x y z", 1),
        ("min | 3rd + 2nd_shift | st | c: 3rd + 2nd_shift >= 1", "rd nd_shift", 1),
    ],
)
def test_words_that_look_like_sums(tmp_path, text, columns, doubts):
    columns = columns or " ".join(word for word in text.split(" | ")[1].split() if len(word) > 1)
    assert columns_and_warnings(tmp_path / "m.lp", text) == (columns, doubts)


def test_a_first_accent_that_comes_late():
    text, guess = decode(b"plain,1\n" * 100_000 + "Größe,2\n".encode("cp1252"), None)
    assert text.endswith("Größe,2\n") and "cp1252" in guess
