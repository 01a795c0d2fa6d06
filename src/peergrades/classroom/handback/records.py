"""The instructor's own tables: marks that were handed back, and changes to make."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from peergrades.classroom.handback.headings import number
from peergrades.classroom.handback.people import everyone, for_members
from peergrades.classroom.handback.spreadsheets import undefused
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.tables import read_table
from peergrades.data.design import some
from peergrades.data.grades import WORK, Grades, student_key

_NUMBERS = ["mark", "out_of", "score", "staff_grade", "released_score", "penalty"]


def read_marks(source: Source, grades: Grades) -> pd.DataFrame:
    """The rows that have a mark, by student and assessment. A column that is absent is empty.

    `released_score` becomes what each mark was first made from, if the table says.
    """
    optional = [*_NUMBERS[1:], "note"]
    rows = _read(source, "table of marks", [*WORK, "mark"], optional, _NUMBERS, grades)
    rows = rows.dropna(subset="mark").astype(dict.fromkeys(_NUMBERS, float))
    top = rows["assessment"].map({name: high for name, (_, high) in grades.scales.items()})
    rescaled = (rows["out_of"] - top.astype(float)).abs() > 0.01
    _refuse(rows, rescaled, "is out of another total than the peer grades. Do not convert it.")
    rows["released_score"] = rows["released_score"].fillna(
        rows["staff_grade"].fillna(rows["score"])
    )
    return _by_student(rows, grades)[[*_NUMBERS, "note"]]


def read_changes(source: Source, grades: Grades) -> pd.DataFrame:
    """Each `grade`, `penalty` and `note`, by student and assessment."""
    optional = ["grade", "penalty", "note"]
    rows = _read(source, "table of changes", WORK, optional, ["grade"], grades)
    rows = rows.dropna(subset=optional, how="all")
    penalty = rows["penalty"].map(number, na_action="ignore").astype(float)
    unclear = rows["penalty"].notna() & ~(penalty >= 0)
    _refuse(rows, unclear, "has a penalty that is not a number of marks to take off, such as 1.5.")
    rows = rows.assign(penalty=penalty, grade=rows["grade"].astype(float))
    for name, (low, high) in grades.scales.items():
        outside = (rows["grade"] < min(low, 0)) | (rows["grade"] > high)
        _refuse(rows, outside & (rows["assessment"] == name), "has a grade outside the scale.")
    return _by_student(rows, grades)[optional]


def _read(
    source: Source,
    what: str,
    columns: list[str],
    optional: list[str],
    numbers: list[str],
    grades: Grades,
) -> pd.DataFrame:
    """Read a table, and spell its ids and assessments as `grades` does where it knows them."""
    known = [*everyone(grades), *grades.teams["team"].unique()]
    rows = read_table(source, what, columns, optional=optional, numbers=numbers, ids=known)
    if not rows.columns.isin(["mark", "grade", "penalty"]).any():
        raise ValueError(f"The {what} needs a column called grade or penalty.")
    rows = rows.reindex(columns=[*columns, *optional, "file", "row"]).replace("", np.nan)
    used = rows.columns.intersection([*numbers, "penalty"])
    for name in WORK:
        _refuse(rows, rows[name].isna() & rows[used].notna().any(axis=1), f"has no {name}.")
    rows = rows.dropna(subset=WORK)
    for name in [*WORK, "note"]:
        rows[name] = rows[name].map(undefused, na_action="ignore").astype("str")
    typed = rows["examinee"]
    if isinstance(source, pd.DataFrame) and pd.api.types.is_numeric_dtype(source.get("examinee")):
        typed = typed.map(lambda one: int(one) if re.fullmatch(r"\d+", one) else one)
    matched = replace(grades, ungraded=pd.DataFrame({"examinee": known})).match_students(typed)
    names = {student_key(one): one for one in [*grades.ungraded["assessment"], *grades.assessments]}
    return rows.assign(
        examinee=matched.fillna(rows["examinee"]),
        assessment=rows["assessment"].map(lambda one: names.get(student_key(one), one)),
    )


def _by_student(rows: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """A team's row is for all its members. What a member's own row says comes first."""
    _refuse(rows, rows.duplicated(WORK), "is there twice. Put all of it in one row.")
    rows = for_members(rows, grades)
    if "team" in rows:
        rows = rows.sort_values("team", kind="stable")
    return rows.groupby(WORK, sort=False).first()


def _refuse(rows: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
    if wrong.any():
        first = rows[wrong].iloc[0]
        work = some(first[WORK].dropna().tolist()) or "the row"
        raise ValueError(f"{first['file']}, row {first['row']}: {work} {problem}")
