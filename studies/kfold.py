"""Compare censored models of the real classes by five-fold cross-validation.

With three grades per work, PSIS-LOO is unreliable for many of them, so the models are refitted.
data/results/kfold.csv also gives each model's error against the teacher, from a fit to all peer
grades.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit, ndtr

import peergrades as pg
from peergrades.data.grades import WORK
from studies.real import CLASSES, SHORT, mse, short_fit
from studies.record import record

SEED, FOLDS = 9, 5
CANDIDATES = {
    "censored M4": pg.Spec(score_from="random"),
    "with full marks": pg.Spec(score_from="random", full_marks=True),
    "with graders new in each assessment": pg.Spec(score_from="random"),
}


def log_density(fit: pg.Fit, rows: pd.DataFrame) -> pd.Series:
    """Of new marks from 0 to 10. It is missing if the fit never met that grader or work."""
    posterior = fit.idata["posterior"].to_dataset()
    works = pd.MultiIndex.from_arrays([posterior[f"work_{name}"].values for name in WORK])
    work = works.get_indexer(pd.MultiIndex.from_frame(rows[WORK]))
    grader = posterior.get_index("student").get_indexer(rows["grader"])
    t = posterior.get_index("assessment").get_indexer(rows["assessment"])
    draws, y = {name: v.values for name, v in posterior.items()}, rows["grade"].to_numpy()
    location = draws["theta"][..., work] + draws["beta"][..., grader] - draws["delta"][..., t]
    phi = np.exp(draws["log_phi2"][..., grader] / 2)
    pi = expit(draws["logit_pi"][..., grader]) if fit.spec.full_marks else 0
    upper, lower = np.where(y == 10, np.inf, y + 0.5), np.where(y == 0, -np.inf, y - 0.5)
    graded = ndtr((upper - location) / phi) - ndtr((lower - location) / phi)
    chance = (pi * (y == 10) + (1 - pi) * graded).mean(axis=(0, 1), dtype=float)
    return pd.Series(np.log(chance), rows.index).where((work >= 0) & (grader >= 0))


def cross_validate(name: str, candidate: str) -> tuple[dict[str, object], pd.Series]:
    real, rng = pg.datasets.load(name), np.random.default_rng(SEED)
    table = real.grades.table
    # A work's grades go to different folds.
    works = table.sample(frac=1, random_state=rng).groupby(WORK)
    fold = (works.cumcount() + rng.integers(FOLDS, size=works.ngroups)[works.ngroup()]) % FOLDS
    if "graders new" in candidate:
        table = table.assign(grader=table["grader"] + table["assessment"])

    def fit(rows: pd.DataFrame) -> pg.Fit:
        grades = replace(real.grades, table=rows.reset_index(drop=True))
        return short_fit(grades, CANDIDATES[candidate], priors="tight", seed=SEED)

    left_out = [fold.sort_index() == k for k in range(FOLDS)]
    densities = pd.concat(log_density(fit(table[~out]), table[out]) for out in left_out)
    whole = fit(table)
    row = {"class": name, "candidate": candidate, "mse": mse(whole.scores(), real.teacher)}
    row |= {"mse_mean": mse(whole.scores(), real.teacher, "peer_mean")}
    return row | {"max_r_hat": whole.diagnostics().max_r_hat}, densities


def main() -> None:
    rows = []
    for name in CLASSES:
        results = Parallel(n_jobs=-1)(delayed(cross_validate)(name, c) for c in CANDIDATES)
        densities = pd.concat([density for _, density in results], axis=1).dropna()
        for k, (row, _) in enumerate(results):
            gain = densities[k] - densities[0]
            se = gain.std() * np.sqrt(len(gain))
            rows.append(row | {"n_grades": len(gain), "elpd_gain": gain.sum(), "se_gain": se})
    record("kfold", pd.DataFrame(rows), study="kfold", seed=SEED, sampling=SHORT)


if __name__ == "__main__":
    main()
