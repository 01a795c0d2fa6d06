"""The small tables that go with the peer grades. All rows are made up."""

import pandas as pd
import pytest

from peergrades import GradesWarning, read_grades
from peergrades.classroom.staff import read_staff

pytestmark = pytest.mark.filterwarnings("error")

RUBRIC = ["Content", "Method", "Delivery"]
MEMBERS = pd.DataFrame({"student": range(1, 7), "team": [3, 3, 1, 1, 2, 2]})


@pytest.fixture
def project(cases):
    return {
        "file": cases / "group_form.csv",
        "examinee": "Which team are you reviewing?",
        "grader": "Email Address",
        "grade": [f"Rate the project [{part}]" for part in RUBRIC],
    }


@pytest.fixture
def week(cases):
    return read_grades({"Project 1": cases / "week1.csv"}, grade=RUBRIC, scale=(0, 15))


def reviews(examinees, **columns):
    rows = [(examinee, grader, 5) for grader in range(1, 7) for examinee in examinees]
    return pd.DataFrame(rows, columns=["examinee", "grader", "grade"]).assign(**columns)


def test_a_team_project_with_the_gradebook_as_its_table_of_teams(cases, project):
    grades = read_grades({"Project 1": project}, teams=cases / "group_gradebook.csv")
    first = grades.table.query("examinee == 'Team 1'")["grade"]
    assert (len(first), round(first.mean(), 2)) == (12, 12.58)
    assert grades.left_out["reason"].tolist() == ["a review of the grader's own team"] * 4
    assert grades.ungraded.to_numpy().tolist() == [["Team 8", "Project 1"]]
    assert len(grades.teams) == 32
    assert grades.teams.iloc[4].tolist() == ["u04@uni.example", "Team 2", "Project 1"]
    assert "8 teams in Project 1" in repr(grades)


def test_a_term_may_mix_own_work_and_team_work(cases, project):
    term = {"Week 1": cases / "week1.csv", "Project": project}
    book = pd.read_csv(cases / "group_gradebook.csv")
    for teams in (book, book.assign(assessment="project")):
        grades = read_grades(term, grade=RUBRIC, teams=teams)
        assert set(grades.teams["assessment"]) == {"Project"}
        assert grades.table.groupby("assessment")["examinee"].nunique().tolist() == [7, 31]
    kept = grades.with_min_assessments(2)
    assert set(kept.teams["team"]) == {f"Team {n}" for n in range(1, 8)}
    assert kept.table.groupby("assessment")["examinee"].nunique().tolist() == [7, 28]


@pytest.mark.parametrize("examinees", [[1, 2, 3], ["group 1", "Team 2", "team3"], [3, 5, 1]])
def test_teams_by_number_by_name_or_by_member_are_never_taken_for_students(examinees):
    grades = read_grades(reviews(examinees), teams=MEMBERS)
    graders = grades.table.groupby("examinee")["grader"].sum().to_dict()
    assert graders == {"Team 1": "1256", "Team 2": "1234", "Team 3": "3456"}
    assert grades.teams["team"].tolist() == [f"Team {n}" for n in MEMBERS["team"]]


def test_members_may_change():
    teams = [MEMBERS.assign(assessment="a"), MEMBERS.assign(assessment="b", team=[1, 2, 3] * 2)]
    grades = read_grades(dict.fromkeys("ab", reviews([1, 2, 3])), teams=pd.concat(teams))
    own = grades.left_out.query("examinee == 'Team 1'").groupby("assessment")["grader"].sum()
    assert own.to_dict() == {"a": "34", "b": "14"}


def test_a_form_with_a_column_for_each_team(write):
    path = write("Your id,Rate [Red],Rate [Blue]", "a,mine,4", "b,,5", "c,6,9")
    teams = write("Student;Group", "A;Red", "B;Red", "C;Blue", name="teams.csv")
    with pytest.warns(GradesWarning, match="separate groups"):
        grades = read_grades(path, teams=teams)
    assert grades.table["grade"].tolist() == [4, 5, 6]
    assert grades.teams["student"].tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("examinees", "teams", "cause"),
    [
        ([1, 2, "Red"], MEMBERS, "no team or member 'Red'"),
        ([1, 2], MEMBERS.assign(assessment="Essay"), "no teams for the assessment 1"),
        ([1, 2], pd.concat([MEMBERS, MEMBERS.assign(team=1)]), "1 is in two teams"),
        ([1, 2], MEMBERS[["student"]], "no column team"),
        (range(1, 7), MEMBERS, "different members of a team"),
    ],
)
def test_teams_that_do_not_fit(examinees, teams, cause):
    with pytest.raises(ValueError, match=cause):
        read_grades(reviews(examinees), teams=teams)


