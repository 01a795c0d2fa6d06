"""Coordinates in which a dense design mixes. They change no posterior.

Add one to every bias and to every difficulty, and no grade changes. With few students and many
grades that direction is a long, narrow ridge. So the sampler moves each difficulty minus the
students' mean bias and ability, which the grades fix, and apart from it those means, which only
the prior does (Vines, Gilks and Wild, 1996). The other traits' means are treated alike.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from peergrades.model.problem import Problem
from peergrades.model.spec import EXAMINEE_TRAITS, MARK_TRAITS
from peergrades.sampling.first_look import FirstLook

# With fewer grades per student the ridge is short, and not worth the extra arithmetic.
DENSE = 30


class ClassMeans:
    """`groups` holds the weights that average each drawn trait over each group of students.

    `level` is what those means add to each assessment's grades. Ordinal grades also stay the same
    if all that is in logits grows with the graders' mean phi, so it is sampled in that `unit`.
    """

    def __init__(
        self, p: Problem, look: FirstLook, SL: Tensor, raw: Tensor | None, ratio: dict[str, Tensor]
    ) -> None:
        part_of_student, part = _separate_parts(p)
        n_drawn, ordinal = len(p.spec.drawn_traits), p.likelihood == "ordinal"
        groups = np.zeros((len(p.spec.traits), part.max() + 1, len(p.students)))
        mean: dict[str, Tensor] = defaultdict(lambda: pt.zeros(part.max() + 1))
        for k, name in enumerate(p.spec.trait_order):
            role = np.unique(p.examinee if name in EXAMINEE_TRAITS else p.grader[: p.n_peer])
            bounded = name in p.log_variances and p.priors.mu_family != "normal"
            if n_drawn and not bounded and p.n_peer >= DENSE * len(role):
                groups[k, part_of_student[role] * (name in MARK_TRAITS), role] = 1
                groups[k] /= np.maximum(groups[k].sum(axis=1, keepdims=True), 1)
                mean[name] = (SL[k, :n_drawn, None] * (raw @ groups[k].T)).sum(axis=0)

        level = (mean["theta"] + mean["alpha"])[part]
        for power, name in enumerate(p.spec.growth_traits):
            level += mean[name][part] * p.time_powers[:, power]
        level = ratio["theta"][p.scale] * level + ratio["beta"][p.scale] * mean["beta"][part]
        self.delta = pm.Flat("delta_raw", dims="assessment")
        if p.spec.eta == "none" and len(p.assessments) > 1:
            # Theta's own mean is not among the coordinates, so its ridge is shortened instead.
            length = np.sqrt(1 + look.eta2 / look.phi2 * p.n_peer / len(p.students))
            level += (length - 1) * (self.delta + look.level).sum() / len(p.assessments)

        log_unit = mean["log_phi2"][0] / 2 if ordinal else pt.zeros(())
        self.groups, self.level, self.unit = groups[:n_drawn], level, pt.exp(log_unit)
        self.shifts = {"delta": level, "delta_net": level, "mu_logit_pi": -mean["logit_pi"][0]}
        self.shifts["mu_delta"] = level.sum() / len(p.assessments)
        self.shifts["mu"] = 2 * log_unit - pt.as_tensor([mean[k][0] for k in p.log_variances])

    def normal(self, name: str, mean: Tensor, sd: Tensor, dims: Any = None) -> Tensor:
        """`pm.Normal`, in coordinates that move with the means."""
        free = self.delta if dims == "assessment" else pm.Flat(f"{name}_raw", dims=dims)
        unit = pt.ones(()) if name.startswith("mu") else self.unit
        value = pm.Deterministic(name, unit * free + self.shifts.get(name, 0), dims=dims)
        pm.Potential(f"{name}_prior", pm.logp(pm.Normal.dist(mean, sd), value) + pt.log(unit))
        return value


def _separate_parts(p: Problem) -> list[np.ndarray]:
    """Number the parts of the class that share no student and no assessment: each has its ridge."""
    n, size = len(p.students), len(p.students) + len(p.assessments)
    people = np.concatenate([p.examinee[: p.n_peer], p.grader[: p.n_peer]])
    links = people, np.tile(n + p.assessment[: p.n_peer], 2)
    _, part = connected_components(coo_array((np.ones(len(people)), links), (size, size)), False)
    return np.split(part, [n])
