"""The normal likelihood with every true score integrated out."""

import numpy as np

from peergrades.sampling.kernels.op import Array, Kernel, jit


@jit
def _integrated(
    theta_mean: Array,
    theta_sd: Array,
    beta: Array,
    log_phi2: Array,
    delta: Array,
    unit: Array,
    grader: Array,
    assessment: Array,
    y: Array,
) -> tuple[Array, ...]:
    """One unit's grades are jointly normal with covariance diag(phi^2) + theta_sd^2.

    The inverse and determinant of that matrix need only two sums over the unit's grades.
    Each gradient is the complete-data gradient averaged over theta's conditional posterior.
    """
    precision = np.zeros(beta.size)
    for g in range(beta.size):
        precision[g] = np.exp(-log_phi2[g])
    total, pull = np.zeros(theta_mean.size), np.zeros(theta_mean.size)
    for j in range(y.size):
        u, g = unit[j], grader[j]
        total[u] += precision[g]
        pull[u] += precision[g] * (y[j] - beta[g] + delta[assessment[j]])

    deviance = y.size * np.log(2 * np.pi)
    mean, variance = np.zeros(total.size), np.zeros(total.size)
    d_mean, d_sd = np.zeros(total.size), np.zeros(total.size)
    for u in range(total.size):
        sd = theta_sd[u]
        inflation = 1 + sd * sd * total[u]
        d_mean[u] = (pull[u] - total[u] * theta_mean[u]) / inflation
        d_sd[u] = sd * (d_mean[u] ** 2.0 - total[u] / inflation)
        mean[u], variance[u] = theta_mean[u] + sd * sd * d_mean[u], sd * sd / inflation
        deviance += np.log(inflation) + (sd * d_mean[u]) ** 2.0

    d_beta, d_log_phi2, d_delta = np.zeros(beta.size), np.zeros(beta.size), np.zeros(delta.size)
    for j in range(y.size):
        u, g, t = unit[j], grader[j], assessment[j]
        error = y[j] - beta[g] + delta[t] - mean[u]
        slope = precision[g] * error
        deviance += slope * error + log_phi2[g]
        d_beta[g] += slope
        d_delta[t] -= slope
        d_log_phi2[g] += 0.5 * (slope * error + precision[g] * variance[u] - 1)
    return np.asarray(-0.5 * deviance), d_mean, d_sd, d_beta, d_log_phi2, d_delta


integrated_likelihood = Kernel(_integrated, [None, *range(5)])
