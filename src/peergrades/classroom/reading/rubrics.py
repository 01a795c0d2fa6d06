"""From the marks of each review, in columns or in rows, to its one grade."""

import re
from functools import partial

import numpy as np
import pandas as pd

from peergrades.classroom.reading import reviews as listing
from peergrades.classroom.reading.columns import plain, positions
from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import BLANKS, is_blank, parse_marks, stated_scale
from peergrades.classroom.reading.repeats import replaced
from peergrades.classroom.reading.reviews import REPLACED, REVIEW, each_distinct, leave_out
from peergrades.classroom.reading.text import refuse, warn
from peergrades.data.design import some
from peergrades.data.grades import as_text

_COUNTED = ["", listing.STAFF_GRADE]
_INCOMPLETE = "incomplete rubric"
_WEIGHT = re.compile(r"([\d.,]+) ?%|(?:weight|\(x|\u00d7)\W*([\d.,]+)", re.IGNORECASE)


def add_up(part: Part) -> pd.DataFrame:
    """Return the reviews with their `grade`, their `staff` grade and the scale that is stated."""
    reviews, columns, options = part.reviews, part.columns, part.options
    decimal = options.decimal or part.body.decimal
    if "criterion" in columns.roles:
        _choose_criteria(part)
    # A row that is left out may hold anything.
    wanted = reviews["reason"].isin(_COUNTED)
    parse = partial(parse_marks, where=reviews, decimal=decimal, words=options.numbers_of_words)
    marks = part.marks[wanted].apply(parse).reindex(reviews.index).astype(float)
    filled = part.filled
    if criteria := _criteria_of_total(part):
        # Canvas adds up whatever was filled in, so its total hides an unfinished rubric.
        cells = pd.concat(map(part.body.column, criteria), axis=1)
        filled = ~cells.apply(each_distinct, function=is_blank)
    leave_out(reviews, filled.any(axis=1) & ~filled.all(axis=1), _INCOMPLETE)

    headings = part.headings("grade")
    weights = np.array((not columns.criteria and options.weights) or [1.0] * len(headings))
    ends = np.array([stated_scale(heading) for heading in headings])
    if part.worded.any(axis=None) and part.worded[wanted].equals(part.filled[wanted]):
        numbers = options.numbers_of_words.values()
        ends = np.where(np.isnan(ends), [min(numbers), max(numbers)], ends)
    reviews["grade"] = marks.mul(weights).sum(axis=1, skipna=False)
    reviews[["low", "high"]] = weights @ ends
    leave_out(reviews, _empty_rubrics(part), "an empty rubric, whose total of 0 is no grade")
    for at, heading in zip(marks, headings, strict=True) if headings[1:] else []:
        _require_in_range(reviews, marks[at], heading)
    if "maximum" in columns.roles and columns.grade_was_guessed:
        tops = part.body.column(*columns.roles["maximum"]).str.replace(",", ".")
        reviews["low"], reviews["high"] = 0.0, pd.to_numeric(tops, errors="coerce").astype(float)
    if "staff" in columns.roles:
        [at] = columns.roles["staff"]
        try:
            reviews["staff"] = parse(part.body.column(at)[listing.names_a_work(reviews)])
        except ValueError as error:  # Nobody asked for this column, so it must not stop the rest.
            warn(f"The column {columns.header[at]!r} was not read into .staff. {error}")
    if "criterion" in columns.roles:
        headings = list(reviews.loc[wanted, "criterion"].unique())
        for heading in headings:
            _require_in_range(reviews, reviews["grade"][reviews["criterion"] == heading], heading)
        reviews = _add_rows(reviews)
    if len(headings) > 1 or options.weights:  # 0.1 + 0.2 must not pass 0.3.
        reviews[["grade", "low", "high"]] = reviews[["grade", "low", "high"]].round(10)
    if not options.weights:
        _warn_of_weights(part, headings)
    return reviews


def _require_in_range(reviews: pd.DataFrame, marks: pd.Series, name: str) -> None:
    """If most marks are outside it, the number in a name such as "Part (2)" is no total."""
    low, high = stated_scale(name)
    outside = marks[(marks < low) | (marks > high)]
    if len(outside) <= marks.count() / 2:
        problem = "a mark is outside the range of {name!r}. Correct it, or empty the cell."
        refuse(reviews.loc[outside.index], problem, name=name)


def _empty_rubrics(part: Part) -> pd.Series:
    """Find totals of 0 where every column that the total follows is blank."""
    grade = part.reviews["grade"]
    cells = part.ignored.loc[:, part.ignored[grade == 0].map(str.lower).isin(BLANKS).any()]
    marks = cells.replace(",", ".", regex=True).apply(pd.to_numeric, errors="coerce")
    marks = marks.loc[:, marks[grade > 0].notna().mean() > 0.8]
    total = marks.sum(axis=1, min_count=1)
    return (grade == 0) & total.isna() & (pd.concat([total, grade], axis=1).corr().iloc[0, 1] > 0.8)


def _choose_criteria(part: Part) -> None:
    """Give each row the weight of its criterion, and leave out the rows that have none."""
    reviews, chosen = part.reviews, part.columns.criteria
    names = [name for name in reviews["criterion"].unique() if name]
    weights = {} if chosen else {name: 1.0 for name in names if not listing.is_a_total(name)}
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
    unused = "a criterion that is not in grade=" if chosen else listing.NOT_A_REVIEW
    leave_out(reviews, reviews["weight"].isna(), unused)


def _add_rows(reviews: pd.DataFrame) -> pd.DataFrame:
    """Keep one row for each review that has every criterion, with their sum as its grade."""
    numbers = ["grade", "low", "high", "staff"]
    counted = reviews[reviews["reason"].isin(_COUNTED)]
    reviews.loc[replaced(counted, [*REVIEW, "criterion"]), "reason"] = REPLACED
    rows = reviews[reviews["reason"].isin(_COUNTED)]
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
    tops, grade = [stated_scale(one)[1] for one in part.columns.header], part.columns.grade
    criteria = [at for at in part.columns.free if tops[at] > 0]
    adds_up = np.isclose(sum(tops[at] for at in criteria), tops[grade[0]])
    return criteria if adds_up and len(grade) == 1 else []


def _warn_of_weights(part: Part, names: list[str]) -> None:
    """A percentage may be a weight or the points on offer, and only the user knows which."""
    has_column = any(plain(heading).startswith("weight") for heading in part.columns.header)
    is_stated = any(map(_WEIGHT.search, names)) or (has_column and part.options.criterion)
    if len(names) > 1 and is_stated:
        example = ", ".join(f"{name!r}: ..." for name in names)
        warn(
            f"{part.body.label} seems to state weights, but the marks were added up as they are. "
            f"To weight them, pass grade={{{example}}}, with 0.25 for 25%."
        )
