"""Check the reliability formulas against simulated classes, each fitted in full."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import peergrades as pg
from peergrades.analysis import variance_parts as components
from peergrades.analysis.generalisability import FORMULAS
from peergrades.model.problem import pose
from studies.record import DATA, record

SEED = 15
N_ASSESSMENTS = 4
N_GRADERS = (2, 3, 5, 8)
# Too short for the structural parameters' R-hat, which is stored. Only the scores' posterior
# means are used, and sampling error in those counts against the model.
SAMPLER: dict[str, Any] = {"draws": 200, "tune": 150, "chains": 2, "progressbar": False}


def scenarios() -> dict[str, tuple[int, dict[str, Any]]]:
    """Each scenario's number of replicates, and its arguments to `simulate`."""
    paper = pd.read_csv(DATA / "paper/table2.csv", index_col="parameter")["mean"]
    uneven = {"sigma[beta]": 0.9, "sigma[log_phi2]": 1.2}
    whole = {"model": pg.Spec(full_marks=True), "likelihood": "censored", "scale": (0, 10)}
    return {
        "The paper's class": (5, {"n_students": 212, "parameters": paper}),
        "Only 30 students": (20, {"n_students": 30, "parameters": paper}),
        "Very uneven graders": (5, {"n_students": 212, "parameters": uneven}),
        "Some give full marks": (5, {"n_students": 100, **whole}),
    }


def _simulate(options: dict[str, Any], n_graders: int, rng: np.random.Generator) -> Any:
    return pg.simulate(n_assessments=N_ASSESSMENTS, n_graders=n_graders, seed=rng, **options)


def _model(options: dict[str, Any]) -> dict[str, Any]:
    return {"model": options.get("model", "M4"), "likelihood": options.get("likelihood", "normal")}


def replicate(
    options: dict[str, Any], n_graders: int, rng: np.random.Generator
) -> dict[str, float]:
    """The squared correlations with the truth, within assessments, in one simulated class."""
    drawn = _simulate(options, n_graders, rng)
    with warnings.catch_warnings(action="ignore", category=pg.ConvergenceWarning):
        fit = pg.fit(drawn.grades, **_model(options), seed=int(rng.integers(2**32)), **SAMPLER)
    works = fit.scores().merge(drawn.scores.rename(columns={"score": "truth"}))
    values = works[["truth", *FORMULAS]]
    centred = values - values.groupby(works["assessment"]).transform("mean")
    found = centred.corr()["truth"].drop("truth") ** 2
    return found.to_dict() | {"max_r_hat": fit.diagnostics().max_r_hat}


def true_components(options: dict[str, Any], rng: np.random.Generator) -> components.Components:
    drawn = _simulate(options, 3, rng)
    if "likelihood" not in options:
        return components.Components(
            *np.ravel(components.variance_components(drawn.parameters.to_frame().T))
        )
    problem = pose(drawn.grades, **_model(options), priors="scaled")
    parts = [components.simulated(problem, drawn.parameters, rng) for _ in range(100)]
    return components.Components(*np.mean(parts, axis=0))


def main() -> None:
    rng, rows = np.random.default_rng(SEED), []
    for scenario, (n_replicates, options) in scenarios().items():
        parts = true_components(options, rng)
        for m in N_GRADERS:
            jobs = (delayed(replicate)(options, m, own) for own in rng.spawn(n_replicates))
            runs = pd.DataFrame(Parallel(n_jobs=-1)(jobs))
            rows += [
                {
                    "scenario": scenario,
                    "n_students": options["n_students"],
                    "n_graders": m,
                    "estimate": name,
                    "formula": float(formula(parts, m, N_ASSESSMENTS, "work")),
                    "simulated": runs[name].mean(),
                    "se": runs[name].sem(),
                    "replicates": n_replicates,
                    "median_max_r_hat": runs["max_r_hat"].median(),
                }
                for name, formula in FORMULAS.items()
            ]
    record("reliability", pd.DataFrame(rows), study="reliability", seed=SEED, sampler=SAMPLER)


if __name__ == "__main__":
    main()
