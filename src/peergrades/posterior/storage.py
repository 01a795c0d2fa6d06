"""The saved fit: a netCDF file with a format version, and no pickle.

It holds the groups of ``Fit.idata`` and a group `peergrades`, whose one variable is a JSON
record, as bytes, of the grades and the model. Every numeric array carries a checksum.

Before format 3 a model had no stray marks and no `scale_ratio`, and it opens without them.
Its hedge does not widen the intervals. In format 1 the marks' steps are found again by the rule
that made the fit, a thinned fit's `sample_stats` are whole, and `score` is not yet hedged.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peergrades.data.grades import Grades
from peergrades.files import replacing
from peergrades.model.priors import Priors
from peergrades.model.problem import Problem
from peergrades.model.spec import Growth, Spec
from peergrades.posterior.diagnostics import match_statistics

FORMAT_VERSION = 3
VERSION_ATTRIBUTE = "peergrades_format_version"


def _encode(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return [[name, str(column.dtype), column.tolist()] for name, column in value.items()]
    if isinstance(value, Mapping):
        return dict(value)
    return np.asarray(value).tolist()


def _table(columns: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            tuple(name) if isinstance(name, list) else name: pd.Series(values, dtype=dtype)
            for name, dtype, values in columns
        }
    )


def write(problem: Problem, idata: xr.DataTree, path: Path) -> None:
    record = {
        "grades": {field.name: getattr(problem.grades, field.name) for field in fields(Grades)},
        "spec": asdict(problem.spec),
        "priors": asdict(problem.priors),
        "likelihood": problem.likelihood,
        "staff": problem.all_staff,
        "steps": problem.steps,
        "predictors": problem.predictors,
        "notes": problem.notes,
    }
    text = np.frombuffer(json.dumps(record, default=_encode).encode(), "uint8")
    tree = idata.copy()
    tree["peergrades"] = xr.DataTree(xr.Dataset({"record": ("byte", text)}))
    tree.attrs[VERSION_ATTRIBUTE] = FORMAT_VERSION
    encoding = {
        node.path: {name: {"fletcher32": True} for name, v in node.data_vars.items() if v.ndim}
        for node in tree.subtree
    }
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> tuple[Problem, xr.DataTree]:
    if not path.is_file():
        raise FileNotFoundError(f"There is no saved fit at {path}.")
    damaged = f"{path} is damaged, or is not a fit saved by peergrades."
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        version = int(tree.attrs.pop(VERSION_ATTRIBUTE))
    except PermissionError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise ValueError(damaged) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} was saved by a newer peergrades (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade the package to open it."
        )
    try:
        record = json.loads(tree["peergrades"]["record"].to_numpy().tobytes())
        problem = _problem(record, has_staff="shared_bias" in tree["posterior"])
        if tree["posterior"]["score"].sizes["work"] != len(problem.works):
            raise ValueError("The draws do not match the grades.")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(damaged) from error
    tree = tree.drop_nodes("peergrades")
    if version < 3:  # it keeps its way of hedging, even if saved again
        tree["posterior"].attrs.setdefault("format", version)
    if version == 1 and "structural" in tree:
        whole, kept = tree["structural"].sizes["draw"], tree["posterior"].sizes["draw"]
        tree = match_statistics(tree, next(k for k in count(2) if -(-whole // k) <= kept))
    return problem, tree


def _problem(record: dict[str, Any], has_staff: bool) -> Problem:
    parts = {k: _table(v) if isinstance(v, list) else v for k, v in record["grades"].items()}
    parts["scales"] = {name: tuple(scale) for name, scale in parts["scales"].items()}
    growth = record["spec"]["growth"]
    spec = Spec(**record["spec"] | {"growth": growth and Growth(**growth)})
    staff, predictors = (record[name] and _table(record[name]) for name in ("staff", "predictors"))
    priors = Priors(**record["priors"])
    grades = Grades(**parts)
    steps = record.get("steps") or _steps_in_format_1(grades, staff)
    modelled = staff if has_staff else None
    problem = Problem(grades, spec, record["likelihood"], priors, modelled, predictors, steps)
    problem.all_staff, problem.notes = staff, record["notes"]
    return problem


def _steps_in_format_1(grades: Grades, staff: pd.DataFrame | None) -> dict[str, float]:
    """That rule preferred steps of 1 for whole marks, unless three marks showed a coarser grid."""
    seen = pd.concat([grades.table, staff])["grade"]
    scales = {
        name: grades.scales.get(name, (seen.min(), seen.max())) for name in grades.assessments
    }

    def step(low: float, high: float) -> float:
        alike = [name for name in scales if scales[name] == (low, high)]
        marks, span = grades.table["grade"][grades.table["assessment"].isin(alike)], high - low
        inner, counts = np.unique(marks[(marks > low) & (marks < high)] - low, return_counts=True)
        whole = span % 1 == 0 and not np.any(inner % 1)
        if inner.size == 0:
            return 1.0 if whole else span
        for n_steps in range(2, 2000 if inner.size <= 2000 else 0):
            position = inner * n_steps / span
            on_grid = np.abs(position - np.round(position)) < 0.02
            chance = whole and n_steps < span and on_grid.sum() < 3
            if counts[on_grid].sum() >= 0.9 * counts.sum() and not chance:
                return span / n_steps
        return span / 2000

    return {name: step(*scale) for name, scale in scales.items()}
