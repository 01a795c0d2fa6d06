"""The censored likelihood: each mark is an interval that a normal variable fell into."""

import numpy as np
from scipy import stats
from scipy.interpolate import CubicHermiteSpline

from peergrades.sampling.kernels.op import Array, Kernel, jit

# The normal tail as a spline: its value and slope cost a fifth of erfc and exp, and within
# six sd the relative error is below one in a million.
REACH, KNOTS_PER_SD = 36, 64
_KNOTS = np.arange(REACH * KNOTS_PER_SD + 1) / KNOTS_PER_SD
_TAIL = CubicHermiteSpline(_KNOTS, stats.norm.sf(_KNOTS), -stats.norm.pdf(_KNOTS)).c.T.copy()
# Keeps the log finite when a chain starts absurdly far from a mark.
TINY = 1e-200


@jit(forceinline=True)
def _tail(z: float) -> tuple[float, float]:
    """P(Z > |z|) and the density at z."""
    distance = abs(z)
    if not distance < REACH:
        return 0.0, 0.0
    k = int(distance * KNOTS_PER_SD)
    x = distance - k / KNOTS_PER_SD
    a, b, c, d = _TAIL[k, 0], _TAIL[k, 1], _TAIL[k, 2], _TAIL[k, 3]
    return ((a * x + b) * x + c) * x + d, -((3 * a * x + 2 * b) * x + c)


@jit
def _censored(
    theta: Array,
    beta: Array,
    log_phi2: Array,
    pi: Array,
    stray: Array,
    delta: Array,
    unit: Array,
    grader: Array,
    assessment: Array,
    centre: Array,
    half_width: Array,
    at_top: Array,
    any_mark: Array,
) -> tuple[Array, ...]:
    """A grader gives the top mark (`pi`), or else any mark (`stray`), or else grades the work."""
    inverse_phi = np.zeros(beta.size)
    for g in range(beta.size):
        inverse_phi[g] = np.exp(-log_phi2[g] / 2)
    d_theta, d_delta = np.zeros(theta.size), np.zeros(delta.size)
    d_beta, d_log_phi2, d_pi = np.zeros(beta.size), np.zeros(beta.size), np.zeros(beta.size)
    d_stray, logp, product = np.zeros(beta.size), 0.0, 1.0
    for j in range(centre.size):
        u, g, t = unit[j], grader[j], assessment[j]
        error = centre[j] - (theta[u] + beta[g] - delta[t])
        # Reflected into the upper tail, where small probabilities keep their accuracy.
        near = (abs(error) - half_width[j]) * inverse_phi[g]
        far = (abs(error) + half_width[j]) * inverse_phi[g]
        near_tail, near_density = _tail(near)
        far_tail, far_density = _tail(far)
        graded = (near_tail if near > 0 else 1 - near_tail) - far_tail
        awake = graded + stray[g] * (any_mark[j] - graded)
        probability = awake + pi[g] * (at_top[j] - awake) + TINY
        product *= probability
        if product < 1e-100:  # one log for many grades
            logp, product = logp + np.log(product), 1.0
        inverse = 1 / probability
        d_stray[g] += (1 - pi[g]) * inverse * (any_mark[j] - graded)
        weight = (1 - pi[g]) * (1 - stray[g]) * inverse
        slope = weight * (near_density - far_density) * np.copysign(inverse_phi[g], error)
        d_theta[u] += slope
        d_beta[g] += slope
        d_delta[t] -= slope
        d_log_phi2[g] += 0.5 * weight * (near * near_density - far * far_density)
        d_pi[g] += (at_top[j] - awake) * inverse
    return np.asarray(logp + np.log(product)), d_theta, d_beta, d_log_phi2, d_pi, d_stray, d_delta


censored_likelihood = Kernel(_censored, [None, *range(6)])
