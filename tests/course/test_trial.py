"""The teaching page's trial, without the kernels that test_grading.py already starts."""

import contextlib
import shutil

import matplotlib.pyplot as plt
import pytest

pytest.importorskip("nbgrader", reason="needs the course's tools: run `make course-tools`")

from course import CourseError, cells, copies, key, trial  # noqa: E402
from course.reports import Report  # noqa: E402


def test_the_six_students_do_as_the_page_says(real_sets, tmp_path):
    inbox = tmp_path / "submissions"
    with pytest.raises(CourseError, match="these ids only"):
        trial.hand_in(real_sets, inbox)
    shutil.copytree(real_sets / "gradebook" / "release", tmp_path / "gradebook" / "release")
    for student in trial.STUDENTS:
        for part in ("key", "handouts"):
            shutil.copytree(real_sets / part / "week1" / "ada", tmp_path / part / "week1" / student)
    trial.hand_in(tmp_path, inbox)
    with pytest.raises(CourseError, match="must be empty"):
        trial.hand_in(tmp_path, inbox)

    code = {
        path.stem: [cell.source for cell in cells.read(path).cells if cell.cell_type == "code"]
        for path in inbox.iterdir()
    }
    found = {student: Report(code=sources) for student, sources in code.items()}
    assert copies.find(tmp_path, "week1", found) == {"cy": ["code is nearly the key's"]}
    own = tmp_path / "key" / "week1" / "ada"
    answers = key.solve(own / "week1.ipynb")
    for student, lost in {"ada": [], "ben": ["bias_sd"], "cy": [], "fay": []}.items():
        with contextlib.chdir(own):
            exec("\n".join(code[student]), names := {})
        assert [name for name in answers if not answers[name].accepts(names[name])] == lost
    plt.close("all")
