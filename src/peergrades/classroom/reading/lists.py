"""Read a sheet that has a row for each review, which every layout is brought to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from peergrades.classroom.reading.columns import Columns
from peergrades.classroom.reading.marks import is_blank, is_mark, word_key
from peergrades.classroom.reading.options import Options
from peergrades.classroom.reading.reviews import (
    NOT_A_REVIEW,
    each_distinct,
    leave_out,
    new_reviews,
    screen,
)
from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.grades import student_key

_MOST_EXTRA_HEADINGS = 3


@dataclass(eq=False)
class Part:
    """One sheet's `reviews`, whose marks are still text. Row i of each is row i of `body`."""

    body: Sheet
    columns: Columns
    options: Options
    reviews: pd.DataFrame

    @cached_property
    def marks(self) -> pd.DataFrame:
        """The cells of the grade's columns, by position."""
        return pd.DataFrame({at: self.body.column(at) for at in self.columns.grade})

    @cached_property
    def worded(self) -> pd.DataFrame:
        """Which of `marks` are among the user's words."""
        words = self.options.numbers_of_words
        return self.marks.apply(each_distinct, function=lambda text: word_key(text) in words)

    @cached_property
    def filled(self) -> pd.DataFrame:
        """Which of `marks` are not blank."""
        return self.worded | ~self.marks.apply(each_distinct, function=is_blank)


def read_list(sheet: Sheet, columns: Columns, options: Options, name: str) -> Part:
    """Find each row's people. `name` stands in for a missing assessment column."""
    start, header = columns.header_row, columns.header
    # Sorting can carry the header down among the reviews, so not all above it is a title.
    strays = [i for i in range(start) if _looks_like_review(sheet.rows[i], columns)]
    body = sheet.select([*strays, *range(start + 1, len(sheet.rows))])
    if not body.rows:
        raise ValueError(f"{sheet.label} has a header but no rows of grades: it is empty.")
    body.refuse_split_numbers(header, columns.grade)
    n_rows = len(body.rows)
    body.rows.extend([] for _ in sheet.skipped)
    body.numbers.extend(sheet.skipped)

    cells = {role: body.column(at) for role, at in columns.roles.items()}
    reviews = new_reviews(sheet, {"row": body.numbers, "assessment": name, **cells})
    part = Part(body, columns, options, reviews)
    first, *others = (marks for _, marks in part.marks.items())
    reviews["value"] = first.str.cat(others, sep=" + ") if others else first
    position = reviews.index.to_series()
    leave_out(reviews, position < len(strays), "above the header")
    leave_out(reviews, (position >= n_rows) | (position < _extra_headings(part)), NOT_A_REVIEW)
    heading = student_key(header[columns.grade[0]])
    if not heading.isdecimal():
        leave_out(reviews, each_distinct(first, student_key) == heading, NOT_A_REVIEW)
    screen(reviews, blank=~part.filled.any(axis=1))
    return part


def _extra_headings(part: Part) -> int:
    """Count the first rows that hold no mark and name nobody who appears again."""
    has_mark = part.worded | part.marks.apply(each_distinct, function=is_mark)
    if not (first_mark := int(has_mark.any(axis=1).argmax())):
        return 0
    people = part.reviews[["examinee", "grader"]].apply(each_distinct, function=student_key)
    for i in range(min(first_mark, _MOST_EXTRA_HEADINGS)):
        if not part.filled.loc[i].any() or people[i + 1 :].isin([*people.loc[i]]).any(axis=None):
            return i
    return min(first_mark, _MOST_EXTRA_HEADINGS)


def _looks_like_review(row: list[str], columns: Columns) -> bool:
    needed = [columns.roles["examinee"], columns.roles["grader"], columns.grade[0]]
    is_full = all(i < len(row) and row[i].strip() for i in needed)
    return is_full and row[columns.grade[0]].strip()[0].isdecimal()
