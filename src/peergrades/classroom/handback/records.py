"""The instructor's own tables, with a row for each student: marks handed back, and changes."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from peergrades.classroom.handback.roster import number
from peergrades.classroom.handback.spreadsheets import undefused
from peergrades.classroom.reading.ids import known_students, match_ids, refuse_strangers
from peergrades.classroom.reading.scales import ends_of, require_within
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.tables import read_table
from peergrades.classroom.reading.text import refuse
from peergrades.data.grades import WORK, Grades

_NUMBERS = ["mark", "out_of", "score", "staff_grade", "released_score", "penalty", "round_to"]


def read_marks(source: Source, grades: Grades) -> pd.DataFrame:
    """The rows that have a mark, by student and assessment. A column that is absent is empty.

    `released_score` becomes what each mark was first made from, if the table says.
    """
    optional = [*_NUMBERS[1:], "note"]
    known = known_students(grades)
    rows = read_table(source, "table of marks", [*WORK, "mark"], optional, _NUMBERS, known)
    rows = _tidy(rows, ["mark", *optional], grades, known)
    rows = rows.dropna(subset="mark").astype(dict.fromkeys(_NUMBERS, float))
    rescaled = (rows["out_of"] - ends_of(grades.scales, rows)["high"]).abs() > 0.01
    _refuse(rows, rescaled, "is out of another total than the peer grades. Do not convert it.")
    rows = rows.fillna({"released_score": rows["staff_grade"].fillna(rows["score"])})
    return _by_student(rows, grades)[[*_NUMBERS, "note"]]


def read_changes(source: Source, grades: Grades, released: Collection[str]) -> pd.DataFrame:
    """Each `grade`, `penalty` and `note`, by student and assessment. Every id must be known."""
    optional = ["grade", "penalty", "note"]
    known = [*released, *known_students(grades)]
    rows = read_table(source, "table of changes", WORK, optional, ["grade"], known)
    if not rows.columns.isin(["grade", "penalty"]).any():
        raise ValueError("The table of changes needs a column called grade or penalty.")
    rows = _tidy(rows, optional, grades, known).dropna(subset=optional, how="all")
    refuse_strangers(rows[~rows["examinee"].isin(known)], "examinee", known)
    penalty = rows["penalty"].map(number, na_action="ignore").astype(float)
    unclear = rows["penalty"].notna() & ~(penalty >= 0)
    _refuse(rows, unclear, "has a penalty that is not a number of marks to take off, such as 1.5.")
    rows = rows.assign(penalty=penalty, grade=rows["grade"].astype(float))
    from_zero = {name: (min(low, 0), high) for name, (low, high) in grades.scales.items()}
    require_within(from_zero, rows, "Correct the table of changes.")
    return _by_student(rows, grades)[optional]


def _tidy(rows: pd.DataFrame, columns: list[str], grades: Grades, known: list[str]) -> pd.DataFrame:
    """Add absent `columns`, and spell ids and assessments as `grades` does where it knows them."""
    rows = rows.reindex(columns=[*WORK, *columns, "file", "row"]).replace("", np.nan)
    used = [name for name in columns if name != "note"]
    for name in WORK:
        _refuse(rows, rows[name].isna() & rows[used].notna().any(axis=1), f"has no {name}.")
    rows = rows.dropna(subset=WORK)
    for name in [*WORK, "note"]:
        rows[name] = rows[name].map(undefused, na_action="ignore").astype("str")
    names = match_ids(rows["assessment"], [*grades.ungraded["assessment"], *grades.assessments])
    # A team such as "N/A" or "3" has had "Team" put in front.
    teams = match_ids("Team " + rows["examinee"], grades.teams["team"])
    students = match_ids(rows["examinee"], known).fillna(teams)
    return rows.assign(examinee=students, assessment=names).fillna(rows[WORK])


def _by_student(rows: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """A team's row is for all its members. What a member's own row says comes first."""
    _refuse(rows, rows.duplicated(WORK), "is there twice. Put all of it in one row.")
    rows = for_members(rows, grades)
    if "team" in rows:
        rows = rows.sort_values("team", kind="stable")
    return rows.groupby(WORK, sort=False).first()


def _refuse(rows: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
    works = rows[wrong].fillna({name: f"(no {name})" for name in WORK})
    refuse(works, "{examinee}, {assessment} " + problem)


def for_members(works: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """Give each member of a team a copy of its row. The `team` of other work is empty."""
    if grades.teams.empty:
        return works
    members = grades.teams.rename(columns={"team": "examinee"})
    rows = works.merge(members, on=["examinee", "assessment"], how="left")
    student = rows.pop("student")
    rows.insert(1, "team", rows["examinee"].where(student.notna(), ""))
    return rows.assign(examinee=student.fillna(rows["examinee"]))


def named(table: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """Put display names beside the ids in the first column."""
    if any(grades.names.values()):
        table.insert(1, "name", [grades.names.get(student, "") for student in table.iloc[:, 0]])
    return table
