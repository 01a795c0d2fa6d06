"""What each trick of `peergrades.sampling` gains.

    python -m benchmarks.tricks ["real class"] ["212 students"] ["10,000 students"]

writes data/results/tricks.csv. Each variant runs in a new process, after the same variant has
fitted another class, so it pays only for the compiling that a user's next class would need. Times
are CPU seconds. The smaller classes are sampled until they converge. The largest gets one short run
of a fixed length, so read its time together with its ESS.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import xarray as xr

import peergrades as pg
from benchmarks.timed_fits import peak_mb
from peergrades.model.problem import pose
from peergrades.posterior.diagnostics import diagnose
from peergrades.posterior.mixing import mixing
from peergrades.posterior.tables import parameter_draws
from peergrades.sampling import fitting, models
from peergrades.sampling.first_look import FirstLook, first_look, starting_values
from studies.parts import choose, merge
from studies.record import record

CLASSES = {
    "real class": lambda: pg.datasets.load("B").grades,
    "212 students": pg.datasets.simulated_class,
    "10,000 students": lambda: pg.simulate(10_000, 4, 5, seed=1).grades,
}
SHORT, BRIEF = {"chains": 2, "tune": 100, "draws": 100}, {"chains": 2, "tune": 10, "draws": 10}
SAMPLERS = ("all tricks", "no informed coordinates", "no kernels", "nutpie's compiler and store")
APPROXIMATIONS = ("ADVI", "PyMC's ADVI")


def uninformed(p: object) -> FirstLook:
    look = first_look(p)
    return replace(look, weight=0 * look.weight, traits={})


def by_nutpie(grades: pg.Grades, chains: int = 4, tune: int = 0, draws: int = 0) -> xr.DataTree:
    """The same density and settings, through nutpie's public interface alone."""
    p = pose(grades, "auto", "auto", "scaled")
    model = models.in_form(p, "integrated")
    starts = {
        f"{k}_raw": v
        for k, (v, _) in starting_values(p, first_look(p)).items()
        if k in ("delta", "mu")
    }
    compiled = nutpie.compile_pymc_model(model, initial_points=starts)
    tune = tune or (fitting.RIDGE_TUNE if fitting.has_ridge(p) else fitting.TUNE)
    settings = {"mindepth": fitting.RIDGE_DEPTH * fitting.has_ridge(p), "progress_bar": False}
    reported = [variable.name for variable in models.reported_variables(model)]
    for length in [draws] if draws else (1000, 2000, 4000):
        trace = nutpie.sample(
            compiled, draws=length, tune=tune, chains=chains, seed=1, save_warmup=False, **settings
        )
        if draws or diagnose(trace, skip=set(trace["posterior"].data_vars) - {*reported}).converged:
            break
    return trace


def run(variant: str, grades: pg.Grades, length: dict[str, int]) -> xr.DataTree:
    if variant == "nutpie's compiler and store":
        return by_nutpie(grades, **length)
    if variant == "ADVI":
        return pg.fit(grades, method="advi", seed=1).idata
    if variant == "PyMC's ADVI":  # at its default length, on the plain model
        with pg.build_model(grades):
            fitted = pm.fit(10 if length == BRIEF else 10_000, random_seed=1, progressbar=False)
            return fitted.sample(100, random_seed=1)
    form = "noncentred" if variant == "no kernels" else "integrated"
    look = uninformed if variant == "no informed coordinates" else first_look
    with patch.object(fitting, "first_look", look):
        return pg.fit(grades, form=form, seed=1, progressbar=False, **length).idata


def measure(name: str, variant: str) -> tuple[dict[str, object], np.ndarray]:
    warnings.simplefilter("ignore", pg.ConvergenceWarning)  # the table gives the ESS
    other = pg.datasets.load("A").grades if name == "real class" else pg.simulate(40, 4, 5).grades
    if variant in ("all tricks", "no informed coordinates", "ADVI"):
        run(variant, other, BRIEF)  # the others would compile again in any case
    grades, started = CLASSES[name](), time.process_time()
    idata = run(variant, grades, SHORT if name == "10,000 students" else {})
    row = {"data": name, "variant": variant, "cpu_s": time.process_time() - started}
    row["peak_mb"] = peak_mb()
    posterior = idata["posterior"].to_dataset()
    if variant in SAMPLERS:
        row["ess"] = mixing(parameter_draws(posterior).values).bulk.min()
        row["draws"] = posterior.sizes["chain"] * posterior.sizes["draw"]
    print(row, flush=True)
    return row, posterior["beta"].mean(["chain", "draw"]).values


def main(asked: Sequence[str] = ()) -> None:
    for name in choose(asked, CLASSES):
        results = []
        for variant in SAMPLERS + APPROXIMATIONS * (name == "10,000 students"):
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
                results.append(fresh.submit(measure, name, variant).result())
        # How far each variant's estimates of the biases are from the first's, in their sd.
        bias = results[0][1]
        rows = [row | {"bias_error": (own - bias).std() / bias.std()} for row, own in results]
        table = merge("tricks", pd.DataFrame(rows), "data", CLASSES)
        record("tricks", table, study="benchmarks.tricks", seed=1, short_run=SHORT)


if __name__ == "__main__":
    main(sys.argv[1:])
