"""Reading a table of staff grades, and checking it against the peer grades."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from peergrades.classroom.reading.lookalikes import suggest
from peergrades.classroom.reading.marks import NotANumber, is_blank
from peergrades.classroom.reading.reviews import names_a_work
from peergrades.classroom.reading.scales import find_outside
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.tables import read_table
from peergrades.classroom.reading.teams import match_teams
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import WORK, Grades, as_text, student_key


def read_staff(staff: Source, grades: Grades) -> pd.DataFrame:
    """Every staff grade (examinee, assessment, grade), with ids spelled as in `grades`.

    Works that no peer graded are included. Rows with a blank grade are dropped unchecked.
    """
    left_out = grades.left_out.loc[names_a_work(grades.left_out), ["examinee", "grader"]]
    ids = pd.concat([grades.ungraded["examinee"], left_out.stack()])
    listed = pd.DataFrame({"examinee": [one for one in ids.unique() if not is_blank(one)]})
    known = [*grades.students, *grades.teams["student"], *listed["examinee"]]
    rows = _read_rows(staff, grades, known)

    typed = rows["examinee"]
    if isinstance(staff, pd.DataFrame) and pd.api.types.is_numeric_dtype(staff.get("examinee")):
        typed = pd.Series([int(one) if one.isdecimal() else one for one in typed], dtype=object)
    table = rows.assign(
        examinee=replace(grades, ungraded=listed).match_students(typed),
        assessment=rows["assessment"]
        .map(student_key)
        .map({student_key(name): name for name in grades.assessments})
        .astype("str"),
    )
    teams = _team_named(rows, grades.teams)
    table["examinee"] = teams.fillna(table["examinee"])

    def refuse(wrong: pd.DataFrame, column: str, problem: str, advice: str) -> None:
        if len(wrong):
            raise ValueError(
                f"The staff table has {problem}: {some(wrong[column].map(as_text).unique())}. "
                f"{wrong['file'].iloc[0]}, row {wrong['row'].iloc[0]}, is the first.{advice}"
            )

    strangers = rows[table["examinee"].isna()]
    advice = suggest(strangers["examinee"], known) or (
        " To add a student, list them as an examinee among the peer grades, with a blank grade."
    )
    refuse(strangers, "examinee", "students who are not in the class", advice)
    advice = (
        f" The peer grades have {some(grades.assessments)}. To name an assessment, pass "
        "{name: file} to read_grades."
    )
    refuse(rows[table["assessment"].isna()], "assessment", "unknown assessments", advice)
    outside, _ = find_outside(grades.scales, table)
    refuse(rows.loc[outside], "grade", "grades outside the scale", "")
    # An id that only a blank or unused row holds may itself be a slip.
    unused = set(table["examinee"]) - {*grades.students, *grades.teams["student"]}
    if hint := suggest(sorted(unused), grades.students):
        warn(f"The staff table may have mistyped ids.{hint}")
    return _once_per_team(table, rows["examinee"].where(teams.notna()))[
        [*WORK, "grade"]
    ].reset_index(drop=True)


def _read_rows(staff: Source, grades: Grades, known: list[str]) -> pd.DataFrame:
    optional = ["assessment"] if len(grades.assessments) == 1 else []
    columns = [name for name in [*WORK, "grade"] if name not in optional]
    try:
        rows = read_table(
            staff, "staff table", columns, optional=optional, numbers=["grade"], ids=known
        )
    except NotANumber as error:
        raise ValueError(
            f"The staff table has grades that are not numbers: {some(error.values)}. {error.place} "
            "is the first."
        ) from None
    if "assessment" not in rows:
        rows["assessment"] = grades.assessments[0]
    return rows.dropna(subset="grade").reset_index(drop=True)


def _team_named(rows: pd.DataFrame, teams: pd.DataFrame) -> pd.Series:
    """Return the team that each row names, by its own name or a member's; else nothing."""
    found = pd.Series(index=rows.index, dtype="str")
    for assessment, members in teams.groupby("assessment"):
        here = rows["assessment"].map(student_key) == student_key(assessment)
        found[here] = match_teams(rows.loc[here, "examinee"], members)
    return found


def _once_per_team(table: pd.DataFrame, typed: pd.Series) -> pd.DataFrame:
    """A grade that is repeated for each member is one grade of the team's work."""
    of_members = table[typed.groupby([table[name] for name in WORK]).transform("nunique") > 1]
    for (team, assessment), marks in of_members.groupby(WORK)["grade"]:
        if marks.nunique() > 1:
            raise ValueError(
                f"The staff table gives the members of {team} different grades in {assessment}. "
                "Give the team one grade, and change a member's mark in the table of marks."
            )
    return table.drop(index=of_members.index[of_members.duplicated(WORK)])
