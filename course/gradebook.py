"""nbgrader's folder, database and settings, and its steps that we use."""

import contextlib
import logging
import os
import sysconfig
import warnings
from pathlib import Path

from nbgrader.api import Gradebook
from nbgrader.converters import Autograde, GenerateAssignment, NbGraderException
from nbgrader.coursedir import CourseDirectory
from traitlets.config import Config

from course import CourseError

COURSE_ID = "peergrades"
# Formgrader reads this file, so its buttons do what our commands do.
SETTINGS = f"""# Each of the course's commands writes this file again.
import sys

sys.path.append({str(Path(__file__).resolve().parents[1])!r})
from course.gradebook import configure

configure(get_config())
"""


def configure(config: Config) -> Config:
    # nbgrader calls the program alembic, which is not on PATH unless .venv was activated.
    scripts = sysconfig.get_path("scripts")
    if scripts not in os.environ["PATH"].split(os.pathsep):
        os.environ["PATH"] = scripts + os.pathsep + os.environ["PATH"]
    os.environ["PEERGRADES_PROGRESS"] = "0"
    config.CourseDirectory.course_id = COURSE_ID
    config.Exchange.root = "."
    config.Autograde.sanitize_preprocessors = []
    config.Autograde.autograde_preprocessors = [
        "course.marking.Mark",
        "nbgrader.preprocessors.LimitOutput",
        "nbgrader.preprocessors.CheckCellMetadata",
    ]
    # nbgrader's own page shows the whole notebook, with the rubric, and obeys a student's HTML.
    config.GenerateFeedback.exporter_class = "course.feedback.Page"
    config.GenerateFeedback.preprocessors = []
    return config


def prepare(folder: Path) -> Path:
    """nbgrader's folder in a course that has problem sets, with today's settings."""
    root = folder / "gradebook"
    if not (root / "source").is_dir():
        raise CourseError(f"{folder} holds no problem sets. Run `make problem-sets` first.")
    (root / "nbgrader_config.py").write_text(SETTINGS, encoding="utf-8")
    # Earlier releases stored the answers where a student's code could read them.
    for place in ("key", "gradebook/submitted", "gradebook/autograded"):
        for path in folder.glob(f"{place}/*/*/answers.json"):
            path.unlink()
    return root


def database(root: Path) -> Gradebook:
    return Gradebook(f"sqlite:///{root.resolve() / 'gradebook.db'}", COURSE_ID)


def release(root: Path, week: str) -> Path:
    """Make the students' notebook from the one in source/, and record its questions."""
    try:
        _run(GenerateAssignment, root, assignment_id=week)
    except NbGraderException as error:
        raise CourseError(
            f"nbgrader refused {week}: see {root / 'nbgrader.log'}. Questions cannot be added or "
            "removed once a problem set has been graded."
        ) from error
    return root / "release" / week / f"{week}.ipynb"


def autograde(root: Path, week: str, student: str) -> None:
    """Grade one notebook in submitted/. It appears in autograded/ unless that failed."""
    with contextlib.suppress(NbGraderException):
        _run(Autograde, root, assignment_id=week, student_id=student)


def _run(step: type, root: Path, **which: str) -> None:
    log, handler = logging.Logger("nbgrader"), logging.FileHandler(root / "nbgrader.log")
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    folder = CourseDirectory(root=str(root.resolve()), course_id=COURSE_ID, **which)
    try:
        with warnings.catch_warnings():
            # SQLAlchemy remarks on the order in which nbgrader adds its rows; they are all saved.
            warnings.filterwarnings("ignore", "Object of type .* not in session")
            step(coursedir=folder, config=configure(Config()), log=log, force=True).start()
    finally:
        handler.close()
