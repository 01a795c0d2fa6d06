"""Normal latent variables, sampled as their distance from where the data seem to put them.

Write a N(mean, sd^2) variable as mean + sd z, and suppose that the grades act on it like one
normal observation with precision h. Then z has a normal posterior, with sd
r = 1 / sqrt(1 + h sd^2) and mean r^2 sd h (observation - mean). The sampler moves

    raw = (z - that mean) / r,

whose posterior is close to N(0, 1) whatever the mean and sd, which is ideal for NUTS. With no
data this is the non-centred form, and with much it is the centred one. The log density of z
and the Jacobian r are returned too, so the model is exact however poor the guess.

The data say nothing of a trait's mean over a group of students, once `fast_form` has moved the
parameter that could stand in for it. So the group's z are shifted to have the mean of its raw.
"""

import numpy as np

from peergrades.sampling.kernels.op import Array, Kernel, jit

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


@jit
def _log_product(factors: Array) -> float:
    """With one log for many factors, since logs are slow."""
    total, product = 0.0, 1.0
    for k in range(factors.size):
        product *= factors[k]
        if product < 1e-100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@jit
def _traits(
    raw: Array, mean: Array, cholesky: Array, hint: Array, h: Array, groups: Array
) -> tuple[Array, ...]:
    """Each trait (a row) given those before it. A trait with no row in `raw` stays at its mean.

    `hint` is h times the observation. `groups[k, g]` holds the weights that average a group.
    """
    value, z, r, n = mean.copy(), np.zeros(raw.shape), np.zeros(raw.shape), raw.shape[1]
    logp = -raw.size * LOG_SQRT_2PI
    for k in range(len(raw)):
        sd = cholesky[k, k]
        for i in range(n):
            r[k, i] = 1 / np.sqrt(1 + h[k, i] * sd * sd)
            z[k, i] = r[k, i] * (r[k, i] * sd * (hint[k, i] - h[k, i] * value[k, i]) + raw[k, i])
        for g in range(groups.shape[1]):
            shift, stretch = 0.0, 1.0
            for i in range(n):
                shift += groups[k, g, i] * (raw[k, i] - z[k, i])
                stretch += groups[k, g, i] * (1 / r[k, i] - 1)
            for i in range(n):
                z[k, i] += shift * (groups[k, g, i] > 0)
            logp += np.log(stretch)
        for i in range(n):
            logp -= 0.5 * z[k, i] * z[k, i]
        logp += _log_product(r[k])
        for later in range(k, len(mean)):
            for i in range(n):
                value[later, i] += cholesky[later, k] * z[k, i]
    return value, np.asarray(logp), z, r


@jit
def _traits_gradient(
    raw: Array,
    mean: Array,
    cholesky: Array,
    hint: Array,
    h: Array,
    groups: Array,
    value: Array,
    logp: Array,
    z: Array,
    r: Array,
    d_value: Array,
    d_logp: Array,
) -> tuple[Array, ...]:
    d_raw, d_mean, d_cholesky = np.zeros(raw.shape), d_value.copy(), np.zeros(cholesky.shape)
    weight, n, d_z = d_logp.item(), raw.shape[1], np.zeros(raw.shape[1])
    for k in range(len(raw) - 1, -1, -1):
        for i in range(n):
            d_z[i] = -weight * z[k, i]
        for later in range(k, len(mean)):
            total = 0.0
            for i in range(n):
                d_z[i] += cholesky[later, k] * d_mean[later, i]
                total += d_mean[later, i] * z[k, i]
            d_cholesky[later, k] = total
        sd, d_sd = cholesky[k, k], 0.0
        for g in range(groups.shape[1]):
            d_shift, stretch, d_stretch = 0.0, 1.0, 0.0
            for i in range(n):
                d_shift += d_z[i] * (groups[k, g, i] > 0)
                stretch += groups[k, g, i] * (1 / r[k, i] - 1)
                d_stretch += groups[k, g, i] * h[k, i] * sd * r[k, i]
            for i in range(n):
                d_raw[k, i] += groups[k, g, i] * d_shift
                d_z[i] -= groups[k, g, i] * d_shift
            d_sd += weight * d_stretch / stretch
        for i in range(n):
            pull = (hint[k, i] - h[k, i] * (value[k, i] - sd * z[k, i])) * r[k, i] * r[k, i]
            shrink = h[k, i] * sd * r[k, i] * r[k, i]
            d_raw[k, i] += d_z[i] * r[k, i]
            d_mean[k, i] -= d_z[i] * shrink
            d_sd += d_z[i] * (pull - shrink * (2 * sd * pull + raw[k, i] * r[k, i]))
            d_sd -= weight * shrink
        d_cholesky[k, k] += d_sd
    return d_raw, d_mean, d_cholesky


