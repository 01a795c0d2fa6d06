"""Why a score differs from the peer mean.

Each work is scored again and again, first knowing only its grades and the class, and then
with one more thing known each time. The steps are the changes, so they add up.
"""

from copy import copy

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from peergrades.data.grades import WORK
from peergrades.model.problem import Problem
from peergrades.posterior.conditional import Batch, batches
from peergrades.posterior.results import Fit, unpack
from peergrades.posterior.unanimous import all_full_marks

DRAWS = 60
# True scores, in standard deviations of the class: wide enough for a work that was left blank.
NODES = np.linspace(-7, 7, 57)


def explain(fit: Fit) -> pd.DataFrame:
    """The steps that lead from each work's peer mean to its score. They name no grader.

    Returns
    -------
    DataFrame
        One row per work, as in `Fit.scores`. The `peer_mean` and the steps add up to the `score`.
        A step that the model lacks has no column.

        - `class_pull`: the move towards the class if all the graders were typical. It also
          allows for the ends of the scale.
        - `grader_bias`: allowing for how harsh or generous these graders are.
        - `grader_weight`: counting steady graders for more than erratic ones.
        - `stray_marks`: discounting marks so far from the others that they may be accidents.
        - `full_marks`: discounting top marks that may have been given whatever the work.
        - `staff_standard`: moving from the peers' standard to the staff's.
        - `staff_grade`: the staff's own grade of this work.
        - `own_record`: what else is known of the student. Depending on the model, that is
          their other work, how they grade, and covariates.
        - `hedge`: from the model's own score to its blend with the peer mean; see `Fit.scores`.
          The censored likelihood always has this column, which is zero if there is no hedge.

    Notes
    -----
    The total is exact, but its division depends on this order. `own_record` is what the other
    steps leave over, so it also holds their numerical error; for a student with no such record,
    that error goes to `class_pull`.
    """
    (p, posterior), scores = unpack(fit), fit.scores(hedge=0)
    rows = pd.MultiIndex.from_frame(scores[WORK])
    if all_full_marks(fit.grades):  # no model was fitted, and nothing moves
        return scores[[*WORK, "peer_mean"]].assign(
            class_pull=0 * scores["score"], score=scores["score"]
        )
    stages = pd.DataFrame(_stages(p, posterior), pd.MultiIndex.from_frame(p.works))
    if scales := fit.grades.scales:
        low, high = np.array([scales[name] for name in p.works["assessment"]]).T
        stages = stages.clip(low, high, axis=0)
    stages = stages.reindex(rows).reset_index(drop=True)

    steps = pd.concat([scores["peer_mean"], stages], axis=1).diff(axis=1).iloc[:, 1:]
    rest = scores["score"] - stages.iloc[:, -1]
    has_record = scores["examinee"].isin(own_records(fit))
    steps["class_pull"] += rest * ~has_record
    if has_record.any():
        steps["own_record"] = rest * has_record
    score = fit.scores()["score"]
    if fit.spec.hedge or fit.likelihood == "censored":
        steps["hedge"] = score - scores["score"]
    return pd.concat([scores[[*WORK, "peer_mean"]], steps, score], axis=1)


def own_records(fit: Fit) -> dict[str, list[str]]:
    """What the model knows of each student apart from any one work, if it knows anything."""
    spec, table = fit.spec, fit.grades.table
    n_works = table.groupby("examinee")["assessment"].nunique()
    grader_traits = spec.bias or spec.phi == "student" or spec.full_marks
    linked = spec.correlated == "all" and spec.pool_works and grader_traits
    sources = {
        "other work": n_works.index[n_works > 1] if spec.pool_works else [],
        "grading of others": table["grader"].unique() if linked or spec.phi == "ability" else [],
        "background": n_works.index if spec.formulas else [],
    }
    records: dict[str, list[str]] = {}
    for source, students in sources.items():
        for student in students:
            records.setdefault(student, []).append(source)
    return records


