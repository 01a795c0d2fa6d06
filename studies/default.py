"""Choose the default for whole marks, by a rule that was fixed before the study was run.

Every candidate is censored M4 with the "tight" priors, scored from a random grader, and with
graders who give full marks if 10% of the marks are at the top. The candidates differ in

- stray marks: allowed for or not;
- the hedge: 0, 0.25, 0.5, 0.75 or 1, either always or only when 20% of the marks are at the top.

A candidate's loss on a data set is its RMSE divided by the peer mean's, averaged over two
settings. For classes A, B, C and E the truth is the teacher's grade, and the settings are no staff
grades and five per assessment. For the two panels the truth is the mean of the ratings left out,
and the settings are three and five ratings per work.

The rule: take the candidate with the lowest mean loss over the six data sets. To estimate how it
will do elsewhere, apply the rule to five data sets and measure the winner on the sixth. That
leaves a data set out of this choice only. The model and its priors were built with all six in view.

data/results/default.csv has one row per candidate, setting and assessment. `mse_no_staff` is the
error, on the same works, of the same candidate without the staff grades.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import peergrades as pg
from peergrades.data.grades import WORK
from peergrades.model.problem import pose
from studies.real import CLASSES, PANELS, SHORT, beside, reveal, short_fit, thin
from studies.record import record

SEED, REPEATS, CROWDED = 10, 8, 0.2
FACTORS = ["stray", "hedge", "hedge_when"]
WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
HEDGES = [(0.0, "always"), *product(WEIGHTS[1:], ("always", "crowded"))]


def errors(name: str, setting: int, repeat: int, stray: bool) -> pd.DataFrame:
    """Each work's squared errors. `setting` is a panel's ratings per work, or 1 with staff."""
    real, seed = pg.datasets.load(name), [SEED, setting, repeat]
    grades, staff, truth = real.grades, None, real.teacher
    if name in PANELS:
        grades, truth = thin(grades, setting, seed)
    elif setting:
        staff, truth = reveal(truth, seed)
    p = pose(grades, "auto", "censored", "scaled")
    spec, crowded = replace(p.spec, stray=stray), p.at_top[p.finest].mean() >= CROWDED
    fit = short_fit(
        grades, spec, likelihood="censored", priors="tight", staff=staff, seed=SEED + repeat
    )
    scores, tables = {weight: beside(fit.scores(weight), truth) for weight in WEIGHTS}, []
    for hedge, when in HEDGES:
        table = scores[hedge * (crowded or when == "always")]
        squared = table[["score", "peer_mean"]].sub(table["truth"], axis=0) ** 2
        about = dict(data=name, setting=setting, stray=stray, hedge=hedge, hedge_when=when)
        tables.append(
            table[WORK].assign(**about, mse=squared["score"], mse_mean=squared["peer_mean"])
        )
    return pd.concat(tables).assign(max_r_hat=fit.diagnostics().max_r_hat)


def losses(table: pd.DataFrame) -> pd.DataFrame:
    """One row per candidate, and one column per data set."""
    totals = table[["mse", "mse_mean"]].mul(table["n"], axis=0)
    totals = totals.groupby([table[name] for name in ["data", "setting", *FACTORS]]).sum()
    ratio = np.sqrt(totals["mse"] / totals["mse_mean"])
    return ratio.groupby([*FACTORS, "data"]).mean().unstack()


def main() -> None:
    jobs = [*product(CLASSES, [0], range(2)), *product(CLASSES, [1], range(REPEATS))]
    jobs += product(PANELS, (3, 5), range(REPEATS // 2))
    runs = (delayed(errors)(*job, stray) for job in jobs for stray in (False, True))
    works, same = pd.concat(Parallel(n_jobs=-1)(runs)), ["data", *FACTORS, *WORK]
    alone = works.query("setting == 0").groupby(same)["mse"].mean().rename("mse_no_staff")
    summary = dict.fromkeys(["mse", "mse_mean", "mse_no_staff"], "mean")
    table = (
        works.join(alone, on=same)
        .assign(n=1)
        .groupby(["data", "setting", "assessment", *FACTORS], as_index=False)
        .agg(summary | {"n": "sum", "max_r_hat": "max"})
    )
    record("default", table, study="default", seed=SEED, repeats=REPEATS, sampling=SHORT)
    loss = losses(table)
    print("The rule chooses", loss.mean(axis=1).idxmin())
    for name in loss:
        winner = loss.drop(columns=name).mean(axis=1).idxmin()
        print(f"Without {name} it chooses {winner}, whose loss there is {loss[name][winner]:.3f}")


if __name__ == "__main__":
    main()
