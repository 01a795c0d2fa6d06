"""How a grader's opinion becomes a mark: the normal, censored and ordinal likelihoods."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from peergrades.model import population
from peergrades.model.problem import Problem

# In sd. No normal variable goes further, so this stands for infinity and keeps gradients finite.
FAR = 1e6


def observe_grades(p: Problem, location: Tensor, phi: Tensor, pi: Tensor, stray: Tensor) -> Tensor:
    """The one observed variable, in marks. The arguments have one entry per grade."""
    data = {"observed": p.y, "dims": "review"}
    if p.likelihood == "normal":
        return pm.Normal("grade", location, phi, **data)
    if p.likelihood == "censored":
        given = location, phi, pi, stray, p.low, p.high, p.step
        return pm.CustomDist("grade", *given, logp=censored_logp, dist=censored_draw, **data)
    kappa = population.thresholds(p)[p.assessment]
    return pm.CustomDist(
        "grade",
        *(location, phi, kappa, p.low, p.step),
        logp=ordinal_logp,
        dist=ordinal_draw,
        signature="(),(),(k),(),()->()",
        **data,
    )


def censored_logp(
    mark: Tensor, location: Tensor, phi: Tensor, pi: Tensor, stray: Tensor, *marks: Tensor
) -> Tensor:
    """An opinion N(location, phi^2) is rounded to the nearest mark on the scale.

    With probability `pi` the grader gives the top mark instead, whatever the work. If not,
    then with probability `stray` they pick any mark at random.
    """
    low, high, step = marks
    top, bottom = mark > high - step / 1000, mark < low + step / 1000
    upper = pt.where(top, FAR, (mark + step / 2 - location) / phi)
    lower = pt.where(bottom, -FAR, (mark - step / 2 - location) / phi)
    # The normal is symmetric, and its lower tail is computed more accurately than its upper.
    side = pt.where(upper + lower > 0, -1, 1)
    graded = side * (pm.math.invprobit(side * upper) - pm.math.invprobit(side * lower))
    graded = (1 - stray) * graded + stray * step / (high - low + step)
    on_scale = (mark > low - step / 2) & (mark < high + step / 2)
    return pt.where(on_scale, pt.log(pi * top + (1 - pi) * graded + 1e-200), -np.inf)


def ordinal_logp(
    mark: Tensor, location: Tensor, phi: Tensor, kappa: Tensor, low: Tensor, step: Tensor
) -> Tensor:
    return pm.logp(_category(location, phi, kappa), pt.round((mark - low) / step).astype(int))


def censored_draw(
    location: Tensor, phi: Tensor, pi: Tensor, stray: Tensor, *marks_and_size: Tensor
) -> Tensor:
    low, high, step, size = marks_and_size
    opinion = pm.Normal.dist(location, phi, size=size)
    mark = pt.clip(low + step * pt.round((opinion - low) / step), low, high)
    idle, strays, pick = (pm.Uniform.dist(0, pt.ones_like(pi), size=size) for _ in range(3))
    at_random = low + step * pt.floor(pick * (pt.round((high - low) / step) + 1))
    return pt.where(idle < pi, high, pt.where(strays < stray, at_random, mark))


def ordinal_draw(
    location: Tensor, phi: Tensor, kappa: Tensor, low: Tensor, step: Tensor, size: Tensor
) -> Tensor:
    return low + step * _category(location, phi, kappa, size)


def _category(location: Tensor, phi: Tensor, kappa: Tensor, size: Tensor | None = None) -> Tensor:
    """Partial credit: the log odds of category k + 1 against k are (location - kappa[k]) / phi."""
    steps = (location[..., None] - kappa) / phi[..., None]
    log_odds = pt.concatenate([pt.zeros_like(steps[..., :1]), steps.cumsum(axis=-1)], axis=-1)
    return pm.Categorical.dist(logit_p=log_odds, size=size)
