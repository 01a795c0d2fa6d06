"""From the marks of each review, in columns or in rows, to its one grade."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from peergrades.classroom.reading.headings import plain, positions
from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import is_blank, parse_marks, stated_scale
from peergrades.classroom.reading.repeats import REPLACED, REVIEW, replaced
from peergrades.classroom.reading.reviews import (
    NOT_A_REVIEW,
    STAFF_GRADE,
    each_distinct,
    is_a_total,
    leave_out,
    names_a_work,
)
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import as_text

_INCOMPLETE = "incomplete rubric"
_WEIGHT = re.compile(r"([\d.,]+) ?%|(?:weight|\(x|\u00d7)\W*([\d.,]+)", re.IGNORECASE)


def add_up(part: Part) -> pd.DataFrame:
    """Return the reviews with their `grade`, their `staff` grade and the scale that is stated."""
    reviews, columns, options = part.reviews, part.columns, part.options
    decimal = options.decimal or part.body.decimal
    if "criterion" in columns.roles:
        _choose_criteria(part)
    # A row that is left out may hold anything.
    wanted = reviews["reason"].isin(["", STAFF_GRADE])
    marks = part.marks[wanted].apply(
        parse_marks, where=reviews, decimal=decimal, words=options.numbers_of_words
    )
    marks = marks.reindex(reviews.index).astype(float)
    filled = part.filled
    if criteria := _criteria_of_total(part):
        # Canvas adds up whatever was filled in, so its total hides an unfinished rubric.
        filled = ~pd.concat(
            [each_distinct(part.body.column(i), is_blank) for i in criteria], axis=1
        )
    leave_out(reviews, filled.any(axis=1) & ~filled.all(axis=1), _INCOMPLETE)

    headings = [columns.header[at] for at in columns.grade]
    weights = np.array((not columns.criteria and options.weights) or [1.0] * len(headings))
    ends = np.array([stated_scale(heading) for heading in headings])
    if part.worded.any(axis=None) and part.worded[wanted].equals(part.filled[wanted]):
        numbers = options.numbers_of_words.values()
        ends = np.where(np.isnan(ends), [min(numbers), max(numbers)], ends)
    reviews["grade"] = marks.mul(weights).sum(axis=1, skipna=False)
    reviews[["low", "high"]] = weights @ ends
    if "maximum" in columns.roles and columns.grade_was_guessed:
        tops = part.body.column(columns.roles["maximum"]).str.replace(",", ".")
        reviews["low"], reviews["high"] = 0.0, pd.to_numeric(tops, errors="coerce").astype(float)
    if "staff" in columns.roles:
        at = columns.roles["staff"]
        try:
            cells = part.body.column(at)[names_a_work(reviews)]
            reviews["staff"] = parse_marks(cells, reviews, decimal, options.numbers_of_words)
        except ValueError as error:  # Nobody asked for this column, so it must not stop the rest.
            warn(f"The column {columns.header[at]!r} was not read into .staff. {error}")
    if "criterion" in columns.roles:
        headings = list(reviews.loc[wanted, "criterion"].unique())
        reviews = _add_rows(reviews)
    if len(headings) > 1 or options.weights:  # 0.1 + 0.2 must not pass 0.3.
        reviews[["grade", "low", "high"]] = reviews[["grade", "low", "high"]].round(10)
    if not options.weights:
        _warn_of_weights(part, headings)
    return reviews


def _choose_criteria(part: Part) -> None:
    """Give each row the weight of its criterion, and leave out the rows that have none."""
    reviews, chosen = part.reviews, part.columns.criteria
    names = [name for name in reviews["criterion"].unique() if name]
    weights = {} if chosen else {name: 1.0 for name in names if not is_a_total(name)}
    for name, weight in zip(chosen, part.options.weights or [1.0] * len(chosen), strict=True):
        found = [names[at] for at in positions(names, name)]
        if len(found) != 1 or found[0] in weights:
            raise ValueError(
                f"{part.body.label}: {name!r} in grade= must fit one column or one criterion, "
                f"once. The criteria are {some([repr(one) for one in names], 40)}."
            )
        weights[found[0]] = weight
    reviews["weight"] = reviews["criterion"].map(weights).astype(float)
    leave_out(reviews, reviews["criterion"] == "", "criterion unknown")
    unused = "a criterion that is not in grade=" if chosen else NOT_A_REVIEW
    leave_out(reviews, reviews["weight"].isna(), unused)


def _add_rows(reviews: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each review that has every criterion, with their sum as its grade."""
    numbers = ["grade", "low", "high", "staff"]
    counted = reviews["reason"].isin(["", STAFF_GRADE])
    reviews.loc[replaced(reviews[counted], [*REVIEW, "criterion"]), "reason"] = REPLACED
    rows = reviews[reviews["reason"].isin(["", STAFF_GRADE])]
    own_ends = np.array([*each_distinct(rows["criterion"], stated_scale)]).reshape(-1, 2)
    rows = rows.fillna(pd.DataFrame(own_ends, index=rows.index, columns=["low", "high"]))
    review = rows.groupby(REVIEW).ngroup()
    needed = rows.groupby("assessment")["criterion"].transform("nunique")
    is_whole = review.groupby(review).transform("size") == needed
    for name, lacking in rows.groupby("assessment"):
        if is_whole[lacking.index].mean() < 0.5:
            sizes = [f"{one!r} ({n:,})" for one, n in lacking["criterion"].value_counts().items()]
            raise ValueError(
                f"{lacking['file'].iloc[0]}: most reviews of {name} lack a criterion. The criteria "
                f"(and their rows) are {some(sizes, 40)}. Correct any that is mistyped, or list "
                "those that count in grade=."
            )
    reviews.loc[rows.index[~is_whole], "reason"] = _INCOMPLETE
    rows, review = rows[is_whole], review[is_whole]

    weighted = rows[numbers].mul(rows["weight"], axis=0)
    reviews[numbers] = weighted.groupby(review).transform("sum", skipna=False)
    reviews.loc[rows.index, "value"] = reviews.loc[rows.index, "grade"].round(10).map(as_text)
    return reviews.drop(index=rows.index[review.duplicated()])


def _criteria_of_total(part: Part) -> list[int]:
    """Return the rubric columns whose stated totals add up to that of the grade."""
    columns = part.columns
    tops = {i: stated_scale(heading)[1] for i, heading in enumerate(columns.header)}
    total = tops.pop(columns.grade[0])
    criteria = [i for i, top in tops.items() if top > 0 and i not in columns.roles.values()]
    adds_up = np.isclose(sum(tops[i] for i in criteria), total)
    return criteria if adds_up and len(columns.grade) == 1 else []


def _warn_of_weights(part: Part, names: list[str]) -> None:
    """A percentage may be a weight or the points on offer, and only the user knows which."""
    has_column = "criterion" in part.columns.roles and any(
        plain(heading).startswith("weight") for heading in part.columns.header
    )
    stated = any(map(_WEIGHT.search, names))
    if len(names) > 1 and (stated or has_column):
        example = ", ".join(f"{name!r}: ..." for name in names)
        warn(
            f"{part.body.label} seems to state weights, but the marks were added up as they are. "
            f"To weight them, pass grade={{{example}}}, with 0.25 for 25%."
        )
