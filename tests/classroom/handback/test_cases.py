"""The made-up exports of reading/cases, from the file to the gradebook and the pages."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from feedback_pages import assert_pages_add_up, by_work, page_of, words

import peergrades as pg
from peergrades import handback

CASES = Path(__file__).parents[1] / "reading" / "cases"
RUBRIC = ["Content", "Method", "Delivery"]


def fitted(grades, **options):
    return pg.fit(grades, "auto-roles", seed=1, progressbar=False, **options)


def weeks(n):
    files = {f"Project {k}": CASES / f"week{k}.csv" for k in range(1, n + 1)}
    return pg.read_grades(files, grade=RUBRIC, scale=(0, 15))


def hand_back(fit, marks, folder):
    """Write and check the pages, and return the gradebook's column for the first project."""
    handback.write_feedback(fit, folder, marks=marks)
    assert_pages_add_up(folder, marks)
    book, key = folder / "book.csv", "SIS Login ID"
    handback.fill_gradebook(marks, CASES / "group_gradebook.csv", book, key=key)
    return pd.read_csv(book, skiprows=[1], index_col=key)["Project 1 (51)"]


@pytest.fixture(scope="module")
def week_1():
    return fitted(weeks(1), staff=CASES / "late_staff.csv")


def test_each_member_of_a_graded_team_gets_its_mark(tmp_path):
    grades = pg.read_grades(
        {"Project 1": CASES / "group_form.csv"},
        examinee="Which team are you reviewing?",
        grader="Email Address",
        grade=[f"Rate the project [{part}]" for part in RUBRIC],
        teams=CASES / "group_gradebook.csv",
        scale=(0, 15),
    )
    fit = fitted(grades)
    marks = handback.marks(fit)
    written = hand_back(fit, marks, tmp_path)[marks["examinee"]]
    scores = fit.scores().set_index("examinee")["score"]
    np.testing.assert_allclose(written, scores[marks["team"]], atol=0.0051)
    assert written.count() == 28
    assert marks.query("flag == 'no usable grade'")["team"].tolist() == ["Team 8"] * 4
    assert marks["flag"].str.contains("disagree").mean() < 0.3


def test_a_work_that_only_staff_graded_has_their_grade(week_1, tmp_path):
    marks, late = handback.marks(week_1), "u31@uni.example"
    assert by_work(marks)[late, "Project 1"] == hand_back(week_1, marks, tmp_path)[late] == 12
    assert "Project 1 12.00 out of 15 Staff graded" in words(page_of(tmp_path, late))


def test_released_marks_stay_when_a_week_is_added(week_1, tmp_path):
    released = handback.marks(week_1)
    before = hand_back(week_1, released, tmp_path)
    handback.write_table(released, tmp_path / "released.csv")
    fit = fitted(weeks(2))
    marks = handback.marks(fit, keep=tmp_path / "released.csv")
    assert hand_back(fit, marks, tmp_path).equals(before) and before.count() == 32
    assert (marks["would_move"].abs() > 0.01).sum() > 20


@pytest.mark.parametrize("scale", [None, (0, 10)])
def test_a_class_that_gave_full_marks_throughout_gets_them(scale, tmp_path):
    with pytest.warns(pg.GradesWarning, match="the top mark"):
        fit = fitted(pg.read_grades(CASES / "all_full_marks.csv", scale=scale))
        marks = handback.marks(fit)
        handback.write_feedback(fit, tmp_path)
    assert set(marks["mark"]) == {10}
    assert_pages_add_up(tmp_path, marks)


@pytest.mark.filterwarnings("ignore::peergrades.ConvergenceWarning")  # no draw decides these marks
def test_so_does_a_class_that_gave_them_in_one_week_only(tmp_path):
    grades = weeks(2)
    table = grades.table.copy()
    table.loc[table["assessment"] == "Project 2", "grade"] = 15.0
    fit = fitted(replace(grades, table=table), likelihood="normal", draws=50, tune=100)
    with pytest.warns(pg.GradesWarning, match="Project 2 is the top mark"):
        marks = handback.marks(fit)
        handback.write_feedback(fit, tmp_path)
    distinct = marks.groupby("assessment")["mark"].unique()
    assert distinct["Project 2"].tolist() == [15] and len(distinct["Project 1"]) > 20
    assert_pages_add_up(tmp_path, marks)


@pytest.mark.filterwarnings("ignore::peergrades.GradesWarning")  # the file has other faults too
def test_a_steadily_harsh_grader_and_an_absent_one_are_shown(tmp_path):
    fit = fitted(pg.read_grades(CASES / "harsh_and_absent_graders.csv", scale=(0, 10)))
    table = handback.graders(fit).set_index("grader")
    assert table.loc["s01", ["n_given", "flag"]].tolist() == [6, "harsh"]
    assert table.at["s01", "gap"] == pytest.approx(-2, abs=0.5)
    assert table.loc["r1", ["n_given", "flag"]].tolist() == [0, "no reviews"]
    handback.write_feedback(fit, tmp_path)
    harsh, absent = (words(page_of(tmp_path, one)) for one in ("s01", "r1"))
    assert f"{-table.at['s01', 'gap']:.2f} below" in harsh and "more harshly" in harsh
    assert "you did 6 reviews" in harsh and "you did 0 reviews" in absent


@pytest.mark.parametrize(
    "name, key, old, new",
    [
        ("moodle", "ID number", ["0011,-", "0012,-"], ["0011,7.5", "0012,4"]),
        ("brightspace", "OrgDefinedId", ["#ada,", "#bo,"], ["#ada,7.5", "#bo,4"]),
        ("excused", "SIS User ID", ["0011,EX", "0012,5.00"], ["0011,EX", "0012,4"]),
    ],
)
def test_the_existing_column_is_filled(name, key, old, new, tmp_path):
    marks = pd.DataFrame({"examinee": ["0011", "0012"], "assessment": "Essay 1", "mark": [7.5, 4]})
    source, copy = CASES / f"gradebook_{name}.csv", tmp_path / "copy.csv"
    handback.fill_gradebook(marks, source, copy, key=key)
    assert copy.read_text() == source.read_text().replace(old[0], new[0]).replace(old[1], new[1])
