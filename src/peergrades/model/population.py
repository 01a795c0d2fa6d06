"""The structural parameters, which describe the class as a whole, and their priors."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from peergrades.model.lkj import lkj_cholesky
from peergrades.model.priors import FULL_MARKS_MEAN, SCALE_RATIO_SD, THRESHOLD_SD
from peergrades.model.problem import Problem
from peergrades.model.spec import MARK_TRAITS


def coordinates(p: Problem) -> dict[str, Sequence[object]]:
    coords: dict[str, Sequence[object]] = {
        "student": p.students,
        "assessment": p.assessments,
        "work": range(len(p.works)),
        "review": range(len(p.y)),
        "trait": p.spec.traits,
        "drawn": p.spec.drawn_traits,
        "log_variance": p.log_variances,
        "pair": [f"{a},{b}" for a, b in p.spec.trait_pairs],
        "growth": p.spec.growth_traits,
        "term": [] if p.predictors is None else [",".join(term) for term in p.predictors],
        "scale": p.scale_names[1:],
        "differing": p.differing,
        "threshold": range(1, p.n_categories) if p.likelihood == "ordinal" else [],
    }
    return {name: values for name, values in coords.items() if len(values)}


def positive(name: str, family: str, scale: object, dims: str | None = None) -> Tensor:
    """A positive parameter with a prior from one of the families that `Priors` names."""
    if family == "half_cauchy":
        return pm.HalfCauchy(name, scale, dims=dims)
    if family == "inverse_gamma":
        return pm.InverseGamma(name, 0.5, scale, dims=dims)
    if family == "exponential":
        return pm.Exponential(name, scale=scale, dims=dims)
    return pm.HalfNormal(name, scale, dims=dims)


def spreads(p: Problem) -> Tensor:
    """The diagonal of S: each trait's standard deviation between students."""
    sigma = positive("sigma", p.priors.sigma_family, p.sigma_scales, "trait")
    return pt.stack([sigma[p.spec.traits.index(name)] for name in p.spec.trait_order])


def correlation_cholesky(p: Problem) -> Tensor:
    """L, where Omega = L L'. Each block of correlated traits has an LKJ prior."""
    L = pt.eye(len(p.spec.traits))
    for name, block in p.spec.correlated_blocks.items():
        L = L[np.ix_(block, block)].set(lkj_cholesky(f"L_{name}", len(block), p.priors.lkj))
    if p.spec.trait_pairs:
        pm.Deterministic("omega", (L @ L.T)[p.spec.pair_positions], dims="pair")
    return L


def means_and_difficulties(
    p: Problem, Normal: Callable[..., Tensor] = pm.Normal
) -> tuple[dict[str, Tensor], Tensor]:
    """Each trait's mean for each student, and the assessments' difficulties.

    A sampler may pass its own `Normal`, to sample the same priors in other coordinates.
    """
    priors = p.priors
    # Traits in marks have mean zero, so that delta alone sets the level of the grades.
    means: dict[str, Tensor] = dict.fromkeys((*MARK_TRAITS, "log_phi2"), 0.0)
    if p.log_variances:
        if priors.mu_family == "normal":
            mu = Normal("mu", priors.mu_mean, priors.mu_scale, dims="log_variance")
        else:
            mu = positive("mu", priors.mu_family, priors.mu_scale, "log_variance")
        means |= {name: mu[k] for k, name in enumerate(p.log_variances)}
    if p.spec.full_marks:
        means["logit_pi"] = Normal("mu_logit_pi", *FULL_MARKS_MEAN)

    centre, sd = priors.delta_mean, priors.delta_sd
    if priors.hierarchical_delta:
        centre = Normal("mu_delta", centre, sd)
        sd = positive("sigma_delta", priors.sigma_family, priors.sigma_scale)
    if p.spec.growth is None or p.spec.growth.mean == "zero":
        delta = Normal("delta", centre, sd, dims="assessment")
    else:
        mu_growth, delta = _mean_growth_and_difficulties(p, centre, sd, Normal)
        means |= {name: mu_growth[k] for k, name in enumerate(p.spec.growth_traits)}

    if p.predictors is not None:
        B = pm.Normal("coefficient", 0, p.coefficient_sds, dims="term")
        for name in p.spec.formulas:
            own = np.array([trait == name for trait, _ in p.predictors])
            means[name] = means[name] + pt.dot(p.predictors.to_numpy(float), B * own)
    everyone = pt.zeros(len(p.students))
    return {name: mean + everyone for name, mean in means.items()}, delta


