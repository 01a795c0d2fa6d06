"""Who is in the class, and which students made each work."""

from __future__ import annotations

import pandas as pd

from peergrades.classroom.reading.reviews import NOBODY
from peergrades.data.grades import WORK, Grades, student_key

_UNUSABLE = "no grade|incomplete rubric|self-grade|own team"


def everyone(grades: Grades) -> list[str]:
    """Every student of whom the grades know, even from a blank review alone. Teams are not."""
    unusable = grades.left_out[grades.left_out["reason"].str.contains(_UNUSABLE)]
    tried = [one for one in unusable["grader"].unique() if student_key(one) not in NOBODY]
    works = pd.concat([grades.table[WORK], grades.ungraded[WORK]]).drop_duplicates()
    authors = works.loc[~works["assessment"].isin(grades.teams["assessment"]), "examinee"]
    return sorted({*grades.table["grader"].unique(), *authors, *grades.teams["student"], *tried})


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
    if grades.names:
        table.insert(1, "name", [grades.names.get(student, "") for student in table.iloc[:, 0]])
    return table
