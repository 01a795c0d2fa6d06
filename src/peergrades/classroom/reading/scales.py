"""Settle each assessment's scale and step, and hold the marks to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from peergrades.classroom.reading.text import refuse, warn
from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key

Scale = Sequence[float] | Mapping[Any, Sequence[float]] | None
type Scales = dict[str, tuple[float, float]]
ASK = "Give a scale for each assessment: scale={name: (lowest, highest), ...}."
# In steps. Marks rounded for display, such as 6.67 for 20/3, are still on the grid.
_ROUNDING = 0.02


def settle_scales(scale: Scale, reviews: pd.DataFrame) -> Scales:
    """Return the user's scale for each assessment, or else the one that the files state."""
    names = list(reviews["assessment"].unique())
    if isinstance(scale, Mapping):
        by_key = {student_key(name): _pair(ends) for name, ends in scale.items()}
        if missing := [repr(name) for name in names if student_key(name) not in by_key]:
            raise ValueError(f"scale= has no entry for the assessment {some(missing)}. {ASK}")
        _warn_of_strangers("scale", scale, names)
        return {name: by_key[student_key(name)] for name in names}

    rows = reviews.loc[reviews["high"] > reviews["low"], ["assessment", "low", "high"]]
    stated = list(rows.drop_duplicates().itertuples(index=False, name=None))
    totals = some([f"{name} is out of {high:g}" for name, _, high in stated])
    if scale is not None:
        if len({high for _, _, high in stated}) > 1:
            raise ValueError(f"One scale was given, but the totals differ: {totals}. {ASK}")
        return dict.fromkeys(names, _pair(scale))
    scales = {name: (float(low), float(high)) for name, low, high in stated}
    if len(scales) < len(stated):
        raise ValueError(f"An assessment has more than one total: {totals}. {ASK}")
    return scales


def require_all_or_none(scales: Scales, names: list[str]) -> None:
    """Marks cannot be compared if only some assessments have a known total."""
    if scales and (missing := [name for name in names if name not in scales]):
        totals = some([f"{name} is out of {high:g}" for name, (_, high) in scales.items()])
        raise ValueError(f"{totals}, but no total is stated for {some(missing)}. {ASK}")


def settle_steps(step: Any, scales: Scales, reviews: pd.DataFrame) -> dict[str, float]:
    """Return the user's step for each assessment that has one, once the marks agree with it."""
    names = list(reviews["assessment"].unique())
    given = step if isinstance(step, Mapping) else dict.fromkeys(names, step)
    _warn_of_strangers("step", given, names)
    by_key = {student_key(name): size for name, size in given.items() if size is not None}
    steps = {}
    for name in (name for name in names if student_key(name) in by_key):
        size = steps[name] = as_number(by_key[student_key(name)])
        if not 0 < size < np.inf:
            raise ValueError(f"A step is a number above 0, not {by_key[student_key(name)]!r}.")
        rows = reviews[reviews["assessment"] == name]
        low, high = scales.get(name, (rows["grade"].mode().iloc[0], np.nan))
        if _off_grid(high - low, size) or size > (high - low) * (1 + _ROUNDING):
            raise ValueError(
                f"Steps of {size:g} do not lead from {low:g} to {high:g}, the scale of assessment "
                f"{name}. Change step= or scale=."
            )
        problem = "the grade {grade:.12g} is not in steps of {size:g} from {low:g}. Check step=."
        refuse(rows[_off_grid(rows["grade"] - low, size)], problem, size=size, low=low)
    return steps


def turn_round(scales: Scales, reviews: pd.DataFrame, rows: pd.Series) -> None:
    """Make the lowest mark the highest. With no scale, the marks that were given stand for it."""
    given = reviews.groupby("assessment")["grade"]
    seen = given.transform("min") + given.transform("max")
    ends = ends_of(scales, reviews).sum(axis=1, skipna=False).fillna(seen)
    for name in ("grade", "staff"):
        reviews[name] = reviews[name].mask(rows, (ends - reviews[name]).round(10))


def as_number(value: Any) -> float:
    """Return an argument as a float, or NaN if it is not one number."""
    try:
        return np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return np.nan


def _off_grid(distance: Any, step: float) -> Any:
    return np.abs(distance / step - np.round(distance / step)) > _ROUNDING


def _warn_of_strangers(keyword: str, given: Mapping[Any, Any], names: list[str]) -> None:
    known = set(map(student_key, names))
    if unused := [repr(name) for name in given if student_key(name) not in known]:
        warn(f"{keyword}= was not used for {some(unused)}: it applies to {some(names)}.")


def require_within(scales: Scales, reviews: pd.DataFrame, advice: str) -> None:
    """Raise an error that names the first grade outside its scale."""
    rows = reviews.assign(**ends_of(scales, reviews)).query("grade < low or grade > high")
    problem = "grades are outside the scale: {all}. {assessment} is {low:g} to {high:g}. {advice}"
    refuse(rows, problem, all=some(rows["grade"].map(as_text).unique()), advice=advice)


def ends_of(scales: Scales, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `low` and `high` end of each row's scale; missing where that is unknown."""
    ends = pd.DataFrame(scales, ["low", "high"], dtype=float).T
    return ends.reindex(rows["assessment"]).set_axis(rows.index)


def _pair(ends: Any) -> tuple[float, float]:
    try:
        low, high = np.asarray(ends, dtype=float).reshape(2)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"A scale is (lowest, highest), such as (0, 10), not {ends!r}.")
    return float(low), float(high)
