"""Prior distributions: the paper's, and a default that follows the data's units."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from peergrades.model.spec import check_choice

PositiveFamily = Literal["half_normal", "half_cauchy", "inverse_gamma", "exponential"]
# From here on the assessments are numerous enough to estimate their own mean and spread.
MANY_ASSESSMENTS = 10
# A typical grader gives unearned full marks with odds of about 1 to 7, give or take a lot.
FULL_MARKS_MEAN = (-2.0, 1.5)
FULL_MARKS_SPREAD = 1.5
# The beta prior of the chance of a stray mark: about 1 in 16, and seldom above 1 in 5.
STRAY = (1, 15)
# A wild mark is a stray or an erratic grader's. Left to choose, chains stick to one story.
NOISE_SPREAD_WITH_STRAYS = 0.2
# The sd of the log of each ratio between two scales: of spreads and of noise, and of odds.
SCALE_RATIO_SD = {"theta": 0.5, "beta": 0.5, "phi": 0.5, "pi": 1.5, "stray": 1.5}
# Each ordinal threshold strays from even spacing by about this many logits.
THRESHOLD_SD = 1.0


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors of the structural parameters. The defaults are the paper's, for several assessments.

    Parameters
    ----------
    delta_mean, delta_sd : float
        The normal prior of each difficulty, which is minus an assessment's mean grade.
    hierarchical_delta : bool
        If True the difficulties share a mean, which has that prior, and an unknown sd.
    mu_family : str
        The prior of the means of log eta^2 and log phi^2: "normal", or one of the positive
        families of `sigma_family`.
    mu_mean, mu_scale : float
        Its mean (for "normal" only) and scale.
    sigma_family : {"half_cauchy", "half_normal", "inverse_gamma", "exponential"}
        The prior of the traits' standard deviations. The inverse gamma has shape 1/2, and
        the exponential's scale is its mean.
    sigma_scale, sigma_log_scale : float
        Its scale for traits measured in marks, and for traits that are log variances.
        For a growth term it is divided by the sd of the times (or of their squares), so
        that days and weeks give the same answer.
    sigma_eta_scale : float, optional
        A scale for the sd of log eta^2 alone, in place of `sigma_log_scale`.
    lkj : float
        The shape of the LKJ prior of the correlations; 1 is uniform over the matrices.
    """

    delta_mean: float = -4.0
    delta_sd: float = 5.0
    hierarchical_delta: bool = False
    mu_family: Literal["normal"] | PositiveFamily = "normal"
    mu_mean: float = 0.0
    mu_scale: float = 5.0
    sigma_family: PositiveFamily = "half_cauchy"
    sigma_scale: float = 5.0
    sigma_log_scale: float = 5.0
    sigma_eta_scale: float | None = None
    lkj: float = 1.0

    def __post_init__(self) -> None:
        check_choice("mu_family", self.mu_family, ("normal", *get_args(PositiveFamily)))
        check_choice("sigma_family", self.sigma_family, get_args(PositiveFamily))
        for name in ("delta_sd", "mu_scale", "sigma_scale", "sigma_log_scale", "lkj"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be a positive number, not {getattr(self, name)!r}.")
        if self.sigma_eta_scale is not None and not 0 < self.sigma_eta_scale < math.inf:
            raise ValueError(f"sigma_eta_scale must be positive, not {self.sigma_eta_scale!r}.")


def resolve_priors(
    priors: str | Priors, mean: float, sd: float, n_assessments: int, stray: bool
) -> Priors:
    """Turn a name into priors, given the grades' mean and their sd within assessments."""
    if isinstance(priors, Priors):
        return priors
    check_choice("priors", priors, ("scaled", "tight", "paper"))
    if priors == "paper":
        return Priors(delta_mean=-5.5 if n_assessments == 1 else -4.0)
    scaled = Priors(
        delta_mean=-mean,
        delta_sd=2.5 * sd,
        hierarchical_delta=n_assessments >= MANY_ASSESSMENTS,
        mu_mean=math.log(sd**2 / 2),
        mu_scale=1.5,
        sigma_family="half_normal",
        sigma_scale=sd,
        sigma_log_scale=NOISE_SPREAD_WITH_STRAYS if stray and priors == "tight" else 0.5,
        lkj=2.0,
    )
    # A class of whole marks says little about ten correlations, or about who is consistent.
    return replace(scaled, lkj=20.0, sigma_eta_scale=0.1) if priors == "tight" else scaled
