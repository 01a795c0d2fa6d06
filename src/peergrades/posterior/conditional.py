"""What follows from draws of the traits: true scores, new grades and leave-one-out densities."""

from collections.abc import Callable, Iterator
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
        beta, phi = self.trait("beta"), np.exp(self.trait("log_phi2") / 2)
        pi = expit(draws["logit_pi"]) if p.spec.full_marks else 0 * beta
        stray, self.delta = 0 * beta + draws.get("stray", np.zeros(1))[:, None], draws["delta"]
        if p.staff is not None:
            beta, pi, stray = (np.pad(v, [(0, 0), (0, 1)]) for v in (beta, pi, stray))
            phi = np.column_stack([phi, np.exp(draws["staff_log_phi2"] / 2)])
            self.delta = np.hstack([self.delta, self.delta + draws["shared_bias"]])
        self.beta = self._for_raters(np.multiply, beta, "beta")
        if "scale_bias" in draws:
            own = np.pad(draws["scale_bias"], [(0, 0), (1, 0), (0, int(p.staff is not None))])
            self.beta = self.beta + own.reshape(self.size, -1)
        self.phi = self._for_raters(np.multiply, phi, "phi")
        self.pi = self._for_raters(mark_distributions.times_odds, pi, "pi")
        self.stray = self._for_raters(mark_distributions.times_odds, stray, "stray")

    def ratio(self, name: str) -> Array:
        """On each scale. A fit saved before scales could differ has no such draws."""
        ratio = np.ones((self.size, len(self.p.scale_names)))
        if "scale_ratio" in self.draws and name in self.p.differing:
            ratio[:, 1:] = self.draws["scale_ratio"][..., self.p.differing.index(name)]
        return ratio

    def _for_raters(self, combine: Callable[..., Array], values: Array, name: str) -> Array:
        return combine(values[:, None], self.ratio(name)[..., None]).reshape(self.size, -1)

    def trait(self, name: str) -> Array:
        value = self.draws.get(name, self.mu.get(name, 0.0))
        return np.broadcast_to(value, (self.size, len(self.p.students)))

    def sigma(self, name: str) -> Array | float:
        traits = self.p.spec.traits
        return self.draws["sigma"][:, [traits.index(name)]] if name in traits else 0.0

    @cached_property
    def offset(self) -> Array:
        """Beta - delta, for each grade."""
        return self.beta[:, self.p.rater] - self.delta[:, self.p.difficulty]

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
        spread = self.ratio("theta")[:, p.scale[p.work_assessment]]
        return spread * mean, spread * np.exp(self.trait("log_eta2") / 2)[:, p.work_student]

    def by_unit(self, values: Array) -> Array:
        """Sum each draw's values, one per grade, within units."""
        return np.array([np.bincount(self.p.unit, row, self.p.n_units) for row in values])

    def _evidence(self) -> tuple[Array, Array, Array, Array]:
        """Each grade's precision and distance from theta's prior mean, and the units' sums."""
        precision = (self.phi**-2.0)[:, self.p.rater]
        residual = self.p.y - self.offset - self.theta_prior[0][:, self.p.unit]
        return precision, residual, self.by_unit(precision), self.by_unit(precision * residual)

    def draw_theta(self, rng: np.random.Generator) -> Array:
        """Exact draws under the normal likelihood."""
        mean, sd = self.theta_prior
        *_, total, pull = self._evidence()
        variance = sd**2 / (1 + sd**2 * total)
        return mean + variance * pull + np.sqrt(variance) * rng.standard_normal(mean.shape)

    @cached_property
    def noise(self) -> Array:
        """For each work, the staff's noise sd or, if there is no staff, a typical peer's."""
        p, scale = self.p, self.p.scale[self.p.work_assessment]
        if p.staff is not None:
            return self.phi[:, (scale + 1) * p.n_graders - 1]
        return np.exp(self.mu.get("log_phi2", 0.0) / 2) * self.ratio("phi")[:, scale]

    def score(self, theta: Array) -> Array:
        """Each work's expected mark from an average, attentive grader, or from the staff."""
        p, t, phi = self.p, self.p.work_assessment, self.noise
        location = theta[:, p.unit_of_work] - self.delta[:, -len(p.assessments) :][:, t]
        if p.likelihood == "censored" and p.spec.score_from == "random" and p.staff is None:
            bias = self.sigma("beta") * self.ratio("beta")
            if "scale_bias" in self.draws:
                bias[:, 1:] = np.hypot(bias[:, 1:], self.draws["sigma_scale_bias"])
            phi = mark_distributions.random_graders_sd(
                phi, self.sigma("log_phi2"), bias[:, p.scale[t]]
            )
        marks = (p.low, p.high, p.assessment_step[t]), self._kappa(t)
        return p.to_own_scale(
            mark_distributions.expected_mark(p.likelihood, location, phi, *marks), t
        )

    def _kappa(self, t: Array) -> Array | None:
        return self.draws["kappa"][:, t] if "kappa" in self.draws else None

    def marks(
        self, rng: np.random.Generator, location: Array, phi: Array, t: Array, **odd: Array
    ) -> Array:
        """New marks in assessments t, all on the first assessment's scale."""
        p, marks = self.p, (self.p.low, self.p.high, self.p.assessment_step[t])
        return mark_distributions.draw_marks(
            rng, p.likelihood, location, phi, marks, kappa=self._kappa(t), **odd
        )

    def replicate(self, rng: np.random.Generator, theta: Array | None = None) -> Array:
        """The peer grades again. `theta` has one value per grade, and by default is the drawn."""
        p, g = self.p, self.p.rater
        theta = self.draws["theta"][:, p.unit] if theta is None else theta
        odd = {"pi": self.pi[:, g], "stray": self.stray[:, g]}
        y = self.marks(rng, theta + self.offset, self.phi[:, g], p.assessment, **odd)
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
        p, phi = self.p, self.phi[:, self.p.rater]
        if p.likelihood == "ordinal":
            kappa = self.draws["kappa"][:, p.assessment]
            return mark_distributions.chosen_probability(location, phi, kappa, p.category)
        centre, half_width = p.intervals
        graded = mark_distributions.interval_probability(centre - location, half_width, phi)
        graded += self.stray[:, p.rater] * (p.any_mark - graded)
        return graded + self.pi[:, p.rater] * (p.at_top - graded)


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
