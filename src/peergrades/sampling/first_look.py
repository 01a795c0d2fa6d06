"""A rough first look at the data, which tells the sampler where to measure from.

Nothing here changes a posterior. It sets starting values and the coordinates in which NUTS
moves (see `peergrades.sampling.kernels.informed`), so a poor guess costs only speed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import norm

from peergrades.model.problem import Problem

ROUNDS = 40
DOUBT, STRAY_ODDS = 0.2, 0.1


@dataclass(frozen=True)
class FirstLook:
    """Rough estimates. `traits` maps a trait to each student's estimate and its precision.

    A grade acts like a normal observation `y` with `weight` times the usual precision.
    """

    level: np.ndarray
    eta2: float
    phi2: float
    y: np.ndarray
    weight: np.ndarray
    traits: dict[str, tuple[np.ndarray, np.ndarray]]


def _as_if_normal(p: Problem, mean: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
    """Match each end mark's slope and curvature at `mean` with a weighted normal observation."""
    y, weight = p.y[: p.n_peer].copy(), np.ones(p.n_peer)
    if p.likelihood == "censored":
        for at_end, sign in ((p.at_top[: p.n_peer], 1), (p.at_bottom[: p.n_peer], -1)):
            edge = y[at_end] - sign * p.step[: p.n_peer][at_end] / 2
            z = np.clip(sign * (mean[at_end] - edge) / sd, -8, 3)
            slope = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
            weight[at_end] = slope * (slope + z)
            y[at_end] = mean[at_end] + sign * sd / (slope + z)
    return y, weight


