"""A class that gave full marks throughout, which leaves a model nothing to learn."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from peergrades.data.grades import Grades, GradesWarning
from peergrades.model.priors import Priors
from peergrades.model.problem import Problem
from peergrades.posterior.results import Fit, finish

NOTE = (
    "Every peer grade is the top mark, so every work gets that mark and no model was fitted. "
    "These grades say nothing about which works are better."
)


def all_full_marks(grades: Grades) -> bool:
    if not len(grades):
        return False
    marks, tops = grades.table["grade"], {name: top for name, (_, top) in grades.scales.items()}
    return bool((marks == (grades.table["assessment"].map(tops) if tops else marks.max())).all())


def unanimous_fit(grades: Grades, staff: pd.DataFrame | None) -> Fit:
    """M1 with no variance at all: each of its few draws is the same."""
    p = Problem(grades, "M1", "normal", Priors())
    p.all_staff = staff
    p.notes.append(NOTE)
    warnings.warn(NOTE, GradesWarning, stacklevel=3)
    draw = xr.Dataset(
        {
            "delta": ("assessment", -p.level),
            "mu": ("log_variance", [-50.0]),
            "sigma": ("trait", [0.0]),
            "theta_mean": ("student", np.zeros(len(p.students))),
            "theta_sd": 0.0,
        },
        dict(
            assessment=p.assessments, log_variance=["log_phi2"], trait=["theta"], student=p.students
        ),
    )
    posterior = draw.expand_dims(chain=range(2), draw=range(4)).copy(deep=True)
    groups = {"posterior": posterior, "sample_stats": xr.Dataset(attrs={"method": "none"})}
    return finish(p, xr.DataTree.from_dict(groups), np.random.default_rng(0))
