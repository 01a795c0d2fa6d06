"""The marks to hand back, and the works that most need a member of staff."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from peergrades.classroom.handback.flags import doubts, full_marks_throughout
from peergrades.classroom.handback.records import for_members, named, read_changes, read_marks
from peergrades.classroom.handback.spreadsheets import half_up
from peergrades.classroom.reading.ids import known_students, suggest
from peergrades.classroom.reading.scales import ends_of
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import WORK, Grades

if TYPE_CHECKING:
    from peergrades.posterior.results import Fit


def marks(
    fit: Fit,
    *,
    keep: Source | None = None,
    changes: Source | None = None,
    round_to: float | None = None,
) -> pd.DataFrame:
    """The mark to hand back for each student's work, and why it may be in doubt.

    Parameters
    ----------
    fit : Fit
    keep : DataFrame or path, optional
        Marks that were handed back before, with columns examinee, assessment and mark: usually
        last week's result of this function. They stay, unless `changes` changes them.
    changes : DataFrame or path, optional
        Your decisions on single works. They move no other mark. The columns are examinee,
        assessment, and any of `grade` (yours, for doubtful, late or appealed work), `penalty`
        (marks to take off, down to zero at most) and `note` (for the student's page). A row
        names a team, or one student alone. Passing it again next week changes nothing more.
        An id may have lost its leading zeros, but one that the grades do not know is refused.
    round_to : float, optional
        Round scores to a multiple of this, such as 0.5. Halves go up. Staff grades and kept
        marks are not rounded.

    Returns
    -------
    DataFrame
        One row per student and assessment, with the columns of `Fit.scores` and these:

        - `mark`: the staff's grade if the work has one, and otherwise the score, minus any
          penalty. A work with no grade has no mark. Each member of a team has the team's. If
          every peer grade of an assessment is the top mark, so is each score.
        - `flag`: empty, or the reasons for doubt. The work has no grade, or only one; its grades
          span over half the scale (or 3 sd of the assessment's grades) and scatter more than
          their number explains; its score is half an sd further from its peer mean than is
          usual; or its interval is 1.5 times the usual width.
        - `name`, `team`, `out_of`, `staff_grade`, `penalty`, `note` and `round_to`, if any.
        - With `keep`, for the kept marks alone: `would_move`, the mark that this fit would give
          minus the mark kept, and `released_score`, the score or grade that it was made from.
    """
    if round_to is not None and not (isinstance(round_to, Real) and 0 < round_to < np.inf):
        raise ValueError(f"round_to is a step such as 0.5 or 1, so it cannot be {round_to!r}.")
    grades, nothing = fit.grades, pd.DataFrame(columns=[*WORK, "mark", "grade"])
    if full := full_marks_throughout(grades):
        warn(f"Every peer grade of {some(full)} is the top mark, so that is each work's score.")
    table = for_members(_works(fit), grades).set_index(WORK)
    kept = read_marks(nothing if keep is None else keep, grades)
    asked = read_changes(nothing if changes is None else changes, grades, kept.index.unique(0))
    kept = _without_phantoms(kept, grades)
    _check_matches(table, kept, asked)
    table = table.reindex(table.index.append([kept.index, asked.index]).unique())
    kept, asked = kept.reindex(table.index), asked.reindex(table.index)

    top = ends_of(grades.scales, table.index.to_frame())["high"]
    staff = asked["grade"].fillna(kept["staff_grade"]).fillna(table.pop("staff_grade"))
    score = half_up(table["score"], round_to).clip(upper=top) if round_to else table["score"]
    penalty = asked["penalty"].fillna(kept["penalty"])
    fresh = staff.fillna(score)
    before = asked["grade"].fillna(kept["mark"] + kept["penalty"].fillna(0)).fillna(fresh)
    if (idle := asked["penalty"].notna() & before.isna()).any():
        raise ValueError(f"A penalty needs a mark, and these have none: {_listed(table[idle])}.")

    table.insert(0, "mark", _minus(before, penalty))
    table.insert(1, "out_of", top.fillna(kept["out_of"]))
    table["staff_grade"] = staff
    table["penalty"] = (before - table["mark"]).round(10).where(penalty.notna())
    table["note"] = asked["note"].fillna(kept["note"])
    table["round_to"] = kept["round_to"].fillna(round_to or np.nan)
    extras = ["out_of", "staff_grade", "penalty", "note", "round_to"]
    table = table.drop(columns=[name for name in extras if table[name].isna().all()])
    if keep is not None:
        released = kept["mark"].notna()
        made_from = asked["grade"].fillna(kept["released_score"]).fillna(before)
        table["released_score"] = made_from.where(released)
        table["would_move"] = (_minus(fresh, penalty) - table["mark"]).where(released)
    table["flag"] = table.pop("flag").where(staff.isna())
    table = table.fillna({"n_grades": 0, "team": "", "note": "", "flag": ""})
    return named(table.astype({"n_grades": int}).reset_index(), grades)


def _works(fit: Fit) -> pd.DataFrame:
    """The scores with their flags and staff grades, also of works that staff alone graded."""
    table = fit.scores()
    # A model would tell these works apart, though no grader did.
    full = table["assessment"].isin(full_marks_throughout(fit.grades))
    for name in ("score", "lower", "upper"):
        table[name] = table[name].mask(full, table["peer_mean"])
    table["flag"] = doubts(table, fit.grades)
    if fit.staff is None:
        return table.assign(staff_grade=np.nan)
    staff = fit.staff.groupby(WORK)["grade"].mean().rename("staff_grade")
    table = pd.concat([table, fit.staff[WORK]]).drop_duplicates(WORK, ignore_index=True)
    return table.join(staff, on=WORK)


def _minus(values: pd.Series, penalty: pd.Series) -> pd.Series:
    lowered = (values - penalty).round(10).clip(lower=values.clip(upper=0))
    return lowered.where(penalty > 0, values)


def _listed(table: pd.DataFrame) -> str:
    return some([" in ".join(work) for work in table.index])


def _check_matches(table: pd.DataFrame, kept: pd.DataFrame, asked: pd.DataFrame) -> None:
    """A name that matches nothing must not quietly leave the mark that it meant unprotected."""
    lost = kept[~kept.index.isin(table.index) & kept["staff_grade"].isna()]
    if len(lost):
        warn(
            f"These kept marks are for works that are not in this fit: {_listed(lost)}. They stay "
            "in the table. If an assessment or an id was renamed, its works now have new marks."
        )
    known = table.index.append(kept.index).unique("assessment")
    if unknown := some(asked.index.unique("assessment").difference(known)):
        raise ValueError(f"changes= has unknown assessments: {unknown}. There are {some(known)}.")


def _without_phantoms(kept: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """Drop a mark that was released to a mistyped id, once the export has been corrected."""
    known, works = known_students(grades), kept.index.to_frame()
    gone = ~works["examinee"].isin(known) & works["assessment"].isin(grades.assessments)
    gone &= kept["staff_grade"].isna()
    hints = {one: suggest([one], known) for one in works.loc[gone, "examinee"]}
    gone &= works["examinee"].map(hints) != ""
    for (student, assessment), mark in kept.loc[gone, "mark"].items():
        warn(
            f"{student} is no longer in the grades, so the released mark of {mark:g} in "
            f"{assessment} was dropped.{hints[student]} To keep it, give a grade in changes=."
        )
    return kept[~gone]


def works_to_check(fit: Fit, n: int = 10, *, marks: pd.DataFrame | None = None) -> pd.DataFrame:
    """The `n` works whose marks most need a member of staff, taking the assessments in turn.

    Flagged works come first, and then those with the widest intervals. Works that staff have
    graded are skipped. So are works with no peer grade, which need grading in any case.

    These works are not a random sample, so do not pass their grades to `fit` as ``staff=``:
    they would move everybody's marks. To set the staff's standard, draw works at random.

    Parameters
    ----------
    fit : Fit
    n : int
        The number of works. A team's work counts once.
    marks : DataFrame, optional
        The result of `marks`, so that works with a kept mark or a staff grade there are skipped.

    Returns
    -------
    DataFrame
        Each work, the `reason`, and an empty `grade`: fill it in, and pass the table to `marks`
        as ``changes=``. Scores are left out so that they cannot sway you.
    """
    if not isinstance(n, int | np.integer) or n < 0:
        raise ValueError(f"n is a number of works, so it cannot be {n!r}.")
    table = _works(fit).dropna(subset="score")
    width = table["upper"] - table["lower"]
    relative = width / width.groupby(table["assessment"]).transform("median")
    table = table.assign(flagged=table["flag"] != "", width=relative)[table["staff_grade"].isna()]
    if marks is not None:
        unsettled = marks[marks.filter(["staff_grade", "released_score"]).isna().all(axis=1)]
        if "team" in marks:
            author = unsettled["team"].where(unsettled["team"] != "", unsettled["examinee"])
            unsettled = unsettled.assign(examinee=author)
        table = table.merge(unsettled[WORK].drop_duplicates())
    table = table.sort_values(["flagged", "width"], ascending=False)
    turn = table.groupby("assessment").cumcount()
    table = table.loc[turn.sort_values(kind="stable").index[:n]].reset_index(drop=True)
    reason = table["flag"].where(table["flagged"], "the widest interval left")
    return named(table[WORK].assign(reason=reason, grade=np.nan), fit.grades)
