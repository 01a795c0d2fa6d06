"""ArviZ's R-hat and effective sample sizes (Vehtari et al., 2021), for many quantities at once.

ArviZ loops over quantities in Python, which for a class takes longer than the sampling does.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

Array = np.ndarray
NUMBERS_A_BLOCK = 100_000


class Mixing(NamedTuple):
    r_hat: Array
    bulk: Array
    tail: Array


def mixing(draws: Array) -> Mixing:
    """For draws shaped (chain, draw, quantity). A quantity that is ever NaN gets NaN."""
    size = max(1, NUMBERS_A_BLOCK // draws[..., 0].size)
    blocks = (draws[..., k : k + size].transpose(2, 0, 1) for k in range(0, draws.shape[2], size))
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain has no variance
        found = np.hstack([_of_block(np.ascontiguousarray(block)) for block in blocks])
    return Mixing(*np.where(np.isnan(draws).any(axis=(0, 1)), np.nan, found))


def _of_block(x: Array) -> list[Array]:
    half = x.shape[2] // 2
    halves = np.concatenate([x[..., :half], x[..., -half:]], axis=1)
    z = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    r_hat = np.maximum(_r_hat(z), _r_hat(folded)) + (0 if x.shape[1] > 1 else np.nan)
    ends = np.quantile(np.sort(x.reshape(len(x), -1)), [0.05, 0.95], axis=1)
    return [r_hat, _ess(z), np.minimum(*(_ess(halves <= end[:, None, None]) for end in ends))]


def _normal_scores(x: Array) -> Array:
    """Replace each draw by the normal quantile of its rank. Ties share their mean rank."""
    flat, n = x.reshape(len(x), -1), x[0].size
    order = (flat.argsort(axis=1) + n * np.arange(len(x))[:, None]).ravel()
    ordered = flat.ravel()[order].reshape(flat.shape)
    first = np.flatnonzero(np.diff(ordered, prepend=np.float32("nan")) != 0)
    ties = np.diff(first, append=x.size)
    quantiles = ndtri((np.arange(2 * n) / 2 + 0.625) / (n + 0.25))
    z = np.empty(x.size, "float32")
    z[order] = np.repeat(quantiles[2 * (first % n) + ties - 1], ties)
    return z.reshape(x.shape)


def _r_hat(z: Array) -> Array:
    between, within = z.mean(axis=2).var(axis=1, ddof=1), z.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / z.shape[2], dtype=float)


def _ess(x: Array) -> Array:
    """Sum the autocorrelations in pairs, while the pairs are positive, and keep them falling."""
    x, n, size = x.astype("float32"), x.shape[2], x[0].size
    means, padded = x.mean(axis=2, keepdims=True), fft.next_fast_len(2 * n, real=True)
    power = (np.abs(fft.rfft(x - means, padded)) ** 2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, : max(2, (n - 1) // 2 * 2)] / n
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    even, pairs = rho[:, ::2], rho[:, ::2] + rho[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    last = np.arange(len(x)), counted.sum(axis=1)
    rest = even[last] * ((even[last] > 0) | (pairs[last] >= 0))
    tau = 2 * (np.minimum.accumulate(pairs[:, :-1], axis=1) * counted).sum(axis=1) + rest - 1
    return np.where(total[:, 0] > 0, size / np.maximum(tau, 1 / np.log10(size)), size)
