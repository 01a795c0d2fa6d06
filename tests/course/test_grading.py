"""From submitted notebooks to marks, through nbgrader and real kernels."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest

pytest.importorskip("nbgrader", reason="needs the course's tools: run `make course-tools`")

import small_course  # noqa: E402

from course import (
    CourseError,
    cells,
    collecting,
    feedback,
    gradebook,
    grading,
    handouts,
    marks,
    reports,
)  # noqa: E402

TO_MARK = "written answer to be marked"
OWN_PATH = "a path from another computer, replaced by ours"
# The questions carry 1, 2 and 4 points, so the sum says which were lost.
EXPECTED = {
    "007": (7, [TO_MARK, "prose is nearly twin's"]),
    "zoë": (3, [TO_MARK]),
    "twin": (
        7,
        [TO_MARK, "handed in the notebook that was written for 007", "prose is nearly 007's"],
    ),
    "typo": (
        6,
        [
            TO_MARK,
            "zero to be confirmed: level",
            "question 1: NameError: name 'prnt' is not defined",
            "question 3: ValueError: oh,=1+1 =2",
        ],
    ),
    "bracket": (
        6,
        [
            TO_MARK,
            "zero to be confirmed: level",
            "question 1: SyntaxError: incomplete input (line 6)",
            "question 2: SyntaxError: 'return' outside function (line 1)",
        ],
    ),
    "paths": (
        7,
        [
            TO_MARK,
            f"the opening cells: {OWN_PATH}",
            "question 2: FutureWarning",
            f"question 3: {OWN_PATH}",
        ],
    ),
    "dies": (5, [TO_MARK, "zero to be confirmed: spread", "question 2: the kernel died"]),
    "loops": (
        6,
        [
            TO_MARK,
            "zero to be confirmed: level",
            "question 1: stopped at the time limit, perhaps in an endless loop",
        ],
    ),
    "doubled": (7, [TO_MARK, *(f"question {n}: a cell is there twice" for n in (1, 3, 4))]),
    "stripped": (7, [TO_MARK, "the opening cells: the cells had lost their metadata"]),
    "below": (7, [TO_MARK, "question 4: the written answer is in a new cell"]),
    "unfinished": (
        1,
        [
            TO_MARK,
            "zero to be confirmed: highest",
            "question 3: highest was never set",
            "question 4: found no written answer",
        ],
    ),
}


def settle(folder, student, name, points):
    """What Formgrader does when the marker gives points."""
    with gradebook.database(folder / "gradebook") as book:
        grade = book.find_grade(name, "week1", "week1", student)
        grade.manual_score, grade.needs_manual_grade = points, False
        book.db.commit()


@pytest.mark.parametrize("student", EXPECTED)
def test_an_accident_costs_only_its_own_question_and_is_named(graded, student):
    row, (points, notes) = graded[1][student], EXPECTED[student]
    assert (float(row["automatic"]), row["total"], row["note"].split("; ")) == (points, "", notes)


def test_only_an_untouched_handout_gets_a_final_zero(graded):
    _, rows = graded
    assert list(rows["blank"]) == [
        *("student", "problem_set", "automatic", "written", "total", "out_of", "wrong", "note")
    ]
    assert (rows["blank"]["total"], rows["blank"]["wrong"]) == ("0.0", "highest level spread")
    assert rows["blank"]["note"] == "all questions: unchanged from the handout"
    assert (rows["absent"]["total"], rows["absent"]["note"]) == ("", "no submission")


def test_the_answers_are_out_of_the_kernels_reach(graded):
    folder, rows = graded
    assert rows["looks"]["automatic"] == "0.0"
    assert "question 1: FileNotFoundError" in rows["looks"]["note"]
    assert "question 1: the code mentions answers.json" in rows["looks"]["note"]
    seen = reports.read(folder / "gradebook", "week1", "looks").given
    assert seen["spread"] == "grades.csv"
    assert not Path(seen["highest"]).is_relative_to(folder)
    assert not list(folder.rglob("answers.json"))


def test_honest_work_leaves_nothing_in_the_log(graded):
    assert (graded[0] / "gradebook" / "nbgrader.log").read_text() == ""


def test_the_markers_decisions_reach_the_csv_and_outlast_a_second_run(folder, rows, capsys):
    settle(folder, "typo", "written", 2)
    grading.grade(folder, folder / "submissions")
    assert (rows(folder)["typo"]["written"], rows(folder)["typo"]["total"]) == ("2.0", "")
    assert "Grading" not in capsys.readouterr().out

    settle(folder, "typo", "level", 0)
    gradebook.autograde(folder / "gradebook", "week1", "typo")
    grading.grade(folder, folder / "submissions")
    row = rows(folder)["typo"]
    assert (row["total"], row["note"][:10]) == ("8.0", "question 1")

    small_course.submit(folder, "typo", lambda notebook: None)
    grading.grade(folder, folder / "submissions")
    row = rows(folder)["typo"]
    assert (row["total"], row["note"]) == ("", "graded again since you marked it")
    assert "week1 of typo (1 of 1, at most 2 min): question 1 2 3 4\n" in capsys.readouterr().out


def test_no_file_changes_another_students_mark(folder, graded, rows):
    inbox = folder / "submissions"
    small_course.submit(folder, "007", small_course.wrong, "newer, with no name.ipynb")
    small_course.submit(folder, "zoë", small_course.right, "another without one.ipynb")
    small_course.submit(folder, "absent", small_course.right, "dies (2).ipynb")
    nbformat.write(nbformat.v4.new_notebook(), inbox / "empty.ipynb")
    (inbox / "cut.ipynb").write_text('{"cells": [')
    (inbox / "list.ipynb").write_text("[]")
    with pytest.raises(CourseError) as raised:
        grading.grade(folder, inbox)
    for name in ("no name", "without one", "dies (2)", "empty", "cut", "list"):
        assert f"{name}.ipynb" in str(raised.value)
    now = rows(folder)
    for student in now.keys() - {"loops"}:
        assert now[student]["automatic"] == graded[1][student]["automatic"]
    assert "several notebooks: graded 007.ipynb" in now["007"]["note"]
    assert now["absent"]["note"] == "not graded: see dies (2).ipynb"


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("absent.ipynb", "not graded: see absent.ipynb"),
        ("Absent_77_week1.pdf", "not graded: see Absent_77_week1.pdf"),
        ("mine.ipynb", "no submission, unless it is mine.ipynb"),
    ],
)
def test_a_file_that_cannot_be_read_is_not_called_no_submission(graded, tmp_path, name, note):
    (tmp_path / name).write_bytes(b"%PDF \xff")
    pile = collecting.collect(tmp_path, marks.owners(graded[0]), graded[0] / "gradebook/release")
    assert marks.absence("absent", pile.strays) == note


def test_a_notebook_with_no_trace_of_its_owner_is_placed_by_its_path(graded, tmp_path):
    notebook = small_course.solved(graded[0], "absent")
    bare = [{"cell_type": cell.cell_type, "source": cell.source} for cell in notebook.cells[1:]]
    (tmp_path / "ABSENT").mkdir()
    (path := tmp_path / "ABSENT" / "Untitled.ipynb.json").write_text(json.dumps({"cells": bare}))
    pile = collecting.collect(tmp_path, marks.owners(graded[0]), graded[0] / "gradebook/release")
    assert {owner: list(found) for owner, found in pile.found.items()} == {
        ("week1", "absent"): [path]
    }


def test_a_broken_key_is_named_and_a_bad_time_limit_is_refused(folder, rows):
    path = folder / "key" / "week1" / "below" / "week1.ipynb"
    path.write_text(path.read_text().replace("ranked[-1]", "ranked[99]"))
    with pytest.raises(CourseError, match="The key .*below.* fails with IndexError"):
        grading.grade(folder, folder / "submissions")
    assert rows(folder)["below"]["note"].startswith("could not be run")
    with pytest.raises(CourseError, match="minutes"):
        grading.grade(folder, folder / "submissions", minutes=0)


def test_a_folder_from_an_earlier_release_keeps_its_questions_and_marks(folder, rows):
    root, own = folder / "gradebook", folder / "key" / "week1" / "007"
    source = cells.read(root / "source" / "week1" / "week1.ipynb")
    for name, check in cells.checks(source).items():
        check.source += (
            "\n### BEGIN HIDDEN TESTS\nimport hidden_check\n"
            f'hidden_check.compare("{name}", {name})\n### END HIDDEN TESTS'
        )
    nbformat.write(source, root / "source" / "week1" / "week1.ipynb")
    (root / "source" / "week1" / "hidden_check.py").touch()
    for place in (own, root / "submitted" / "007" / "week1"):
        (place / "answers.json").write_text("{}")
    (root / "nbgrader_config.py").write_text("c = get_config()")
    shutil.rmtree(root / "reports")
    for student in rows(folder).keys() - {"007"}:
        for step in ("submitted", "autograded"):
            shutil.rmtree(root / step / student, ignore_errors=True)
    settle(folder, "007", "written", 3)
    with pytest.raises(CourseError, match="Run `make grade` once"):
        feedback.write(folder)

    grades = (own / "grades.csv").read_text()
    handouts.write(folder, ["007", "late"], ["week1"])  # whose source is now another
    late = (folder / "handouts" / "week1" / "late" / "week1.ipynb").read_text()
    assert "eight grades" in late and "hidden_check" not in late
    assert (own / "grades.csv").read_text() == grades
    (inbox := folder / "again").mkdir()
    shutil.copy(folder / "submissions" / "007.ipynb", inbox)
    grading.grade(folder, inbox)
    assert (rows(folder)["007"]["total"], rows(folder)["007"]["note"]) == ("10.0", "")
    assert not list(folder.rglob("answers.json"))
    assert "configure" in (root / "nbgrader_config.py").read_text()
