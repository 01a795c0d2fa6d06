"""Two courses that the tests share: the real sets, and a small set that is quick to grade."""

import csv
import shutil
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def real_sets(tmp_path_factory):
    """A course with the six real problem sets, for one student."""
    from course import handouts

    folder = tmp_path_factory.mktemp("course")
    (folder / "secret.txt").write_text("a secret that only these tests use")
    handouts.write(folder, ["ada"], handouts.WEEKS)
    return folder


@pytest.fixture(scope="session")
def small_set(tmp_path_factory):
    """A folder with the set's source, to stand in for course/problem_sets."""
    import small_course

    folder = tmp_path_factory.mktemp("sources")
    small_course.write_source(folder / "week1.ipynb")
    return folder


@pytest.fixture(scope="session")
def write_small(small_set):
    from course import classes, handouts

    def write(folder, students):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(handouts, "SOURCES", small_set)
            patch.setattr(
                classes, "week1", lambda rng: {"grades": pd.DataFrame(rng.normal(60, 9, 8))}
            )
            handouts.write(folder, students, ["week1"])

    return write


@pytest.fixture(scope="session")
def graded(tmp_path_factory, write_small):
    import small_course

    from course import grading

    folder = tmp_path_factory.mktemp("my course")
    (folder / "secret.txt").write_text("a secret that only these tests use")
    write_small(folder, [*small_course.ACCIDENTS, "absent", "blank", "loops", "twin"])
    for student, edit in small_course.ACCIDENTS.items():
        small_course.submit(folder, student, edit)
    inbox = folder / "submissions"
    (inbox / "zoë.ipynb").rename(inbox / "renamed by the platform (1).ipynb")
    (inbox / "stripped.ipynb").rename(inbox / "week1.ipynb")
    shutil.copy(inbox / "007.ipynb", inbox / "twin_1234_week1.ipynb")
    (inbox / "late").mkdir()
    shutil.copy(folder / "handouts" / "week1" / "blank" / "week1.ipynb", inbox / "late")
    grading.grade(folder, inbox)
    small_course.submit(folder, "loops", small_course.loops)
    grading.grade(folder, inbox, minutes=0.2)
    (inbox / "loops.ipynb").unlink()
    # Later tests need no short limit, and must not wait for that loop under a longer one.
    rows = _rows(folder)
    for step in ("submitted", "autograded"):
        shutil.rmtree(folder / "gradebook" / step / "loops")
    (folder / "gradebook" / "minutes.txt").unlink()
    return folder, rows


@pytest.fixture
def folder(graded, tmp_path):
    """A copy of the graded course, for a test to change."""
    return shutil.copytree(graded[0], tmp_path / "course")


@pytest.fixture
def rows():
    return _rows


def _rows(folder: Path) -> dict[str, dict[str, str]]:
    with (folder / "marks.csv").open(encoding="utf-8", newline="") as file:
        return {row["student"]: row for row in csv.DictReader(file)}
