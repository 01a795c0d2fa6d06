"""Rows with the same grader and work: revisions, or a sign that the file was misunderstood."""

from __future__ import annotations

import re

import pandas as pd

from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import is_mark
from peergrades.classroom.reading.reviews import each_distinct
from peergrades.classroom.reading.text import warn
from peergrades.data.grades import WORK, student_key

REVIEW = [*WORK, "grader"]
REPLACED = "replaced by a later grade from the same grader"
UNIDENTIFIED = (
    "the graders are not identified. The model learns each grader's habits, so it needs an id "
    "for each, even a made-up one. Export the grades with the graders' ids, and name that column "
    "with grader=."
)
# Fewer repeats than this show no pattern.
_FEWEST = 3
_MOST_CATEGORIES = 20
_SAMPLE = 200
_RUBRIC_HEADING = re.compile(r"(rubric |sub ?)?(criteri\w+|question|part|aspect|dimension)( \w+)?")
_REVISION_HEADING = re.compile("time|date|comment|feedback|stat|version|attempt|revis|note")


def replaced(usable: pd.DataFrame, review: list[str]) -> pd.Index:
    """Find the grades that were given again: by the time, if it is beyond doubt, else by row."""
    repeats = usable[usable.duplicated(review, keep=False)]
    times = pd.to_datetime(
        repeats["time"].str.removesuffix(" UTC"), format="ISO8601", utc=True, errors="coerce"
    )
    if times.notna().all():
        repeats = repeats.loc[times.sort_values(kind="stable").index]
    return repeats.index[repeats.duplicated(review, keep="last")]


def refuse_systematic_repeats(part: Part) -> None:
    """Raise an error, with the column that tells them apart, if a sheet's repeats are a pattern."""
    usable = part.reviews[(part.reviews["reason"] == "") & part.filled.all(axis=1)]
    key = [*REVIEW, "criterion"]
    if not usable.duplicated(key).any():
        _warn_of_mixed_criteria(part, usable)
        return
    columns = part.columns
    known = [*columns.grade, *(columns.roles.get(role) for role in key)]
    others = {
        heading or f"number {at + 1}": each_distinct(part.body.column(at), student_key)
        for at, heading in enumerate(columns.header)
        if at not in known
    }
    for _, rows in usable.groupby("assessment"):
        review = rows.groupby(key).ngroup()
        cells = pd.DataFrame(
            {name: values[rows.index] for name, values in others.items()}, rows.index
        )
        # A row that was only copied loses nothing.
        copies = pd.concat(
            [review, rows[["value", "member"]], cells], axis=1, ignore_index=True
        ).duplicated()
        repeats = review[~copies][review[~copies].duplicated(keep=False)]
        n_repeated = repeats.nunique()
        is_most = n_repeated >= _FEWEST and 2 * n_repeated > review.nunique()
        apart = [name for name in cells if n_repeated and _separates(cells[name], repeats)]
        apart.sort(key=lambda name: cells[name].nunique())
        planned = [name for name in apart if _is_planned(name, cells[name], n_repeated)]
        if not planned and (label := _shared_label(rows, review)) is not None:
            raise ValueError(
                f"{part.body.label}: {label!r} grades the same works again and again, so "
                + UNIDENTIFIED
            )
        if planned or is_most:
            numbers = rows.loc[repeats.index[repeats == repeats.iloc[0]], "row"]
            raise ValueError(
                f"{part.body.label}: {n_repeated:,} of {review.nunique():,} reviews have several "
                f"rows with the same grader and work (such as rows {numbers.iloc[0]} and "
                f"{numbers.iloc[1]}), and these do not look like revisions. "
                + _advice(planned or apart, _separates(rows["member"], repeats))
            )


def refuse_rival_files(usable: pd.DataFrame) -> None:
    """A later export may revise some grades of an assessment, but not most of them."""
    for name, rows in usable.groupby("assessment") if usable["file"].nunique() > 1 else []:
        differ = (rows.groupby(REVIEW)[["file", "grade"]].nunique() > 1).all(axis=1)
        if differ.sum() >= _FEWEST and differ.mean() > 0.5:
            raise ValueError(
                f"{' and '.join(rows['file'].unique())} give different grades for most reviews of "
                f"{name}. Keep one file, or make each an assessment by passing {{name: file}}."
            )


