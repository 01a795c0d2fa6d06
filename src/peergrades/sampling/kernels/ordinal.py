"""The ordinal likelihood: Masters's partial credit model."""

import numpy as np

from peergrades.sampling.kernels.op import Array, Kernel, jit


@jit
def _partial_credit(
    theta: Array,
    beta: Array,
    log_phi2: Array,
    delta: Array,
    kappa: Array,
    unit: Array,
    grader: Array,
    difficulty: Array,
    assessment: Array,
    category: Array,
) -> tuple[Array, ...]:
    """The log odds of category k + 1 against k are (theta + beta - delta - kappa[k]) / phi."""
    inverse_phi, n_steps = np.zeros(beta.size), kappa.shape[1]
    for g in range(beta.size):
        inverse_phi[g] = np.exp(-log_phi2[g] / 2)
    # Odds factor into the work's part and the threshold's, which a grader's reviews share.
    hurdle = np.empty((kappa.shape[0], beta.size, n_steps))
    for t, g, k in np.ndindex(hurdle.shape):
        hurdle[t, g, k] = np.exp(kappa[t, k] * inverse_phi[g])
    d_theta, d_delta, d_kappa = np.zeros(theta.size), np.zeros(delta.size), np.zeros(kappa.shape)
    d_beta, d_log_phi2 = np.zeros(beta.size), np.zeros(beta.size)
    logp, odds = 0.0, np.empty(n_steps)
    for j in range(category.size):
        g, t, y = grader[j], assessment[j], np.int64(category[j])
        location = theta[unit[j]] + beta[g] - delta[difficulty[j]]
        pull = np.exp(location * inverse_phi[g])
        # Walking outwards from the mark given, odds[k] is for the category just past step k.
        total, running = 1.0, 1.0
        for k in range(y, n_steps):
            running *= pull / hurdle[t, g, k]
            odds[k], total = running, total + running
        running = 1.0
        for k in range(y - 1, -1, -1):
            running *= hurdle[t, g, k] / pull
            odds[k], total = running, total + running
        logp -= np.log(total)
        # A step's slope is whether the mark passed it, less the chance of passing it.
        weight, slope, stretch = inverse_phi[g] / total, 0.0, 0.0
        for start, stop, sign in ((0, y, 1), (n_steps - 1, y - 1, -1)):
            surprise = 0.0
            for k in range(start, stop, sign):
                surprise += sign * weight * odds[k]
                d_kappa[t, k] -= surprise
                slope, stretch = slope + surprise, stretch + surprise * (location - kappa[t, k])
        d_theta[unit[j]] += slope
        d_beta[g] += slope
        d_delta[difficulty[j]] -= slope
        d_log_phi2[g] -= stretch / 2
    return np.asarray(logp), d_theta, d_beta, d_log_phi2, d_delta, d_kappa


ordinal_likelihood = Kernel(_partial_credit, [None, *range(5)])
