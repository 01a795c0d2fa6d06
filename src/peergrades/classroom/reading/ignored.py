"""Look at each column that has no role. Only its contents count, so any language will do."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtr

from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.marks import is_mark
from peergrades.classroom.reading.reviews import REPLACED, REVIEW, ROLES, each_distinct
from peergrades.data.design import count, some
from peergrades.data.grades import WORK, student_key

MOST_LABELS, _MOST_STATES, _SAMPLE = 20, 6, 200


def namesakes(part: Part) -> Iterator[str]:
    """Find a column that has one value for each person, except for a few names that have two."""
    rows = part.reviews[part.reviews["reason"].isin(["", "self-grade"])]
    cells = part.ignored.loc[rows.index]
    cells = cells.where(cells != "").dropna(axis=1, thresh=int(0.8 * len(rows)))
    people = {role: rows.groupby([role, "assessment"]).ngroup() for role in ROLES}
    own = {role: _attributes(cells, person) for role, person in people.items()}
    for role, other in (ROLES, ROLES[::-1]):
        person, sizes = people[role], people[role].value_counts()
        for heading in own[role]:
            values = cells[heading]
            twins = [h for h in own[other] if values.isin(cells[h].unique()).mean() > 0.5]
            # A form that was sent again has a new number, but it is about the same works.
            counted = values if twins else values[~rows.duplicated(REVIEW, keep="last")]
            is_id = values.nunique() > 0.7 * rows[role].nunique()
            # A class or a group says less than an id, so the name must also have too many rows.
            is_double = (sizes >= 1.75 * sizes.median()) & (values.value_counts(True).max() < 0.7)
            is_split = counted.groupby(person).nunique() > 1
            if is_split.any() and (is_id or is_double[is_split.index[is_split]].all()):
                one, is_whole = person == is_split.idxmax(), values.str.contains(r"[\d@]").any()
                found = zip([role, other], [heading, *twins], strict=False)
                fix = {r: h if is_id and is_whole else [h, *part.headings(r)] for r, h in found}
                yield (
                    f"{rows.loc[one, role].iloc[0]!r} was read as one person, but has "
                    f"{some(values[one].dropna().unique())} in the column {heading!r}. If these "
                    f"are different people, pass {some(f'{r}={h!r}' for r, h in fix.items())}."
                )
                return


def _attributes(cells: pd.DataFrame, person: pd.Series) -> list[str]:
    """Return the columns in which most people have one value, those with the most values first."""
    n_values, n_people = cells.nunique().sort_values(ascending=False), person.nunique()
    fit = n_values.index[n_values.between(2, 1.5 * n_people) & (len(cells) >= 1.5 * n_people)]
    return [one for one in fit if (cells[one].groupby(person).nunique() == 1).mean() > 0.7]


def unread_reviews(part: Part) -> Iterator[str]:
    """A second review in the row may have headings that are nothing like those of the first."""
    people = part.reviews[ROLES][:_SAMPLE].apply(each_distinct, function=student_key)
    # A short number could as well be a mark.
    ids = {one for one in people.stack() if len(one) > 3 or (one and not is_mark(one))}
    cells = part.ignored[:_SAMPLE].map(student_key)
    for who, mark in zip(cells, cells.columns[1:], strict=False):
        others = cells[who].isin(ids) & people.ne(cells[who], axis=0).all(axis=1)
        if (others & cells[mark].map(is_mark)).mean() > 0.5:
            yield (
                f"{who!r} and {mark!r} look like another review, and were not read. If so, number "
                "the headings, such as 'Author 1', 'Mark 1', 'Author 2', 'Mark 2'."
            )


def telling_columns(part: Part, reviews: pd.DataFrame, students: set[str]) -> Iterator[str]:
    """Find the columns that divide the works, or that mark out some odd rows."""
    given = reviews[reviews["reason"].isin(["", REPLACED])]
    rows = given.assign(work=given.groupby(WORK).ngroup(), review=given.groupby(REVIEW).ngroup())
    for heading, cells in part.ignored.loc[rows.index].items() if len(rows) else []:
        if _divides_works(cells, rows):
            yield f"the grades of one work differ in {heading!r}. {how_to_divide(str(heading))}"
        for odd, why in _odd_rows(cells, rows, students):
            usual, every = cells[~odd].unique().tolist(), cells.unique().tolist()
            advice = f"To leave them out, pass where={ {heading: usual} }."
            advice += f" To keep them, where={ {heading: every} }." * (len(every) <= _MOST_STATES)
            yield (
                f"the column {heading!r} is {some(map(repr, cells[odd].unique()), 3)} in "
                f"{count(odd.sum(), 'row')} ({some(rows.loc[odd, 'row'])}), {why}. They count. "
                + (advice if len(usual) <= MOST_LABELS else "If they should not, delete them.")
            )
            break


def how_to_divide(heading: str) -> str:
    return (
        f"If it holds assessments, pass assessment={heading!r}; if it holds parts of one grade, "
        f"criterion={heading!r}. To choose the rows that count, use where=."
    )


def in_runs(cells: pd.Series) -> bool:
    return bool((cells != cells.shift()).sum() <= min(2 * cells.nunique(), len(cells) / 2))


def _divides_works(cells: pd.Series, rows: pd.DataFrame) -> bool:
    """Whether works and graders have several labels each, and too regularly for chance."""
    if not 1 < cells.nunique() <= MOST_LABELS:
        return False
    tables = [cells.groupby(rows[by]).value_counts().unstack(-1, 0) for by in ("work", "grader")]
    mixed = [(table.gt(0).sum(axis=1) > 1).mean() for table in tables]
    # A column that numbers the reviews of each work, or of each grader, uses each number once.
    is_counter = all(map(is_mark, cells.unique())) and any(t.max(axis=None) == 1 for t in tables)
    if mixed[0] <= 0.5 or mixed[1] <= 0.25 or is_counter:
        return False
    for seen in (table.to_numpy() for table in tables if table.max(axis=None) > 1):
        expected = np.outer(seen.sum(axis=1), seen.sum(axis=0)) / seen.sum()
        freedom = (len(seen) - 1) * (seen.shape[1] - 1)
        if chdtr(freedom, ((seen - expected) ** 2 / expected).sum()) < 1e-4:
            return True
    return in_runs(cells) and not in_runs(rows["grade"])  # Sorting by grade sorts its parts too.


def _odd_rows(cells: pd.Series, rows: pd.DataFrame, students: set[str]) -> Iterator[tuple]:
    """Yield each minority that a column marks out, if its graders or its grades stand apart."""
    shares, grade, minorities = cells.value_counts(normalize=True), rows["grade"], [cells == ""]
    has_states = len(shares) <= min(_MOST_STATES, rows["grader"].nunique() / 2)
    # The parts of a rubric rightly go with the grade.
    if len(shares) == 2 or shares.index[0] == "0" or not is_mark(shares.index[0]):
        minorities += [cells != shares.index[0]] * int(shares.iloc[0] > 0.6)
        minorities += [cells == value for value in shares.index[1:]] if has_states else []
    for odd in (one for one in minorities if 0 < one.mean() <= 0.5):
        own, rest = (set(rows.loc[which, "grader"].unique()) for which in (odd, ~odd))
        are_outsiders = own.isdisjoint(rest | students) and len(rest & students) > 0.7 * len(rest)
        if are_outsiders and odd.sum() > 1:
            yield odd, f"whose graders ({some(sorted(own))}) nobody grades, as if they were staff"
        if odd.mean() > 1 / 3:
            continue
        overrules = rows["review"][odd & (rows["reason"] == "")].isin(rows["review"][~odd])
        if has_states and overrules.any() and not rows["time"].str.fullmatch(r"\d\d?").any():
            yield odd, "of which some replaced another row of the same review"
        # Compare within each work, since a weak work deserves its low grades.
        others = grade.mask(odd).groupby(rows["work"])
        gaps, sd = (grade - others.transform("mean"))[odd].dropna(), others.var().mean() ** 0.5
        # A verdict, such as a letter, goes with the grade too, but it stays close to the others.
        least = max(sd * 2.5, sd * 4.5 / max(len(gaps), 1) ** 0.5, 0.35 * grade.abs().max())
        chance = ((grade[~odd] == grade.min()).sum() + 0.1) / (~odd).sum()
        is_lowest = (grade[odd] == 0).all() and chance ** rows["work"][odd].nunique() < 0.005
        if abs(gaps.mean()) > least or is_lowest:
            yield odd, f"whose grades average {grade[odd].mean():.3g}, not {grade[~odd].mean():.3g}"
