"""The result of a fit."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from peergrades.data.grades import WORK
from peergrades.model.problem import Problem
from peergrades.model.spec import check_choice
from peergrades.posterior import hedging, storage, tables, teacher
from peergrades.posterior.conditional import batches, with_scores
from peergrades.posterior.diagnostics import Diagnostics, diagnose, thin_statistics


class Fit:
    """A fitted model, as `fit` and `load_fit` return it. Intervals are 95% and quantile-based.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws and the sampler's statistics, for ArviZ.
    grades : Grades
    staff : DataFrame or None
        The peer and staff grades. A staff grade enters the model only if peers graded that work.
    spec : Spec
    priors : Priors
    likelihood : str
        The model, with every "auto" resolved.
    notes : list of str
        What `fit` decided for itself, and why.
    """

    def __init__(self, problem: Problem, idata: xr.DataTree) -> None:
        self._problem, self.idata = problem, idata
        self.grades, self.staff, self.notes = problem.grades, problem.all_staff, problem.notes
        self.spec, self.priors, self.likelihood = problem.spec, problem.priors, problem.likelihood
        self._diagnostics: Diagnostics | None = None

    def __repr__(self) -> str:
        kind = "simulated grades" if self.grades.simulated else "grades"
        head = (
            f"Fit to {len(self.grades):,} {kind} of {len(self._problem.works):,} works: "
            f"{self.likelihood} likelihood, traits {', '.join(self.spec.traits)}."
        )
        return "\n".join([head, *self.notes, repr(self.diagnostics())])

    @property
    def _posterior(self) -> xr.Dataset:
        return self.idata["posterior"].to_dataset()

    @property
    def _method(self) -> str:
        return self.idata["sample_stats"].attrs.get("method", "nuts")

    def _trait(self, name: str) -> np.ndarray:
        """Draws for each student, also of a trait that the model makes the same for all."""
        posterior = self._posterior
        if name in posterior:
            return posterior[name].to_numpy().astype(float)
        value = np.zeros(posterior["delta"].shape[:2])
        if "mu" in posterior and name in posterior["log_variance"]:
            value = posterior["mu"].sel(log_variance=name).to_numpy()
        return np.broadcast_to(value[..., None], (*value.shape, len(self._problem.students)))

    def parameters(self) -> pd.DataFrame:
        """The structural parameters: mean, sd, lower, upper, ess_bulk and r_hat.

        The last two are NaN for an approximation, which has no chains.
        """
        unthinned = self.idata["structural" if "structural" in self.idata else "posterior"]
        table = tables.parameter_table(unthinned.to_dataset())
        return table if self._method == "nuts" else table.assign(ess_bulk=np.nan, r_hat=np.nan)

    def scores(self, hedge: float | None = None, *, interval: str = "score") -> pd.DataFrame:
        """Each work's score with its interval, beside its number of grades and their mean.

        Under the normal likelihood the score is theta - delta, cut off at the ends of the
        scale if one was given. Otherwise it is the mark expected from a grader who reads the
        work (see ``Spec.score_from``). With staff grades, it is the mark expected from the staff.

        Parameters
        ----------
        hedge : float, optional
            The weight of the peer mean in the score; by default ``spec.hedge``. With 0 the
            score is the model's alone. Otherwise the peer means are first shifted to the
            model's average for their assessment, and each work's draws move with its score.
            They also spread out, so that an interval allows for the move.
        interval : {"score", "teacher"}
            What `lower` and `upper` bound: the score, or the mark that a teacher would give.
            The second is much wider. It adds the teacher's noise and the bias that all peers
            share, which come from the staff grades or else from four real classes.
        """
        check_choice("interval", interval, ("score", "teacher"))
        p, posterior = self._problem, self._posterior
        weight = (self.spec if hedge is None else replace(self.spec, hedge=hedge)).hedge
        own = posterior.get("model_score", posterior["score"]).to_numpy()
        if weight and posterior.attrs.get("format") == 1:
            summary = hedging.hedged_in_format_1(p, tables.summarise(own), weight)
        elif weight == self.spec.hedge:
            summary = tables.summarise(posterior["score"])
        else:
            summary = tables.summarise(
                hedging.hedged(p, own, weight, "format" not in posterior.attrs) if weight else own
            )
        if interval == "teacher":
            summary[1:] = teacher.bounds(
                p, posterior, summary[0], summary[0] - own.mean(axis=(0, 1))
            )
        return tables.score_table(self.grades, p.works, *p.within_scale(summary))

    def graders(self) -> pd.DataFrame:
        """Each grader's bias and noise sd, and the number and sd of the grades they gave.

        An `sd_given` of zero marks someone who always gives the same grade. If the model has
        it, `full_marks` is their chance of giving the top mark whatever the work. Under the
        ordinal likelihood bias is in logits, and `noise_sd` is phi, which is 1 for a typical
        grader.
        """
        columns = tables.with_interval("bias", self._trait("beta"))
        columns |= tables.with_interval("noise_sd", np.exp(self._trait("log_phi2") / 2))
        if self.spec.full_marks:
            columns |= tables.with_interval("full_marks", expit(self._trait("logit_pi")))
        given = self.grades.table.groupby("grader")["grade"].agg(n_given="size", sd_given="std")
        table = pd.DataFrame({"grader": self._problem.students} | columns)
        return table.join(given, on="grader", how="inner").reset_index(drop=True)

    def students(self) -> pd.DataFrame:
        """Each examinee's performance relative to the class, and their consistency.

        `performance` is alpha (or theta, if a student has one true score), and
        `consistency_sd` is eta: the smaller, the steadier. A growth model adds its terms.
        """
        p = self._problem
        if self.spec.pool_works:
            performance = self._trait("theta" if self.spec.eta == "none" else "alpha")
        else:
            own = self._posterior["theta"].groupby("work_examinee").mean()
            performance = own.reindex(work_examinee=p.students).to_numpy()
        columns = tables.with_interval("performance", performance)
        for name in self.spec.growth_traits:
            columns |= tables.with_interval(name, self._trait(name))
        if self.spec.eta != "none":
            columns |= tables.with_interval("consistency_sd", np.exp(self._trait("log_eta2") / 2))
        n_works = p.works[WORK[0]].value_counts().rename("n_works")
        table = pd.DataFrame({"student": p.students} | columns)
        return table.join(n_works, on="student", how="inner").reset_index(drop=True)

    def variance_decomposition(self) -> pd.DataFrame:
        """How a grade's variance within an assessment divides among its four sources.

        It describes the latent normal grade, before rounding, censoring or full marks; for a
        growth model, at time zero; and with covariates, for students of average covariates.
        """
        if self.likelihood == "ordinal":
            raise ValueError("The ordinal model has no noise variance to compare the others with.")
        return tables.variance_table(self._posterior)

    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample size and divergences, over all parameters, traits and scores.

        For an approximation, it says only whether the optimiser settled.
        """
        if self._diagnostics is None:
            repeats = ["theta", "theta_mean"] + ["score"] * ("model_score" in self._posterior)
            self._diagnostics = diagnose(self.idata, skip=repeats)
        return self._diagnostics

    def posterior_predictive(self, draws: int = 200, seed: int | None = None) -> np.ndarray:
        """Replicated grades: one row a draw, one column a row of ``grades.table``."""
        rng, posterior = np.random.default_rng(seed), self._posterior
        chain, draw = (
            xr.DataArray(rng.integers(posterior.sizes[dim], size=(1, draws)), dims=("a", "b"))
            for dim in ("chain", "draw")
        )
        chosen = posterior.isel(chain=chain, draw=draw)
        return np.vstack([batch.replicate(rng) for _, batch in batches(self._problem, chosen)])

    def log_likelihood(self, draws: int = 750) -> xr.DataArray:
        """The log density of each grade given the traits and its work's other grades.

        The true score is integrated out, which keeps leave-one-out estimates stable. Chains
        are thinned to at most `draws` each.
        """
        return self._leave_one_out(self._stride(draws), None)["log_likelihood"]

    def to_arviz(self, draws: int | None = None, seed: int | None = 0) -> xr.DataTree:
        """`idata` with the groups `log_likelihood` and `posterior_predictive`, for ArviZ.

        In both, and in `observed_data`, the variable `y` has one value per row of
        ``grades.table``. As in `log_likelihood`, each grade is predicted from the traits and
        its work's other grades, which is what LOO-PIT needs. With `draws`, every group is
        thinned to at most that many per chain, to save time and memory.
        """
        stride = 1 if draws is None else self._stride(draws)
        both = self._leave_one_out(stride, np.random.default_rng(seed))
        posterior = self._posterior.isel(draw=slice(None, None, stride))
        groups = {name: both[[name]].rename({name: "y"}) for name in both}
        groups = {"posterior": posterior} | groups
        groups = {k: v.assign_coords(draw=range(v.sizes["draw"])) for k, v in groups.items()}
        groups["observed_data"] = self.idata["observed_data"].to_dataset()
        if self._method == "nuts":
            groups["sample_stats"] = thin_statistics(
                self.idata["sample_stats"].to_dataset(), stride
            )
        return xr.DataTree.from_dict(groups)

    def _stride(self, draws: int) -> int:
        if draws < 1:
            raise ValueError(f"draws must be 1 or more, not {draws!r}.")
        return math.ceil(self._posterior.sizes["draw"] / draws)

    def _leave_one_out(self, stride: int, rng: np.random.Generator | None) -> xr.Dataset:
        posterior = self._posterior.isel(draw=slice(None, None, stride))
        names = ["log_likelihood"] + ["posterior_predictive"] * (rng is not None)
        shape = posterior.sizes["chain"], posterior.sizes["draw"], len(self.grades)
        values = np.empty((len(names), shape[0] * shape[1], shape[2]))
        for rows, batch in batches(self._problem, posterior):
            values[0, rows], theta = batch.leave_one_out(rng)
            if rng is not None:
                values[1, rows] = batch.replicate(rng, theta)
        dims = "chain", "draw", "grade"
        arrays = {name: (dims, values[k].reshape(shape)) for k, name in enumerate(names)}
        return xr.Dataset(arrays, {dim: posterior[dim].values for dim in dims[:2]})

    def save(self, path: str | Path) -> None:
        """Write the fit and its grades as netCDF. An interrupted write leaves an old file whole."""
        storage.write(self._problem, self.idata, Path(path).expanduser())


def finish(p: Problem, idata: xr.DataTree, rng: np.random.Generator) -> Fit:
    """Complete the draws of the traits with the scores and the observed grades."""
    posterior = with_scores(p, idata["posterior"].to_dataset(), rng)
    if p.spec.hedge:
        own = posterior["score"]
        hedged = own.copy(data=hedging.hedged(p, own.to_numpy(), p.spec.hedge))
        posterior = posterior.assign(score=hedged, model_score=own)
    idata["posterior"] = xr.DataTree(posterior)
    idata["observed_data"] = xr.DataTree(xr.Dataset({"y": ("grade", p.given[: p.n_peer])}))
    return Fit(p, idata)


def unpack(fit: Fit) -> tuple[Problem, xr.Dataset]:
    """A fit's problem and draws, for the parts of the package that compute with them."""
    return fit._problem, fit._posterior


def load_fit(path: str | Path) -> Fit:
    """Open a fit that `Fit.save` wrote, in this or any earlier release."""
    return Fit(*storage.read(Path(path).expanduser()))
