"""The paper's growth simulation, repeated under three readings of its true values."""

from __future__ import annotations

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import peergrades as pg
from studies.record import DATA, record

SEED = 12
REPLICATES = 5
SAMPLER = {"draws": 2000, "target_accept": 0.85}

MODEL = pg.Spec(growth=pg.Growth(mean="free"))
PRIORS = pg.Priors(delta_mean=0, hierarchical_delta=True)
# Changes to the true values in the paper's table.
DESIGNS = {
    "table": {},
    "text": {"sigma[slope]": 0.1},
    # A spread of 0.2 in a log sd is one of 0.4 in a log variance.
    "log sd": {"sigma[slope]": 0.1, "sigma[log_eta2]": 0.4, "sigma[log_phi2]": 0.4},
}


def one_fit(design: str, replicate: int) -> tuple[pd.DataFrame, dict[str, object]]:
    """The structural parameters beside their truth, and a row that describes the fit."""
    table = pd.read_csv(DATA / "paper/table5.csv", index_col="parameter")["truth"]
    values = dict(table.drop(["mu[delta]", "sigma[delta]"])) | DESIGNS[design]
    rng = np.random.default_rng([SEED, replicate])
    truth = pg.simulate(100, 6, 3, model=MODEL, parameters=values, seed=rng)
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.ConvergenceWarning)  # the diagnostics are stored
        fit = pg.fit(
            truth.grades, MODEL, priors=PRIORS, seed=replicate, progressbar=False, **SAMPLER
        )
    seconds = time.perf_counter() - started
    labels, found = {"design": design, "replicate": replicate}, fit.diagnostics()
    estimates = fit.parameters().join(truth.parameters).reset_index().assign(**labels)
    students = fit.students().set_index("student")
    slopes = truth.traits["slope"]
    row = labels | {
        "slope_correlation": students["slope"].corr(slopes),
        "sampling_seconds": fit.idata["sample_stats"].attrs["sampling_time"],
        "fit_seconds": seconds,
        "max_r_hat": found.max_r_hat,
        "min_ess": found.min_ess,
        "divergences": found.divergences,
    }
    return estimates[[*labels, "parameter", "truth", "mean", "lower", "upper"]], row


def main() -> None:
    results = Parallel(n_jobs=-1)(
        delayed(one_fit)(design, replicate)
        for design in DESIGNS
        for replicate in range(1, REPLICATES + 1)
    )
    estimates, fits = zip(*results, strict=True)
    for name, table in {"growth": pd.concat(estimates), "growth_fits": pd.DataFrame(fits)}.items():
        record(name, table, study="growth", seed=SEED, replicates=REPLICATES, **SAMPLER)


if __name__ == "__main__":
    main()
