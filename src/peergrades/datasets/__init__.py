"""Peer grades to learn with: real classes and panels, and a simulated class.

The real grades belong to other people and most state no licence, so they are not part of this
package. They are downloaded on first use, or read from the folder that the environment
variable ``PEERGRADES_DATA`` names.
"""

import tomllib
import warnings
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path

import pandas as pd

from peergrades.classroom.reading import read_grades
from peergrades.data.grades import COLUMNS, Grades, GradesWarning
from peergrades.datasets.sources import BUNDLED, SOURCES, DataUnavailable, fetch

__all__ = ["DataUnavailable", "Dataset", "load", "path", "simulated_class"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A real class or panel.

    Attributes
    ----------
    grades : Grades
        The peer grades, with their scale.
    teacher : DataFrame
        The staff's grades (examinee, assessment, grade); the median where they conflict.
        A panel has none. For "translations", an outside measure of each person's ability.
    credit : str
        The work to cite for these data.
    """

    grades: Grades
    teacher: pd.DataFrame
    credit: str

    def __repr__(self) -> str:
        return f"{self.grades!r}\nFrom {self.credit}"


def load(name: str) -> Dataset:
    """Load a real class or panel, downloading it on first use.

    `name` is "A", "B", "C", "E", "MOOC", "essays", "round robin", "language models", "speech" or
    "translations". Raises `DataUnavailable` if the files can be neither read nor downloaded.
    """
    known = tomllib.loads((BUNDLED / "datasets.toml").read_text(encoding="utf-8"))
    if name not in known:
        raise ValueError(f"There is no data set {name!r}. Choose from {list(known)}.")
    about, source = known[name], known[name]["source"]
    readers = dict(scpa=_class, rpg=_class, mifei=_mooc, uto=_essays, tripler=_round_robin)
    files = [fetch(f"{source}/{file}") for file in about["files"]]
    return Dataset(*readers.get(source, _ratings)(about, files), SOURCES[source]["credit"])


def simulated_class() -> Grades:
    """Return a simulated class: 212 students, 4 assessments and 5 graders a work.

    It was drawn from model M4 at the posterior means in the paper's Table 2. Its grades are
    unbounded, so it has no scale.
    """
    return replace(read_grades(BUNDLED / "simulated_class.csv"), simulated=True, reading="")


def path(name: str) -> Path:
    """Return the path of a file of the book's ``data/`` folder, such as "paper/table2.csv"."""
    # A wheel carries a copy of the folder, and an editable install uses the repository's.
    folder = BUNDLED / "data" if (BUNDLED / "data").is_dir() else BUNDLED.parents[2] / "data"
    if not (folder / name).is_file():
        raise FileNotFoundError(f"The book's data have no file {name!r}. They are in {folder}.")
    return folder / name


def _class(about: dict, files: list[BytesIO]) -> tuple[Grades, pd.DataFrame]:
    scales = {f"hw{t}": (0, top) for t, top in enumerate(about["tops"], start=1)}
    rows = pd.concat(
        pd.read_csv(file, names=about.get("header"), dtype=str).assign(HomeworkID=assessment)
        for assessment, file in zip(scales, files, strict=True)
    )
    grades = replace(read_grades(rows, scale=scales), reading="")  # which would show a row
    return grades, grades.staff.copy()


def _mooc(about: dict, files: list[BytesIO]) -> tuple[Grades, pd.DataFrame]:
    from scipy.io import loadmat

    cells = loadmat(files[0], squeeze_me=True)["gradeass3"]
    rows = pd.DataFrame(cells, columns=["number", "grader", "examinee", "grade"])
    grades = read_grades(rows.assign(assessment="hw1")[COLUMNS], scale=about["scale"])
    # The staff's file knows an examinee only by number.
    examinee_of = dict(zip(rows["number"], rows["examinee"], strict=True))
    numbers, marks, _ = loadmat(files[1])["ground3"].T
    teacher = pd.DataFrame({"examinee": [examinee_of[number] for number in numbers]})
    return grades, teacher.assign(assessment="hw1", grade=marks.astype(float))


def _essays(about: dict, files: list[BytesIO]) -> tuple[Grades, pd.DataFrame]:
    columns = ["examinee", "assessment", "grader", "grade"]
    rows = pd.read_csv(files[0], names=columns)
    # Writers and raters are numbered separately.
    for column, prefix in zip(columns, ("writer", "task", "rater"), strict=False):
        rows[column] = prefix + (rows[column] + 1).astype(str)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*roles cannot be linked", GradesWarning)
        grades = read_grades(rows, scale=about["scale"])
    return grades, grades.staff.copy()


def _round_robin(about: dict, files: list[BytesIO]) -> tuple[Grades, pd.DataFrame]:
    rows = pd.read_csv(files[0], sep=" ")[list(about["columns"])].rename(columns=about["columns"])
    grades = read_grades(rows.dropna().assign(assessment="liking"), scale=about["scale"])
    return grades, grades.staff.copy()


def _ratings(about: dict, files: list[BytesIO]) -> tuple[Grades, pd.DataFrame]:
    """Keep every row: `read_grades` would take a second rating for a correction of the first."""
    tables = [pd.read_csv(file, dtype=str).rename(columns=about["columns"]) for file in files]
    rows, *truth = (
        table.assign(assessment=table.get("assessment", "all")).astype({"grade": float})
        for table in tables
    )
    grades = Grades(rows[COLUMNS], dict.fromkeys(rows["assessment"], tuple(about["scale"])))
    return grades, truth[0][list(grades.staff)] if truth else grades.staff.copy()
