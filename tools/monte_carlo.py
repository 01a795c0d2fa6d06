"""Tolerances for the tests and the chapters' checks, taken from the Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats
from scipy import stats

from peergrades.sampling.retry import MOST_DRAWS

# Of a right result failing one `assert_agree`. Twenty of them then fail once in 1,000 runs.
CHANCE = 5e-5
# The errors are estimates too, good to about a tenth at an ESS of 400: hence t, not the normal.
STANDARDISED_GAP = stats.t(50)
# Divergences come in bursts, so a run of fixed length is allowed ten times the package's share.
DIVERGENT_BY_CHANCE = 0.01


def r_hat_by_chance(ess, chains=4):
    """What sound chains stay under. Over n half chains, R-hat^2 - 1 averages n / ESS."""
    n = 2 * chains
    return np.sqrt(1 + n / ess * stats.chi2.isf(CHANCE, n - 1) / (n - 1))


R_HAT_BY_CHANCE = r_hat_by_chance(200)  # 1.09, at half the ESS that the package asks for


def mcse(draws, of="mean"):
    """The Monte Carlo error of the "mean", "sd" or 95% "bound" of (chain, draw, ...) draws."""
    draws, axes = np.asarray(draws, float), {"chain_axis": 0, "draw_axis": 1}
    if of != "bound":
        return array_stats.mcse(draws, method=of, **axes)
    # For draws that are close to normal. ArviZ's figure for a far quantile is itself too noisy.
    ess = array_stats.ess(draws, method="tail", prob=0.025, **axes)
    density = stats.norm.pdf(stats.norm.ppf(0.025)) / draws.std(axis=(0, 1))
    return np.sqrt(0.025 * 0.975 / ess) / density


def assert_agree(found, expected, *errors, slack=0):
    """Each gap is within `slack`, a known difference, plus what the independent errors allow."""
    gap = np.abs(np.asarray(found, float) - np.asarray(expected, float))
    z = STANDARDISED_GAP.isf(CHANCE / 2 / gap.size)
    allowed = np.asarray(slack) + z * np.sqrt(sum(np.square(np.asarray(e)) for e in errors))
    worst = np.max(gap / allowed)
    assert worst < 1, f"The worst of {gap.size} gaps is {worst:.2f} times its tolerance."


def assert_converged(*fits):
    """Each fit, or its diagnostics, passes, or else made every draw that it may and came close.

    Now and then a sound fit runs out of draws: one of the 148 in `applications_models.csv` needed
    them all. For fits that choose their own length.
    """
    for fit in fits:
        found = fit.diagnostics() if hasattr(fit, "diagnostics") else fit
        close = found.max_r_hat < R_HAT_BY_CHANCE and not found.diverged
        assert found.converged or (found.draws == 4 * MOST_DRAWS and close), found