def _log_variance(
    owner: np.ndarray, size: int, variance: float, squared: np.ndarray, total: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One scoring step for each owner's log variance, where it is part of `total`."""
    share = variance / total
    precision = np.bincount(owner, share**2 / 2, size)
    score = np.bincount(owner, share * (squared / total - 1) / 2, size)
    ratio = 1 + score / np.maximum(precision, 1e-9)
    # A log variance's likelihood is skewed, so a long step is damped.
    step = np.where(ratio > 1, np.log(np.maximum(ratio, 1)), np.maximum(ratio - 1, -1.5))
    return np.log(variance) + step, precision


def first_look(p: Problem) -> FirstLook:
    """Fit the constant-variance model by a few rounds of coordinate ascent."""
    n, size = p.n_peer, len(p.students)
    unit, grader, t = p.unit[:n], p.grader[:n], p.assessment[:n]
    level, beta, theta = p.level.copy(), np.zeros(size), np.zeros(p.n_units)
    theta2 = beta2 = phi2 = p.sd**2 / 3
    floor = p.sd**2 / 100
    for _ in range(ROUNDS):
        y, weight = _as_if_normal(p, level[t] + theta[unit] + beta[grader], np.sqrt(phi2))
        w = weight / phi2
        level = np.bincount(t, w * (y - theta[unit] - beta[grader])) / np.bincount(t, w)
        level = np.clip(level, p.level - 3 * p.sd, p.level + 3 * p.sd)
        unit_precision = np.bincount(unit, w, p.n_units)
        unit_sum = np.bincount(unit, w * (y - level[t] - beta[grader]), p.n_units)
        theta_var = 1 / (1 / theta2 + unit_precision)
        theta = unit_sum * theta_var
        beta_var = p.spec.bias / (1 / beta2 + np.bincount(grader, w, size))
        beta = np.bincount(grader, w * (y - level[t] - theta[unit]), size) * beta_var
        residual = y - level[t] - theta[unit] - beta[grader]
        unexplained = weight**2 * (residual**2 + theta_var[unit] + beta_var[grader])
        phi2 = float(np.clip(np.mean(unexplained + (1 - weight) * phi2), floor, 9 * p.sd**2))
        theta2 = max(float(np.mean(theta**2 + theta_var)), floor)
        beta2 = max(float(np.mean(beta**2 + beta_var)), floor)

    # How each grade differs from what the work's other grades predict.
    others_var = 1 / (1 / theta2 + unit_precision[unit] - w)
    surprise = y - level[t] - (unit_sum[unit] - w * (y - level[t] - beta[grader])) * others_var
    total = 1 / w + others_var
    traits = {"beta": _average(grader, size, surprise, total)}
    inner = weight == 1
    squared = (surprise - beta[grader]) ** 2 + beta_var[grader]
    rounding = p.step[:n] ** 2 / 12 * (p.likelihood == "censored")
    traits["log_phi2"] = _log_variance(
        grader[inner], size, phi2, squared[inner], (total + rounding)[inner]
    )

    unit_var = 1 / np.maximum(unit_precision, 1e-9 / phi2)
    unit_mean, eta2 = unit_sum * unit_var, theta2
    if p.spec.eta == "none":
        traits["theta"] = unit_mean, 1 / unit_var
    elif p.spec.pool_works:
        eta2 = _examinee_traits(p, traits, unit_mean, unit_var, theta2)
    if p.spec.stray:  # a mark far from the work's others is no guide
        likely = norm.pdf(surprise, 0, np.sqrt(total)) * p.step[:n]
        weight = weight * likely / (likely + STRAY_ODDS * p.any_mark[:n])
    y, weight = (np.pad(values, (0, len(p.y) - n)) for values in (y, weight))
    if p.spec.full_marks:
        # A top mark may be unearned, and then all of these guesses are less sure.
        weight = weight * ~p.at_top
        traits = {k: (guess, precision * DOUBT) for k, (guess, precision) in traits.items()}
    if p.spec.growth and "alpha" in traits:
        del traits["alpha"]  # an intercept now, not an average
    look = FirstLook(level, eta2, phi2, y, weight, traits)
    return _in_logits(p, look) if p.likelihood == "ordinal" else look


def _in_logits(p: Problem, marks: FirstLook) -> FirstLook:
    """Under the partial credit model, one logit moves the mean category by its variance."""
    logits = p.step[0] / marks.phi2  # in one mark
    changes = {"log_eta2": (1, 2 * np.log(logits)), "log_phi2": (2, -2 * np.log(marks.phi2))}
    traits = {}
    for name, (estimate, precision) in marks.traits.items():
        stretch, shift = changes.get(name, (logits, 0))
        traits[name] = stretch * estimate + shift, precision / stretch**2
    y, weight = logits * (marks.y - marks.level[p.assessment]), marks.weight / logits / p.step[0]
    return FirstLook(np.zeros_like(marks.level), marks.eta2 * logits**2, 1.0, y, weight, traits)


def _average(
    owner: np.ndarray, size: int, values: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    precision = np.bincount(owner, 1 / variance, size)
    return np.bincount(owner, values / variance, size) / np.maximum(precision, 1e-300), precision


def _examinee_traits(
    p: Problem,
    traits: dict[str, tuple[np.ndarray, np.ndarray]],
    work_mean: np.ndarray,
    work_var: np.ndarray,
    theta2: float,
) -> float:
    """Add alpha and log eta^2 to `traits`, and return the typical eta^2."""
    student, size = p.work_student, len(p.students)
    alpha2 = eta2 = theta2 / 2
    for _ in range(ROUNDS):
        total = eta2 + work_var
        estimate, precision = _average(student, size, work_mean, total)
        alpha_var = 1 / (1 / alpha2 + precision)
        alpha = estimate * precision * alpha_var
        squared = (work_mean - alpha[student]) ** 2 + alpha_var[student]
        share = eta2 / total
        alpha2 = max(float(np.mean(alpha**2 + alpha_var)), theta2 / 50)
        eta2 = max(float(np.mean(share**2 * squared + (1 - share) * eta2)), theta2 / 50)
    traits["alpha"] = estimate, precision
    estimate, precision = _log_variance(student, size, eta2, squared, eta2 + work_var)
    # One of a student's works is spent on estimating their average.
    n_works = np.maximum(np.bincount(student, minlength=size), 1)
    traits["log_eta2"] = estimate, precision * (1 - 1 / n_works)
    return eta2


def starting_values(p: Problem, look: FirstLook) -> dict[str, tuple[np.ndarray | float, Any]]:
    """For unconstrained variables, a likely value and how far from it a chain may start."""
    unit = 1.0 if p.likelihood == "ordinal" else p.sd
    mu = np.log([{"log_eta2": look.eta2, "log_phi2": look.phi2}[k] for k in p.log_variances])
    # Each trait's sd starts near half its prior scale, or half the grades' sd if that is less.
    shrink = [min(1, unit / p.priors.sigma_scale), min(1, 1 / p.priors.sigma_log_scale)]
    sigma = p.sigma_scales * [shrink[name.startswith("log")] for name in p.spec.traits] / 2
    return {
        "delta": (-look.level, unit / 2),
        "delta_net": (-look.level, unit / 2),
        "mu_delta": (-look.level.mean(), unit / 2),
        "sigma_delta": (np.log(unit), 0.5),
        "mu": (mu if p.priors.mu_family == "normal" else np.log(np.maximum(mu, 0.2)), 0.5),
        "sigma": (np.log(sigma), 0.7),
        "mu_logit_pi": (-2.0, 1.0),
        "stray": (-3.0, 1.0),
        "sigma_scale_bias": (np.log(unit / 4), 0.5),
        "scale_ratio": (0.0, 0.3),
        "staff_log_phi2": (np.log(look.phi2), 0.5),
        "sigma_shared_bias": (np.log(unit / 4), 0.5),
        "mu_shared_bias": (0.0, unit / 4),
        "coefficient": (0.0, 0 if p.predictors is None else p.coefficient_sds / 4),
        "gamma_raw": (0.0, 0.1 / max(unit, p.priors.sigma_scale)),
        "mu_growth": (0.0, unit / 4),
    }
