"""The model of Mignemi, Chen and Moustaki (2025), and its extensions.

Student i hands in a work for assessment t, and student g grades it:

    grade = theta[i, t] + beta[g] - delta[t] + noise,    noise ~ N(0, phi[g]^2)
    theta[i, t] ~ N(alpha[i], eta[i]^2)
    (alpha, beta, log eta^2, log phi^2)[i] ~ N(mu, S Omega S)

Theta is the work's true score, beta its grader's bias, and delta the assessment's difficulty.
Each simpler model of the family leaves out some traits or some correlations.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from peergrades.model import population
from peergrades.model.likelihoods import observe_grades
from peergrades.model.mark_distributions import times_odds
from peergrades.model.priors import STRAY
from peergrades.model.problem import Problem
from peergrades.model.spec import PIECH_SHARPNESS

Traits = dict[str, Tensor]


def plain_model(p: Problem, centred: bool = False) -> pm.Model:
    """The definition of the model. It is non-centred, as in the paper, unless `centred`."""
    with pm.Model(coords=population.coordinates(p)) as model:
        mu, delta = population.means_and_difficulties(p)
        SL = population.spreads(p)[:, None] * population.correlation_cholesky(p)
        trait = _student_traits(p, mu, SL, centred)

        ratio = population.scale_ratios(p)
        mean, sd = true_score_prior(p, trait, SL, ratio)
        if sd is None:
            theta = mean
        elif centred:
            theta = pm.Normal("theta", mean, sd, dims=p.unit_name)
        else:
            z = pm.Normal("theta_raw", dims=p.unit_name)
            theta = pm.Deterministic("theta", mean + sd * z, dims=p.unit_name)

        beta, log_phi2, pi, stray, delta = grader_terms(p, trait, delta, ratio)
        location = theta[p.unit] + beta[p.rater] - delta[p.difficulty]
        observe_grades(p, location, pt.exp(log_phi2 / 2)[p.rater], pi[p.rater], stray[p.rater])
    return model


def _student_traits(p: Problem, mu: Traits, SL: Tensor, centred: bool) -> Traits:
    """Multivariate normal traits: mu + S L z, where z is standard normal and Omega = L L'."""
    mean, k = pt.stack([mu[name] for name in p.spec.trait_order]), len(p.spec.drawn_traits)
    if k == 0:
        return name_traits(p, mu, mean)
    if centred:
        own = pm.MvNormal("traits_raw", mean[:k].T, chol=SL[:k, :k], dims=("student", "drawn"))
        z = pt.linalg.solve_triangular(SL[:k, :k], own.T - mean[:k], lower=True)
    else:
        z = pm.Normal("traits_raw", dims=("drawn", "student"))
    return name_traits(p, mu, mean + SL[:, :k] @ z)


def name_traits(p: Problem, mu: Traits, rows: Tensor) -> Traits:
    """Each trait by name. One that does not vary between students equals its mean."""
    trait = mu | {name: rows[k] for k, name in enumerate(p.spec.trait_order)}
    for name in p.spec.drawn_traits:
        trait[name] = pm.Deterministic(name, trait[name], dims="student")
    return trait


def true_score_prior(
    p: Problem, trait: Traits, SL: Tensor, ratio: Traits
) -> tuple[Tensor, Tensor | None]:
    """The mean and sd of each theta, given its student's other traits."""
    if p.spec.phi == "ability":  # theta sets a grader's noise too, so it is already drawn
        return trait["theta"], None
    if p.spec.eta == "none":  # theta is the last trait, and lacks only its own z
        mean = pm.Deterministic("theta_mean", trait["theta"], dims="student")
        return mean, pm.Deterministic("theta_sd", SL[-1, -1]) * pt.ones_like(mean)
    i = p.work_student
    mean = trait["alpha"][i]
    for k, name in enumerate(p.spec.growth_traits):
        mean += trait[name][i] * p.time_powers[:, k][p.work_assessment]
    sd = pt.exp(trait["log_eta2"] / 2)[i]
    if not p.differing:
        return mean, sd
    spread = ratio["theta"][p.scale[p.work_assessment]]
    return spread * mean, spread * sd


def grader_terms(p: Problem, trait: Traits, delta: Tensor, ratio: Traits) -> tuple[Tensor, ...]:
    """Each rater's bias, log variance and chances of full and stray marks; and the difficulties."""
    beta, log_phi2 = trait["beta"], trait["log_phi2"]
    if p.spec.phi == "ability":
        log_phi2 = _piech_noise(p, trait["theta"], baseline=log_phi2[0])
    pi = pt.sigmoid(trait["logit_pi"]) if p.spec.full_marks else pt.zeros(len(p.students))
    stray = (pm.Beta("stray", *STRAY) if p.spec.stray else 0) + pt.zeros(len(p.students))
    if p.staff is not None:
        # The staff is one more grader, without even the bias that all peers share.
        shared_bias, staff_log_phi2 = population.staff_standard(p)
        beta, pi, stray = (pt.concatenate([peers, [0.0]]) for peers in (beta, pi, stray))
        log_phi2 = pt.concatenate([log_phi2, [staff_log_phi2]])
        delta = pt.concatenate([delta, delta + shared_bias])
    if p.differing:  # each grader again, on each scale
        beta = ratio["beta"][:, None] * beta
        if p.spec.bias:
            own = pt.zeros((len(p.scale_names), p.n_graders))
            beta += own[1:, : len(p.students)].set(population.scale_biases(p))
        beta = beta.ravel()
        log_phi2 = (2 * pt.log(ratio["phi"][:, None]) + log_phi2).ravel()
        pi = times_odds(pi, ratio["pi"][:, None]).ravel()
        stray = times_odds(stray, ratio["stray"][:, None]).ravel()
    return beta, log_phi2, pi, stray, delta


def _piech_noise(p: Problem, theta: Tensor, baseline: Tensor) -> Tensor:
    """log phi^2 when the precision is gamma0 + gamma1 theta, levelled off to stay positive."""
    ratio = pm.Normal("gamma_raw", 0, 1 / p.priors.sigma_scale)
    gamma0 = pm.Deterministic("gamma0", pt.exp(-baseline))
    pm.Deterministic("gamma1", gamma0 * ratio)
    relative = pt.softplus(PIECH_SHARPNESS * (1 + ratio * theta)) / PIECH_SHARPNESS
    return pm.Deterministic("log_phi2", baseline - pt.log(relative), dims="student")
