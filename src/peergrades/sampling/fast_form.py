"""A second way to write the plain model's posterior, which NUTS samples far more quickly.

The priors are the plain model's own code. The true scores are integrated out where that is
exact, and other latent variables are measured from where the data put them. The loops over
grades are Numba kernels, so this form has a density but cannot be drawn from.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from peergrades.model import population
from peergrades.model.definition import grader_terms, name_traits, true_score_prior
from peergrades.model.problem import Problem
from peergrades.model.spec import MARK_TRAITS
from peergrades.sampling.class_means import ClassMeans
from peergrades.sampling.first_look import FirstLook
from peergrades.sampling.kernels.censored import censored_likelihood
from peergrades.sampling.kernels.informed import informed_theta, informed_traits
from peergrades.sampling.kernels.integrated import integrated_likelihood
from peergrades.sampling.kernels.ordinal import ordinal_likelihood


def fast_model(p: Problem, look: FirstLook) -> pm.Model:
    with pm.Model(coords=population.coordinates(p), check_bounds=False) as model:
        SL = population.spreads(p)[:, None] * correlation_cholesky(p)
        drawn = p.spec.drawn_traits
        raw = pm.Flat("traits_raw", dims=("drawn", "student")) if drawn else None
        ratio = population.scale_ratios(p)
        means = ClassMeans(p, look, SL, raw, ratio)
        mu, delta = population.means_and_difficulties(p, means.normal)
        rows = pt.stack([mu[name] for name in p.spec.trait_order])
        if drawn:
            nothing = np.zeros((2, len(p.students)))
            guess, h = np.stack([look.traits.get(k, nothing) for k in drawn], axis=1)
            units = [means.unit if k in MARK_TRAITS else 1.0 for k in p.spec.trait_order]
            unit, hints = pt.as_tensor(units)[:, None], (guess * h, h.copy(), means.groups)
            rows, logp, *_ = informed_traits(raw, rows / unit, SL / unit, *hints)
            rows *= unit
            pm.Potential("traits", logp)
        trait = name_traits(p, mu, rows)
        mean, sd = true_score_prior(p, trait, SL, ratio)
        terms = grader_terms(p, trait, delta, ratio)
        pm.Potential("grade", _likelihood(p, look, means, mean, sd, *terms))
    return model


def correlation_cholesky(p: Problem) -> Tensor:
    """The LKJ prior as independent, beta-distributed partial correlations.

    See Lewandowski, Kurowicka and Joe (2009). A correlation that the model rules out is a
    partial correlation left at zero.
    """
    size = len(p.spec.traits)
    if not p.spec.trait_pairs:
        return pt.as_tensor(np.eye(size))
    row, column = p.spec.pair_positions
    shape = p.priors.lkj + (np.bincount(column)[column] - 1) / 2
    partial = 2 * pm.Beta("partial", shape, shape, dims="pair") - 1
    below = pt.zeros((size, size))[row, column].set(partial)
    unexplained = pt.log1p(-(below**2)) @ np.triu(np.ones((size, size)), 1)
    L = (below + np.eye(size)) * pt.exp(unexplained / 2)
    pm.Deterministic("omega", (L @ L.T)[row, column], dims="pair")
    return L


def _likelihood(
    p: Problem, look: FirstLook, means: ClassMeans, mean: Tensor, sd: Tensor | None, *terms: Tensor
) -> Tensor:
    beta, log_phi2, pi, stray, delta = terms
    # Unsigned indices spare the compiled loops a test for negative ones.
    rows, theta = [v.astype("uint32") for v in (p.unit, p.rater, p.difficulty)], mean
    if p.likelihood == "normal":
        sd = pt.zeros_like(mean) if sd is None else sd
        return integrated_likelihood(mean, sd, beta, log_phi2, delta, *rows, p.y)[0]

    if sd is not None:  # theta cannot be integrated out, so it is measured from its marks
        if p.likelihood == "ordinal":
            # These hints start from each assessment's mean, and a mark's variance goes as phi.
            precision, origin = pt.exp(-log_phi2 / 2), pt.concatenate([means.level] * 2)
        else:
            rounding = np.zeros(p.n_graders * len(p.scale_names))
            rounding[p.rater] = p.step**2 / 12
            precision, origin = 1 / (pt.exp(log_phi2) + rounding), delta
        raw = pm.Flat("theta_raw", dims=p.unit_name)
        unit, hints = means.unit, (*rows, look.y, look.weight)
        in_units = mean / unit, sd / unit, beta / unit, precision * unit, origin / unit
        theta, logp, *_ = informed_theta(raw, *in_units, *hints)
        pm.Potential("true_scores", logp)
        theta = pm.Deterministic("theta", unit * theta, dims=p.unit_name)

    if p.likelihood == "ordinal":
        marks = population.thresholds(p, means.normal), *rows, p.assessment, p.category
        return ordinal_likelihood(theta, beta, log_phi2, delta, *marks)[0]
    marks = *rows, *p.intervals, p.at_top.astype(float), p.any_mark
    return censored_likelihood(theta, beta, log_phi2, pi, stray, delta, *marks)[0]
