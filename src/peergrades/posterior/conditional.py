"""What follows from draws of the traits: true scores, new grades and leave-one-out densities."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit

from peergrades.model import mark_distributions
from peergrades.model.problem import Problem
from peergrades.model.spec import GROWTH_TRAITS

Array = np.ndarray
NUMBERS_A_BATCH = 500_000
QUADRATURE_REACH = 5.0
QUADRATURE_NODES = (21, 151)


class Batch:
    """Some draws (first axis) of everything that the grades depend on."""

    def __init__(self, p: Problem, draws: dict[str, Array]) -> None:
        self.p, self.draws, self.size = p, draws, len(draws["delta"])
        self.mu = {name: draws["mu"][:, [k]] for k, name in enumerate(p.log_variances)}
        self.beta, self.phi = self.trait("beta"), np.exp(self.trait("log_phi2") / 2)
        self.pi = expit(draws["logit_pi"]) if p.spec.full_marks else np.zeros_like(self.beta)
        self.delta = draws["delta"]
        if p.staff is not None:
            self.beta, self.pi = (np.pad(v, [(0, 0), (0, 1)]) for v in (self.beta, self.pi))
            self.phi = np.column_stack([self.phi, np.exp(draws["staff_log_phi2"] / 2)])
            self.delta = np.hstack([self.delta, self.delta + draws["shared_bias"]])

    def trait(self, name: str) -> Array:
        value = self.draws.get(name, self.mu.get(name, 0.0))
        return np.broadcast_to(value, (self.size, len(self.p.students)))

    def sigma(self, name: str) -> Array | float:
        traits = self.p.spec.traits
        return self.draws["sigma"][:, [traits.index(name)]] if name in traits else 0.0

    @cached_property
    def offset(self) -> Array:
        """Beta - delta, for each grade."""
        return self.beta[:, self.p.grader] - self.delta[:, self.p.difficulty]

    @cached_property
    def theta_prior(self) -> tuple[Array, Array]:
        """The mean and sd of each unit's theta, given the traits alone."""
        p = self.p
        if p.spec.phi == "ability":
            return self.draws["theta"], np.zeros_like(self.draws["theta"])
        if p.spec.eta == "none":
            return self.draws["theta_mean"], self.draws["theta_sd"][:, None]
        mean = self.trait("alpha")[:, p.work_student]
        for power, name in enumerate(GROWTH_TRAITS):
            if name in self.draws:
                time = p.time_powers[p.work_assessment, power]
                mean = mean + self.draws[name][:, p.work_student] * time
        return mean, np.exp(self.trait("log_eta2") / 2)[:, p.work_student]

    def by_unit(self, values: Array) -> Array:
        """Sum each draw's values, one per grade, within units."""
        return np.array([np.bincount(self.p.unit, row, self.p.n_units) for row in values])

    def _evidence(self) -> tuple[Array, Array, Array, Array]:
        """Each grade's precision and distance from theta's prior mean, and the units' sums."""
        precision = (self.phi**-2.0)[:, self.p.grader]
        residual = self.p.y - self.offset - self.theta_prior[0][:, self.p.unit]
        return precision, residual, self.by_unit(precision), self.by_unit(precision * residual)

    def draw_theta(self, rng: np.random.Generator) -> Array:
        """Exact draws under the normal likelihood."""
        mean, sd = self.theta_prior
        *_, total, pull = self._evidence()
        variance = sd**2 / (1 + sd**2 * total)
        return mean + variance * pull + np.sqrt(variance) * rng.standard_normal(mean.shape)

    def score(self, theta: Array) -> Array:
        """Each work's expected mark from an average, attentive grader, or from the staff."""
        p, t = self.p, self.p.work_assessment
        location = theta[:, p.unit_of_work] - self.delta[:, -len(p.assessments) :][:, t]
        if p.likelihood == "normal":
            return p.to_own_scale(location, t)
        typical = np.exp(self.mu.get("log_phi2", 0.0) / 2)
        phi = typical if p.staff is None else self.phi[:, -1:]
        if p.likelihood == "censored":
            if p.spec.score_from == "random" and p.staff is None:
                noise = typical**2 * np.exp(self.sigma("log_phi2") ** 2 / 2)
                phi = np.sqrt(noise + self.sigma("beta") ** 2)
            return p.to_own_scale(mark_distributions.censored_mean(location, phi, p.low, p.high), t)
        chances = mark_distributions.category_probabilities(
            location, phi, self.draws["kappa"][:, t]
        )
        return p.to_own_scale(p.low + p.step[0] * mark_distributions.mean_category(chances), t)

    def marks(
        self, rng: np.random.Generator, location: Array, phi: Array, pi: Array | float, t: Array
    ) -> Array:
        """New marks in assessments t, all on the first assessment's scale."""
        p, step = self.p, self.p.assessment_step[t]
        if p.likelihood == "normal":
            return rng.normal(location, phi)
        if p.likelihood == "censored":
            return mark_distributions.draw_censored(rng, location, phi, pi, (p.low, p.high, step))
        kappa = self.draws["kappa"][:, t]
        chances = mark_distributions.category_probabilities(location, phi, kappa)
        return p.low + step * mark_distributions.draw_category(rng, chances)

    def replicate(self, rng: np.random.Generator, theta: Array | None = None) -> Array:
        """The peer grades again. `theta` has one value per grade, and by default is the drawn."""
        p, g = self.p, self.p.grader
        theta = self.draws["theta"][:, p.unit] if theta is None else theta
        location = theta + self.beta[:, g] - self.delta[:, p.difficulty]
        y = self.marks(rng, location, self.phi[:, g], self.pi[:, g], p.assessment)
        return p.to_own_scale(y, p.assessment)[:, : p.n_peer]

    def leave_one_out(self, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        """Given the traits and its unit's other grades: each peer grade's log density, and theta.

        Theta is drawn only if there is an `rng`.
        """
        p = self.p
        if p.likelihood != "normal":
            return self._by_quadrature(rng)
        precision, residual, total, pull = self._evidence()
        prior = np.broadcast_to(self.theta_prior[1] ** 2, total.shape)[:, p.unit]
        theta_var = prior / (1 + prior * np.maximum(total[:, p.unit] - precision, 0))
        error = residual - theta_var * (pull[:, p.unit] - precision * residual)
        variance = theta_var + 1 / precision
        density = -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
        theta = p.y - self.offset - error
        theta = theta if rng is None else rng.normal(theta, np.sqrt(theta_var))
        return (density + np.log(p.stretch[p.assessment]))[:, : p.n_peer], theta

    def _by_quadrature(self, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """The trapezoid rule over theta, with nodes about one posterior sd apart."""
        p, (mean, sd) = self.p, self.theta_prior
        # An ordinal mark's information is its variance, in categories, over phi^2.
        spread = p.sd / p.step[0] if p.likelihood == "ordinal" else 1.0
        sharpness = np.sqrt(1 + (spread * sd) ** 2 * self._evidence()[2])
        wanted = 2 * QUADRATURE_REACH * np.quantile(sharpness, 0.98)
        n_nodes = int(np.clip(wanted, *QUADRATURE_NODES))
        whole = np.full(mean.shape, -np.inf)
        others, theta = np.full((self.size, len(p.y)), -np.inf), mean[:, p.unit]
        for z in np.linspace(-1, 1, n_nodes) * QUADRATURE_REACH:
            node = (mean + sd * z)[:, p.unit]
            own = np.log(self.probability(node + self.offset) + 1e-300)
            joint = self.by_unit(own) - z**2 / 2
            weight = joint[:, p.unit] - own
            whole, others = np.logaddexp(whole, joint), np.logaddexp(others, weight)
            if rng is not None:  # each node replaces the choice by its share of the weight so far
                theta = np.where(rng.random(theta.shape) < np.exp(weight - others), node, theta)
        return (whole[:, p.unit] - others)[:, : p.n_peer], theta

    def probability(self, location: Array) -> Array:
        p, phi = self.p, self.phi[:, self.p.grader]
        if p.likelihood == "ordinal":
            kappa = self.draws["kappa"][:, p.assessment]
            return mark_distributions.chosen_probability(location, phi, kappa, p.category)
        centre, half_width = p.intervals
        graded = mark_distributions.interval_probability(centre - location, half_width, phi)
        return graded + self.pi[:, p.grader] * (p.at_top - graded)


def batches(p: Problem, posterior: xr.Dataset) -> Iterator[tuple[slice, Batch]]:
    """The draws, chain after chain, in batches small enough to stay in the processor's cache."""
    needed = posterior.drop_vars(["score", "model_score"], errors="ignore")
    chains, draws = posterior["delta"].shape[:2]
    arrays = {str(name): variable.to_numpy() for name, variable in needed.items()}
    width = len(p.y) * {"normal": 4, "censored": 8, "ordinal": 30}[p.likelihood]
    size = max(1, NUMBERS_A_BATCH // width)
    for start in range(0, chains * draws, size):
        rows = slice(start, min(start + size, chains * draws))
        chosen = np.divmod(np.arange(rows.start, rows.stop), draws)
        yield rows, Batch(p, {name: v[chosen].astype(float) for name, v in arrays.items()})


def with_scores(p: Problem, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Add each work's score and, if it was integrated out, theta."""
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    integrated = "theta" not in posterior
    theta = np.empty((np.prod(shape) * integrated, p.n_units), "float32")
    score = np.empty((np.prod(shape), len(p.works)), "float32")
    for rows, batch in batches(p, posterior):
        if integrated:
            theta[rows] = batch.draw_theta(rng)
        score[rows] = batch.score(theta[rows] if integrated else batch.draws["theta"])
    added = {"score": (("chain", "draw", "work"), score.reshape(*shape, -1))}
    if integrated:
        unit = "student" if p.spec.eta == "none" else "work"
        added["theta"] = ("chain", "draw", unit), theta.reshape(*shape, -1)
    return posterior.assign(added).assign_coords(
        work=np.arange(len(p.works)),
        work_examinee=("work", p.works["examinee"].to_numpy(str)),
        work_assessment=("work", p.works["assessment"].to_numpy(str)),
    )
