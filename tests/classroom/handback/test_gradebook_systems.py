"""The headings, ids and excused entries of each system's gradebook. All are made up."""

import pandas as pd
import pytest

from peergrades import GradesWarning
from peergrades.handback import fill_gradebook, write_table

pytestmark = pytest.mark.filterwarnings("error")

MARKS = pd.DataFrame(
    {"examinee": ["0011", "0012"], "assessment": "Essay 1", "mark": [7.5, 4.0], "out_of": 10}
)
BRIGHTSPACE = "Essay 1 Points Grade <Numeric MaxPoints:10 Weight:5 Category:Essays>"


@pytest.fixture
def fill(tmp_path):
    def filled(text, marks=MARKS, key="ID", **options):
        (tmp_path / "in.csv").write_text(text)
        report = fill_gradebook(
            marks, tmp_path / "in.csv", tmp_path / "out.csv", key=key, **options
        )
        return (tmp_path / "out.csv").read_text(), report

    return filled


@pytest.mark.parametrize(
    "other, heading",
    [
        ("Essay 10 (4100)", "Essay 1 (4101)"),
        ("Assignment: Essay 1 (Percentage)", "Assignment: Essay 1 (Real)"),
        ("Assignment: Essay 1 (Letter)", "Assignment: Essay 1 (Real)"),
        ("Essay 1 (Feedback)", "Essay 1 (Real)"),
        ("Aufgabe: Essay 1 (Prozent)", "Aufgabe: Essay 1 (Punktwert)"),
        ("Workshop: Essay 1 (assessment) (Real)", "Workshop: Essay 1 (submission) (Real)"),
        ("Essay 1 Scheme Symbol", BRIGHTSPACE),
        ("Essay 1 Weighted Grade", "Essay 1 Points Grade"),
        ("Total [Total Pts: up to 10 Score] |4710", "Essay 1 [Total Pts: 10 Score] |4711"),
        ("Essay 1 (draft) [Total Pts: 10 Score] |4710", "Essay 1 [Total Pts: 10] |4711"),
        ("Essay 1 %", "Essay 1 (25%)"),
    ],
)
def test_the_column_of_points_is_filled(fill, other, heading):
    text = f"ID,{other},{heading}\n0011,-,{{}}\n0012,-,{{}}\n"
    after, report = fill(text.format("-", ""))
    assert after == text.format("7.5", "4")
    assert repr(report) == f"Wrote 2 marks.\nColumns filled (1): {heading}"


@pytest.mark.parametrize("other", ["Essay 1 (draft)", "Essay 1 (resit) (4102)", "Essay 12"])
def test_another_assessments_column_is_not_filled(fill, other):
    assert fill(f"ID,{other}\n0011,3\n")[0] == f"ID,{other},Essay 1\n0011,3,7.5\n"


def test_marks_are_converted_to_the_gradebooks_total(fill):
    marks = pd.concat([MARKS, MARKS.assign(assessment="Quiz")])
    text = "ID,Essay 1 [Total Pts: 25 Score] |1,Quiz\n0011,,\n"
    assert fill(text, marks, points={"Essay 1": 25})[0].endswith("0011,18.75,7.5\n")
    assert fill("ID,Essay 1 (Percentage)\n0011,-\n", points=100)[0].endswith("0011,75\n")


@pytest.mark.parametrize(
    "marks, points, message",
    [
        (MARKS, {"Essay 2": 20}, "names Essay 2"),
        (MARKS, "20", "totals such as 20"),
        (MARKS, 0, "totals such as 20"),
        (MARKS.drop(columns="out_of"), 20, "total is unknown"),
    ],
)
def test_a_conversion_in_doubt_is_refused(fill, marks, points, message):
    with pytest.raises(ValueError, match=message):
        fill("ID,Essay 1\n0011,\n", marks, points=points)