def test_a_grader_in_no_team_is_pointed_out():
    with pytest.warns(GradesWarning, match="in no team.*: 6"):
        read_grades(reviews([1, 2, 3]), teams=MEMBERS[:5])


def test_late_work_keeps_its_staff_grade(cases, week):
    late = cases / "late_staff.csv"
    assert read_staff(late, week).to_numpy().tolist() == [["u31@uni.example", "Project 1", 12]]


def test_staff_grades_are_read_as_exports_are(cases, week, write):
    other = write("Checked in May", "Name,Email,Mark", "Di, U03@uni.example,11.5", "Ed,nobody,n/a")
    spaced = write("examinee grade", "u03@uni.example 11,5", name="staff.txt")
    for path in (cases / "staff_semicolons.csv", other, spaced):
        assert read_staff(path, week).to_numpy().tolist() == [
            ["u03@uni.example", "Project 1", 11.5]
        ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("u03@uni.exmaple,Project 1,9", "not in the class.*looks like 'u03@uni.example'"),
        ("u03@uni.example,Project 2,9", "row 2.*unknown assessments: Project 2"),
        ("u03@uni.example,Project 1,nine", "not numbers: nine.*row 2"),
        ("u03@uni.example,Project 1,16", "row 2.*outside the scale: 16"),
        ("u03@uni.example,Project 1,11,5", "row 2.*'11,5'"),
    ],
)
def test_a_bad_staff_row_is_named(week, write, row, cause):
    with pytest.raises(ValueError, match=cause):
        read_staff(write("examinee,assessment,grade", row), week)


def test_a_staff_grade_of_a_member_is_the_teams():
    grades = read_grades(reviews([1, 2, 3]), teams=MEMBERS)
    staff = pd.DataFrame({"student": [1, 2, 5], "grade": [7, 7, 8]})
    assert read_staff(staff, grades).to_numpy().tolist() == [["Team 3", "1", 7], ["Team 2", "1", 8]]
    by_team = pd.DataFrame({"team": [1], "grade": [7]})
    assert read_staff(by_team, grades)["examinee"].tolist() == ["Team 1"]
    with pytest.raises(ValueError, match="members of Team 3 different grades"):
        read_staff(staff.assign(grade=[7, 6, 8]), grades)


def test_teams_in_a_files_own_settings_apply_to_that_file_only():
    by_name, by_member = (dict(file=reviews(ids), teams=MEMBERS) for ids in ([1, 2, 3], [1, 3, 5]))
    own = dict(file=reviews([1, 2, 3]), same_people=True)
    grades = read_grades({"a": by_name, "b": by_member, "own": own})
    assert grades.teams["assessment"].unique().tolist() == ["a", "b"]
    assert set(grades.table.query("assessment == 'own'")["examinee"]) == {"1", "2", "3"}


PADDED = pd.DataFrame({"student": [f"007{k}2" for k in range(6)], "team": [*"AABB", "N/A", "N/A"]})
OF_TEAMS = pd.DataFrame(
    [(team, one, 5) for one, own in PADDED.to_numpy() for team in ("A", "B", "N/A") if team != own],
    columns=["examinee", "grader", "grade"],
)


def test_a_team_called_n_a_keeps_its_reviews_and_members_may_have_lost_their_zeros():
    grades = read_grades(OF_TEAMS, teams=PADDED.assign(student=PADDED["student"].str.lstrip("0")))
    assert grades.table["examinee"].value_counts().to_dict() == {"A": 4, "B": 4, "Team N/A": 4}
    assert grades.teams["student"].tolist() == PADDED["student"].tolist()
    staff = pd.DataFrame({"examinee": ["N/A", "702"], "grade": [7, 8]})
    assert read_staff(staff, grades)["examinee"].tolist() == ["Team N/A", "A"]


def test_a_mistyped_member_is_refused_with_the_likely_id():
    with pytest.raises(ValueError, match="row 1.*'00172' looks like '00712'"):
        read_grades(OF_TEAMS, teams=PADDED.replace("00712", "00172"))
