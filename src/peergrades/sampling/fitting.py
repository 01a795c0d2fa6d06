"""From a `Problem` to a `Fit`, by the quickest sampler that works."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
import pymc as pm
import xarray as xr

from peergrades.model.problem import Problem
from peergrades.posterior.results import Fit, finish
from peergrades.sampling.first_look import first_look, starting_values
from peergrades.sampling.models import in_form, reported_variables
from peergrades.sampling.retry import Settings, lengths, until_converged

FIRST_DRAWS, TUNE, APPROXIMATE_DRAWS = 500, 400, 1000
# Lenient or idle? That ambiguity is a long ridge, on which NUTS would turn back too soon.
# Trajectories that long also reach the posterior after a shorter warm-up.
FULL_MARKS_DEPTH, FULL_MARKS_TUNE = 6, 200


def sample(
    p: Problem,
    method: str,
    form: str,
    rng: np.random.Generator,
    *,
    draws: int | None,
    tune: int | None,
    chains: int,
    target_accept: float | None,
    progressbar: bool,
) -> Fit:
    """Choose the settings that the user left open, and sample."""
    if target_accept is None:
        # A few staff grades leave a funnel, on which the larger steps would diverge.
        smooth = p.likelihood == "normal" or (p.spec.full_marks and p.staff is None)
        target_accept = 0.8 if smooth else 0.9
    if tune is None:
        tune = FULL_MARKS_TUNE if p.spec.full_marks else TUNE
    length = lengths(draws, APPROXIMATE_DRAWS if method == "advi" else FIRST_DRAWS)
    settings = Settings(*length, tune, chains, target_accept, progressbar)
    for note in p.notes:
        print(note)
    return _sample(p, method, form, settings, rng)


def _sample(
    p: Problem, method: str, form: str, settings: Settings, rng: np.random.Generator
) -> Fit:
    started, scoring = time.perf_counter(), int(rng.integers(2**62))
    try:
        from peergrades.sampling.approximation import approximate
        from peergrades.sampling.compiled import compile_model
        from peergrades.sampling.fast_form import structure
        from peergrades.sampling.nuts import Nuts

        compiled = compile_model(in_form(p, form), structure(p) if form == "integrated" else None)
    except (ImportError, AttributeError) as error:
        p.notes.append(
            f"The quick sampler does not suit the installed PyTensor or nutpie ({error}), so "
            "pm.sample is used on the plain model. That is slower, and gives the same posterior."
        )
        print(p.notes[-1])
        model = in_form(p, "centred" if form == "centred" else "noncentred")
        run = _scored(p, lambda s: _by_pymc(model, s, rng), scoring, 0.0)
        return until_converged(run, settings, p.notes, goes_on=False)

    compile_time = time.perf_counter() - started
    starts, more = starting_values(p, first_look(p)), 2 * len(p.works)
    if method == "advi":
        draw = lambda s: approximate(compiled, starts, more, s.draws, rng)  # noqa: E731
        return _scored(p, draw, scoring, compile_time)(settings)
    with closing(Nuts(compiled, starts, more, FULL_MARKS_DEPTH * p.spec.full_marks, rng)) as nuts:
        return until_converged(
            _scored(p, nuts, scoring, compile_time), settings, p.notes, goes_on=True
        )


def _scored(
    p: Problem, sample: Callable[[Settings], xr.DataTree], seed: int, compile_time: float
) -> Callable[[Settings], Fit]:
    def run(settings: Settings) -> Fit:
        if len(p.works) * settings.draws > 1_000_000:
            gc.collect()  # an earlier run's DataTree is a cycle, which nothing else frees
        idata = sample(settings)
        idata["sample_stats"].attrs["compile_time"] = compile_time
        return finish(p, idata, np.random.default_rng(seed))

    return run


def _by_pymc(model: pm.Model, settings: Settings, rng: np.random.Generator) -> xr.DataTree:
    names = [variable.name for variable in reported_variables(model)]
    idata = pm.sample(
        settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        progressbar=settings.progressbar,
        random_seed=rng,
        compute_convergence_checks=False,  # the fit makes its own
        model=model,
    )
    stats = idata["sample_stats"].to_dataset()
    stats = stats[[name for name, v in stats.items() if v.ndim == 2 and v.dtype != object]]
    posterior = idata["posterior"].to_dataset()[names].drop_attrs()
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats.drop_attrs()})
