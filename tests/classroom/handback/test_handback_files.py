"""Tables, gradebooks and file names. Nothing here needs a fit."""

import codecs
import csv
import io
import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook
from openpyxl.styles import Font

from peergrades import GradesWarning
from peergrades.classroom.handback.feedback import file_names
from peergrades.handback import fill_gradebook, write_table

READ_EXCEL = partial(pd.read_excel, engine="openpyxl")
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "\t=1"]
IDS = ["007", "-5294462333231044103", "12345678901234567890", "1e5", "#N/A", "Zoë"]
MARKS = pd.DataFrame(
    {
        "examinee": ["007", "b@uni.example", "c", "absent"],
        "assessment": "Essay",
        "mark": [7.125, 0.0, np.nan, 5.0],
        "out_of": 10.0,
    }
)
CANVAS = (
    "Student,ID,Quiz (1),Essay (2)\n"
    "    Points Possible,,5.00,10.00\n"
    '"One, S",007,4.50,{}\n'
    "Two, B@Uni.example ,EX,{}\n"
    "Three,c,1.00,EX\n"
    "Four,7,,\n"
)


def fill(tmp_path, before, marks=MARKS, key="id", **options):
    source, output = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_bytes(before if isinstance(before, bytes) else before.encode())
    report = fill_gradebook(marks, source, output, key=key, **options)
    return output.read_bytes(), report


def test_a_workbook_keeps_text_as_text(tmp_path):
    table = pd.DataFrame({"=id": FORMULAS + IDS, "mark": -1.23456})
    write_table(table, tmp_path / "marks.xlsx")
    names, marks = load_workbook(tmp_path / "marks.xlsx").active.columns
    assert [cell.value for cell in names] == ["=id", *FORMULAS, *IDS]
    assert {cell.data_type for cell in names} == {"s"}
    assert {cell.value for cell in marks[1:]} == {-1.235}


def test_a_csv_defuses_formulas_and_keeps_ids_and_numbers(tmp_path):
    write_table(pd.DataFrame({"=id": FORMULAS + IDS, "mark": -1.5}), tmp_path / "marks.csv")
    back = pd.read_csv(tmp_path / "marks.csv", dtype={"'=id": str}, keep_default_na=False)
    assert back["'=id"].tolist() == ["'" + text for text in FORMULAS] + IDS
    assert (back["mark"] == -1.5).all()


@pytest.mark.parametrize("suffix, read", [(".csv", pd.read_csv), (".XLSX", READ_EXCEL)])
def test_missing_values_are_empty_and_a_named_index_is_kept(tmp_path, suffix, read):
    table = pd.DataFrame({"id": ["a\x07", "b"], "mark": [np.nan, 1], "flag": [None, "x"]})
    write_table(table.set_index("id"), tmp_path / f"marks{suffix}")
    back = read(tmp_path / f"marks{suffix}", dtype=str, keep_default_na=False)
    assert back.columns.tolist() == ["id", "mark", "flag"]
    assert back.iloc[0].tolist()[1:] == ["", ""]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.xlsx or \.csv"):
        write_table(MARKS, tmp_path / "marks.xls")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "gradebook"])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch, name):
    def interrupt(_):
        raise KeyboardInterrupt

    old = tmp_path / ("out.csv" if name == "gradebook" else name)
    old.write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fill(tmp_path, CANVAS) if name == "gradebook" else write_table(MARKS, old)
    assert old.read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} <= {old.name, "in.csv"}


def test_a_canvas_gradebook_changes_only_where_there_is_a_mark(tmp_path):
    after, report = fill(tmp_path, CANVAS.format("", "3.00"))
    assert after.decode() == CANVAS.format("7.13", "0")
    assert (report.n_written, report.added_columns) == (2, [])
    assert (report.not_in_gradebook, report.not_in_marks) == (["absent"], ["c", "7"])
    assert report.replaced == [("B@Uni.example", "Essay")]
    assert "not in the gradebook (1): absent" in repr(report)


