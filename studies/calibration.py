"""Simulation-based calibration: do fits find a truth drawn from the prior as often as they claim?

    python -m studies.calibration [CASE ...]

writes one row per replicate to data/results/calibration.csv. Naming cases repeats only those.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import peergrades as pg
from peergrades.model.defaults import HEDGE
from peergrades.posterior.tables import parameter_draws
from peergrades.simulation import Simulation
from studies.parts import choose, merge
from studies.record import record

SEED = 5
# Fixed and proper. The default priors follow the data, so no truth can be drawn from them.
PRIORS = pg.Priors(
    delta_mean=-7.0,
    delta_sd=1.0,
    mu_mean=-0.5,
    mu_scale=0.5,
    sigma_family="half_normal",
    sigma_scale=1.0,
    sigma_log_scale=0.5,
    lkj=2.0,
)
# What real classes get. Ranks are of the model's own scores, and coverage is also of the hedged.
REAL_MARKS_MODEL = pg.Spec(full_marks=True, stray=True, score_from="random")
# Their default priors are "tight". A mean opinion near 8 of 10 crowds the top mark.
REAL_MARKS_PRIORS = replace(
    PRIORS, delta_mean=-8.0, lkj=20.0, sigma_eta_scale=0.1, sigma_log_scale=0.2
)
# The mean and sd of the normal prior of mu[logit_pi], and the half-normal scale of its sigma.
LOGIT_PI_MU, LOGIT_PI_SIGMA = (-2.0, 1.5), 1.5
STRAY = (1, 15)  # the beta prior of the chance of a stray mark
SAMPLER = {"chains": 2, "tune": 200, "draws": 600, "target_accept": 0.9}
# Ranks are uniform only among nearly independent draws, so the chains are thinned to this many.
RANKED_DRAWS = 99


@dataclass(frozen=True)
class Case:
    design: tuple[int, int, int]  # students, assessments, graders per work
    replicates: int = 200
    scale: tuple[int, int] | None = None
    variance_for_sd: bool = False
    full_marks: bool = False
    priors: pg.Priors = PRIORS
    sampler: dict[str, float] = field(default_factory=SAMPLER.copy)


# A case's place in this table sets its seeds, so a new case goes last.
CASES = {
    "M4": Case((30, 3, 3)),
    "one-assessment": Case((40, 1, 5)),
    "censored": Case((30, 3, 3), scale=(0, 10)),
    "planted-bug": Case((30, 3, 3), replicates=100, variance_for_sd=True),
    "real-marks": Case(
        (30, 3, 3),
        replicates=150,
        scale=(0, 10),
        full_marks=True,
        priors=REAL_MARKS_PRIORS,
        sampler={"chains": 2, "tune": 150, "draws": 200, "target_accept": 0.8},
    ),
}


def draw_parameters(rng: np.random.Generator, case: Case) -> dict[str, float]:
    """M4's structural parameters from their priors, by code that shares nothing with the model."""
    priors, n_assessments = case.priors, case.design[1]
    in_marks = ["alpha", "beta"] if n_assessments > 1 else ["theta", "beta"]
    in_logs = ["log_eta2", "log_phi2"] if n_assessments > 1 else ["log_phi2"]
    mu = dict.fromkeys(in_logs, (priors.mu_mean, priors.mu_scale))
    sigma = dict.fromkeys(in_marks, priors.sigma_scale)
    sigma |= dict.fromkeys(in_logs, priors.sigma_log_scale)
    if priors.sigma_eta_scale:
        sigma["log_eta2"] = priors.sigma_eta_scale
    if case.full_marks:
        mu["logit_pi"], sigma["logit_pi"] = LOGIT_PI_MU, LOGIT_PI_SIGMA

    delta = rng.normal(priors.delta_mean, priors.delta_sd, n_assessments)
    true = {f"delta[hw{t}]": value for t, value in enumerate(delta, start=1)}
    true |= {f"mu[{k}]": rng.normal(*prior) for k, prior in mu.items()}
    true |= {"stray": rng.beta(*STRAY)} if case.full_marks else {}
    true |= {f"sigma[{k}]": abs(rng.normal(0, scale)) for k, scale in sigma.items()}
    # The correlations of this Wishart matrix have the LKJ distribution.
    wishart = stats.wishart(2 * priors.lkj + len(sigma) - 1, np.eye(len(sigma))).rvs(1, rng)
    omega = wishart / np.sqrt(np.outer(np.diag(wishart), np.diag(wishart)))
    pairs = combinations(enumerate(sigma), 2)
    return true | {f"omega[{a},{b}]": omega[j, k] for (j, a), (k, b) in pairs}


