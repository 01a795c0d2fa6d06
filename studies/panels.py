"""Thin each complete panel to a few ratings per work, and predict the mean of the others.

data/results/panels.csv has one row per thinning and method, with its mean squared error.
"""

from __future__ import annotations

import warnings
from itertools import product

import pandas as pd
from joblib import Parallel, delayed

import peergrades as pg
from peergrades.data.grades import WORK
from studies.real import PANELS, SHORT, mse, short_fit, thin
from studies.record import record

SEED, RATINGS, THINNINGS = 11, (2, 3, 5, 8), 12
# Bambi compiles anew for each class, so it gets fewer. The package fits the same model to all.
BAMBI_THINNINGS = 2


def models(several: bool) -> dict[str, tuple[str | pg.Spec, str]]:
    crossed = pg.Spec(eta="common" if several else "none", phi="common", correlated="none")
    return {
        "crossed": (crossed, "normal"),
        **{name: (name, "censored") for name in ("Piech", "M1", "M2", "M3", "M4")},
        "ordinal": ("M4", "ordinal"),
        "default": ("auto", "auto"),
    }


def shrunken_mean(grades: pg.Grades, k: int) -> pd.DataFrame:
    """Each peer mean, moved towards its assessment's mean by the share of it that is error."""
    works = grades.table.groupby(WORK, as_index=False)["grade"].agg(["mean", "var"])
    level = works.groupby("assessment")["mean"].transform("mean")
    error_share = min(1, works["var"].mean() / k / (works["mean"] - level).var())
    return works.assign(score=works["mean"] - error_share * (works["mean"] - level))


def one_mark_for_all(grades: pg.Grades) -> pd.DataFrame:
    means = pg.baselines.mean(grades)
    return means.assign(score=means.groupby("assessment")["score"].transform("mean"))


def one_thinning(panel: str, k: int, number: int) -> pd.DataFrame:
    grades, truth = thin(pg.datasets.load(panel).grades, k, [SEED, k, number])
    fits: dict = {
        name: short_fit(grades, model, likelihood=likelihood, seed=number)
        for name, (model, likelihood) in models(len(grades.assessments) > 1).items()
    }
    if number < BAMBI_THINNINGS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pg.ConvergenceWarning)
            fits["Bambi"] = pg.baselines.cross_classified(grades, seed=number, **SHORT)
    rows = [
        {"method": "mean", "mse": mse(pg.baselines.mean(grades), truth)},
        {"method": "one mark for all", "mse": mse(one_mark_for_all(grades), truth)},
        {"method": "shrunken mean", "mse": mse(shrunken_mean(grades, k), truth)},
    ]
    for name, fit in fits.items():
        found = fit.diagnostics()
        checks = {"max_r_hat": round(found.max_r_hat, 3), "divergences": found.divergences}
        rows.append({"method": name, "mse": mse(fit.scores(), truth)} | checks)
    return pd.DataFrame([{"panel": panel, "k": k, "thinning": number} | row for row in rows])


def main() -> None:
    jobs = product(PANELS, RATINGS, range(THINNINGS))
    table = pd.concat(Parallel(n_jobs=-1, verbose=5)(delayed(one_thinning)(*job) for job in jobs))
    record("panels", table, study="panels", seed=SEED, sampling=SHORT)


if __name__ == "__main__":
    main()
