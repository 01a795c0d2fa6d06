"""Peer grades to learn with: real classes, two complete panels and a simulated class.

The real grades belong to other people and most state no licence, so they are not part of this
package. They are downloaded on first use, or read from the folder that the environment
variable ``PEERGRADES_DATA`` names.
"""

from __future__ import annotations

import hashlib
import os
import warnings
from dataclasses import dataclass, replace
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import pandas as pd

from peergrades.classroom.reading import read_grades
from peergrades.data.grades import Grades, GradesWarning

__all__ = ["DataUnavailable", "Dataset", "load", "path", "simulated_class"]

_GITHUB = "https://raw.githubusercontent.com"
_BASE_URLS = {
    "scpa": f"{_GITHUB}/CHDYPY/PeerAssessmentDataSet/225aa1f3bcebc41dd463d951f749076574687bc1",
    "mifei": f"{_GITHUB}/MiFei/AAAI15-Peer-Grading/e9510c9b55c4d374b4dce2e0087942c86821ff60/data",
    "uto": f"{_GITHUB}/AI-Behaviormetrics/GMFRMwithSLDA/eb57f5c867e09740daf499e2cc29aa33e450c5f3",
    "tripler": f"{_GITHUB}/cran/TripleR/21d098f7cd773e88bdd13515d4ecf1456756e1aa",
}
_TIMEOUT_SECONDS = 10
# Each class's files, by their name and the number of the first.
_SCPA_FILES = {"A": ("control", 1), "B": ("control", 5), "C": ("experiment", 1)}
_SCPA_CREDIT = (
    "Xu, Yang, Xiao, Lv, Yu and Yu (2025). SC-PA: A Spot-checking Model Based on Stackelberg "
    "Game Theory for Improving Peer Assessment. Computers in Human Behavior Reports 17, 100556."
)
_MOOC_CREDIT = (
    "Mi and Yeung (2015). Probabilistic Graphical Models for Boosting Cardinal and Ordinal "
    "Peer Grading in MOOCs. AAAI."
)
_ESSAYS_CREDIT = (
    "Uto (2019). Rater-Effect IRT Model Integrating Supervised LDA for Accurate Measurement of "
    "Essay Writing Ability. AIED, LNCS 11625, 494-506."
)
_ROUND_ROBIN_CREDIT = "Schönbrodt, Back and Schmukle. The R package TripleR (GPL 2 or later)."


class DataUnavailable(OSError):
    """The real data can be neither read nor downloaded."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A real class or panel.

    Attributes
    ----------
    grades : Grades
        The peer grades, with their scale.
    teacher : DataFrame
        The staff's grades (examinee, assessment, grade); the median where they conflict.
        A panel has none.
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

    Parameters
    ----------
    name : {"A", "B", "C", "MOOC", "essays", "round robin"}
        A, B and C are classrooms of about 65 students, with four assessments marked 0 to 10 and a
        teacher's grade for each work. MOOC has 726 students, one assessment marked out of 25
        and 23 staff grades. The other two are complete panels. In "essays" ten raters mark
        four essays by each of 34 writers from 0 to 4. In "round robin" 54 people say from 0
        to 5 how much they like each other: these are ratings, not grades.

    Raises
    ------
    DataUnavailable
        If the files can be neither read nor downloaded.
    """
    others = {"MOOC": _load_mooc, "essays": _load_essays, "round robin": _load_round_robin}
    if name in _SCPA_FILES:
        return _load_classroom(*_SCPA_FILES[name])
    if name in others:
        return others[name]()
    raise ValueError(f"There is no data set {name!r}. Choose from {[*_SCPA_FILES, *others]}.")


def simulated_class() -> Grades:
    """Return a simulated class: 212 students, 4 assessments and 5 graders a work.

    It was drawn from model M4 at the posterior means in the paper's Table 2. Its grades are
    unbounded, so it has no scale.
    """
    with resources.as_file(_bundled("simulated_class.csv")) as path:
        return replace(read_grades(path), simulated=True)