def draw_real_marks(rng: np.random.Generator, case: Case, true: dict[str, float]) -> Simulation:
    """A class with whole marks, some stray or unearned, also without the package's code."""
    assert case.scale is not None
    (n_students, n_assessments, n_graders), (low, high) = case.design, case.scale
    names = ["alpha", "beta", "log_eta2", "log_phi2", "logit_pi"]
    omega = np.eye(len(names))
    for (j, a), (k, b) in combinations(enumerate(names), 2):
        omega[j, k] = omega[k, j] = true[f"omega[{a},{b}]"]
    mu = np.array([true.get(f"mu[{k}]", 0.0) for k in names])
    sigma = np.array([true[f"sigma[{k}]"] for k in names])
    values = mu + sigma * rng.multivariate_normal(np.zeros(len(names)), omega, n_students)
    alpha, beta, log_eta2, log_phi2, logit_pi = values.T
    students = np.array([f"s{k:03d}" for k in range(1, n_students + 1)])

    # The score is the mean mark of a random attentive grader: a sum over the marks that it passes.
    noise = np.exp(true["mu[log_phi2]"] + true["sigma[log_phi2]"] ** 2 / 2)
    opinion_sd, edges = np.sqrt(noise + true["sigma[beta]"] ** 2), np.arange(low, high) + 0.5
    assessments = [f"hw{t}" for t in range(1, n_assessments + 1)]
    grades, scores = [], []
    for name in assessments:
        quality = rng.normal(alpha, np.exp(log_eta2 / 2)) - true[f"delta[{name}]"]
        score = low + stats.norm.sf(edges, quality[:, None], opinion_sd).sum(axis=1)
        scores.append(pd.DataFrame({"examinee": students, "assessment": name, "score": score}))
        i = rng.permutation(n_students)
        for g in (np.roll(i, k) for k in range(1, n_graders + 1)):
            mark = rng.normal(quality[i] + beta[g], np.exp(log_phi2[g] / 2)).round()
            strays = rng.random(n_students) < true["stray"]
            mark[strays] = rng.integers(low, high + 1, strays.sum())
            unearned = rng.random(n_students) < special.expit(logit_pi[g])
            grade = np.where(unearned, high, mark.clip(low, high))
            rows = {"examinee": students[i], "grader": students[g], "assessment": name}
            grades.append(pd.DataFrame(rows | {"grade": grade}))

    marks = pg.Grades(
        pd.concat(grades, ignore_index=True),
        scales=dict.fromkeys(assessments, (float(low), float(high))),
        steps=dict.fromkeys(assessments, 1.0),
        simulated=True,
    )
    traits = pd.DataFrame(values, students, names)
    return Simulation(marks, pd.Series(true), traits, pd.concat(scores, ignore_index=True))


