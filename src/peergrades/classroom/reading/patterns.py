"""Patterns that peer grades do not make by themselves, so that something else was read."""

from collections.abc import Iterator

import pandas as pd

from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import is_mark
from peergrades.classroom.reading.reviews import ROLES
from peergrades.data.design import some


def summaries(part: Part, rows: pd.DataFrame) -> Iterator[str]:
    """Find a grade that is the same throughout each work, or each grader, as an average is."""
    for role, whose in zip(ROLES, ["of each work", "from each grader"], strict=True):
        own = rows.groupby(role)["grade"].agg(["size", "nunique", "first"])
        own = own[own["size"] > 1]
        chance = float(max(own["first"].nunique(), 1)) ** -(own["size"] - 1).sum()
        if own["nunique"].max() == 1 and chance < 0.005:
            cells = part.ignored.loc[rows.index]
            varies = (cells.groupby(rows[role]).nunique() > 1).mean() > 0.3
            rivals = [repr(h) for h in cells if varies[h] and cells[h].map(is_mark).mean() > 0.8]
            problem = (
                f"all the grades {whose} are the same, so {some(part.headings('grade'))!r} may be "
                f"an average. Name the single grades' column with grade={' or '.join(rivals)}."
            )
            if rivals and part.columns.grade_was_guessed:
                raise ValueError(f"{part.body.label}: {problem}")
            yield problem


def ranks(part: Part, rows: pd.DataFrame) -> Iterator[str]:
    """Find graders who each use the numbers from 1 upwards once, perhaps one for their own work."""
    own = rows.groupby("grader")["grade"].agg(["size", "nunique", "min", "max"])
    own = own[own["size"] > 1]
    asked = part.reviews.loc[part.reviews["assessment"] == rows["assessment"].iloc[0], "grader"]
    in_range = (own["min"] >= 1) & (own["max"] <= asked.value_counts()[own.index])
    in_range &= (rows["grade"] % 1 == 0).all()
    is_order = ((own["nunique"] == own["size"]) & in_range).mean() >= 0.8
    if is_order and (own["size"] - 1).sum() >= 8 and part.options.higher_is_better is None:
        yield (
            "graders used each number once, as in a ranking. The highest number was read as the "
            "best. If 1 is best, pass higher_is_better=False; if not, True."
        )


def separate_numbers(part: Part) -> Iterator[str]:
    """Works and graders that are each counted from 1 share numbers only by chance."""
    rows = part.reviews[part.reviews["reason"].isin(["", "self-grade"])]
    ids = [pd.to_numeric(rows[role].unique(), errors="coerce") for role in ROLES]
    are_counted = all(0 < one.max(initial=0) <= 1.2 * len(one) for one in ids)
    n_own, (few, many) = (rows["reason"] != "").sum(), sorted(map(len, ids))
    # Where students grade themselves on purpose, nearly all do.
    is_chance = max(2, 0.15 * few) <= n_own < 0.7 * few and n_own * many <= 2 * len(rows)
    is_uneven = few < min(0.8 * many, many - 1)
    if are_counted and (is_chance or is_uneven) and part.options.same_people is None:
        yield (
            f"{len(ids[0])} examinees and {len(ids[1])} graders are both counted from the start. "
            f"Grader 2 was taken for examinee 2, which leaves out {n_own} rows as self-grades. If "
            "the two sets of numbers are separate, pass same_people=False; if not, True."
        )


def copies(table: pd.DataFrame) -> Iterator[str]:
    """Find an assessment that repeats another. Its commonest grade could repeat by chance."""
    rows = table[table.groupby("assessment")["grade"].transform(lambda one: one != one.mode()[0])]
    sizes, alike = rows["assessment"].value_counts(), rows.groupby([*ROLES, "grade"])["assessment"]
    for earlier in (alike.shift(), alike.transform("first")):
        for (old, new), n in rows.groupby([earlier, "assessment"]).size().items():
            if old != new and n >= max(5, 0.9 * min(sizes[old], sizes[new])):
                yield f"{new} repeats the grades of {old}. Is one export there under both names?"
                return
