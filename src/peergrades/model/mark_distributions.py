"""How a grader turns a work's quality into a mark, in NumPy: draws, means and probabilities."""

from typing import Any

import numpy as np
from scipy.special import ndtr, softmax

Array = np.ndarray
# From a noise of this many steps, the integral is within 0.0001 steps of the sum.
SMOOTH = 2


def draw_marks(
    rng: np.random.Generator,
    likelihood: str,
    location: Array,
    phi: Array,
    marks: tuple,
    *,
    pi: Array | float = 0.0,
    stray: Array | float = 0.0,
    kappa: Any = None,
) -> Array:
    """New marks on a scale of (low, high, step), as `likelihoods` defines them."""
    low, high, step = marks
    if likelihood == "normal":
        return rng.normal(location, phi)
    if likelihood == "ordinal":
        below = category_probabilities(location, phi, kappa).cumsum(axis=-1)[..., :-1]
        return low + step * (below < rng.random(location.shape)[..., None]).sum(axis=-1)
    mark = np.clip(low + step * np.round((rng.normal(location, phi) - low) / step), low, high)
    idle = rng.random(location.shape) < pi
    if np.any(stray):
        pick = rng.integers(np.round((high - low) / step) + 1, size=location.shape)
        mark = np.where(rng.random(location.shape) < stray, low + step * pick, mark)
    return np.where(idle, high, mark)


def expected_mark(likelihood: str, location: Array, phi: Any, marks: tuple, kappa: Any) -> Array:
    """The mean of `draw_marks`, for a grader who reads the work."""
    low, high, step = marks
    if likelihood == "normal":
        return location
    if likelihood == "ordinal":
        chances = category_probabilities(location, phi, kappa)
        return low + step * (chances @ np.arange(chances.shape[-1]))
    n_steps = np.round((high - low) / step)

    def passes(k: int) -> Array:
        return (k < n_steps) * ndtr((location - low - (k + 0.5) * step) / phi)

    def beyond(bound: float) -> Array:
        z = (location - bound) / phi
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return phi * z * ndtr(z) + (phi - step**2 / phi / 24) * density

    # The mean counts the steps that the mark passes. Small steps make that sum an integral.
    if np.all(phi > SMOOTH * step):
        return np.clip(low + beyond(low) - beyond(high), low, high)
    return low + step * sum(map(passes, range(int(np.max(n_steps)))))


def random_graders_sd(typical_phi: Any, sigma_log_phi2: Any, sigma_beta: Any) -> Any:
    """The sd of the error of a grader picked at random: their noise and their bias together."""
    return np.sqrt(typical_phi**2 * np.exp(sigma_log_phi2**2 / 2) + sigma_beta**2)


def times_odds(chance: Any, ratio: Any) -> Any:
    return ratio * chance / (1 + (ratio - 1) * chance)


def interval_probability(error: Array, half_width: Array, phi: Array) -> Array:
    """The chance that N(0, phi^2) noise lands within `half_width` of `error`."""
    distance = np.abs(error)  # in the lower tail, small probabilities keep their accuracy
    return ndtr((half_width - distance) / phi) - ndtr((-half_width - distance) / phi)


def category_probabilities(location: Array, phi: Array | float, kappa: Array) -> Array:
    """The partial credit model, with the categories on a new last axis.

    The log odds of category k + 1 against category k are (location - kappa[k]) / phi.
    """
    steps = (location[..., None] - kappa) / np.asarray(phi)[..., None]
    padding = [(0, 0)] * (steps.ndim - 1) + [(1, 0)]
    return softmax(np.pad(steps.cumsum(axis=-1), padding), axis=-1)


def chosen_probability(location: Array, phi: Array, kappa: Array, chosen: Array) -> Array:
    """The same model's chance of the category `chosen`, without an array of all the others."""
    sums = np.insert(kappa.cumsum(axis=-1), 0, 0.0, axis=-1)
    hurdles = (sums - sums[..., np.arange(len(chosen)), chosen][..., None]) / phi[..., None]
    pull = location / phi
    with np.errstate(over="ignore"):  # infinite odds against a mark give it no chance
        odds = (np.exp((k - chosen) * pull - hurdles[..., k]) for k in range(sums.shape[-1]))
        return 1 / sum(odds, np.zeros_like(pull))