def replicate(name: str, number: int, seed: int = SEED) -> dict[str, object]:
    """Draw a truth, simulate a class from it, fit the class, and see where the truth falls."""
    case, rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name), number])
    true = draw_parameters(rng, case)
    used = dict(true)
    if case.variance_for_sd:
        # Noise drawn with sd phi^2 in place of phi has a log variance of 2 log phi^2.
        used |= {k: 2 * true[k] for k in ("mu[log_phi2]", "sigma[log_phi2]")}
    model = {"model": "M4", "likelihood": "censored" if case.scale else "normal"}
    if case.full_marks:
        model["model"] = REAL_MARKS_MODEL
        sim = draw_real_marks(rng, case, used)
    else:
        sim = pg.simulate(*case.design, **model, parameters=used, scale=case.scale, seed=rng)
    with warnings.catch_warnings():
        # Short chains fall short of the package's standard; each row records by how much.
        warnings.simplefilter("ignore", pg.ConvergenceWarning)
        sampler = case.sampler | {"seed": int(rng.integers(2**32)), "progressbar": False}
        fit = pg.fit(sim.grades, **model, priors=case.priors, **sampler)

    found = fit.diagnostics()
    scores, hedged = (
        fit.scores(weight).merge(sim.scores, on=["examinee", "assessment"], suffixes=("_fit", ""))
        for weight in (0, HEDGE)
    )
    graders = fit.graders().join(sim.traits["beta"], on="grader")
    return {
        "case": name,
        "replicate": number,
        "version": pg.__version__,  # cases can be repeated separately
        "max_r_hat": round(found.max_r_hat, 3),
        "min_ess": round(found.min_ess),
        "divergences": found.divergences,
        # Unless it is stated the fit infers the step, and a wrong one is a different likelihood.
        "mark_step": fit._problem.step[0] if case.scale else np.nan,
        "top_share": (sim.grades.table["grade"] == case.scale[1]).mean() if case.scale else np.nan,
        "score_coverage": scores.eval("lower <= score <= upper").mean(),
        "hedged_coverage": hedged.eval("lower <= score <= upper").mean(),
        "bias_coverage": graders.eval("bias_lower <= beta <= bias_upper").mean(),
    } | {f"rank {k}": rank for k, rank in ranks(fit, sim, true).items()}


def ranks(fit: pg.Fit, sim: Simulation, true: dict[str, float]) -> dict[str, int]:
    """How many of the thinned draws lie below the truth, for each quantity that is checked."""
    posterior = fit.idata["posterior"].to_dataset()
    works = pd.MultiIndex.from_arrays(
        [posterior["work_examinee"].values, posterior["work_assessment"].values]
    )
    students, table = posterior.get_index("student"), sim.grades.table
    work = works.get_indexer(pd.MultiIndex.from_frame(table[["examinee", "assessment"]]))
    grader = students.get_indexer(table["grader"])

    def individual(score: np.ndarray, bias: np.ndarray) -> dict[str, np.ndarray]:
        # The misfit involves the data, so it exposes a fit that merely returns the prior.
        residual = table["grade"].to_numpy() - score[..., work] - bias[..., grader]
        return {"score": score[..., 0], "bias": bias[..., 0], "misfit": (residual**2).sum(-1)}

    true_scores = sim.scores.set_index(["examinee", "assessment"])["score"][works]
    truth = true | individual(true_scores.to_numpy(), sim.traits["beta"][students].to_numpy())
    structural = parameter_draws(posterior)
    draws = {k: structural.sel(parameter=k).values for k in true}
    draws |= individual(posterior["score"].values, posterior["beta"].values)
    if fit.spec.full_marks:
        truth["logit_pi"] = sim.traits["logit_pi"][students[0]]
        draws["logit_pi"] = posterior["logit_pi"].values[..., 0]
    kept = np.linspace(0, draws["score"].size - 1, RANKED_DRAWS).astype(int)
    return {k: int((draws[k].ravel()[kept] < truth[k]).sum()) for k in truth}


def main(asked: Sequence[str] = ()) -> None:
    for name in choose(asked, CASES):
        jobs = (delayed(replicate)(name, k) for k in range(CASES[name].replicates))
        table = pd.DataFrame(Parallel(n_jobs=-1)(jobs))
        record(
            "calibration",
            merge("calibration", table, "case", CASES),
            study="calibration",
            seed=SEED,
            cases={key: asdict(case) for key, case in CASES.items()},
        )
        print(name, table.filter(like="coverage").mean().round(3).to_dict())


if __name__ == "__main__":
    main(sys.argv[1:])