def _stages(p: Problem, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Each work's score as more and more becomes known."""
    draws = _with_class_prior(p, _few_draws(posterior))
    peers = Problem(p.grades, p.spec, p.likelihood, p.priors, None, p.predictors, p.steps)
    attentive = draws
    if p.spec.full_marks:
        attentive = draws.assign(logit_pi=xr.full_like(draws["logit_pi"], -np.inf))
    # A trait that is missing from the draws takes the class's typical value.
    careful = attentive.drop_vars("stray", errors="ignore")
    unweighted = careful.drop_vars("log_phi2", errors="ignore")
    stages = {
        "class_pull": _rescore(peers, unweighted.drop_vars(["beta", "scale_bias"], errors="ignore"))
    }
    if p.spec.bias:
        stages["grader_bias"] = _rescore(peers, unweighted)
    if p.spec.phi != "common":
        stages["grader_weight"] = _rescore(peers, careful)
    if p.spec.stray:
        stages["stray_marks"] = _rescore(peers, attentive)
    if p.spec.full_marks:
        stages["full_marks"] = _rescore(peers, draws)
    if p.staff is not None:
        stages["staff_standard"] = _rescore(p, draws)
        stages["staff_grade"] = _rescore(p, draws, count_staff=True)
    return stages


def _few_draws(posterior: xr.Dataset) -> xr.Dataset:
    """Evenly spaced draws, shifted to the mean of them all, which removes most of their error."""
    posterior = posterior.drop_vars(["score", "model_score"], errors="ignore")
    stride = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // DRAWS)
    few, dims = posterior.isel(draw=slice(None, None, stride)), ("chain", "draw")
    shifted = few - few.mean(dims) + posterior.mean(dims)
    positive = few.data_vars.keys() & {"stray", "scale_ratio"}  # a shift could make them negative
    return shifted.assign({name: few[name] for name in positive})


def _with_class_prior(p: Problem, draws: xr.Dataset) -> xr.Dataset:
    """Add the mean and sd of the true scores in each assessment, whoever wrote the work."""
    members = np.eye(len(p.assessments))[p.work_assessment]
    members /= members.sum(axis=0)
    moments = []
    for _, batch in batches(p, draws):
        mean, sd = (v[:, p.unit_of_work] for v in np.broadcast_arrays(*batch.theta_prior))
        centre = mean @ members
        moments.append([centre, np.sqrt((mean**2 + sd**2) @ members - centre**2)])
    shape = 2, draws.sizes["chain"], draws.sizes["draw"], -1
    centre, spread = np.concatenate(moments, axis=1).reshape(shape)
    dims = "chain", "draw", "assessment"
    return draws.assign(class_mean=(dims, centre), class_sd=(dims, spread))


def _rescore(p: Problem, draws: xr.Dataset, count_staff: bool = False) -> np.ndarray:
    """Each work's expected score, from its own grades and the class's spread alone."""
    p = copy(p)
    p.unit, p.unit_of_work, p.n_units = p.work, np.arange(len(p.works)), len(p.works)
    counted = (np.arange(len(p.y)) < p.n_peer) | count_staff
    scores = [_expected_score(batch, counted) for _, batch in batches(p, draws)]
    return np.vstack(scores).mean(axis=0)


def _expected_score(batch: Batch, counted: np.ndarray) -> np.ndarray:
    p = batch.p
    mean, sd = (batch.draws[name][:, p.work_assessment] for name in ("class_mean", "class_sd"))
    if p.likelihood == "normal":
        precision = counted * batch.phi[:, p.rater] ** -2.0
        pull = batch.by_unit(precision * (p.y - batch.offset - mean[:, p.work]))
        return batch.score(mean + sd**2 * pull / (1 + sd**2 * batch.by_unit(precision)))
    log_weights, scores = [], []
    for z in NODES:
        theta = mean + sd * z
        chance = batch.probability(theta[:, p.work] + batch.offset)
        log_weights.append(batch.by_unit(counted * np.log(chance + 1e-300)) - z**2 / 2)
        scores.append(batch.score(theta))
    return (softmax(log_weights, axis=0) * scores).sum(axis=0)