def _warn_of_mixed_criteria(part: Part, usable: pd.DataFrame) -> None:
    """Marks for different questions are no grades of one thing, even from different graders."""
    for at, heading in enumerate(part.columns.header):
        is_free = at not in [*part.columns.roles.values(), *part.columns.grade]
        if is_free and re.fullmatch("criteri(on|a)|question", student_key(heading)):
            cells = part.body.column(at)[usable.index]
            kinds = cells.groupby([usable[name] for name in [*WORK, "criterion"]]).nunique()
            if (kinds > 1).mean() > 0.5:
                warn(
                    f"{part.body.label}: the grades of one work differ in {heading!r}, but were "
                    "read as grades of the same thing. Name it with criterion= or assessment=."
                )


def warn_of_unread_reviews(part: Part) -> None:
    """A second review in the row may have headings that are nothing like those of the first."""
    columns, reviews = part.columns, part.reviews[:_SAMPLE]
    people = reviews[["examinee", "grader"]].apply(each_distinct, function=student_key)
    # A short number could as well be a mark.
    ids = {one for one in people.stack() if len(one) > 3 or (one and not is_mark(one))}
    free = set(range(len(columns.header))) - {*columns.roles.values(), *columns.grade}
    body = part.body.select(range(len(reviews)))
    for at in sorted(at for at in free if at + 1 in free):
        cells = each_distinct(body.column(at), student_key)
        others = cells.isin(ids) & people.ne(cells, axis=0).all(axis=1)
        if (others & each_distinct(body.column(at + 1), is_mark)).mean() > 0.5:
            warn(
                f"{body.label}: {columns.header[at]!r} and {columns.header[at + 1]!r} look like "
                "another review, and were not read. If they are, give each review in a row the "
                "same headings with a number, such as 'Author 1', 'Mark 1', 'Author 2', 'Mark 2'."
            )
            return


def _separates(cells: pd.Series, repeats: pd.Series) -> bool:
    return bool((cells[repeats.index].groupby(repeats).nunique() > 1).mean() >= 0.9)


def _is_planned(heading: str, cells: pd.Series, n_repeated: int) -> bool:
    """Whether a column that tells repeats apart holds criteria or assessments."""
    if _RUBRIC_HEADING.fullmatch(student_key(heading)):
        return True
    sizes = cells.value_counts()
    if n_repeated < _FEWEST or _REVISION_HEADING.search(heading.lower()) or "" in sizes:
        return False
    # A revision changes marks too, but marks do not come in long runs.
    runs = (cells != cells.shift()).sum()
    are_labels = runs <= 2 * len(sizes) or not cells.str.match(r"\d").any()
    is_even = sizes.iloc[-1] >= max(_FEWEST, sizes.iloc[0] / 2)
    return bool(are_labels and is_even and len(sizes) <= _MOST_CATEGORIES)


def _shared_label(rows: pd.DataFrame, review: pd.Series) -> str | None:
    """Return a grader who must be many people: one with far too many rows, mostly repeats."""
    sizes = rows["grader"].value_counts()
    label = str(sizes.index[0])
    own = review[rows["grader"] == label]
    is_huge = len(sizes) == 1 or sizes.iloc[0] > 4 * sizes.iloc[1]
    repeats = own[own.duplicated(keep=False)]
    return label if is_huge and repeats.nunique() > 1 and 2 * len(repeats) > len(own) else None


def _advice(apart: list[str], by_member: bool) -> str:
    if by_member:
        return (
            "They are about different members of a team. If each member was graded on their own, "
            "leave out teams=, or give that table an assessment column."
        )
    otherwise = "If they are revisions after all, keep only the rows that count."
    if not apart:
        return (
            "No column tells them apart. Perhaps the graders are not identified, or a column is "
            f"missing for assessment= or criterion=. {otherwise}"
        )
    return (
        f"The column {apart[0]!r} tells them apart. If it holds parts of one grade, pass "
        f"criterion={apart[0]!r}; if it holds assessments, assessment={apart[0]!r}; if it holds "
        f"the graders, grader={apart[0]!r}. {otherwise}"
    )