def path(name: str) -> Path:
    """Return the path of a file of the book's ``data/`` folder, such as "paper/table2.csv"."""
    here = Path(__file__).resolve()
    # A wheel carries a copy of the folder, and an editable install uses the repository's.
    wheel = here.parent / "bundled" / "data"
    folder = wheel if wheel.is_dir() else here.parents[2] / "data"
    if not (folder / name).is_file():
        raise FileNotFoundError(f"The book's data have no file {name!r}. They are in {folder}.")
    return folder / name


def _bundled(name: str) -> Traversable:
    return resources.files("peergrades") / "bundled" / name


def _load_classroom(group: str, first: int) -> Dataset:
    rows = pd.concat(
        pd.read_csv(_fetch(f"scpa/Exp.1/{group}Group{n}.csv"), dtype=str).assign(
            HomeworkID=f"hw{n - first + 1}"
        )
        for n in range(first, first + 4)
    )
    grades = read_grades(rows, scale=(0, 10))
    return Dataset(grades, grades.staff.copy(), _SCPA_CREDIT)


def _load_mooc() -> Dataset:
    from scipy.io import loadmat

    cells = loadmat(_fetch("mifei/gradeass3.mat"), squeeze_me=True)["gradeass3"]
    rows = pd.DataFrame(cells, columns=["number", "grader", "examinee", "grade"])
    grades = read_grades(rows.assign(assessment="hw1"), scale=(0, 25))
    # The staff's file knows an examinee only by number.
    examinee_of = dict(zip(rows["number"], rows["examinee"], strict=True))
    numbers, marks, _ = loadmat(_fetch("mifei/ground3.mat"))["ground3"].T
    teacher = pd.DataFrame(
        {
            "examinee": [examinee_of[number] for number in numbers],
            "assessment": "hw1",
            "grade": marks.astype(float),
        }
    )
    return Dataset(grades, teacher, _MOOC_CREDIT)


def _load_essays() -> Dataset:
    columns = ["examinee", "assessment", "grader", "grade"]
    rows = pd.read_csv(_fetch("uto/data/rating.csv"), names=columns)
    # Writers and raters are numbered separately.
    for column, prefix in zip(columns, ("writer", "task", "rater"), strict=False):
        rows[column] = prefix + (rows[column] + 1).astype(str)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*roles cannot be linked", GradesWarning)
        grades = read_grades(rows, scale=(0, 4))
    return Dataset(grades, grades.staff.copy(), _ESSAYS_CREDIT)


def _load_round_robin() -> Dataset:
    names = {"target.id": "examinee", "perceiver.id": "grader", "liking_a": "grade"}
    rows = pd.read_csv(_fetch("tripler/data/likingLong.tab"), sep=" ")[list(names)].dropna()
    grades = read_grades(rows.rename(columns=names).assign(assessment="liking"), scale=(0, 5))
    return Dataset(grades, grades.staff.copy(), _ROUND_ROBIN_CREDIT)


def _checksum(name: str) -> str:
    lines = _bundled("SHA256SUMS").read_text(encoding="ascii").splitlines()
    return {path: digest for digest, path in map(str.split, lines)}[name]


def _fetch(name: str) -> Path:
    folder = os.environ.get("PEERGRADES_DATA")
    return _from_folder(Path(folder).expanduser(), name) if folder else _download(name)


def _from_folder(folder: Path, name: str) -> Path:
    path = folder / name
    advice = "Point PEERGRADES_DATA at a copy of the data, or unset it to download them."
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise DataUnavailable(f"Cannot read {path} ({error.strerror}). {advice}") from error
    if digest != _checksum(name):
        raise DataUnavailable(f"{path} is not the published file: its SHA256 differs. {advice}")
    return path


def _download(name: str) -> Path:
    import pooch

    source, _, rest = name.partition("/")
    url = f"{_BASE_URLS[source]}/{rest}"
    store = pooch.create(
        pooch.os_cache("peergrades"), "", registry={name: _checksum(name)}, urls={name: url}
    )
    try:
        return Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)))
    except (OSError, ValueError) as error:
        # pooch reports a wrong checksum as a ValueError.
        cause = "its SHA256 differs" if type(error) is ValueError else type(error).__name__
        raise DataUnavailable(
            f"Cannot download {url} ({cause}). Check the connection and try again, or save the "
            f"file as FOLDER/{name} and set the environment variable PEERGRADES_DATA to FOLDER."
        ) from error
