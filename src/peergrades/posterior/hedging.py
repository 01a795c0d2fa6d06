"""Move the model's scores part of the way to the peer means."""

import numpy as np
import pandas as pd

from peergrades.model.problem import Problem

NEWTON_STEPS = 12


def shifted_means(p: Problem, score: np.ndarray) -> np.ndarray:
    """Each work's peer mean, shifted so that an assessment's average is the model's."""
    works = p.work[: p.n_peer]
    peer_mean = np.bincount(works, p.given[: p.n_peer]) / np.bincount(works)
    gap = pd.Series(score - peer_mean).groupby(p.work_assessment).transform("mean")
    return peer_mean + gap.to_numpy()


def hedged(p: Problem, draws: np.ndarray, weight: float, widen: bool = True) -> np.ndarray:
    """Move all draws of a work by one amount, so that their mean is the blend of the two.

    The move may be a mistake, so its square is added to the draws' variance (from format 3).
    Draws stop at the ends of the scale, so near an end the others must move further.
    """
    score = draws.mean(axis=(0, 1), dtype=float)
    blend = (1 - weight) * p.within_scale(score) + weight * p.within_scale(shifted_means(p, score))
    low, high = (p.within_scale(np.full(len(score), end)) for end in (-np.inf, np.inf))
    result = np.empty_like(draws)
    for k in range(0, len(score), 100):
        works = slice(k, k + 100)
        own, shift = draws[..., works].astype(float), blend[works] - score[works]
        stretch = np.sqrt(1 + widen * shift**2 / (own.var(axis=(0, 1)) + 1e-12))
        own = score[works] + stretch * (own - score[works])
        for _ in range(NEWTON_STEPS):
            moved = (own + shift).clip(low[works], high[works])
            error = blend[works] - moved.mean(axis=(0, 1))
            if np.abs(error).max() < 1e-8 * (p.high - p.low):
                break
            shift += error / np.maximum((moved == own + shift).mean(axis=(0, 1)), 1e-3)
        result[..., works] = moved
    return result


def hedged_in_format_1(p: Problem, summary: np.ndarray, weight: float) -> np.ndarray:
    """The scores and bounds that such a fit was saved with: its intervals reach the peer mean."""
    score, lower, upper = summary
    shifted = shifted_means(p, score)
    blend = (1 - weight) * score + weight * shifted
    return np.array([blend, np.minimum(lower, shifted), np.maximum(upper, shifted)])