@pytest.mark.parametrize(
    "mark, encoding",
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
        (b"", "cp1250"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encoding_quotes_decimal_commas_and_line_ends_survive(tmp_path, mark, encoding, end):
    name = "Ťažký" if encoding == "cp1250" else "Zoë…"
    text = f'"Term; 1"{end}{end}Name;ID;Essay;Note{end}{name};007;{{}};"a ""b""\n;c"{end};;;'
    with warnings.catch_warnings(action="ignore", category=GradesWarning):  # a guessed code page
        after, _ = fill(tmp_path, mark + text.format("").encode(encoding))
    assert after == mark + text.format("7,13").encode(encoding)


@pytest.mark.parametrize(
    "before, after",
    [
        ("id;Quiz;Essay\n007;1.5;\n", "id;Quiz;Essay\n007;1.5;7.13\n"),
        ('id,Quiz,Essay\n007,"1,5",\n', 'id,Quiz,Essay\n007,"1,5","7,13"\n'),
        ("id\tQuiz\tEssay\n007\t1,5\n", "id\tQuiz\tEssay\n007\t1,5\t7,13\n"),
        ('"id","Essay"\n"007",""', '"id","Essay"\n"007","7.13"'),
        ('"id","Q"\n"007","1"\n"x",""\n', '"id","Q","Essay"\n"007","1","7.13"\n"x","",""\n'),
        ("id\n007\n\nx\n", "id,Essay\n007,7.13\n\nx,\n"),
        ("id,Q,R\n007,1,2,extra\n", "id,Q,R,,Essay\n007,1,2,extra,7.13\n"),
        ('Essay,id,n\n,="007",5" disk\n', 'Essay,id,n\n7.13,="007",5" disk\n'),
    ],
)
def test_each_gradebook_is_filled_in_its_own_style(tmp_path, before, after):
    assert fill(tmp_path, before)[0].decode() == after


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.text('a é,;"\r\n\t=', max_size=6), min_size=3, max_size=3),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_other_cells_never_change(tmp_path_factory, cells, quoting):
    def written(mark):
        text = io.StringIO(newline="")
        rows = [["a", "id", "b", "Essay", "c"], [cells[0], "007", cells[1], mark, cells[2]]]
        csv.writer(text, quoting=quoting).writerows(rows)
        return text.getvalue()

    assert fill(tmp_path_factory.mktemp("book"), written(""))[0].decode() == written("7.13")


def test_new_headings_stay_text_and_gaps_are_reported(tmp_path):
    marks = pd.concat([MARKS, MARKS[:1].assign(assessment="=É,1")])
    with pytest.warns(GradesWarning, match="cp1252"):
        after, report = fill(tmp_path, "id,Né,T\n007,,\nabsent,,\n".encode("cp1252"), marks,
                             columns={"Essay": "T"}, decimals=0)  # fmt: skip
    assert after.decode("cp1252") == 'id,Né,T,"\'=É,1"\n007,,7,7\nabsent,,5,\n'
    assert (report.added_columns, report.left_alone) == (["=É,1"], [("absent", "=É,1")])


def test_other_points_possible_bring_a_warning(tmp_path):
    with pytest.warns(GradesWarning, match="20 points possible, but its marks are out of 10"):
        fill(tmp_path, CANVAS.replace("10.00", "20.00"))


@pytest.mark.parametrize(
    "before, options, message",
    [
        (CANVAS, {"key": "Email"}, "no column 'Email'. Its columns are: Student, ID"),
        (CANVAS, {"key": "Student"}, "no student with a mark is in the column 'Student'"),
        (CANVAS + "Again,007,,\n", {}, "'007' is in rows 3 and 7"),
        (CANVAS.replace("Quiz", "Essay"), {}, "fits several columns"),
        (CANVAS, {"columns": {"Essay": "ID"}}, "holds the key"),
        (CANVAS, {"columns": {"Esay": "Quiz"}}, "names Esay"),
        (CANVAS, {"marks": pd.concat([MARKS, MARKS])}, "Two marks for one work"),
        (CANVAS, {"marks": MARKS.assign(mark=np.inf)}, "not numbers"),
        (CANVAS, {"marks": MARKS.drop(columns="mark")}, "examinee, assessment and mark"),
        ("", {}, "no column 'id'"),
    ],
)
def test_a_doubtful_gradebook_is_refused_and_nothing_written(tmp_path, before, options, message):
    with pytest.raises(ValueError, match=message):
        fill(tmp_path, before, **options)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("output, message", [("in.csv", "overwrite"), ("out.xlsx", "with .csv")])
def test_the_copy_is_another_file_of_the_same_kind(tmp_path, output, message):
    (tmp_path / "in.csv").write_text(CANVAS)
    with pytest.raises(ValueError, match=message):
        fill_gradebook(MARKS, tmp_path / "in.csv", tmp_path / output, key="ID")


def test_a_workbook_keeps_its_other_cells_sheets_and_formats(tmp_path):
    book = Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Class")
    for row in [["Term 1"], [], [None, "ID", "Essay", "Sum"], [None, 7, None, "=C4*2"], [1, "c"]]:
        sheet.append(row)
    sheet["B4"].number_format, sheet["C4"].font = "000", Font(bold=True)
    book.save(tmp_path / "in.xlsx")
    with pytest.warns(GradesWarning, match="not their stored results"):
        fill_gradebook(MARKS, tmp_path / "in.xlsx", tmp_path / "out.xlsx", key="ID")
    after = load_workbook(tmp_path / "out.xlsx")
    sheet["C4"] = 7.13
    assert [list(one.values) for one in after] == [list(one.values) for one in book]
    assert after["Class"]["C4"].font.bold and after["Class"]["B4"].number_format == "000"


def test_file_names_are_safe_and_distinct():
    ids = ["../../x", "..\\x", "/etc/x", "a/b", "a_b", "a:b", "CON", "nul.txt", ".", "", "a\0\n"]
    ids += ["Ana", "ana", "ß", "ss", "e\u0301", "\u00e9", "名" * 300, "名" * 301, "-1", "a.", "a "]
    names = file_names(ids)
    assert len({name.casefold() for name in names}) == len(ids)
    for name in names:
        assert name.startswith("feedback-") and name.endswith(".html")
        assert not set(name) & set('/\\:*?"<>|\0\n') and len(name.encode()) < 255
    assert file_names(["007", "a@uni.example"]) == [
        "feedback-007.html",
        "feedback-a@uni.example.html",
    ]
