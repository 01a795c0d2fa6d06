"""The layouts that other tools export. Every row here is made up."""

import pandas as pd
import pytest

from peergrades.classroom.reading import read_grades
from peergrades.data.grades import GradesWarning

pytestmark = pytest.mark.filterwarnings("error")

CANVAS = """\
user_id,assessor_id,State,Assessor,Assessee,Total Score (15.0),Ideas (10.0),Style (5.0)
11,12,completed,Student B,Student A,12.0,8.0,4.0
12,11,assigned,Student A,Student B,9.0,6.0,3.0
11,13,assigned,User Not Found,Student A,,,
12,13,completed,User Not Found,Student B,15.0,10.0,5.0
12,14,completed,User Not Found,Student B,7.0,4.0,3.0
13,11,completed,Student A,User Not Found,6.0,6.0,
"""
EDX = """\
Item ID,Submission ID,Anonymized Student ID,Assessment ID,Assessment Type,Anonymous Scorer Id,\
Points 1,Assessment Score Earned,Assessment Scored At,Final Score Earned,Final Score Possible
essay,u1,a1,5,PE,b2,3,6,2024-01-02 09:00:00 UTC,7,10
essay,u1,a1,4,PE,b2,3,2,2024-01-01 09:00:00 UTC,7,10
essay,u1,a1,3,SE,a1,5,10,2024-01-01 08:00:00 UTC,7,10
essay,u1,a1,2,ST,t9,4,7,2024-01-01 07:00:00 UTC,7,10
essay,u2,b2,1,PE,a1,4,8,2024-01-01 06:00:00 UTC,,10
essay,u3,c3,,,,,,,,
"""
SCPA = """\
HomeworkID,GraderUserID,GradeeUserID,peerGrade,teacherGrade
{0},-9000000000000000001,9000000000000000002,10,7
{0},-9000000000000000003,9000000000000000002,9,8
{0},9000000000000000002,-9000000000000000001,6,{1}
"""
MATRIX = ",A,B,C,D,Mean\nA,,7,-,,7\nB,8,x,n/a,,8\nC,0,6,10,,3\nD,5,,,,5\nAverage,4.3,6.5\n"
MATRIX_GRADES = [["B", "A", 7], ["A", "B", 8], ["A", "C", 0], ["B", "C", 6], ["A", "D", 5]]


