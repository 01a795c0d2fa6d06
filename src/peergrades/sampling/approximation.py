"""Mean-field ADVI (Kucukelbir et al., 2017) on the compiled density that NUTS uses.

Each coordinate is an independent normal. Adam moves its mean and log sd along the gradient of
the evidence lower bound, which one draw per step estimates.
"""

import math
import time
from collections.abc import Callable

import numpy as np
import xarray as xr

from peergrades.posterior.diagnostics import DRIFT_LIMIT
from peergrades.sampling.compiled import Compiled, is_individual
from peergrades.sampling.store import Store

STEPS_PER_ROUND, MOST_ROUNDS = 400, 25
# Adam's learning rate in the first rounds, of which the last one stays, and its two memories.
RATES, DECAY = (0.1, 0.1, 0.05), (0.9, 0.99)


def optimise(
    density: Callable[[np.ndarray], tuple[np.ndarray, ...]],
    centre: np.ndarray,
    unit: np.ndarray,
    structural: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, xr.Dataset]:
    """The means and sds, averaged over a round to still their jitter. Steps are in `unit`."""
    state = np.array([np.zeros_like(centre), np.log(np.where(structural, 0.1, 0.5))])
    speed, size, mean = np.zeros_like(state), np.zeros_like(state), state[0].copy()
    loss, drift = [], []
    for k in range(MOST_ROUNDS):
        total = np.zeros_like(state)
        for step in range(k * STEPS_PER_ROUND + 1, (k + 1) * STEPS_PER_ROUND + 1):
            z, sd = rng.standard_normal(len(centre)), np.exp(state[1])
            logp, *_, gradient = density(centre + unit * (state[0] + sd * z))
            # Counting the approximation's own slope cancels most of the draw's noise.
            slope = unit * gradient + z / sd
            slopes = np.array([slope, slope * sd * z])
            speed += (1 - DECAY[0]) * (slopes - speed)
            size += (1 - DECAY[1]) * (slopes**2 - size)
            rate = RATES[min(k, len(RATES) - 1)] * (1 - DECAY[1] ** step) ** 0.5
            state += rate / (1 - DECAY[0] ** step) * speed / (np.sqrt(size) + 1e-8)
            total += state
            loss.append(float(-logp - state[1].sum() - (z * z).sum() / 2))
        if not np.isfinite(total).all():
            raise ValueError(
                'The approximation broke down: its log density is not finite. Use method="nuts".'
            )
        before, mean, sd = mean, total[0] / STEPS_PER_ROUND, np.exp(total[1] / STEPS_PER_ROUND)
        moved = np.abs(mean - before) / sd
        drift.append(max(moved[structural].max(), math.sqrt(np.mean(moved**2))))
        if k >= len(RATES) and max(drift[-2:]) <= DRIFT_LIMIT:
            break
    record = xr.Dataset({"loss": ("step", loss), "drift": ("round", drift)})
    return centre + unit * mean, unit * sd, record


def approximate(
    compiled: Compiled, starts: dict, more: int, draws: int, rng: np.random.Generator
) -> xr.DataTree:
    """Independent draws from the approximation, as one chain, and the optimiser's record."""
    started, model = time.perf_counter(), compiled.model
    individual = {name: float(is_individual(model, name)) for name in compiled.free}
    structural = compiled.flatten(dict(individual), 0) == 0
    centre = compiled.flatten({name: start[0] for name, start in starts.items()}, 0)
    unit = compiled.flatten({name: start[1] for name, start in starts.items()}, 1)
    # The larger the class, the finer the steps that its structural parameters need.
    unit[structural] *= min(1, 20 / math.sqrt(len(model.coords["student"])))
    with np.errstate(over="ignore", invalid="ignore"):  # a breakdown is reported in words
        mean, sd, stats = optimise(compiled.density, centre, unit, structural, rng)
    store = Store(compiled, 1, draws, more)
    store.make_room(draws)
    for draw in range(draws):
        store.put(0, draw, compiled.density(rng.normal(mean, sd))[1])
    stats.attrs = {"method": "advi", "sampling_time": time.perf_counter() - started}
    return store.tree(draws, stats)
