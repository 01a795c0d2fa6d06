"""Join the reviews of every sheet into one set of grades, accounting for each row."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.repeats import (
    REPLACED,
    REVIEW,
    UNIDENTIFIED,
    refuse_rival_files,
    refuse_systematic_repeats,
    replaced,
    warn_of_unread_reviews,
)
from peergrades.classroom.reading.reviews import (
    NOBODY,
    STAFF_GRADE,
    each_distinct,
    leave_out,
    names_a_work,
)
from peergrades.classroom.reading.rubrics import add_up
from peergrades.classroom.reading.scales import (
    find_outside,
    require_all_or_none,
    require_within,
    settle_scales,
    settle_steps,
)
from peergrades.classroom.reading.teams import assign_teams
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import (
    COLUMNS,
    LEFT_OUT_COLUMNS,
    WORK,
    Grades,
    as_text,
    student_id,
    student_key,
    works_without_grades,
)

_ROLES = ["examinee", "grader"]
_ROUNDED_ID = re.compile(r"-?\d(?:[.,]\d*)?[eE]\+\d+")
# Losing more than this share for one of these reasons suggests that the file was misunderstood.
_SUSPICIOUS_SHARE = 0.2
_LIKELY_CAUSES = {
    REPLACED: "If the rows belong to different assessments, name that column with assessment=.",
    "examinee unknown": "If cells are merged, or filled only once, repeat the id on every row.",
    "grader unknown": "Every row needs its grader's id, also where cells are merged.",
    "criterion unknown": "If cells are merged, or filled only once, repeat it on every row.",
    "assessment unknown": "If cells are merged, or filled only once, repeat it on every row.",
    "incomplete rubric": "If a rubric column is optional, list only the others in grade=.",
}


def assemble(parts: list[Part]) -> Grades:
    """Make `Grades` from the reviews of every sheet."""
    teams = _identify(parts)
    for part in parts:
        refuse_systematic_repeats(part)
        warn_of_unread_reviews(part)
    reviews = pd.concat([add_up(part) for part in parts], keys=range(len(parts)))
    leave_out(reviews, reviews["grade"].isna(), "no grade")
    usable = reviews[reviews["reason"] == ""]
    _require_grades(reviews)
    refuse_rival_files(usable)
    scales: dict[str, tuple[float, float]] = {}
    steps: dict[str, float] = {}
    for scale, rows in _by_setting(parts, "scale", usable):
        scales |= settle_scales(scale, usable[rows])
    require_all_or_none(scales, list(usable["assessment"].unique()))
    require_within(scales, usable)
    reviews.loc[replaced(usable, REVIEW), "reason"] = REPLACED
    for step, rows in _by_setting(parts, "step", reviews):
        steps |= settle_steps(step, scales, reviews[rows & (reviews["reason"] == "")])
    _warn_of_losses(reviews)

    kept = reviews["reason"] == ""
    table = reviews.loc[kept, COLUMNS].reset_index(drop=True)
    listed = [reviews[names_a_work(reviews) & ~kept], teams.rename(columns={"team": "examinee"})]
    return Grades(
        table=table,
        scales=scales,
        left_out=reviews.loc[~kept, LEFT_OUT_COLUMNS].reset_index(drop=True),
        ungraded=works_without_grades(pd.concat([one[WORK] for one in listed]), table),
        staff=_staff_grades(reviews, scales),
        names=_display_names(reviews),
        steps=steps,
        teams=teams,
    )


def _identify(parts: list[Part]) -> pd.DataFrame:
    """Settle who is who in all the parts together, and return the members of any teams."""
    reviews = pd.concat([part.reviews for part in parts], keys=range(len(parts)))
    _refuse_rounded_ids(reviews)
    sources = [pair for pair in _by_setting(parts, "teams", reviews) if pair[0] is not None]
    teams = assign_teams(reviews, sources)
    _unify_spelling(
        [(reviews, "examinee"), (reviews, "grader"), (teams, "student"), (teams, "team")]
    )
    _unify_spelling([(reviews, "assessment"), (teams, "assessment")])
    _unify_spelling([(reviews, "criterion")])
    leave_out(reviews, reviews["examinee"] == reviews["grader"], "self-grade")
    for number, part in enumerate(parts):
        part.reviews = reviews.loc[number].copy()
    return teams.drop_duplicates(ignore_index=True)


def _by_setting(parts: list[Part], name: str, reviews: pd.DataFrame) -> list[tuple[Any, pd.Series]]:
    """Pair each value of a keyword with the reviews whose files were given it."""
    givers = [part.options if name in part.options.own else None for part in parts]
    values = {one: getattr(part.options, name) for one, part in zip(givers, parts, strict=True)}
    numbers = reviews.index.to_frame()[0]
    return [
        (value, numbers.isin([i for i, one in enumerate(givers) if one is giver]))
        for giver, value in values.items()
    ]


def _require_grades(reviews: pd.DataFrame) -> None:
    for label, reasons in reviews.groupby("file", sort=False)["reason"]:
        if (reasons == "grader unknown").sum() > len(reasons) / 2 and not (reasons == "").any():
            raise ValueError(f"No usable grade in {label}: {UNIDENTIFIED}")
    if not (reviews["reason"] == "").any():
        counts = [f"{n:,} x {why}" for why, n in reviews["reason"].value_counts().items()]
        raise ValueError(f"No usable grade in {some(reviews['file'].unique())}: {some(counts)}.")


def _refuse_rounded_ids(reviews: pd.DataFrame) -> None:
    for role in _ROLES:
        for text in filter(_ROUNDED_ID.fullmatch, reviews[role].str.strip().unique()):
            first = reviews[reviews[role].str.strip() == text].iloc[0]
            raise ValueError(
                f"{first['file']}, row {first['row']}: the {role} {text!r} is a long id that was "
                "rounded as a number, so students may be confused. Use the original export, or "
                "keep the ids as text (in pandas, dtype=str)."
            )


def _unify_spelling(columns: list[tuple[pd.DataFrame, str]]) -> None:
    """Give each id its commonest spelling."""
    counts = pd.concat([table[name] for table, name in columns]).value_counts(sort=False)
    commonest: dict[str, str] = {}
    spelling = {
        text: commonest.setdefault(student_key(text), student_id(text))
        for text in counts.sort_values(ascending=False, kind="stable").index
    }
    for table, name in columns:
        table[name] = table[name].map(spelling).astype("str")


def _staff_grades(reviews: pd.DataFrame, scales: dict[str, tuple[float, float]]) -> pd.DataFrame:
    marks = reviews["staff"].mask(reviews["reason"] == STAFF_GRADE, reviews["grade"])
    staff = reviews.assign(grade=marks).dropna(subset="grade")
    outside, problem = find_outside(scales, staff)
    if problem:
        warn(f"Staff grades outside the scale were not read into .staff. {problem}")
    return staff.drop(index=outside).groupby(WORK, sort=False)["grade"].median().reset_index()


def _warn_of_losses(reviews: pd.DataFrame) -> None:
    reasons = reviews["reason"].value_counts()
    for reason, cause in _LIKELY_CAUSES.items():
        lost = reasons.get(reason, 0)
        if lost > 3 and lost > _SUSPICIOUS_SHARE * len(reviews):
            warn(f"{lost:,} of {len(reviews):,} rows were left out: {reason}. {cause}")


def _display_names(reviews: pd.DataFrame) -> dict[str, str]:
    names: dict[str, str] = {}
    for role in _ROLES:
        pairs = reviews[[role, f"{role}_name"]].drop_duplicates()
        known = ~pairs.apply(each_distinct, function=student_key).isin(NOBODY).any(axis=1)
        names |= {one: as_text(name) for one, name in pairs[known].itertuples(index=False)}
    return names
