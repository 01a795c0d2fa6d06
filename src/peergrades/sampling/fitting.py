"""From a `Problem` to a `Fit`, by the quickest sampler that works."""

import gc
import time
from contextlib import closing, nullcontext

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from peergrades.model.defaults import MANY_GRADES
from peergrades.model.problem import Problem
from peergrades.posterior.results import Fit, finish
from peergrades.sampling.approximation import approximate
from peergrades.sampling.compiled import by_pytensor, require_writable_cache
from peergrades.sampling.first_look import first_look, starting_values
from peergrades.sampling.models import in_form, reported_variables
from peergrades.sampling.retry import Settings, lengths, until_converged
from peergrades.sampling.store import plain_statistics

FIRST_DRAWS, TUNE, APPROXIMATE_DRAWS = 500, 400, 1000
# On a long ridge NUTS would turn back too soon, so it must go this deep.
# Trajectories that long also reach the posterior after a shorter warm-up.
RIDGE_DEPTH, RIDGE_TUNE = 6, 200


def has_ridge(p: Problem) -> bool:
    """Lenient or idle? Or, with only one true score per student: a poor work or a stray mark?"""
    return p.spec.full_marks or (p.spec.stray and p.spec.eta == "none")


def choose_settings(
    p: Problem,
    method: str,
    draws: int | None,
    tune: int | None,
    chains: int,
    target_accept: float | None,
    progressbar: bool,
) -> Settings:
    """Fill in what the user left open."""
    if target_accept is None:
        # Few grades of a work, or few by the staff, leave a funnel on which long steps diverge.
        measured = p.likelihood == "censored" and p.n_peer >= MANY_GRADES * p.n_units
        smooth = p.likelihood == "normal" or ((has_ridge(p) or measured) and p.staff is None)
        target_accept = 0.8 if smooth else 0.9
    if tune is None:
        tune = RIDGE_TUNE if has_ridge(p) else TUNE
    length = lengths(draws, APPROXIMATE_DRAWS if method == "advi" else FIRST_DRAWS)
    return Settings(*length, tune, chains, target_accept, progressbar)


@pytensor.config.change_flags(floatX="float64")
def sample(p: Problem, method: str, form: str, settings: Settings, rng: np.random.Generator) -> Fit:
    require_writable_cache()
    for note in p.notes:
        print(note)
    started, scoring, look = time.perf_counter(), int(rng.integers(2**62)), first_look(p)
    starts, more, nuts = starting_values(p, look), 2 * len(p.works), None
    try:
        from peergrades.sampling.density import in_one_call, taped
        from peergrades.sampling.nuts import Nuts

        compiled = (taped if form == "integrated" else in_one_call)(in_form(p, form, look))
        nuts = Nuts(compiled, starts, more, RIDGE_DEPTH * has_ridge(p), rng)
    except (ImportError, AttributeError, TypeError, NotImplementedError) as error:
        p.notes.append(
            f"The quick sampler does not suit the installed PyTensor or nutpie ({error}), so "
            "the plain model is used without it. That is slower, and has the same posterior."
        )
        print(p.notes[-1])
        model = in_form(p, "centred" if form == "centred" else "noncentred")

    compile_time = time.perf_counter() - started

    def run(settings: Settings) -> Fit:
        if len(p.works) * settings.draws > 1_000_000:
            gc.collect()  # an earlier run's DataTree is a cycle, which nothing else frees
        if method == "advi":
            density = compiled if nuts else by_pytensor(model)
            idata = approximate(density, starts, more, settings.draws, rng)
        else:
            idata = nuts(settings) if nuts else _by_pymc(model, settings, rng)
        idata["sample_stats"].attrs["compile_time"] = compile_time
        return finish(p, idata, np.random.default_rng(scoring))

    if method == "advi":
        return run(settings)
    with closing(nuts) if nuts else nullcontext():
        return until_converged(run, settings, p.notes, goes_on=nuts is not None)


def _by_pymc(model: pm.Model, settings: Settings, rng: np.random.Generator) -> xr.DataTree:
    names = [variable.name for variable in reported_variables(model)]
    idata = pm.sample(
        settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        target_accept=settings.target_accept,
        nuts_sampler="pymc",  # or it would pick nutpie
        progressbar=settings.progressbar,
        random_seed=rng,
        compute_convergence_checks=False,  # the fit makes its own
        model=model,
    )
    stats = plain_statistics(idata["sample_stats"].to_dataset())
    posterior = idata["posterior"].to_dataset()[names].drop_attrs()
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats.drop_attrs()})