def test_blackboards_xls_is_text_and_stays_so(tmp_path):
    text = '"Student ID"\t"Essay 1 [Total Pts: 10 Score] |47"\r\n"0011"\t"{}"\r\n'
    (tmp_path / "in.xls").write_bytes(text.format("Needs Grading").encode("utf-16"))
    fill_gradebook(MARKS, tmp_path / "in.xls", tmp_path / "out.xls", key="Student ID")
    assert (tmp_path / "out.xls").read_bytes() == text.format("7.5").encode("utf-16")


@pytest.mark.parametrize(
    "heading, entry",
    [
        ("Workshop: Essay 1 (submission) (Percentage)", "-"),
        ("Essay 1 [Total Pts: 10 Percentage] |4711", ""),
        ("Essay 1 (%)", ""),
        ("Essay 1", "55.00 %"),
    ],
)
@pytest.mark.parametrize("by_name", [True, False])
def test_points_never_go_into_a_column_of_percentages(fill, heading, entry, by_name):
    text, columns = f"ID,{heading}\n0011,{entry}\n", None if by_name else {"Essay 1": heading}
    with pytest.raises(ValueError, match="holds percentages"):
        fill(text, columns=columns)
    assert fill(text, MARKS.assign(mark=75, out_of=100), columns=columns)[0].endswith("0011,75\n")


@pytest.mark.parametrize(
    "text",
    [
        "ID,Assignment: Essay 1 (Letter)\n0011,-\n",
        "ID,Essay 1 [Total Pts: up to 10 Score] |1\n0011,\n",
        "Student,ID,Essay 1\n    Points Possible,,(read only)\nAda,0011,\n",
    ],
)
def test_a_column_that_takes_no_marks_is_refused(fill, text):
    with pytest.raises(ValueError, match="points cannot go there"):
        fill(text)


def test_brightspace_keeps_its_ids_and_ends_each_line_with_its_sign(fill):
    text = f"OrgDefinedId,{BRIGHTSPACE},End-of-Line Indicator\n#0011,,#\n#0012,,#\n#0013,,#\n"
    marks = pd.concat([MARKS, MARKS[:1].assign(assessment="Quiz")])
    after, report = fill(text, marks, key="OrgDefinedId")
    assert after.splitlines() == [
        f"OrgDefinedId,{BRIGHTSPACE},Quiz Points Grade,End-of-Line Indicator",
        "#0011,7.5,7.5,#",
        "#0012,4,,#",
        "#0013,,,#",
    ]
    assert (report.n_written, report.not_in_marks) == (3, ["#0013"])


@pytest.mark.parametrize("heading", [BRIGHTSPACE, "Essay 1 [Total Pts: 10 Score] |4711"])
def test_a_total_in_the_heading_is_compared_with_the_scale(fill, heading):
    with pytest.warns(GradesWarning, match="10 points possible, but its marks are out of 15"):
        fill(f"ID,{heading}\n0011,\n", MARKS.assign(out_of=15))


@pytest.mark.parametrize("excuse", ["EX", "ex", "Excused", "Exempt", "befreit"])
@pytest.mark.parametrize("waiting", ["Needs Grading", "In Progress", "4.00"])
def test_an_excused_entry_stays_and_is_reported(fill, excuse, waiting):
    after, report = fill(f"ID,Essay 1 (4101)\n0011,{excuse}\n0012,{waiting}\n")
    assert after == f"ID,Essay 1 (4101)\n0011,{excuse}\n0012,4\n"
    assert (report.n_written, report.excused, report.replaced) == (1, [("0011", "Essay 1")], [])
    assert "kept (1): 0011 in Essay 1" in repr(report)


def test_a_saved_mark_rounds_as_it_did_before_it_was_saved(fill, tmp_path):
    marks, text = MARKS.assign(mark=[7.1249, 7.4996]), "ID,Essay 1\n0011,\n0012,\n"
    write_table(marks, tmp_path / "marks.csv")
    saved = pd.read_csv(tmp_path / "marks.csv", dtype={"examinee": str})
    for decimals in (0, 2):
        assert fill(text, saved, decimals=decimals)[0] == fill(text, marks, decimals=decimals)[0]
