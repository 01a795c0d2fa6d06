"""The table of reviews that every layout is turned into.

It has the text columns of `new_reviews`, the numbers `grade` and `staff`, and the scale that
the sheet itself states (`low`, `high`). A review with a `reason` is left out. Where a team has
become the examinee, `member` keeps what the sheet said.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.grades import LEFT_OUT_COLUMNS, WORK, as_text, student_key

ROLES = ["examinee", "grader"]
REVIEW = [*WORK, "grader"]
_DETAILS = ["examinee_name", "grader_name", "kind", "time", "criterion", "member"]
REPLACED = "replaced by a later grade from the same grader"
UNWANTED = "not chosen by where="
NOT_A_REVIEW = "not a review (a heading, a total or a note)"
STAFF_GRADE = "a staff grade, kept in .staff"
NOBODY = {"", "-", "n/a", "#n/a", "user not found", "not found", "anonymous", "anonymous user"}
NOBODY |= {"anonymous student", "anonymous reviewer", "anonymous peer", "hidden", "redacted"}
NOBODY |= {"classmate", "a classmate", "a peer", "a student"}
# A row of totals, or a footer such as "Exported: today" or a line of dashes.
_NOT_A_STUDENT = re.compile(
    r"(grand |class )?(total|sum|mean|average|avg|median|count)s?"
    r"( (score|grade|mark|point|given|received)s?)*:?"
    r"|[-=_*`~]{3,}|(exported|generated|notes?:)[ :].*"
)


def new_reviews(sheet: Sheet, cells: dict[str, object]) -> pd.DataFrame:
    """Start a table of reviews from whichever text columns the sheet has."""
    text = {name: cells.get(name, "") for name in [*LEFT_OUT_COLUMNS, *_DETAILS]}
    numbers = dict.fromkeys(["staff", "low", "high"], np.nan)
    return pd.DataFrame(text | {"file": sheet.label}, dtype="str").assign(**numbers)


def each_distinct(cells: pd.Series, function: Callable[[str], object]) -> pd.Series:
    """Apply a function once for each distinct value, since ids and marks repeat."""
    codes, distinct = cells.factorize(use_na_sentinel=False)
    return pd.Series([*map(function, distinct.tolist())]).take(codes).set_axis(cells.index)


def leave_out(reviews: pd.DataFrame, rows: pd.Series, reason: str) -> None:
    """Give a reason to those of `rows` that have none yet."""
    if rows.any():
        reviews.loc[rows & (reviews["reason"] == ""), "reason"] = reason


def is_a_total(text: str) -> bool:
    """Whether a cell labels a total or a note, where a name was expected."""
    return bool(_NOT_A_STUDENT.fullmatch(student_key(text)))


def screen(reviews: pd.DataFrame, blank: pd.Series) -> None:
    """Leave out what is not a known student's review of a known work, whatever its mark."""
    examinee, grader, assessment, kind = (
        each_distinct(reviews[name], student_key)
        for name in ("examinee", "grader", "assessment", "kind")
    )
    for who in (examinee, grader):
        leave_out(reviews, each_distinct(who, is_a_total), NOT_A_REVIEW)
    leave_out(reviews, examinee.isin(NOBODY), "examinee unknown")
    leave_out(reviews, assessment == "", "assessment unknown")
    leave_out(reviews, kind.isin(["st", "staff", "teacher", "instructor"]), STAFF_GRADE)
    leave_out(reviews, blank, "no grade")
    leave_out(reviews, kind.isin(["se", "self"]), "self-grade")
    leave_out(reviews, grader.isin(NOBODY), "grader unknown")


def names_a_work(reviews: pd.DataFrame) -> pd.Series:
    """Whether each row says whose work it is about, and in which assessment."""
    known = ~each_distinct(reviews["examinee"], student_key).isin(NOBODY)
    named = each_distinct(reviews["assessment"], as_text) != ""
    return known & named & ~reviews["reason"].isin([NOT_A_REVIEW, "above the header"])
