"""The four variance components of the marks that graders give, for each posterior draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from peergrades.model.problem import Problem
from peergrades.posterior.tables import parameter_rows, variance_components
from peergrades.simulation import draw_grades, draw_traits, trait

Array = np.ndarray
# These put a draw's simulation error near 1% of a mark's variance, well inside the posterior's.
SIMULATED_DRAWS, SIMULATED_STUDENTS = 400, 10_000


class Components(NamedTuple):
    """Variances within an assessment: between and within students, and of bias and noise."""

    between: Array
    within: Array
    bias: Array
    noise: Array


def components(p: Problem, posterior: xr.Dataset) -> Components:
    """Exact for the paper's normal models, and by simulation for the others."""
    draws = parameter_rows(posterior)
    if p.likelihood == "normal" and p.predictors is None and p.spec.phi != "ability":
        return Components(*variance_components(draws))
    rows = np.linspace(0, len(draws) - 1, SIMULATED_DRAWS).astype(int)
    rng = np.random.default_rng(0)  # one fit, one answer
    return Components(*np.transpose([simulated(p, draws.iloc[row], rng) for row in rows]))


def simulated(p: Problem, true: pd.Series, rng: np.random.Generator) -> Array:
    """The components at `true`, as covariances of marks that share a student, work or grader."""
    n, n_assessments = SIMULATED_STUDENTS, len(p.assessments)
    predictors = pd.DataFrame(index=range(n))
    if p.predictors is not None:
        predictors = p.predictors.sample(n, replace=True, random_state=rng, ignore_index=True)
    traits = draw_traits(rng, p.spec, true, predictors)

    delta = true[[f"delta[{name}]" for name in p.assessments]].to_numpy()
    kappa = true.filter(regex=r"^kappa\[").to_numpy().reshape(n_assessments, -1)
    scale = p.low, p.high, p.assessment_step.min()

    def marks(theta: Array, t: Array, grader: Array) -> Array:
        y = draw_grades(rng, p.likelihood, scale, true, traits, theta - delta[t], grader, kappa[t])
        return y - (np.bincount(t, y) / np.bincount(t))[t]

    mean = trait(traits, true, "alpha") + trait(traits, true, "theta")
    work, next_work = rng.normal(mean, np.exp(trait(traits, true, "log_eta2", -np.inf) / 2), (2, n))
    student = np.arange(n)
    t, next_t = student % n_assessments, (student + 1) % n_assessments
    grader, other_grader = np.roll(student, 1), np.roll(student, 2)
    y = marks(work, t, grader)
    same_work = np.mean(y * marks(work, t, other_grader))
    same_student = np.mean(y * marks(next_work, next_t, other_grader))
    same_grader = np.mean(y * marks(np.roll(next_work, 3), next_t, grader))
    if p.spec.eta == "none":
        same_student = same_work
    parts = [same_student, same_work - same_student, same_grader, y.var() - same_work - same_grader]
    return np.maximum(parts, 1e-9 * y.var() + 1e-300)
