"""The kernels against SciPy, and their gradients against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from peergrades.sampling.kernels.censored import censored_likelihood
from peergrades.sampling.kernels.informed import informed_theta, informed_traits
from peergrades.sampling.kernels.integrated import integrated_likelihood

quick = settings(max_examples=20, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)


def unbalanced_rows(rng, n_units=6, n_graders=5, n_assessments=2, n_grades=17):
    return [
        rng.integers(k, size=n_grades, dtype="uint32") for k in (n_units, n_graders, n_assessments)
    ]


def assert_gradients(function, parameters, gradients, rng):
    for k, gradient in enumerate(gradients):
        step = 1e-6 * rng.normal(size=gradient.shape)
        up, down = (
            [*parameters[:k], parameters[k] + s, *parameters[k + 1 :]] for s in (step, -step)
        )
        change = (function(*up) - function(*down)) / 2
        assert change == pytest.approx(np.sum(gradient * step), rel=1e-4, abs=1e-11)


@quick
@given(seeds)
def test_integrated_likelihood_is_scipys_multivariate_normal(seed):
    rng = np.random.default_rng(seed)
    unit, g, t = rows = unbalanced_rows(rng)
    mean, sd, y = rng.normal(size=6), rng.uniform(0.1, 2, 6), rng.normal(5, 2, 17)
    beta, log_phi2, delta = rng.normal(size=5), rng.normal(size=5), rng.normal(-5, 1, 2)
    parameters = [mean, sd, beta, log_phi2, delta]

    def direct(mean, sd, beta, log_phi2, delta):
        covariance = np.diag(np.exp(log_phi2[g])) + (unit[:, None] == unit) * sd[unit] ** 2
        return stats.multivariate_normal(mean[unit] + beta[g] - delta[t], covariance).logpdf(y)

    logp, *gradients = integrated_likelihood.function(*parameters, *rows, y)
    assert logp == pytest.approx(direct(*parameters), rel=1e-10)
    assert_gradients(direct, parameters, gradients, rng)


@quick
@given(seeds)
def test_censored_likelihood_is_the_normal_probability_of_each_interval(seed):
    rng = np.random.default_rng(seed)
    unit, g, t = rows = unbalanced_rows(rng)
    y = rng.integers(0, 5, 17).astype(float)
    lower, upper = np.where(y == 0, -1e4, y - 0.5), np.where(y == 4, 1e4, y + 0.5)
    parameters = [rng.normal(0, 0.5, 6), rng.normal(0, 0.5, 5), rng.uniform(0, 1, 5)]
    parameters += [*rng.uniform(0.01, 0.5, (2, 5)), rng.normal(-2, 0.3, 2)]

    def direct(theta, beta, log_phi2, pi, stray, delta):
        latent = stats.norm(theta[unit] + beta[g] - delta[t], np.exp(log_phi2[g] / 2))
        graded = stray[g] / 5 + (1 - stray[g]) * (latent.cdf(upper) - latent.cdf(lower))
        return np.log(pi[g] * (y == 4) + (1 - pi[g]) * graded).sum()

    marks = (lower + upper) / 2, (upper - lower) / 2, (y == 4).astype(float), np.full(17, 1 / 5)
    logp, *gradients = censored_likelihood.function(*parameters, *rows, *marks)
    assert logp == pytest.approx(direct(*parameters), abs=1e-5)
    own = lambda *values: censored_likelihood.function(*values, *rows, *marks)[0]  # noqa: E731
    assert_gradients(own, parameters, gradients, rng)


def test_censored_likelihood_keeps_its_accuracy_far_in_the_tail():
    zero, row = np.zeros(1), np.zeros(1, "uint32")
    for distance in (-20.0, 12.0):
        marks = np.full(1, distance), np.full(1, 0.5), zero, zero
        logp = censored_likelihood.function(*[zero] * 6, row, row, row, *marks)[0]
        tails = stats.norm.sf([abs(distance) - 0.5, abs(distance) + 0.5])
        assert logp == pytest.approx(np.log(tails[0] - tails[1]), abs=1e-3)


def log_jacobian(function, raw):
    steps = 1e-6 * np.eye(raw.size).reshape(-1, *raw.shape)
    return np.linalg.slogdet(
        [(function(raw + s) - function(raw - s)).ravel() / 2e-6 for s in steps]
    )[1]


@quick
@given(seeds)
def test_informed_traits_are_multivariate_normal_whatever_the_hints(seed):
    rng = np.random.default_rng(seed)
    raw, mean, hint = rng.normal(size=(3, 3, 4))
    cholesky = np.tril(rng.normal(size=(3, 3)), -1) + np.diag(rng.uniform(0.3, 2, 3))
    groups = (
        np.array([[[1, 1, 0, 0], [0, 0, 1, 1]], [[2 / 3] * 3 + [0], [0] * 4], [[0] * 4] * 2]) / 2
    )
    hints = hint, rng.uniform(0, 9, (3, 4)), groups
    value, logp, *_ = informed_traits.function(raw, mean, cholesky, *hints)
    prior = stats.multivariate_normal(cov=cholesky @ cholesky.T).logpdf((value - mean).T).sum()
    jacobian = log_jacobian(lambda r: informed_traits.function(r, mean, cholesky, *hints)[0], raw)
    assert logp == pytest.approx(prior + jacobian, abs=1e-5)


@quick
@given(seeds)
def test_informed_theta_is_normal_whatever_the_hints(seed):
    rng = np.random.default_rng(seed)
    raw, mean, sd = rng.normal(size=6), rng.normal(size=6), rng.uniform(0.2, 2, 6)
    rest = [rng.normal(size=5), rng.uniform(0.2, 3, 5), rng.normal(size=2), *unbalanced_rows(rng)]
    rest += [rng.normal(size=17), rng.random(17)]
    theta, logp, *_ = informed_theta.function(raw, mean, sd, *rest)
    jacobian = log_jacobian(lambda r: informed_theta.function(r, mean, sd, *rest)[0], raw)
    assert logp == pytest.approx(stats.norm(mean, sd).logpdf(theta).sum() + jacobian, abs=1e-5)
