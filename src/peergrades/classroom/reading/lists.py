"""Read a sheet that has a row for each review, which every layout is brought to."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from peergrades.classroom.reading import reviews as listing
from peergrades.classroom.reading.columns import Columns, position
from peergrades.classroom.reading.marks import is_blank, is_mark, word_key
from peergrades.classroom.reading.options import Options, texts
from peergrades.classroom.reading.reviews import NOT_A_REVIEW, ROLES, each_distinct, leave_out
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.teams import spell_out_teams
from peergrades.classroom.reading.times import find_time
from peergrades.data.design import some
from peergrades.data.grades import COLUMNS, student_key

_MOST_EXTRA_HEADINGS = 3


@dataclass(eq=False)
class Part:
    """One sheet's `reviews`, whose marks are still text. Row i of each is row i of `body`."""

    body: Sheet
    columns: Columns
    options: Options
    reviews: pd.DataFrame

    def headings(self, role: str) -> list[str]:
        """The headings of the columns that were taken for a role, or for the grade."""
        return [self.columns.header[at] for at in self.columns.roles.get(role, self.columns.grade)]

    def describe(self, reviews: pd.DataFrame, scales: dict[str, tuple[float, float]]) -> str:
        """Name each role's column and those ignored, and read one of `reviews` back."""
        header, is_turned = self.columns.header, self.options.higher_is_better not in (None, True)
        if set(header) <= set(COLUMNS) and not self.body.delimiter and not is_turned:
            return ""  # A table in the package's own form leaves nothing to guess.
        roles = {role: self.headings(role) for role in [*ROLES, "grade", *self.columns.roles]}
        roles["ignored"] = [header[at] for at in self.columns.free if header[at]]
        lines = [f"{role}: {some(map(repr, names), 40)}" for role, names in roles.items() if names]
        for row in reviews[reviews["reason"] == ""][:1].itertuples():
            total = f" out of {scales[row.assessment][1]:g}" if scales else ""
            given = f"{row.grader} gave {row.examinee} {row.grade:g}{total} for {row.assessment}"
            lines.append(f"Row {row.row}: {given}.")
        lines += ["The scale was then turned round, so that the highest is best."] * is_turned
        return "\n  ".join([f"Read from {Path(self.body.label).name}:", *lines]) + "\n"

    @cached_property
    def ignored(self) -> pd.DataFrame:
        """The columns that have no role and are not empty, by heading."""
        found: dict[str, pd.Series] = {}
        for at in self.columns.free:
            if ((cells := self.body.column(at).str.strip()) != "").any():
                heading = self.columns.header[at]
                found[heading if heading and heading not in found else f"number {at + 1}"] = cells
        return pd.DataFrame(found, self.reviews.index)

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

    chosen = {position(sheet, header, "where", str(h)): v for h, v in (options.where or {}).items()}
    people = [*columns.roles["examinee"], *columns.roles["grader"]]
    columns.roles.update({"time": find_time(body, columns.free, people), "where": [*chosen]})
    cells = {role: body.column(*at) for role, at in columns.roles.items() if at}
    if options.teams is not None:
        cells["examinee"] = spell_out_teams(cells["examinee"], options.teams)
    reviews = listing.new_reviews(sheet, {"row": body.numbers, "assessment": name, **cells})
    part = Part(body, columns, options, reviews)
    first, *others = (marks for _, marks in part.marks.items())
    reviews["value"] = first.str.cat(others, sep=" + ") if others else first
    place = reviews.index.to_series()
    leave_out(reviews, place < len(strays), "above the header")
    leave_out(reviews, (place >= n_rows) | (place < _extra_headings(part)), NOT_A_REVIEW)
    heading = student_key(header[columns.grade[0]])
    if not heading.isdecimal():
        leave_out(reviews, each_distinct(first, student_key) == heading, NOT_A_REVIEW)
    for at, values in chosen.items():
        keys = each_distinct(body.column(at), student_key)
        if not (is_wanted := keys.isin(map(student_key, texts(values)))).any():
            present = some(map(repr, body.column(at).unique()), 20)
            raise ValueError(f"{sheet.label}: where= fits no row. {header[at]!r} holds {present}.")
        leave_out(reviews, ~is_wanted, listing.UNWANTED)
    listing.screen(reviews, blank=~part.filled.any(axis=1))
    return part


def _extra_headings(part: Part) -> int:
    """Count the first rows that hold no mark and name nobody who appears again."""
    has_mark = part.worded | part.marks.apply(each_distinct, function=is_mark)
    if not (first_mark := int(has_mark.any(axis=1).argmax())):
        return 0
    people = part.reviews[ROLES].apply(each_distinct, function=student_key)
    for i in range(min(first_mark, _MOST_EXTRA_HEADINGS)):
        if not part.filled.loc[i].any() or people[i + 1 :].isin([*people.loc[i]]).any(axis=None):
            return i
    return min(first_mark, _MOST_EXTRA_HEADINGS)


def _looks_like_review(row: list[str], columns: Columns) -> bool:
    needed = [*columns.roles["examinee"], *columns.roles["grader"], columns.grade[0]]
    is_full = all(i < len(row) and row[i].strip() for i in needed)
    return is_full and row[columns.grade[0]].strip()[0].isdecimal()