def _mean_growth_and_difficulties(
    p: Problem, centre: Tensor, sd: Tensor, Normal: Callable[..., Tensor]
) -> tuple[Tensor, Tensor]:
    """The grades show only delta minus the class's mean growth, which is called `delta_net`."""
    if p.spec.growth and p.spec.growth.mean == "free":
        mu = pm.Normal("mu_growth", 0, p.priors.delta_sd, dims="growth")
        net = Normal("delta_net", centre - pt.dot(p.time_powers, mu), sd, dims="assessment")
    else:
        net = Normal("delta_net", centre, sd, dims="assessment")
        mu = pm.Deterministic("mu_growth", -pt.dot(p.time_regression, net), dims="growth")
    return mu, pm.Deterministic("delta", net + pt.dot(p.time_powers, mu), dims="assessment")


def staff_standard(p: Problem) -> tuple[Tensor, Tensor]:
    """How far peers mark above the staff in each assessment, and the staff's log variance.

    A few staff grades per assessment measure that gap poorly, so the gaps are pooled. Their mean
    is probably small, and its long tails let the staff's grades show that it is not.
    """
    mean = pm.Cauchy("mu_shared_bias", 0, p.priors.sigma_scale / 6)
    spread = pm.HalfNormal("sigma_shared_bias", p.priors.sigma_scale / 4)
    z = pm.Normal("shared_bias_raw", dims="assessment")
    shared_bias = pm.Deterministic("shared_bias", mean + spread * z, dims="assessment")
    return shared_bias, pm.Normal("staff_log_phi2", p.priors.mu_mean - 1, 1)


def scale_ratios(p: Problem) -> dict[str, Tensor]:
    """On each scale, the spreads, the noise and the odds of odd marks, over the finest scale's."""
    ratios = dict.fromkeys(SCALE_RATIO_SD, pt.ones(len(p.scale_names)))
    if p.differing:
        sd = [SCALE_RATIO_SD[name] for name in p.differing]
        ratio = pm.LogNormal("scale_ratio", 0, sd, dims=("scale", "differing"))
        ratios |= {name: pt.concatenate([[1.0], ratio[:, k]]) for k, name in enumerate(p.differing)}
    return ratios


def scale_biases(p: Problem) -> Tensor:
    """What each grader adds to their bias on each scale but the finest. Its sd may be large."""
    spread = pm.HalfCauchy("sigma_scale_bias", p.priors.sigma_scale / 4, dims="scale")
    z = pm.Normal("scale_bias_raw", dims=("scale", "student"))
    return pm.Deterministic("scale_bias", spread[:, None] * z, dims=("scale", "student"))


def thresholds(p: Problem, Normal: Callable[..., Tensor] = pm.Normal) -> Tensor:
    """Each assessment's ordinal thresholds, measured from its delta, which is their mean.

    Thresholds scatter around an even spacing, so a category that nobody used still has one.
    """
    even = Normal("threshold_range", 0, 5) * p.threshold_positions
    raw = Normal("kappa_raw", even, THRESHOLD_SD, dims=("assessment", "threshold"))
    kappa = raw - raw.mean(axis=1, keepdims=True)
    return pm.Deterministic("kappa", kappa, dims=("assessment", "threshold"))
