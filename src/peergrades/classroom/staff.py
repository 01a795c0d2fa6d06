"""Reading a table of staff grades, and checking it against the peer grades."""

import pandas as pd

from peergrades.classroom.reading import ids
from peergrades.classroom.reading.scales import require_within
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.tables import read_table
from peergrades.classroom.reading.teams import match_teams
from peergrades.classroom.reading.text import refuse, warn
from peergrades.data.design import some
from peergrades.data.grades import WORK, Grades, student_key


def read_staff(staff: Source, grades: Grades) -> pd.DataFrame:
    """Every staff grade (examinee, assessment, grade), with ids spelled as in `grades`.

    Works that no peer graded are included. Rows with a blank grade are dropped unchecked.
    """
    known = ids.known_students(grades)
    optional = ["assessment"] if len(grades.assessments) == 1 else []
    columns = [name for name in [*WORK, "grade"] if name not in optional]
    rows = read_table(staff, "staff table", columns, optional, numbers=["grade"], ids=known)
    rows["assessment"] = rows.get("assessment", grades.assessments[0])
    rows = rows.dropna(subset="grade").reset_index(drop=True)
    students = ids.match_ids(rows["examinee"], known)
    teams = _team_named(rows.assign(examinee=students.fillna(rows["examinee"])), grades.teams)
    assessments = ids.match_ids(rows["assessment"], grades.assessments)
    table = rows.assign(examinee=teams.fillna(students), assessment=assessments)
    ids.refuse_strangers(rows[table["examinee"].isna()], "examinee", known)
    problem = "the staff table has unknown assessments: {assessment}. The peer grades have {names}."
    refuse(rows[assessments.isna()], problem, names=some(grades.assessments))
    require_within(grades.scales, table, "Correct the staff table.")
    # An id that only a blank or unused row holds may itself be a slip.
    unused = sorted(set(table["examinee"]) - {*grades.students, *grades.teams["student"]})
    if slips := dict(ids.lookalikes(unused, grades.students)):
        warn(f"The staff table may have mistyped ids.{ids.suggest(slips, grades.students)}")
    table = _once_per_team(table, rows["examinee"].where(teams.notna()))
    return table[[*WORK, "grade"]].reset_index(drop=True)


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
