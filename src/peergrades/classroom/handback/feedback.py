"""A page for each student, which says how their marks came about and names nobody else."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from peergrades.classroom.handback import review
from peergrades.classroom.handback.flags import full_marks_throughout
from peergrades.classroom.handback.grading import graders
from peergrades.classroom.handback.records import read_marks
from peergrades.classroom.handback.spreadsheets import half_up
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import WORK, student_key
from peergrades.files import replacing
from peergrades.posterior.explanation import explain, own_records

if TYPE_CHECKING:
    from peergrades.posterior.results import Fit

LONGEST_STEM = 50
# A saved table has three decimals.
SAVING_ERROR = 0.001
_SOMETIMES = ["team", "out_of", "staff_grade", "released_score", "penalty", "note", "round_to"]


def write_feedback(
    fit: Fit,
    folder: str | Path,
    *,
    title: str = "Peer assessment",
    marks: Source | None = None,
    show_grades: bool = True,
) -> pd.DataFrame:
    """Write a self-contained HTML page for each student.

    A page has the student's marks, the grades received (in order of size, which says nothing
    about who gave them), the steps from their mean to the mark, and the range of marks that a
    teacher might give (``fit.scores(interval="teacher")``). It ends with the reviews that the
    student did, and how their grades compare with those of the other graders of the same works.

    Parameters
    ----------
    fit : Fit
    folder : str or Path
        It is made if need be. Older pages of the same students are replaced, so give each
        release of marks a folder of its own.
    title : str
        The heading of every page, such as the course's name.
    marks : DataFrame or path, optional
        The marks that are handed back, with columns examinee, assessment and mark; by default
        ``marks(fit)``. Whatever separates a mark from its score becomes a step of the
        explanation, and a `note` is shown. A work with no mark here shows no mark or score.
        That brings a warning, as does a mark outside the scale.
    show_grades : bool
        If False, pages show the number of grades and their mean, but no single grade.

    Returns
    -------
    DataFrame
        Each `student` and the name of their `file`, for a mail merge.
    """
    folder = Path(folder).expanduser()
    environment = Environment(
        loader=PackageLoader("peergrades.classroom.handback", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["half_up"] = half_up
    template = environment.get_template("feedback.html")
    table, grading = _handed_back(fit, marks), graders(fit).set_index("grader")
    works, own_grading = _works(fit, table, show_grades), grading.to_dict("index")
    students = sorted({*grading.index, *table["examinee"]})
    done = pd.crosstab(fit.grades.table["grader"], fit.grades.table["assessment"])
    done = done.reindex(students, columns=fit.grades.assessments, fill_value=0)
    shared = {
        "title": title,
        "simulated": fit.grades.simulated,
        "assessments": list(table["assessment"].unique()),
        "spec": fit.spec,
        "has_staff": any(work["on_staff_standard"] for work in works.values()),
        "show_grades": show_grades,
        "units": fit.grades.assessments[0] if fit.grades.scales and not fit.grades.scale else "",
        "typical_noise": grading["noise_sd"].median(),
        "typical_done": done.where(done > 0).median().to_dict(),
    }
    files = file_names(students)
    folder.mkdir(parents=True, exist_ok=True)
    for student, file in zip(students, files, strict=True):
        page = template.render(
            shared,
            student=student,
            name=fit.grades.names.get(student),
            works=works,
            done=done.loc[student].to_dict(),
            grading=own_grading.get(student),
        )
        with replacing(folder / file) as scratch:
            scratch.write_text(page, encoding="utf-8")
    return pd.DataFrame({"student": students, "file": files})


def file_names(students: Sequence[str]) -> list[str]:
    """A name for each page that is safe, and distinct, on every common file system.

    The prefix rules out hidden files and Windows's reserved names. An id that had to be changed,
    or that differs from another only by case, is told apart by a digest.
    """
    stems = [re.sub(r"[^\w@ .-]|\.{2,}", "_", student)[:LONGEST_STEM] for student in students]
    uses = Counter(map(student_key, stems))
    names = []
    for student, stem in zip(students, stems, strict=True):
        if stem != student or uses[student_key(stem)] > 1:
            stem += "~" + hashlib.sha256(student.encode()).hexdigest()[:12]
        names.append(f"feedback-{stem}.html")
    return names


def _handed_back(fit: Fit, marks: Source | None) -> pd.DataFrame:
    """The fit's scores, with the instructor's marks and what else their table says."""
    table = review.marks(fit).set_index(WORK)
    given = table[["mark"]] if marks is None else read_marks(marks, fit.grades)
    if absent := table["mark"].dropna().index.difference(given.index).tolist():
        listed = some([" in ".join(work) for work in absent])
        warn(f"marks= has no mark for these works, so their pages show none: {listed}.")
    rows = table.index.append(given.index).unique()
    given = given.drop(columns="score", errors="ignore").reindex(rows)
    table = given.combine_first(table.drop(columns="mark").reindex(rows))
    table = table.reindex(columns=table.columns.union(_SOMETIMES))
    if (over := table["mark"] > table["out_of"]).any():
        listed = some([" in ".join(work) for work in table.index[over]])
        warn(f"These marks are above the top of the scale: {listed}.")
    text = {name: table[name].astype("str").fillna("") for name in ("team", "note")}
    return table.assign(**text).fillna({"n_grades": 0, "penalty": 0}).reset_index()


def _works(fit: Fit, table: pd.DataFrame, show_grades: bool) -> dict[Any, dict[str, Any]]:
    """What the template needs of each work with a grade or a mark, by student and assessment."""
    grades, records = fit.grades.table, own_records(fit)
    received = grades.sort_values("grade").groupby(WORK)["grade"].agg(list)
    class_means = table.groupby("assessment")["mark"].mean()
    bounds = fit.scores(interval="teacher").set_index(WORK)[["lower", "upper"]].dropna()
    seen = np.quantile([*grades["grade"], *bounds.stack(), *table["mark"].dropna()], [0, 1])
    paths = explain(fit).set_index(WORK).to_dict("index")
    works, full = {}, full_marks_throughout(fit.grades)
    for work in table[table["mark"].notna() | (table["n_grades"] > 0)].to_dict("records"):
        assessment = work["assessment"]
        author = work["team"] or work["examinee"], assessment
        path = paths[author] if work["n_grades"] else {}
        if path and assessment in full:
            path = {"peer_mean": work["score"], "score": work["score"]}
        work |= {
            "withheld": np.isnan(work["mark"]),
            "all_full": assessment in full,
            "by_staff": pd.notna(work["staff_grade"]),
            "on_staff_standard": "staff_standard" in path,
            "out_of": None if pd.isna(work["out_of"]) else work["out_of"],
            "class_mean": class_means[assessment],
            "record": records.get(author[0], []),
            "ends": fit.grades.scales.get(assessment, seen),
            # The mean of one grade is that grade.
            "steps": _steps(work, path, show_grades or work["n_grades"] > 1),
        }
        if path:
            work |= {"received": received[author], **bounds.loc[author]}
        works[work["examinee"], assessment] = work
    return works


def _steps(
    work: dict[str, Any], path: dict[str, float], from_mean: bool
) -> list[tuple[str, float, float]]:
    """Each step, its size and the total so far. Rounding the totals keeps the printed sum right."""
    totals = dict(zip(path, np.cumsum([*path.values()]), strict=True)) if from_mean else {}
    if path:
        totals.pop("score", None)
        totals |= dict.fromkeys([*list(totals)[-1:], "score"], work["score"])
    later = {
        "by_staff": work["staff_grade"],
        "released": work["released_score"],
        "adjusted": work["mark"] + work["penalty"],
        "penalty": work["mark"],
    }
    for step, total in later.items():
        last = next(reversed(totals.values()), np.inf)
        if abs(total - last) > SAVING_ERROR:
            is_rounded = step == "adjusted" and abs(half_up(last, work["round_to"]) - total) < 0.01
            totals["rounded" if is_rounded else step] = total
    if totals:
        totals[next(reversed(totals))] = work["mark"]
    shown = half_up(np.array([*totals.values()]), 0.01)
    return list(zip(totals, np.diff(shown, prepend=0).round(2), shown, strict=True))
