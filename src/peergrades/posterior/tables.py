"""From posterior draws to tables of means and 95% quantile intervals."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from peergrades.data.grades import WORK, Grades

INTERVAL = (0.025, 0.975)
SOURCES = ["between students", "within students", "grader bias", "grader noise"]
# Each structural variable in the order shown, and how its entries are named.
PARAMETER_NAMES = {
    "mu_delta": "mu[delta]",
    "sigma_delta": "sigma[delta]",
    "delta": "delta[{}]",
    "mu_growth": "mu[{}]",
    "mu": "mu[{}]",
    "mu_logit_pi": "mu[logit_pi]",
    "stray": "stray",
    "sigma": "sigma[{}]",
    "omega": "omega[{}]",
    "gamma0": "gamma[0]",
    "gamma1": "gamma[1]",
    "coefficient": "coefficient[{}]",
    "kappa": "kappa[{}]",
    "scale_ratio": "scale_ratio[{}]",
    "sigma_scale_bias": "sigma[bias on {}]",
    "shared_bias": "shared_bias[{}]",
    "mu_shared_bias": "mu[shared_bias]",
    "sigma_shared_bias": "sigma[shared_bias]",
    "staff_log_phi2": "staff_log_phi2",
}


def summarise(draws: np.ndarray | xr.DataArray) -> np.ndarray:
    """Rows of means, lower and upper bounds, for draws shaped (chain, draw, quantity)."""
    flat = np.asarray(draws).reshape(-1, draws.shape[-1])
    blocks = (np.sort(flat[:, k : k + 500].T.astype(float)) for k in range(0, flat.shape[1], 500))
    return np.hstack([[b.mean(axis=1), *np.quantile(b, INTERVAL, axis=1)] for b in blocks])


def with_interval(name: str, draws: np.ndarray | xr.DataArray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), summarise(draws), strict=True))


def parameter_draws(posterior: xr.Dataset) -> xr.DataArray:
    """The structural parameters side by side, with dimensions (chain, draw, parameter)."""
    names, columns = [], []
    for name, pattern in PARAMETER_NAMES.items():
        if name in posterior:
            variable = posterior[name]
            labels = [variable[dim].values for dim in variable.dims[2:]]
            for index in np.ndindex(variable.shape[2:]):
                label = ",".join(str(values[k]) for values, k in zip(labels, index, strict=True))
                names.append(pattern.format(label))
            columns.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    dims = ("chain", "draw", "parameter")
    return xr.DataArray(np.concatenate(columns, axis=2), {"parameter": names}, dims)


def parameter_table(posterior: xr.Dataset) -> pd.DataFrame:
    draws = parameter_draws(posterior)
    mean, lower, upper = summarise(draws)
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain has no variance
        ess = array_stats.ess(draws.values, chain_axis=0, draw_axis=1)
        r_hat = array_stats.rhat(draws.values, 0, 1) if len(draws) > 1 else np.nan
    sd = draws.values.std(axis=(0, 1), ddof=1)
    return pd.DataFrame(
        {"mean": mean, "sd": sd, "lower": lower, "upper": upper, "ess_bulk": ess, "r_hat": r_hat},
        index=draws.get_index("parameter"),
    )


def score_table(
    grades: Grades, works: pd.DataFrame, score: object, lower: object, upper: object
) -> pd.DataFrame:
    """One row a work. A work that nobody graded is listed with no score."""
    table = works[WORK].reset_index(drop=True)
    table = table.assign(
        **{k: np.asarray(v, float) for k, v in dict(score=score, lower=lower, upper=upper).items()}
    )
    table = pd.concat([table, grades.ungraded[WORK]]).drop_duplicates(WORK)
    received = grades.table.groupby(WORK)["grade"].agg(n_grades="size", peer_mean="mean")
    table = table.join(received, on=WORK).fillna({"n_grades": 0}).astype({"n_grades": int})
    position = {name: k for k, name in enumerate(grades.assessments)}
    table = table.assign(position=table["assessment"].map(position))
    table = table.sort_values(["position", "assessment", "examinee"], ignore_index=True)
    return table.drop(columns="position")


def parameter_rows(posterior: xr.Dataset) -> pd.DataFrame:
    return parameter_draws(posterior).stack(sample=("chain", "draw")).T.to_pandas()


def variance_components(draws: pd.DataFrame) -> list[np.ndarray]:
    """For each row of parameters, the latent grade's variance from each of the `SOURCES`."""

    def variance(trait: str) -> np.ndarray:
        return np.asarray(draws.get(f"sigma[{trait}]", np.zeros(len(draws)))) ** 2

    def mean_variance(trait: str) -> np.ndarray:
        return np.exp(np.asarray(draws.get(f"mu[{trait}]", -np.inf)) + variance(trait) / 2)

    between = variance("alpha") + variance("theta")
    return [between, mean_variance("log_eta2"), variance("beta"), mean_variance("log_phi2")]


def variance_table(posterior: xr.Dataset) -> pd.DataFrame:
    """The parts of a grade's variance within an assessment, and their shares."""
    draws = np.column_stack(variance_components(parameter_rows(posterior)))
    if "gamma1" in posterior:  # Piech's noise has no distribution of its own
        draws[:, -1] = np.exp(posterior["log_phi2"].values).mean(-1).ravel()
    shares = draws / draws.sum(axis=-1, keepdims=True)
    columns = with_interval("variance", draws) | with_interval("share", shares)
    return pd.DataFrame(columns, index=pd.Index(SOURCES, name="source"))
