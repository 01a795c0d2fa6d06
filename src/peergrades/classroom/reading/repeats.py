"""Rows with the same grader and work: revisions, or a sign that the file was misunderstood."""

import pandas as pd

from peergrades.classroom.reading.ignored import MOST_LABELS, how_to_divide, in_runs
from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import is_mark
from peergrades.classroom.reading.reviews import REVIEW
from peergrades.classroom.reading.text import warn
from peergrades.classroom.reading.times import readings

UNIDENTIFIED = (
    "the graders are not identified. The model learns each grader's habits, so it needs an id "
    "for each, even a made-up one. Export the grades with the graders' ids, and name that column "
    "with grader=."
)
# Fewer repeats than this show no pattern.
_FEWEST = 3


def replaced(usable: pd.DataFrame, key: list[str]) -> pd.Index:
    """Find the grades that were given again: by the time, if it is beyond doubt, else by row."""
    repeats = usable[usable.duplicated(key, keep=False)]
    review = repeats.groupby(key).ngroup()
    by_row = review.duplicated(keep="last")
    if (repeats["time"] == "").all():
        return repeats.index[by_row]
    times = readings(repeats["time"], usable["time"])
    older = times.apply(lambda one: review[one.sort_values().index].duplicated(keep="last"))
    older = older.reindex(repeats.index)
    is_unclear = times.isna().any(axis=1) | (older.any(axis=1) != older.all(axis=1))
    is_unclear = is_unclear.groupby(review).transform("any")
    matters = is_unclear & (repeats["grade"].groupby(review).transform("nunique") > 1)
    if matters.any():
        rows = repeats[review == review[matters].iloc[0]]
        warn(
            f"{rows['file'].iloc[0]}, rows {' and '.join(rows['row'])}: one review was given "
            f"again, and the times {rows['time'].tolist()} do not say for sure which is later. "
            "The lower row was kept. Write dates as 2026-03-14 09:30, or delete the older row."
        )
    return repeats.index[by_row.where(is_unclear, older.all(axis=1))]


def refuse_systematic_repeats(part: Part) -> None:
    """Raise an error, with the column that tells them apart, if a sheet's repeats are a pattern."""
    usable = part.reviews[(part.reviews["reason"] == "") & part.filled.all(axis=1)]
    key = [*REVIEW, "criterion"]
    for _, rows in usable.groupby("assessment") if usable.duplicated(key).any() else []:
        review, cells = rows.groupby(key).ngroup(), part.ignored.loc[rows.index]
        # A row that was only copied loses nothing.
        whole = [review, rows[["value", "member", "time"]], cells]
        copies = pd.concat(whole, axis=1, ignore_index=True).duplicated()
        repeats = review[~copies][review[~copies].duplicated(keep=False)]
        n_repeated = repeats.nunique()
        is_most = n_repeated >= _FEWEST and 2 * n_repeated > review.nunique()
        varies = (cells.loc[repeats.index].groupby(repeats).nunique() > 1).mean() >= 0.9
        apart = sorted(cells.columns[varies], key=lambda name: cells[name].nunique())
        is_pattern = n_repeated >= _FEWEST or n_repeated == review.nunique()
        planned = [name for name in apart if is_pattern and _holds_labels(cells[name])]
        if not planned and (label := _shared_label(rows, review)) is not None:
            problem = f"{label!r} grades the same works again and again, so {UNIDENTIFIED}"
            raise ValueError(f"{part.body.label}: {problem}")
        if planned or is_most:
            first = rows[review == repeats.iloc[0]]
            raise ValueError(
                f"{part.body.label}: {n_repeated:,} of {review.nunique():,} reviews have several "
                f"rows with the same grader and work (such as rows {first['row'].iloc[0]} and "
                f"{first['row'].iloc[1]}), and these do not look like revisions. "
                + _advice(planned or apart, first["member"])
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


def _holds_labels(cells: pd.Series) -> bool:
    """Whether a column sorts the rows into a few groups of similar size, as assessments do."""
    sizes = cells.value_counts()
    is_even = len(sizes) <= MOST_LABELS and sizes.min() >= max(2, sizes.max() / 2)
    # Marks fall into groups too, but they do not come in long runs.
    return is_even and "" not in sizes and (in_runs(cells) or not all(map(is_mark, sizes.index)))


def _shared_label(rows: pd.DataFrame, review: pd.Series) -> str | None:
    """Return a grader who must be many people: one with far too many rows, mostly repeats."""
    sizes = rows["grader"].value_counts()
    label = str(sizes.index[0])
    own = review[rows["grader"] == label]
    is_huge = len(sizes) == 1 or sizes.iloc[0] > 4 * sizes.iloc[1]
    repeats = own[own.duplicated(keep=False)]
    return label if is_huge and repeats.nunique() > 1 and 2 * len(repeats) > len(own) else None


def _advice(apart: list[str], members: pd.Series) -> str:
    if members.nunique() > 1:
        return (
            "They are about different members of a team. If each member was graded on their own, "
            "leave out teams=, or give that table an assessment column."
        )
    if apart:
        return f"{apart[0]!r} tells them apart. {how_to_divide(apart[0])} For graders, use grader=."
    return "No column tells them apart. Add one for the graders or the assessments, or delete rows."