@jit
def _theta(
    raw: Array,
    mean: Array,
    sd: Array,
    beta: Array,
    precision: Array,
    delta: Array,
    unit: Array,
    grader: Array,
    assessment: Array,
    y: Array,
    weight: Array,
) -> tuple[Array, ...]:
    """True scores, each guessed from its grades under the graders' current bias and precision."""
    hint, h = np.zeros(raw.size), np.zeros(raw.size)
    for j in range(y.size):
        w = weight[j] * precision[grader[j]]
        h[unit[j]] += w
        hint[unit[j]] += w * (y[j] - beta[grader[j]] + delta[assessment[j]])
    theta, z, r = np.zeros(raw.size), np.zeros(raw.size), np.zeros(raw.size)
    logp = -raw.size * LOG_SQRT_2PI
    for u in range(raw.size):
        r[u] = 1 / np.sqrt(1 + h[u] * sd[u] * sd[u])
        z[u] = r[u] * (r[u] * sd[u] * (hint[u] - h[u] * mean[u]) + raw[u])
        theta[u] = mean[u] + sd[u] * z[u]
        logp -= 0.5 * z[u] * z[u]
    return theta, np.asarray(logp + _log_product(r)), z, hint, h


@jit
def _theta_gradient(
    raw: Array,
    mean: Array,
    sd: Array,
    beta: Array,
    precision: Array,
    delta: Array,
    unit: Array,
    grader: Array,
    assessment: Array,
    y: Array,
    weight: Array,
    theta: Array,
    logp: Array,
    z: Array,
    hint: Array,
    h: Array,
    d_theta: Array,
    d_logp: Array,
) -> tuple[Array, ...]:
    d_raw, d_mean, d_sd = np.zeros(raw.size), np.zeros(raw.size), np.zeros(raw.size)
    d_hint, d_h, scale = np.zeros(raw.size), np.zeros(raw.size), d_logp.item()
    for u in range(raw.size):
        r = 1 / np.sqrt(1 + h[u] * sd[u] ** 2.0)
        d_z = d_theta[u] * sd[u] - scale * z[u]
        d_log_r = d_z * (2 * z[u] - raw[u] * r) + scale
        d_raw[u], d_hint[u] = d_z * r, d_z * sd[u] * r * r
        d_mean[u] = d_theta[u] - d_hint[u] * h[u]
        d_h[u] = -d_hint[u] * mean[u] - 0.5 * d_log_r * (sd[u] * r) ** 2.0
        gap = hint[u] - h[u] * mean[u]
        d_sd[u] = d_theta[u] * z[u] + (d_z * gap - d_log_r * h[u] * sd[u]) * r * r
    d_beta, d_precision, d_delta = np.zeros(beta.size), np.zeros(beta.size), np.zeros(delta.size)
    for j in range(y.size):
        u, g, t = unit[j], grader[j], assessment[j]
        slope = d_hint[u] * weight[j] * precision[g]
        d_beta[g] -= slope
        d_delta[t] += slope
        d_precision[g] += weight[j] * (d_h[u] + d_hint[u] * (y[j] - beta[g] + delta[t]))
    return d_raw, d_mean, d_sd, d_beta, d_precision, d_delta


# Each gives the variables and their log density; later outputs only serve the gradient.
informed_traits = Kernel(_traits, [1, None, 0, 0], Kernel(_traits_gradient, range(3)))
informed_theta = Kernel(_theta, [0, None, 0, 0, 0], Kernel(_theta_gradient, range(6)))
