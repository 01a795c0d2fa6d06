"""Which model best predicts a grade that it has not seen?"""

import warnings
from collections.abc import Mapping
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import loo
from scipy.special import logsumexp

from peergrades.data.grades import COLUMNS, Grades
from peergrades.posterior.results import Fit, unpack

# Grades smoothed at a time, so that the weights never need as much memory as the draws.
_BLOCK = 256
_FEWEST_DRAWS = 100
# A few unreliable terms hardly move a sum of hundreds, and the table counts them in any case.
_TOLERATED_SHARE = 0.01


class Comparable(Protocol):
    """What `fit` and `baselines.cross_classified` return."""

    @property
    def grades(self) -> Grades: ...

    @property
    def likelihood(self) -> str: ...

    def log_likelihood(self) -> xr.DataArray: ...


def compare(fits: Mapping[str, Comparable]) -> pd.DataFrame:
    """Rank models of the same grades by leave-one-grade-out cross-validation, with ArviZ's LOO.

    Parameters
    ----------
    fits : dict
        Results of `fit` or `baselines.cross_classified`, under the names to show.

    Returns
    -------
    DataFrame
        One row a model, best first.

        - ``elpd_loo``, ``se``: the summed log predictive density, and its standard error.
        - ``elpd_diff``, ``se_diff``: the same for the difference from the best model,
          paired grade by grade.
        - ``waic``: on the deviance scale, so close to ``-2 * elpd_loo``.
        - ``p_loo``: the effective number of parameters. Like ``waic`` it does not count the
          true scores where `log_likelihood` has integrated them out.
        - ``k_high``, ``k_above_1``: how many grades have a Pareto k too high to trust (above
          0.7, or less with under 2,200 draws), and how many of those are above 1.

    Raises
    ------
    ValueError
        If the fits are of different grades, of different scales or steps, or mix densities with
        probabilities.
    """
    _require_comparable(fits)
    terms = {name: pointwise(fit).iloc[_order(fit.grades)] for name, fit in fits.items()}
    elpd = pd.DataFrame({name: table["elpd_loo"].to_numpy() for name, table in terms.items()})
    difference = elpd.sub(elpd[elpd.sum().idxmax()], axis=0)
    root_n = np.sqrt(len(elpd))
    result = pd.DataFrame(
        {
            "elpd_loo": elpd.sum(),
            "se": root_n * elpd.std(),
            "elpd_diff": difference.sum(),
            "se_diff": root_n * difference.std(),
            "waic": [table["waic"].sum() for table in terms.values()],
            "p_loo": [table["p_loo"].sum() for table in terms.values()],
            "k_high": [table["k_high"].sum() for table in terms.values()],
            "k_above_1": [(table["pareto_k"] > 1).sum() for table in terms.values()],
        }
    )
    for name, count in result["k_high"].items():
        if count > _TOLERATED_SHARE * len(elpd):
            warnings.warn(
                f"Pareto k is too high for {count} of {len(elpd)} grades under {name!r}, so its "
                "elpd_loo may be too optimistic. Check the fit, or refit without those grades.",
                stacklevel=2,
            )
    return result.rename_axis("model").sort_values("elpd_loo", ascending=False, kind="stable")


def pointwise(fit: Comparable) -> pd.DataFrame:
    """The terms that `compare` adds up, as new columns of ``fit.grades.table``."""
    draws = fit.log_likelihood().transpose("chain", "draw", "grade")
    blocks = [_terms(draws[..., k : k + _BLOCK]) for k in range(0, draws.shape[2], _BLOCK)]
    table = fit.grades.table
    return table.assign(**pd.concat(blocks).set_axis(table.index))


def _terms(draws: xr.DataArray) -> pd.DataFrame:
    if not np.isfinite(draws).all():
        raise ValueError("A fit's log-likelihood is not finite. Check its diagnostics().")
    flat = draws.to_numpy().reshape(-1, draws.sizes["grade"])
    if len(flat) < _FEWEST_DRAWS:
        raise ValueError(f"Cross-validation needs at least {_FEWEST_DRAWS} draws, not {len(flat)}.")
    in_sample = logsumexp(flat, axis=0) - np.log(len(flat))
    terms = pd.DataFrame({"elpd_loo": in_sample, "pareto_k": 0.0, "k_high": False})
    # A censored grade can be certain in every draw, which leaves no tail to smooth.
    if (varies := np.ptp(flat, axis=0) > 1e-9).any():
        tree = xr.DataTree.from_dict({"log_likelihood": draws[..., varies].to_dataset(name="y")})
        with warnings.catch_warnings():
            # `compare` counts the high k of all the blocks, and warns once.
            warnings.filterwarnings("ignore", "Estimated shape parameter|The point-wise LOO")
            found = loo(tree, pointwise=True, reff=1.0)
        terms.loc[varies, "elpd_loo"] = found.elpd_i.values
        terms.loc[varies, "pareto_k"] = found.pareto_k.values
        terms["k_high"] = ~(terms["pareto_k"] <= found.good_k)
    waic = -2 * (in_sample - flat.var(axis=0, ddof=1))
    return terms.assign(p_loo=in_sample - terms["elpd_loo"], waic=waic)


def _order(grades: Grades) -> np.ndarray:
    """Row positions that put equal tables in the same order."""
    return grades.table.reset_index(drop=True).sort_values(COLUMNS).index.to_numpy()


def _require_comparable(fits: Mapping[str, Comparable]) -> None:
    if not isinstance(fits, Mapping):
        raise TypeError('compare takes a dict of named fits, such as {"M3": fit3, "M4": fit4}.')
    if not fits:
        raise ValueError("There are no fits to compare.")
    for name, fit in fits.items():
        if not hasattr(fit, "log_likelihood") or not hasattr(fit, "grades"):
            raise TypeError(f"{name!r} is a {type(fit).__name__}, not a fitted model.")
    (first, reference), *others = fits.items()
    rows = _sorted_rows(reference.grades)
    for name, fit in others:
        if not np.array_equal(rows, _sorted_rows(fit.grades)):
            raise ValueError(
                f"{first!r} and {name!r} were fitted to different grades ({len(rows)} and "
                f"{len(fit.grades)} rows), so their predictions cannot be compared."
            )
        if (fit.likelihood == "normal") != (reference.likelihood == "normal"):
            raise ValueError(
                f"{first!r} has the {reference.likelihood} likelihood and {name!r} the "
                f"{fit.likelihood}. One gives a density and the other a probability, which "
                "cannot be compared. Refit one of them with the other's likelihood=."
            )
    marks = {
        k: _marks(v) for k, v in fits.items() if isinstance(v, Fit) and v.likelihood != "normal"
    }
    for first, name in pairwise(marks):
        if not np.allclose(marks[first], marks[name]):
            raise ValueError(
                f"{first!r} and {name!r} differ in their scale or step, so a mark stands for a "
                "different interval in each. Read the grades with one scale= and step=, and refit."
            )


def _marks(fit: Fit) -> list[tuple[float, ...]]:
    p, _ = unpack(fit)
    return [
        (*p.grades.scales.get(name, (p.low, p.high)), p.steps[name]) for name in sorted(p.steps)
    ]


def _sorted_rows(grades: Grades) -> np.ndarray:
    return grades.table[COLUMNS].to_numpy()[_order(grades)]
