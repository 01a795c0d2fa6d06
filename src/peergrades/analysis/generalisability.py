"""How reliable scores would be with other numbers of graders and assessments."""

from collections.abc import Iterable
from itertools import product
from numbers import Integral

import numpy as np
import pandas as pd

from peergrades.analysis.variance_parts import Components, components
from peergrades.model.spec import check_choice
from peergrades.posterior.results import Fit, unpack
from peergrades.posterior.tables import INTERVAL, with_interval

Array = np.ndarray
MOST_REVIEWS = 50
ROUNDS = 30


def reliability(
    fit: Fit,
    n_graders: int | Iterable[int] = range(1, 11),
    n_assessments: int | Iterable[int] | None = None,
    *,
    of: str = "work",
) -> pd.DataFrame:
    """The reliability of the peer mean and of the model's score, in a class like the fitted one.

    Reliability is the squared correlation with the truth, among students who sit the same
    assessments. An error that all peers share is not counted. The class is taken to be
    large, with graders assigned at random and each student giving as many reviews as they get.

    Parameters
    ----------
    fit : Fit
        Any fit without a growth curve. Unless it is one of the paper's normal models, its
        marks are simulated, which takes a few seconds, and the truth is the mark that all
        possible graders would give on average.
    n_graders : int or iterable of int
        Graders a work.
    n_assessments : int or iterable of int, optional
        Assessments in the course; by default, as many as were fitted.
    of : {"work", "student"}
        What is measured: one work's true score, or a student's long-run average.

    Returns
    -------
    DataFrame
        One row a design: n_assessments, n_graders, and the posterior mean and 95% interval
        of the reliability of `peer_mean` and of `score`, the model's unhedged score. The latter
        counts what the model gains by removing bias and pooling a student's works, but not by
        learning who is noisy or careless, so it errs low where graders differ much in that.
    """
    graders, assessments = _counts("n_graders", n_graders), _assessments(fit, n_assessments)
    designs = list(product(assessments, graders))
    parts = _components(fit, of)
    table = pd.DataFrame(designs, columns=["n_assessments", "n_graders"])
    for name, formula in FORMULAS.items():
        draws = np.column_stack([formula(parts, m, T, of) for T, m in designs])
        table = table.assign(**with_interval(name, draws))
    return table


def reviews_needed(
    fit: Fit, target: float = 0.8, n_assessments: int | None = None, *, of: str = "work"
) -> pd.DataFrame:
    """The fewest graders a work with which `reliability` reaches `target`.

    The other arguments are those of `reliability`.

    Returns
    -------
    DataFrame
        For `peer_mean` and `score`, the posterior median of that number (`n_graders`) and its
        95% interval. Infinity means that 50 would not be enough.
    """
    if not 0 < target < 1:
        raise ValueError(f"target must lie between 0 and 1, not {target!r}.")
    T, *others = _assessments(fit, n_assessments)
    if others:
        raise ValueError("reviews_needed takes one value of n_assessments at a time.")
    parts, rows = _components(fit, of), {}
    for name, formula in FORMULAS.items():
        enough = np.array([formula(parts, m, T, of) >= target for m in range(1, MOST_REVIEWS + 1)])
        fewest = np.where(enough.any(axis=0), enough.argmax(axis=0) + 1, np.inf)
        rows[name] = np.quantile(fewest, (0.5, *INTERVAL), method="higher")
    return pd.DataFrame.from_dict(rows, orient="index", columns=["n_graders", "lower", "upper"])


def of_peer_mean(v: Components, m: int, T: int, of: str) -> Array:
    """The generalisability coefficient, with `m` graders nested in each of `T` works."""
    error = (v.bias + v.noise) / m
    if of == "work":
        return (v.between + v.within) / (v.between + v.within + error)
    return v.between / (v.between + (v.within + error) / T)


def of_score(v: Components, m: int, T: int, of: str) -> Array:
    """The reliability of the best linear estimate, in a network too large to have short loops.

    Doubt about a grader's bias and doubt about the works they graded feed each other, so the
    two are updated in turn until they settle.
    """

    def left(variance: Array, precision: Array) -> Array:
        return variance / (1 + variance * precision)

    error = v.bias + v.noise  # of one grade, once its grader's estimated bias is taken off
    for _ in range(ROUNDS):
        before_grading = v.within + left(v.between, (T - 1) / (v.within + error / m))
        without_one_grade = left(before_grading, (m - 1) / error)
        error = v.noise + left(v.bias, (m * T - 1) / (v.noise + without_one_grade))
    if of == "work":
        return 1 - left(before_grading, m / error) / (v.between + v.within)
    return v.between / (v.between + (v.within + error / m) / T)


FORMULAS = {"peer_mean": of_peer_mean, "score": of_score}


def _counts(name: str, values: int | Iterable[int]) -> list[int]:
    counts = list(values) if isinstance(values, Iterable) else [values]
    if not counts or not all(isinstance(count, Integral) and count >= 1 for count in counts):
        raise ValueError(f"{name} must be whole numbers, 1 or more, not {values!r}.")
    return counts


def _assessments(fit: Fit, n_assessments: int | Iterable[int] | None) -> list[int]:
    if not isinstance(fit, Fit):
        raise TypeError(f"Expected the result of fit(), not a {type(fit).__name__}.")
    fitted = len(fit.grades.assessments)
    counts = _counts("n_assessments", fitted if n_assessments is None else n_assessments)
    if fitted == 1 and max(counts) > 1:
        raise ValueError(
            "One assessment does not show how a student's work varies, so it cannot say what "
            "more assessments would give."
        )
    return counts


def _components(fit: Fit, of: str) -> Components:
    check_choice("of", of, ("work", "student"))
    if fit.spec.growth:
        raise ValueError("Under a growth curve reliability changes with time. Fit without one.")
    if of == "student" and (len(fit.grades.assessments) == 1 or not fit.spec.pool_works):
        raise ValueError('of="student" needs several assessments and a model that pools them.')
    return components(*unpack(fit))
