"""Things that happen in an otherwise ordinary class."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peergrades.classroom.reading import read_grades
from peergrades.data.grades import COLUMNS, GradesWarning

pytestmark = pytest.mark.filterwarnings("error")

RING = ["B", "C", "D", "E", "F", "G"]
ORDINARY = [f"{RING[i]},{RING[i - k]},{4 + i + k % 2}" for i in range(6) for k in (1, 2)]


@pytest.fixture
def read(tmp_path):
    def read(*rows, header="examinee,grader,grade", ordinary=ORDINARY, **options):
        path = tmp_path / "essay.csv"
        path.write_text("\n".join([header, *rows, *ordinary]), encoding="utf-8")
        return read_grades(path, **options)

    return read


def marks_of(grades, examinee):
    rows = grades.table[grades.table["examinee"] == examinee]
    return dict(zip(rows["grader"], rows["grade"], strict=True))


def reasons(grades):
    return dict(zip(grades.left_out["row"], grades.left_out["reason"], strict=True))


@pytest.mark.parametrize("blank", ["", " ", "-", "n/a", "N/A", "No Response", "NaN", "#N/A", "—"])
def test_a_blank_is_never_a_zero_and_a_zero_stays(read, blank):
    grades = read("A,B,8", f"A,C,{blank}", "A,D,0")
    assert marks_of(grades, "A") == {"B": 8, "D": 0}
    assert reasons(grades) == {"3": "no grade"}


def test_an_incomplete_rubric_is_left_out_not_summed_low(read):
    rows = ["A,B,3,4", "A,C,3,", "A,D,,", "B,A,0.1,0.2"]
    grades = read(*rows, header="examinee,grader,x,y", ordinary=[], grade=["x", "y"])
    assert grades.table["grade"].tolist() == [7, 0.3]
    assert reasons(grades) == {"3": "incomplete rubric", "4": "no grade"}


def test_a_self_grade_is_left_out_and_reported(read):
    grades = read("A, a,10", "A,B,6")
    assert marks_of(grades, "A") == {"B": 6}
    [row] = grades.left_out.to_dict("records")
    assert row["file"].endswith("essay.csv")
    assert list(row.values())[1:] == ["2", "A", "A", "essay", "10", "self-grade"]
    assert "1 x self-grade" in repr(grades)


def test_the_last_review_that_holds_a_grade_counts(read):
    grades = read("A,B,5", "A,B,8", "A,B,")
    assert marks_of(grades, "A") == {"B": 8}
    assert reasons(grades)["2"].startswith("replaced")
    assert reasons(grades)["4"] == "no grade"


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2024-03-02 09:00", "2024-03-01 10:00"),
        ("2024-04-01T09:00:00+02:00", "2024-03-02T10:00:00Z"),
        ("03/02/2024", "03/01/2024"),
        ("01/04/2024", "13/03/2024"),
        ("4/1/2024 1:05 PM EST", "3/13/2024 9:00 AM EST"),
        ("01.04.2024 08:00", "02.03.2024 09:00"),
        ("2024年4月1日 9:00", "2024年3月2日 10:00"),
        ('"Monday, 1 April 2024, 9:00 AM"', '"Saturday, 2 March 2024, 9:00 PM"'),
        ("1711962000", "1709373600"),
        ("2024-03-01,10:00", "2024-03-01,9:00"),
    ],
)
def test_the_time_decides_under_any_heading(read, later, earlier):
    grades = read(f"A,B,5,{later}", f"A,B,8,{earlier}", header="examinee,grader,grade,Wann,Uhr")
    assert marks_of(grades, "A") == {"B": 5}


@pytest.mark.parametrize("times", [("01/04/2024", "02/03/2024"), ("1 avril 2024", "2 mars 2024")])
def test_times_that_leave_the_order_in_doubt_are_named(read, times):
    with pytest.warns(GradesWarning, match=f"rows 2 and 3.*{times[0]}.*lower row was kept"):
        grades = read(f"A,B,5,{times[0]}", f"A,B,8,{times[1]}", header="examinee,grader,grade,Le")
    assert marks_of(grades, "A") == {"B": 8}


@pytest.mark.parametrize("only_review", ["A,B,", "A,,", "A,A,9"])
def test_a_work_with_no_usable_review_is_listed_with_no_mark(read, only_review):
    grades = read(only_review)
    assert marks_of(grades, "A") == {}
    assert grades.ungraded.to_numpy().tolist() == [["A", "essay"]]
    assert grades.check().thin_works.iloc[0].tolist() == ["A", "essay", 0]


def test_students_with_one_role_are_kept(read):
    grades = read("only submits,B,7", "B,only grades,6")
    assert {"only submits", "only grades"} < set(grades.students)
    assert grades.left_out.empty


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("ana@uni.example", " Ana@Uni.example"),
        ("Jos\u00e9 Paz", "Jose\u0301\u00a0 Paz\u200b"),
        ("12", "12.0"),
        ("007", '="007"'),
    ],
)
def test_two_spellings_are_one_student_under_the_commoner(read, usual, odd):
    grades = read(f"{odd},B,7", f"{usual},C,8", f"B,{usual},6")
    assert set(grades.students) == {usual, *RING}


def test_ids_are_text(read):
    ids = ["007", "7", "NA", "None", "1e5", "-1178918732406335382", "-1178918732406335383"]
    assert set(read(*[f"{one},B,5" for one in ids]).students) == {*ids, *RING}


def test_an_id_that_a_spreadsheet_rounded_is_refused(read):
    with pytest.raises(ValueError, match=r"row 2: the grader '3.56058E\+18'.*rounded"):
        read("A,3.56058E+18,5")


@pytest.mark.parametrize("value", ["85", "-1", "eight", "inf", "1e999", "#DIV/0!", "7-8", "1_0"])
def test_a_bad_grade_is_an_error_that_names_file_row_and_value(read, value):
    with pytest.raises(ValueError, match=r"essay\.csv, row 4: ") as error:
        read("A,B,8", "", f"A,C,{value}", scale=(0, 10))
    assert value in str(error.value).partition("row 4")[2]


@pytest.mark.parametrize(
    ("typed", "marks"),
    [
        (['"7,5"', "7.5", "８", "1e1"], [7.5, 7.5, 8, 10]),
        (["8/10", "7.5 / 10"], [8, 7.5]),
        (["85%", "90 %"], [85, 90]),
        (["4 - Good", "3", "5 (Excellent)", "2 pts"], [4, 3, 5, 2]),
    ],
)
def test_marks_as_people_type_them(read, typed, marks):
    rows = [f"A,{grader},{mark}" for grader, mark in zip(RING, typed, strict=False)]
    assert read(*rows, "B,A,", "H,A," + typed[0], ordinary=[]).table["grade"].tolist()[:-1] == marks


@pytest.mark.parametrize("odd", ["4/5", "80%"])
def test_a_mark_in_other_units_is_refused(read, odd):
    with pytest.raises(ValueError, match=f"row 2: the grade '{odd}' is not written like"):
        read(f"A,B,{odd}")


def test_a_comma_that_may_mark_thousands_needs_an_answer(read):
    with pytest.raises(ValueError, match="row 2.*decimal="):
        read('A,B,"1,250"')
    assert marks_of(read('A,B,"1,250"', decimal=","), "A") == {"B": 1.25}
    assert marks_of(read('A,B,"1,250"', decimal="."), "A") == {"B": 1250}


def two_assessments(factor):
    one = pd.DataFrame(
        [row.split(",") for row in ORDINARY], columns=["examinee", "grader", "grade"]
    )
    one["grade"] = one["grade"].astype(float)
    return [one, one.assign(grade=one["grade"] * factor)]


def test_different_totals_get_a_scale_each_or_a_request_for_them():
    frames = two_assessments(10)
    grades = read_grades(frames, scale={1: (0, 10), "2": (0, 100)})
    assert grades.scales == {"1": (0, 10), "2": (0, 100)}
    for scale in (None, (0, 100)):
        with pytest.warns(GradesWarning, match="different totals.*scale for each"):
            read_grades(frames, scale=scale)
    for scale in ((0, 10), {1: (0, 10)}):
        with pytest.raises(ValueError, match="scale for each"):
            read_grades(frames, scale=scale)


@pytest.mark.parametrize("scale", [10, (10, 0), (0, np.inf), (0, 5, 10), "0-10", {"essay": 10}])
def test_a_scale_must_be_two_ends(read, scale):
    with pytest.raises(ValueError, match=r"\(lowest, highest\)"):
        read(scale=scale)


def test_separate_sections_get_a_warning_at_the_callers_line(read):
    with pytest.warns(GradesWarning, match="compared only by assumption") as caught:
        read("X,Y,5", "Y,X,6")
    assert caught[0].filename == __file__


def test_unlinked_roles_get_a_warning(read):
    rows = [row.replace(",", "@uni.example,", 1) for row in ORDINARY]
    with pytest.warns(GradesWarning, match="roles cannot be linked"):
        read(*rows, ordinary=[])


def test_an_unrecognised_assessment_column_is_named(read):
    rows = [f"{row}{end}" for end in (",Kant", ".5,Hume") for row in ORDINARY]
    options = dict(header="examinee,grader,grade,topic", ordinary=[])
    with pytest.raises(ValueError, match="12 of 12 reviews.*assessment='topic'"):
        read(*rows, **options)
    assert read(*rows, **options, assessment="topic").assessments == ["Kant", "Hume"]


def test_a_file_with_no_usable_grade_says_why(read):
    with pytest.raises(ValueError, match="No usable grade.*1 x no grade, 1 x self-grade"):
        read("A,B,", "A,A,5", ordinary=[])


IDS = st.sampled_from(["a", "A ", "b", "c", ""])


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(IDS, IDS, st.sampled_from("12"), st.sampled_from(["", "0", "7"]))))
def test_every_row_is_either_a_grade_or_left_out(rows):
    rows = [("x", "y", "1", "5"), *rows]
    expected = {}
    for examinee, grader, assessment, grade in rows:
        examinee, grader = examinee.strip().lower(), grader.strip().lower()
        if examinee and grader and grade and examinee != grader:
            expected[examinee, grader, assessment] = float(grade)
    with warnings.catch_warnings(action="ignore", category=GradesWarning):
        grades = read_grades(pd.DataFrame(rows, columns=COLUMNS))
    assert {(e.lower(), g.lower(), a): x for e, g, a, x in grades.table.to_numpy()} == expected
    assert len(grades) + len(grades.left_out) == len(rows)
