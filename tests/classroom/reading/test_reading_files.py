"""However a table was saved, it reads as the clean one, or the error names the cause."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pandas.testing import assert_frame_equal

from peergrades.classroom.reading import read_grades, sheets
from peergrades.data.grades import COLUMNS, GradesWarning

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [
    ["José", "Zoë", "hw1", 7.5],
    ["Zoë", "007", "hw1", 8.0],
    ["007", "José", "hw1", 10.0],
    ["José", "007", "hw2", 0.0],
]
CLEAN = pd.DataFrame(ROWS, columns=COLUMNS)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8", name="class.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(formats=(), **tables):
        book = Workbook()
        for title, rows in tables.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell, number_format in formats:
                sheet[cell].number_format = number_format
        book.save(tmp_path / "class.xlsx")
        return tmp_path / "class.xlsx"

    return workbook


SAVED_AS = {
    "clean": TEXT,
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "three decimals": CLEAN.to_csv(index=False, sep=";", decimal=",", float_format="%.3f"),
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "spaces": TEXT.replace(",", " , "),
    "quotes": CLEAN.to_csv(index=False, quoting=1),
    "pandas index": CLEAN.to_csv(),
    "capitals": HEADER.upper() + "\n" + BODY,
    "other words": "Reviewee,Reviewer,Assignment Name,Score\n" + BODY,
    "column order": CLEAN.iloc[:, ::-1].to_csv(index=False),
    "title rows": "Peer grades, spring, final\nExported by,grader\n\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n\n ,,,\n"),
    "ragged rows": HEADER + ",comment\n" + BODY.replace("7.5", '7.5,"Good" work, 2 typos, thanks'),
    "long comment": HEADER + ",comment\n" + BODY.replace("7.5", '7.5,"' + "a;b;\n" * 40_000 + '"'),
}


@pytest.mark.parametrize("kind", SAVED_AS)
def test_text_files(save, kind):
    grades = read_grades(save(SAVED_AS[kind]))
    assert_frame_equal(grades.table, CLEAN)
    assert grades.left_out.empty


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(save, encoding):
    assert_frame_equal(read_grades(save(TEXT, encoding)).table, CLEAN)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Conceição"), ("cp1251", "Наталья Иванова"), ("cp932", "さくら 山田")],
)
def test_a_code_page_is_guessed_aloud_or_named(save, encoding, name):
    path = save(TEXT.replace("José", name).replace("ë", "e"), encoding)
    with pytest.warns(GradesWarning, match="encoding="):
        assert name in read_grades(path).students
    assert name in read_grades(path, encoding=encoding).students


def test_one_stray_byte_does_not_split_a_student(save):
    path = save(TEXT.encode().replace("é".encode(), b"\xe9", 1))
    with pytest.warns(GradesWarning, match="cp1252"):
        assert_frame_equal(read_grades(path).table, CLEAN)


def test_rows_that_are_no_reviews_are_reported(save):
    above, below = "Zoë,José,hw1,3", "Total,,,25.5\nExported on 1 May,,hw1"
    grades = read_grades(save(f"{above}\n{HEADER}\n,,,points\n{BODY}{HEADER}\n{below}"))
    assert_frame_equal(grades.table, CLEAN)
    assert grades.left_out["row"].tolist() == ["1", "3", "8", "9", "10"]
    assert grades.ungraded.empty


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (BODY, "cannot tell which column"),
        (TEXT.replace("grader", "who"), "holds the grader.*'who'.*grader="),
        (TEXT.replace("assessment", "score"), "could be 'score' or 'grade'"),
        (TEXT.replace("7.5", "7,5"), "row 2.*'7,5'"),
        (HEADER + ",comment\n" + BODY.replace("7.5", "7,5,good"), "row 2.*'7,5'"),
        (TEXT.replace("8.0", '8.0,"unclosed'), "row 3: a quotation mark"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \.xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a table"),
        (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj", "it is a PDF"),
        ("<!DOCTYPE html><p>Sign in, please, again", "web page"),
        (bytes(range(1, 128)), "not a table"),
        pytest.param("a," * 10**6, "limit is 16,384", id="a million columns"),
    ],
)
def test_the_error_names_the_file_and_the_cause(save, content, cause):
    with pytest.raises(ValueError, match=rf"class\.csv.*{cause}"):
        read_grades(save(content))


def test_sources_that_are_no_table(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_grades(tmp_path / "absent.csv")
    for source, cause in [(tmp_path, "folder"), ([], "empty"), (3, "int"), (CLEAN[:0], "empty")]:
        with pytest.raises(ValueError, match=cause):
            read_grades(source)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(grade="points"), "no grade column 'points'"),
        (dict(grade=["grade", "Grade"]), "named twice"),
        (dict(grade=[]), "one column"),
        (dict(layout="wide"), "graders down"),
        (dict(decimal=";"), "decimal="),
        (dict(encoding="klingon"), "klingon"),
        (dict(sheet="hw1"), "It has: none"),
    ],
)
def test_bad_options(save, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_grades(save(TEXT), **options)


def test_files_past_the_limits_are_refused(save, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="limit is 2,000,000 lines"):
        read_grades(save(TEXT + "\n" * sheets.MAX_LINES))
    monkeypatch.setattr(sheets, "MAX_MEGABYTES", 1)
    with pytest.raises(ValueError, match="holds 2 MB"):
        read_grades(save("x" * 2_000_000))
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2_000_000)
    with pytest.raises(ValueError, match="unpacks to 2 MB"):
        read_grades(tmp_path / "small.xlsx")


def test_a_workbook_with_notes_and_an_offset_table(workbook):
    table = [["Spring term"], [], *([None, *row] for row in [COLUMNS, *ROWS])]
    assert_frame_equal(read_grades(workbook(notes=[["Read me"]], marks=table)).table, CLEAN)


def test_numbers_in_a_workbook_are_read_as_shown(workbook):
    rows = [COLUMNS, [7, 20240001, 1, 0.85], ["20240001", "007", 1, 0.07]]
    path = workbook(formats=[("A2", "000"), ("D2", "0%"), ("D3", "0%")], marks=rows)
    assert read_grades(path).table.to_numpy().tolist() == [
        ["007", "20240001", "1", 85],
        ["20240001", "007", "1", 7],
    ]


def test_two_sheets_of_grades_are_never_chosen_between(workbook):
    rows = [row[:2] + row[3:] for row in [COLUMNS, *ROWS]]
    path = workbook(hw1=rows[:4], hw2=[rows[0], rows[4], ["Zoë", "José", None]])
    with pytest.raises(ValueError, match=r"sheet=\['hw1', 'hw2'\]"):
        read_grades(path)
    assert_frame_equal(read_grades(path, sheet=["hw1", "HW2"]).table, CLEAN)
    assert len(read_grades(path, sheet="hw1")) == 3


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN.astype("category"),
        CLEAN.astype(object),
        CLEAN.convert_dtypes(),
        CLEAN.astype({"grade": "float32"}),
        CLEAN.set_index(["examinee", "grader"]),
        CLEAN.set_axis([5, 5, 2, 9]).assign(notes=np.nan),
    ],
)
def test_dataframes_of_any_type_are_read_and_not_changed(frame):
    before = frame.copy()
    assert_frame_equal(read_grades(frame).table, CLEAN)
    assert_frame_equal(frame, before)


def test_numeric_ids_and_headings_in_a_dataframe():
    frame = pd.DataFrame({0: [1, 2, 2], 1: [2.0, 1.0, np.nan], 2: [2, 1 / 3, 5]})
    grades = read_grades(frame, examinee=0, grader=1, grade=2)
    assert grades.table.to_numpy().tolist() == [["1", "2", "1", 2], ["2", "1", "1", 1 / 3]]
    assert grades.left_out[["row", "reason"]].to_numpy().tolist() == [["2", "grader unknown"]]


def test_long_ids_survive_as_integers_but_not_as_floats():
    ids = [2**62 + 1, 2**62 + 2]
    frame = pd.DataFrame({"examinee": ids, "grader": ids[::-1], "grade": 7.5})
    assert read_grades(frame).students == [str(one) for one in ids]
    with pytest.raises(ValueError, match="rounded"):
        read_grades(frame.astype(float))


def test_reading_does_not_import_pymc():
    code = "import sys, peergrades; peergrades.read_grades; sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
