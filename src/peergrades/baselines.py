"""Simpler ways to score a work: the mean, the median and cross-classified models in Bambi."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from peergrades.data.grades import WORK, Grades, require_grades
from peergrades.model.problem import Problem, pose
from peergrades.model.spec import check_choice
from peergrades.posterior.diagnostics import Diagnostics, diagnose
from peergrades.posterior.tables import score_table, summarise
from peergrades.sampling.retry import Settings, lengths, until_converged

if TYPE_CHECKING:
    import bambi

__all__ = ["CrossClassified", "cross_classified", "mean", "median"]

_FIRST_DRAWS = 2000
_EFFECTS = ("examinee", "grader", "work")
# Bambi's formula parser holds a grades-by-levels indicator matrix for each effect: 1 GB at this.
_MOST_INDICATORS = 125_000_000


def mean(grades: Grades) -> pd.DataFrame:
    """Score each work by the mean of its grades.

    Returns
    -------
    DataFrame
        The columns of ``fit.scores()``. There is no interval, so lower and upper are NaN.
    """
    return _aggregate(grades, "mean")


def median(grades: Grades) -> pd.DataFrame:
    """Score each work by the median of its grades; the table is like that of `mean`."""
    return _aggregate(grades, "median")


def _aggregate(grades: Grades, rule: str) -> pd.DataFrame:
    require_grades(grades)
    works = grades.table.groupby(WORK, as_index=False)["grade"].agg(rule)
    no_bound = np.full(len(works), np.nan)
    return score_table(grades, works[WORK], works["grade"].to_numpy(), no_bound, no_bound)


@dataclass(frozen=True, eq=False, repr=False)
class CrossClassified:
    """A fitted cross-classified model, which `compare` accepts beside any normal fit.

    Attributes
    ----------
    model : bambi.Model
    idata : DataTree
        The draws, under Bambi's names.
    """

    model: "bambi.Model"
    idata: xr.DataTree
    _problem: Problem
    _diagnostics: Diagnostics
    likelihood: ClassVar[str] = "normal"

    def __repr__(self) -> str:
        simulated = " simulated" if self.grades.simulated else ""
        return f"{self.model.formula.main}, fitted to {len(self.grades):,}{simulated} grades"

    @property
    def grades(self) -> Grades:
        """The grades that were fitted."""
        return self._problem.grades

    @property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    def diagnostics(self) -> Diagnostics:
        """Whether the chains agree, as in ``fit.diagnostics()``."""
        return self._diagnostics

    def scores(self) -> pd.DataFrame:
        """Each work's expected grade from an average grader, with its 95% interval.

        As in ``fit.scores()``, these are cut off at the ends of the scale if one was given.
        """
        p = self._problem
        one_row_a_work = self.model.data.drop_duplicates("work").sort_values("work")
        draws = _sum_of(self._posterior, ["assessment", "examinee", "work"], one_row_a_work)
        summary = summarise(draws).clip(p.low, p.high) if self.grades.scales else summarise(draws)
        return score_table(self.grades, p.works, *p.to_own_scale(summary, p.work_assessment))

    def log_likelihood(self, draws: int = 750) -> xr.DataArray:
        """The log density of each grade given the other grades of its work: (chain, draw, grade).

        The work's effect (or without one, the examinee's) is integrated out, which keeps
        leave-one-out weights stable however few grades a work has. Chains are thinned to at
        most `draws` each.
        """
        p, rows = self._problem, self.model.data
        stride = math.ceil(self._posterior.sizes["draw"] / draws)
        posterior = self._posterior.isel(draw=slice(None, None, stride))
        innermost = "work" if "1|work" in posterior else "examinee"
        unit = pd.factorize(rows[innermost])[0]
        n_others = np.bincount(unit)[unit] - 1
        given = [name for name in ("assessment", *_EFFECTS) if name != innermost]
        noise = posterior["sigma"].to_numpy() ** 2
        spread = posterior[f"1|{innermost}_sigma"].to_numpy() ** 2
        jacobian = np.log(p.stretch[p.assessment])

        result = _sum_of(posterior, given, rows)
        for draw in np.ndindex(noise.shape):
            residual = p.y - result[draw]
            others = np.bincount(unit, residual)[unit] - residual
            weight = spread[draw] / (noise[draw] + n_others * spread[draw])
            variance = noise[draw] * (1 + weight)
            square = (residual - weight * others) ** 2 / variance
            result[draw] = jacobian - 0.5 * (np.log(2 * np.pi * variance) + square)
        return xr.DataArray(result, dims=("chain", "draw", "grade"), name="log_likelihood")


def _sum_of(posterior: xr.Dataset, factors: list[str], rows: pd.DataFrame) -> np.ndarray:
    """Draws of the intercept plus the effects of those `factors` that the model has."""
    total = np.repeat(posterior["Intercept"].to_numpy()[..., None], len(rows), axis=-1)
    for factor in factors:
        name = factor if factor == "assessment" else f"1|{factor}"
        if name not in posterior:
            continue
        effect = posterior[name]
        level = effect.indexes[effect.dims[-1]].get_indexer(rows[factor].astype(str))
        for chain, values in zip(total, effect.to_numpy(), strict=True):
            # The reference assessment has no level, so its -1 picks the added zero.
            chain += np.pad(values, [(0, 0), (0, 1)])[:, level]
    return total


def cross_classified(
    grades: Grades,
    effects: Literal["examinee", "grader", "work"] = "work",
    *,
    seed: int | None = None,
    draws: int | None = None,
    tune: int = 500,
    chains: int = 4,
    target_accept: float = 0.8,
    progressbar: bool = True,
) -> CrossClassified:
    """Fit a normal model with independent random effects, using Bambi's priors and nutpie.

    Parameters
    ----------
    grades : Grades
    effects : {"work", "grader", "examinee"}
        The last term to keep of
        ``grade ~ assessment + (1|examinee) + (1|grader) + (1|work)``. With one assessment
        a work is its examinee, so the first and last terms are left out.
    seed : int, optional
        Makes the result repeatable.
    draws, tune, chains : int
        Draws and warm-up iterations a chain (2,000 and 500), and the number of chains. If
        `draws` is not given, a run that falls short of convergence is repeated, as in `fit`.
    target_accept : float
        NUTS's target acceptance rate. Higher means smaller steps and fewer divergences.
    progressbar : bool
        Setting the environment variable PEERGRADES_PROGRESS to 0 also hides the bars.

    Returns
    -------
    CrossClassified
        A warning is given if its chains have not converged.
    """
    check_choice("effects", effects, _EFFECTS)
    p = pose(grades, "M1", "normal", "scaled")
    rows = grades.table.assign(grade=p.y, work=p.work).reset_index(drop=True)
    rows = rows.astype(dict.fromkeys([*WORK, "grader"], "category"))
    several = len(p.assessments) > 1
    factors = [f for f in _EFFECTS[: _EFFECTS.index(effects) + 1] if several or f != "work"]
    if len(rows) * rows[factors].nunique().sum() > _MOST_INDICATORS:
        raise ValueError(
            f"With {len(rows):,} grades Bambi would need over 1 GB to set up this model. fit() "
            'has no such limit: try model=Spec(eta="common", phi="common", correlated="none"), '
            'or with one assessment Spec(eta="none", phi="common", correlated="none").'
        )

    import bambi

    from peergrades.sampling.compiled import require_writable_cache

    require_writable_cache()
    terms = ["assessment" if several else "1", *(f"(1|{factor})" for factor in factors)]
    model = bambi.Model(f"grade ~ {' + '.join(terms)}", rows)
    # The split between examinee and work moves slowly, and NUTS would turn back too soon for it.
    mindepth, rng = 5 * ("work" in factors), np.random.default_rng(seed)

    def run(settings: Settings) -> CrossClassified:
        with warnings.catch_warnings():
            # Bambi 0.21 uses a name that xarray is retiring; the user can do nothing about it.
            warnings.filterwarnings("ignore", "DataTree.ds is deprecated", FutureWarning)
            idata = model.fit(
                settings.draws,
                inference_method="nutpie",
                tune=settings.tune,
                chains=settings.chains,
                nuts={"target_accept": settings.target_accept, "mindepth": mindepth},
                random_seed=int(rng.integers(2**31)),
                progressbar=settings.progressbar,
            )
        noise = idata["posterior"]["sigma"]
        if noise.count() < settings.chains * settings.draws:  # nutpie swallows Ctrl-C
            raise KeyboardInterrupt
        return CrossClassified(model, idata, p, diagnose(idata))

    settings = Settings(*lengths(draws, _FIRST_DRAWS), tune, chains, target_accept, progressbar)
    result = until_converged(run, settings, [], goes_on=False)
    result.diagnostics().warn()
    return result
