"""Join the reviews of every sheet into one set of grades, accounting for each row."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import pandas as pd

from peergrades.classroom.reading import ids, ignored, patterns, repeats
from peergrades.classroom.reading import reviews as listing
from peergrades.classroom.reading import scales as scaling
from peergrades.classroom.reading.lists import Part
from peergrades.classroom.reading.reviews import NOBODY, REPLACED, ROLES, UNWANTED, each_distinct
from peergrades.classroom.reading.rubrics import add_up
from peergrades.classroom.reading.teams import assign_teams
from peergrades.classroom.reading.text import refuse, warn
from peergrades.data import grades as data
from peergrades.data.design import some
from peergrades.data.grades import WORK, Grades, as_text, student_id, student_key

_ROUNDED_ID = re.compile(r" *-?\d(?:[.,]\d*)?[eE]\+\d+ *")
_ROUNDED = (
    "the {role} {id!r} is a long id that was rounded as a number, so students may be confused. Use "
    "the original export, or keep the ids as text (in pandas, dtype=str)."
)
# Losing more than this share for one of these reasons suggests that the file was misunderstood.
_SUSPICIOUS_SHARE = 0.2
_LIKELY_CAUSES = {
    REPLACED: "If the rows belong to different assessments, name that column with assessment=.",
    "unknown": "If cells are merged, or filled only once, repeat the value on every row.",
    "incomplete rubric": "If a rubric column is optional, list only the others in grade=.",
}


def assemble(parts: list[Part]) -> Grades:
    """Make `Grades` from the reviews of every sheet."""
    teams = _identify(parts)
    for part in parts:
        findings = ignored.namesakes, ignored.unread_reviews, patterns.separate_numbers
        _report(part, *(find(part) for find in findings))
        repeats.refuse_systematic_repeats(part)
    reviews = pd.concat([add_up(part) for part in parts], keys=range(len(parts)))
    listing.leave_out(reviews, reviews["grade"].isna(), "no grade")
    usable = reviews[reviews["reason"] == ""]
    _require_grades(reviews)
    repeats.refuse_rival_files(usable)
    scales: scaling.Scales = {}
    steps: dict[str, float] = {}
    for scale, rows in _by_setting(parts, "scale", usable):
        scales |= scaling.settle_scales(scale, usable[rows])
    scaling.require_all_or_none(scales, list(usable["assessment"].unique()))
    scaling.require_within(scales, usable, f"Correct them, or the scale. {scaling.ASK}")
    reviews.loc[repeats.replaced(usable, listing.REVIEW), "reason"] = REPLACED
    for step, rows in _by_setting(parts, "step", reviews):
        steps |= scaling.settle_steps(step, scales, reviews[rows & (reviews["reason"] == "")])
    _warn_of_losses(reviews)
    _look_over(parts, reviews, teams)
    reading = "".join(part.describe(reviews.loc[i], scales) for i, part in enumerate(parts))
    for is_upright, rows in _by_setting(parts, "higher_is_better", reviews):
        if is_upright not in (None, True):
            scaling.turn_round(scales, reviews, rows)

    kept = reviews["reason"] == ""
    table = reviews.loc[kept, data.COLUMNS].reset_index(drop=True)
    for message in patterns.copies(table):
        warn(message)
    lost = reviews[~kept]
    # An assessment that where= leaves out altogether is no part of these grades.
    is_ours = lost["assessment"].isin(usable["assessment"].unique()) | (lost["reason"] != UNWANTED)
    lost = lost[listing.names_a_work(lost) & is_ours]
    listed = pd.concat([lost[WORK], teams.rename(columns={"team": "examinee"})[WORK]])
    return Grades(
        table=table,
        scales=scales,
        left_out=reviews.loc[~kept, data.LEFT_OUT_COLUMNS].reset_index(drop=True),
        ungraded=data.works_without_grades(listed, table),
        staff=_staff_grades(reviews, scales),
        names=_display_names(reviews),
        steps=steps,
        teams=teams,
        same_people=any(part.options.same_people in (None, True) for part in parts),
        reading=reading,
    )


def _look_over(parts: list[Part], reviews: pd.DataFrame, teams: pd.DataFrame) -> None:
    """Warn of whatever suggests that a sheet means something other than what was read."""
    students = {*reviews["examinee"].unique(), *teams["student"]}
    for number, part in enumerate(parts):
        own = reviews.loc[number]
        for _, rows in own[own["reason"] == ""].groupby("assessment"):
            _report(part, patterns.summaries(part, rows), patterns.ranks(part, rows))
        _report(part, ignored.telling_columns(part, own, students))


def _report(part: Part, *findings: Iterable[str]) -> None:
    for message in chain(*findings):
        warn(f"{part.body.label}: {message}")


def _identify(parts: list[Part]) -> pd.DataFrame:
    """Settle who is who in all the parts together, and return the members of any teams."""
    reviews = pd.concat([part.reviews for part in parts], keys=range(len(parts)))
    for role in ROLES:
        is_rounded = each_distinct(reviews[role], _ROUNDED_ID.fullmatch).notna()
        refuse(reviews.assign(id=reviews[role])[is_rounded], _ROUNDED, role=role)
    for are_same, rows in _by_setting(parts, "same_people", reviews):
        if are_same is not None:
            reviews.loc[rows, "grader"] = ids.relate_graders(reviews[rows], are_same)
    sources = [pair for pair in _by_setting(parts, "teams", reviews) if pair[0] is not None]
    teams = assign_teams(reviews, sources)
    _unify_spelling([(reviews, one) for one in ROLES] + [(teams, "student"), (teams, "team")])
    _unify_spelling([(reviews, "assessment"), (teams, "assessment")])
    _unify_spelling([(reviews, "criterion")])
    listing.leave_out(reviews, reviews["examinee"] == reviews["grader"], "self-grade")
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
            raise ValueError(f"No usable grade in {label}: {repeats.UNIDENTIFIED}")
    if not (reviews["reason"] == "").any():
        counts = [f"{n:,} x {why}" for why, n in reviews["reason"].value_counts().items()]
        raise ValueError(f"No usable grade in {some(reviews['file'].unique())}: {some(counts)}.")


def _unify_spelling(columns: list[tuple[pd.DataFrame, str]]) -> None:
    """Give each id its commonest spelling."""
    counts = pd.concat([table[name] for table, name in columns]).value_counts(sort=False)
    commonest: dict[str, str] = {}
    spelling = {
        text: commonest.setdefault(student_key(text), student_id(text))
        for text in counts.sort_values(ascending=False, kind="stable").index.tolist()
    }
    for table, name in columns:
        table[name] = each_distinct(table[name], spelling.get).astype("str")


def _staff_grades(reviews: pd.DataFrame, scales: scaling.Scales) -> pd.DataFrame:
    marks = reviews["staff"].mask(reviews["reason"] == listing.STAFF_GRADE, reviews["grade"])
    staff = reviews.assign(grade=marks).dropna(subset="grade")
    try:
        scaling.require_within(scales, staff, "")
    except ValueError as error:
        warn(f"Some staff grades were not read into .staff. {error}")
        ends = scaling.ends_of(scales, staff)
        staff = staff[~((staff["grade"] < ends["low"]) | (staff["grade"] > ends["high"]))]
    return staff.groupby(WORK, sort=False)["grade"].median().reset_index()


def _warn_of_losses(reviews: pd.DataFrame) -> None:
    reasons = reviews["reason"].value_counts()
    for reason, cause in _LIKELY_CAUSES.items():
        for why, lost in reasons.items():
            if str(why).endswith(reason) and lost > max(3, _SUSPICIOUS_SHARE * len(reviews)):
                warn(f"{lost:,} of {len(reviews):,} rows were left out: {why}. {cause}")


def _display_names(reviews: pd.DataFrame) -> dict[str, str]:
    names: dict[str, str] = {}
    for role in ROLES:
        pairs = reviews.loc[reviews[f"{role}_name"] != "", [role, f"{role}_name"]].drop_duplicates()
        known = ~pairs.apply(each_distinct, function=student_key).isin(NOBODY).any(axis=1)
        names |= {one: as_text(name) for one, name in pairs[known].itertuples(index=False)}
    return names
