"""Settle each assessment's scale and step, and hold the marks to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import student_key

Scale = Sequence[float] | Mapping[Any, Sequence[float]] | None
_ASK = "Give a scale for each assessment: scale={name: (lowest, highest), ...}."
# In steps. Marks rounded for display, such as 6.67 for 20/3, are still on the grid.
_ROUNDING = 0.02


def settle_scales(scale: Scale, reviews: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Return the user's scale for each assessment, or else the one that the files state."""
    names = list(reviews["assessment"].unique())
    if isinstance(scale, Mapping):
        by_key = {student_key(name): _pair(ends) for name, ends in scale.items()}
        if missing := [repr(name) for name in names if student_key(name) not in by_key]:
            raise ValueError(f"scale= has no entry for the assessment {some(missing)}. {_ASK}")
        _warn_of_strangers("scale", scale, names)
        return {name: by_key[student_key(name)] for name in names}

    rows = reviews.loc[reviews["high"] > reviews["low"], ["assessment", "low", "high"]]
    stated = list(rows.drop_duplicates().itertuples(index=False, name=None))
    totals = some([f"{name} is out of {high:g}" for name, _, high in stated])
    if scale is not None:
        if len({high for _, _, high in stated}) > 1:
            raise ValueError(f"One scale was given, but the totals differ: {totals}. {_ASK}")
        return dict.fromkeys(names, _pair(scale))
    scales = {name: (float(low), float(high)) for name, low, high in stated}
    if len(scales) < len(stated):
        raise ValueError(f"An assessment has more than one total: {totals}. {_ASK}")
    return scales


def require_all_or_none(scales: dict[str, tuple[float, float]], names: list[str]) -> None:
    """Marks cannot be compared if only some assessments have a known total."""
    if scales and (missing := [name for name in names if name not in scales]):
        totals = some([f"{name} is out of {high:g}" for name, (_, high) in scales.items()])
        raise ValueError(f"{totals}, but no total is stated for {some(missing)}. {_ASK}")


def settle_steps(
    step: Any, scales: dict[str, tuple[float, float]], reviews: pd.DataFrame
) -> dict[str, float]:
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
        for _, first in rows[_off_grid(rows["grade"] - low, size)].iterrows():
            raise ValueError(
                f"{first['file']}, row {first['row']}: the grade {first['grade']:.12g} is not a "
                f"whole number of steps of {size:g} from {low:g}. Correct it, or change step=."
            )
    return steps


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


def find_outside(
    scales: dict[str, tuple[float, float]], reviews: pd.DataFrame
) -> tuple[pd.Index, str]:
    """Find the grades that are outside their scale, and describe the first."""
    low, high = (
        reviews["assessment"].map({name: ends[end] for name, ends in scales.items()}).astype(float)
        for end in (0, 1)
    )
    outside = reviews[(reviews["grade"] < low) | (reviews["grade"] > high)]
    if outside.empty:
        return outside.index, ""
    first = outside.iloc[0]
    ends = scales[first["assessment"]]
    return outside.index, (
        f"{first['file']}, row {first['row']}: the grade {first['grade']:.12g} is outside the "
        f"scale of assessment {first['assessment']}, {ends[0]:g} to {ends[1]:g}"
        + (f" (the first of {len(outside):,})." if len(outside) > 1 else ".")
    )


def require_within(scales: dict[str, tuple[float, float]], reviews: pd.DataFrame) -> None:
    """Raise an error that names the first grade outside its scale."""
    rows, problem = find_outside(scales, reviews)
    if len(rows) > 1 and len(scales) > 1:
        raise ValueError(f"{problem} Correct them, unless the totals differ. {_ASK}")
    if problem:
        raise ValueError(f"{problem} Correct the grade, or change scale=.")


def _pair(ends: Any) -> tuple[float, float]:
    try:
        low, high = np.asarray(ends, dtype=float).reshape(2)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"A scale is (lowest, highest), such as (0, 10), not {ends!r}.")
    return float(low), float(high)
