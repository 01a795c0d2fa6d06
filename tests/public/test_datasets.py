"""The real data sets, and the files that come with the package."""

import pytest

from peergrades import datasets


@pytest.mark.parametrize(
    ("name", "students", "size", "assessments", "top", "rmse"),
    [
        ("A", 65, 747, 4, 10, {"mean": 2.30, "median": 2.68}),
        ("B", 62, 734, 4, 10, {"mean": 1.85, "median": 2.16}),
        ("C", 68, 742, 4, 10, {"mean": 1.22, "median": 1.45}),
        ("MOOC", 726, 2084, 1, 25, {"mean": 3.46, "median": 4.48}),
    ],
)
def test_real_classes(real_data, name, students, size, assessments, top, rmse):
    data = datasets.load(name)
    grades = data.grades
    assert (len(grades.students), len(grades), grades.scale) == (students, size, (0, top))
    assert grades.assessments == [f"hw{n + 1}" for n in range(assessments)]
    teacher = data.teacher.set_index(["examinee", "assessment"])["grade"]
    for summary, expected in rmse.items():
        peers = grades.table.groupby(["examinee", "assessment"])["grade"].agg(summary)
        error = peers.loc[teacher.index] - teacher
        assert (error**2).mean() ** 0.5 == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("name", "share"), [("A", 0.72), ("C", 0.33)])
def test_share_of_full_marks(real_data, name, share):
    assert datasets.load(name).grades.check().ceiling_share == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(
    ("name", "works", "graders", "scale"),
    [("essays", 34 * 4, 10, (0, 4)), ("round robin", 54, 54, (0, 5))],
)
def test_the_panels_are_all_but_complete(real_data, name, works, graders, scale):
    data = real_data[name]
    table = data.grades.table
    assert table.groupby(["examinee", "assessment"]).ngroups == works
    assert (table["grader"].nunique(), data.grades.scale) == (graders, scale)
    assert len(table) > 0.95 * works * graders and data.teacher.empty


def test_class_e_has_two_scales_and_a_teachers_grade_for_every_work(real_data):
    data = real_data["E"]
    assert data.grades.scales == {"hw1": (0, 10), "hw2": (0, 10), "hw3": (0, 3), "hw4": (0, 3)}
    assert data.grades.table.groupby("assessment")["grade"].max().tolist() == [10, 10, 3, 3]
    works = data.grades.table[["examinee", "assessment"]].drop_duplicates()
    assert len(works.merge(data.teacher)) == len(works) == 237


@pytest.mark.parametrize(
    ("name", "size", "works", "graders", "scale"),
    [
        ("language models", 22_252, 2694, 52, (0, 10)),
        ("speech", 26_660 + 29_450, 6090, 119 + 475, (1, 5)),
        ("translations", 5008, 413, 135, (0, 4)),
    ],
)
def test_the_large_sets_keep_every_row(real_data, name, size, works, graders, scale):
    grades = real_data[name].grades
    assert (len(grades), grades.table["grader"].nunique(), grades.scale) == (size, graders, scale)
    assert grades.table.groupby(["examinee", "assessment"]).ngroups == works


def test_the_simulated_class():
    grades = datasets.simulated_class()
    assert (len(grades.students), len(grades.assessments), len(grades)) == (212, 4, 4240)
    assert grades.simulated


def test_a_file_that_the_book_lacks_is_named():
    with pytest.raises(FileNotFoundError, match="no file 'paper/table7.csv'"):
        datasets.path("paper/table7.csv")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="'A', 'B', 'C', 'E', 'MOOC', 'essays', 'round robin'"):
        datasets.load("D")