@pytest.fixture
def save(tmp_path):
    def save(text, name="export.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return save


def triples(grades):
    return grades.table[["examinee", "grader", "grade"]].to_numpy().tolist()


def test_canvas_prefers_ids_and_takes_the_total_from_the_header(save):
    grades = read_grades(save(CANVAS))
    assert triples(grades) == [["11", "12", 12], ["12", "11", 9], ["12", "13", 15], ["12", "14", 7]]
    assert grades.scales == {"export": (0, 15)}
    assert grades.names == {"11": "Student A", "12": "Student B"}
    assert grades.left_out["reason"].tolist() == ["no grade", "incomplete rubric"]


def test_older_canvas_files_do_not_merge_everyone_who_was_not_found(save):
    grades = read_grades(save("\n".join(row.split(",", 2)[2] for row in CANVAS.splitlines())))
    assert triples(grades) == [["Student A", "Student B", 12], ["Student B", "Student A", 9]]
    assert grades.left_out["reason"].tolist().count("grader unknown") == 2


def test_naming_one_role_picks_the_same_kind_of_id_for_the_other(save):
    assert read_grades(save(CANVAS), examinee="assessee").students == ["Student A", "Student B"]


def test_canvas_files_of_one_name_and_different_totals(save):
    larger = CANVAS.replace("(15.0)", "(25.0)").replace("(10.0)", "(20.0)")
    paths = [save(CANVAS, "Essay/reviews.csv"), save(larger, "Report/reviews.csv")]
    for grade in (None, "Total Score", ["Ideas", "Style"]):
        assert read_grades(paths, grade=grade).scales == {"Essay": (0, 15), "Report": (0, 25)}
    with pytest.raises(ValueError, match="Essay is out of 15, Report is out of 25"):
        read_grades(paths, scale=(0, 25))


@pytest.mark.parametrize(
    ("heading", "scale"),
    [("Mark /20", (0, 20)), ("Score (1-5)", (1, 5)), ("Grade (out of 10)", (0, 10))]
    + [("Grade (2024)", None), ("Grade (2023/24)", None)],
)
def test_totals_in_headings(save, heading, scale):
    assert read_grades(save(f"student,reviewer,{heading}\nA,B,4\nB,A,5")).scale == scale


def test_canvas_calculator_takes_the_assigned_grade_from_rows_of_any_length(save):
    text = (
        "Student Name,Grader Name,Grade Assigned,Grade Average,Submission Comments\n"
        '"A, Student","B, Student",8,7,Good,Very good,3\n"B, Student","A, Student",6,9,Fine,Yes\n'
    )
    assert read_grades(save(text)).table["grade"].tolist() == [8, 6]


def test_open_edx_separates_peer_self_and_staff(save):
    grades = read_grades(save(EDX))
    assert triples(grades) == [["a1", "b2", 6], ["b2", "a1", 8]]
    assert grades.scales == {"essay": (0, 10)}
    assert grades.staff.to_numpy().tolist() == [["a1", "essay", 7]]
    assert grades.ungraded.to_numpy().tolist() == [["c3", "essay"]]
    assert len(grades.left_out) == 4


def test_scpa_files_keep_their_ids_and_set_the_teacher_aside(save):
    paths = [save(SCPA.format(2**62 + n, 5), f"{n}.csv") for n in (1, 2)]
    grades = read_grades(paths, scale=(0, 10))
    assert grades.assessments == [str(2**62 + 1), str(2**62 + 2)]
    assert triples(grades)[0] == ["9000000000000000002", "-9000000000000000001", 10]
    assert grades.staff["grade"].tolist() == [7.5, 5, 7.5, 5]


@pytest.mark.parametrize("teacher", ["absent", "55"])
def test_a_bad_staff_grade_does_not_stop_the_peer_grades(save, teacher):
    with pytest.warns(GradesWarning, match=f"staff.*row 4.*{teacher}"):
        grades = read_grades(save(SCPA.format(1, teacher)), scale=(0, 10))
    assert len(grades) == 3
    assert "-9000000000000000001" not in set(grades.staff["examinee"])


def test_a_form_needs_its_columns_named(save):
    path = save(
        "Timestamp,Email Address,Which essay? ,Rate [Ideas] ,Rate [Style]\n"
        "1/2/2024,a@uni.example,B@uni.example ,4,5\n1/2/2024,b@uni.example,a@uni.example,3,2\n"
    )
    with pytest.raises(ValueError, match=r"'Which essay\?'.*examinee=, grader=, grade="):
        read_grades(path)
    people = dict(examinee="Which essay?", grader="email address")
    grades = read_grades(path, **people, grade=["Rate [Ideas]", "Rate [Style]"])
    assert grades.table["grade"].tolist() == [9, 5]
    assert len(grades.students) == 2
    with pytest.raises(ValueError, match="no grade column"):
        read_grades(path, **people, grade="Rate [Logic]")


def test_a_title_for_each_project_is_not_an_assessment(save):
    text = "author,reviewer,project,score\nA,B,Bees,4\nB,C,Owls,5\nC,A,Eels,3\nA,C,Bees,2"
    assert read_grades(save(text)).assessments == ["export"]


@pytest.mark.parametrize("top", ["", "Grader / Examinee", "Student", "Essay marks\n\n"])
def test_a_matrix_has_graders_down(save, top):
    grades = read_grades(save(top + MATRIX))
    assert triples(grades) == MATRIX_GRADES
    assert grades.ungraded["examinee"].tolist() == ["C", "D"]
    assert grades.left_out["reason"].tolist().count("self-grade") == 2


def test_a_matrix_with_no_corner_cell_is_not_shifted(save):
    assert triples(read_grades(save(MATRIX[1:]))) == MATRIX_GRADES


def test_other_columns_of_a_matrix_are_not_taken_for_students(save):
    text = "id,Name,A,B,C,Year\na,Student A,,5,6,{}\nb,Student B,7,,8,{}\nc,Student C,9,4,,{}"
    grades = read_grades(save(text.format("", "", "")))
    assert (grades.students, len(grades), len(grades.left_out)) == (["a", "b", "c"], 6, 4)
    with pytest.warns(GradesWarning, match="'Year' was read as a student"):
        read_grades(save(text.format(1, 2, 1)))


def test_a_matrix_can_have_graders_across(save):
    swapped = [[grader, examinee, grade] for examinee, grader, grade in MATRIX_GRADES]
    assert triples(read_grades(save("Reviewee" + MATRIX))) == swapped
    assert triples(read_grades(save(MATRIX), layout="graders across")) == swapped


@pytest.mark.parametrize("axes", [("grader", "examinee"), ("examinee", "grader")])
def test_a_pivoted_dataframe_reads_as_the_long_one(axes):
    long = pd.DataFrame({"examinee": [1, 2, 3, 1], "grader": [2, 3, 1, 3], "grade": [1, 2, 3, 4]})
    wide = long.pivot(index=axes[0], columns=axes[1], values="grade")
    assert sorted(triples(read_grades(wide))) == sorted(triples(read_grades(long)))


def test_a_matrix_whose_sides_share_no_names_is_read_on_request(save):
    path = save(",Team 1,Team 2\nA,7,8\nB,6,")
    with pytest.raises(ValueError, match="layout="):
        read_grades(path)
    with pytest.warns(GradesWarning, match="cannot be linked"):
        assert len(read_grades(path, layout="graders down")) == 3
