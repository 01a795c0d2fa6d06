"""What a model assumes, as a small declarative specification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

GROWTH_TRAITS = ("slope", "curve")
EXAMINEE_TRAITS = ("theta", "alpha", *GROWTH_TRAITS, "log_eta2")
# Traits measured in marks; the others are on a log or logit scale and have no unit.
MARK_TRAITS = ("theta", "alpha", *GROWTH_TRAITS, "beta")
# Best measured first, which suits NUTS. A growth curve's many assessments measure alpha well.
ORDER = ("beta", "log_phi2", "logit_pi", "log_eta2", "alpha", "theta")
GROWTH_ORDER = ("beta", "alpha", "log_phi2", "logit_pi", "slope", "curve", "log_eta2")
# Piech's precision is linear until it nears zero; this sets how sharply it then levels off.
PIECH_SHARPNESS = 10


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Growth:
    """A latent growth curve for the true scores.

    Parameters
    ----------
    degree : {1, 2}
        A straight line or a parabola for each student.
    times : mapping or sequence of float, optional
        The time of each assessment, by name or in the order of ``grades.assessments``.
        The default is 0, 1, 2, ... Alpha is a student's level at time zero. If zero is
        further from the times than they span, as with years, the earliest becomes zero.
    mean : {"zero", "trend", "free"}
        The class's mean growth cannot be told from a trend in the difficulties. "zero"
        gives that trend to the difficulties, so slopes are relative to the class. "trend"
        gives it to the students, assuming that difficulty has none. "free" is the paper's
        form, in which only the prior decides.
    """

    degree: int = 1
    times: Mapping[str, float] | Sequence[float] | None = None
    mean: Literal["zero", "trend", "free"] = "zero"

    def __post_init__(self) -> None:
        check_choice("degree", self.degree, (1, 2))
        check_choice("mean", self.mean, ("zero", "trend", "free"))
        if self.times is not None:
            object.__setattr__(self, "times", _plain_times(self.times))

    def time_powers(self, assessments: Sequence[str]) -> np.ndarray:
        """Each assessment's time and, for a parabola, its square: one column a growth trait."""
        times = self.times
        if isinstance(times, Mapping):
            if missing := [name for name in assessments if name not in times]:
                raise ValueError(f"times has no entry for the assessment {', '.join(missing)}.")
            times = [times[name] for name in assessments]
        values = np.arange(len(assessments)) if times is None else np.asarray(times, float)
        if values.shape != (len(assessments),) or not np.isfinite(values).all():
            raise ValueError(
                f"times needs one number for each of the {len(assessments)} assessments."
            )
        if len(np.unique(values)) <= self.degree:
            raise ValueError(f"times needs at least {self.degree + 1} different values.")
        if np.abs(values).min() > np.ptp(values):
            # No prior suits a level so far away, which the slope would all but determine.
            values = values - values.min()
        return values[:, None] ** np.arange(1.0, self.degree + 1)


def _plain_times(times: Any) -> dict[str, float] | tuple[float, ...]:
    """Times as they are saved. A Series with labels goes by them, not by its order."""
    if isinstance(times, pd.Series) and not isinstance(times.index, pd.RangeIndex):
        times = times.to_dict()
    try:
        if isinstance(times, Mapping):
            return {str(name): float(time) for name, time in times.items()}
        return tuple(float(time) for time in times)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "times must be numbers, one an assessment. Turn dates into days or weeks first."
        ) from error


@dataclass(frozen=True, kw_only=True)
class Spec:
    """A member of the model family. The defaults are M4 for several assessments.

    Parameters
    ----------
    eta : {"student", "common", "none"}
        The spread of a student's true scores around their average: their own, one for
        all, or none (one true score a student, as it must be with one assessment).
    phi : {"student", "common", "ability"}
        A grader's noise: their own, one for all, or set by their true score (Piech).
    bias : bool
        Whether graders have a bias.
    correlated : {"all", "roles", "none"}
        Which traits are correlated: all, only those within one role, or none.
    pool_works : bool
        If False a student has no average performance, so their other works say nothing
        about this one. It needs ``eta="common"``.
    full_marks : bool
        Whether each grader has a chance of giving full marks whatever the work.
        It needs the censored likelihood.
    stray : bool
        Whether some marks have nothing to do with the work. With one chance for the whole
        class, a peer picks any mark of the scale at random. It needs the censored likelihood.
    hedge : float
        The weight, from 0 to 1, that `Fit.scores` gives the peer mean against the model.
        It moves the scores, and no parameter.
    score_from : {"typical", "random"}
        Whose expected mark the score is, when there are no staff grades: a grader with no
        bias, or one picked at random. They differ only near the ends of a scale, where a
        harsh grader can take off more than a generous one can add. Only the censored
        likelihood tells them apart.
    growth : Growth, optional
        A growth curve in place of a constant average performance.
    formulas : mapping
        For any trait, the right-hand side of a formula in the columns of the
        ``covariates`` table, such as ``{"alpha": "gpa + section"}``.
    """

    eta: Literal["student", "common", "none"] = "student"
    phi: Literal["student", "common", "ability"] = "student"
    bias: bool = True
    correlated: Literal["all", "roles", "none"] = "all"
    pool_works: bool = True
    full_marks: bool = False
    stray: bool = False
    hedge: float = 0.0
    score_from: Literal["typical", "random"] = "typical"
    growth: Growth | None = None
    formulas: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("eta", self.eta, ("student", "common", "none"))
        check_choice("phi", self.phi, ("student", "common", "ability"))
        check_choice("correlated", self.correlated, ("all", "roles", "none"))
        check_choice("score_from", self.score_from, ("typical", "random"))
        if not 0 <= self.hedge <= 1:
            raise ValueError(f"hedge must lie between 0 and 1, not {self.hedge!r}.")
        if self.phi == "ability" and self.eta != "none":
            raise ValueError('phi="ability" needs one true score a student: set eta="none".')
        if not self.pool_works and (self.eta != "common" or self.growth):
            raise ValueError('pool_works=False needs eta="common" and no growth curve.')
        if self.growth and self.eta == "none":
            raise ValueError('A growth curve needs eta="student" or eta="common".')
        if not self.traits:
            raise ValueError("This specification leaves students with no trait at all.")
        for trait in self.formulas:
            check_choice("A formula's trait", trait, self.traits)

    @property
    def traits(self) -> tuple[str, ...]:
        """The traits that vary between students, in the paper's order."""
        degree = self.growth.degree if self.growth else 0
        present = {
            "theta": self.eta == "none",
            "alpha": self.eta != "none" and self.pool_works,
            "slope": degree >= 1,
            "curve": degree >= 2,
            "beta": self.bias,
            "log_eta2": self.eta == "student",
            "log_phi2": self.phi == "student",
            "logit_pi": self.full_marks,
        }
        return tuple(name for name, has in present.items() if has)

    @property
    def growth_traits(self) -> list[str]:
        return [name for name in GROWTH_TRAITS if name in self.traits]

    @property
    def trait_order(self) -> list[str]:
        """The rows of the Cholesky factor. The LKJ prior is exchangeable, so any order would do."""
        return [name for name in (GROWTH_ORDER if self.growth else ORDER) if name in self.traits]

    @property
    def drawn_traits(self) -> list[str]:
        """Theta comes last and is drawn with the true scores, unless it sets a grader's noise."""
        return [name for name in self.trait_order if name != "theta" or self.phi == "ability"]

    @property
    def correlated_blocks(self) -> dict[str, list[int]]:
        """The groups of traits that correlate with each other, as positions in `trait_order`."""
        blocks: dict[str, list[int]] = {}
        for k, name in enumerate(self.trait_order):
            role = "examinee" if name in EXAMINEE_TRAITS else "grader"
            block = {"all": "all", "roles": role, "none": name}[self.correlated]
            blocks.setdefault(block, []).append(k)
        return {name: block for name, block in blocks.items() if len(block) > 1}

    @property
    def trait_pairs(self) -> list[tuple[str, str]]:
        """The correlated pairs of traits, in the paper's order."""
        order = self.trait_order
        blocks = [{order[k] for k in block} for block in self.correlated_blocks.values()]
        return [
            pair for pair in combinations(self.traits, 2) if any(set(pair) <= b for b in blocks)
        ]

    @property
    def pair_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Each correlated pair's row and column, below the diagonal."""
        order = self.trait_order
        column, row = np.sort([[order.index(a), order.index(b)] for a, b in self.trait_pairs]).T
        return row, column

    def require_likelihood(self, likelihood: str) -> None:
        for option in ("full_marks", "stray"):
            if getattr(self, option) and likelihood != "censored":
                raise ValueError(f'{option}=True needs likelihood="censored".')


_M1 = Spec(eta="none", phi="common", bias=False)
_PIECH = Spec(eta="none", phi="ability", correlated="none")
_SEVERAL = {"M1": _M1, "M2": Spec(eta="none"), "M3": Spec(correlated="roles"), "M4": Spec()}
_SINGLE = {
    "M1": _M1,
    "M2": Spec(eta="none", phi="common"),
    "M3": Spec(eta="none", correlated="roles"),
    "M4": Spec(eta="none"),
}


def resolve_spec(model: str | Spec, n_assessments: int) -> Spec:
    """Turn a model's name into its specification; the data decide which meaning it has."""
    if not isinstance(model, Spec):
        named = (_SINGLE if n_assessments == 1 else _SEVERAL) | {"Piech": _PIECH}
        check_choice("model", model, list(named))
        return named[model]
    if n_assessments == 1 and model.eta != "none" and model.pool_works:
        raise ValueError(
            "One assessment cannot separate a student's average from their consistency: "
            'use Spec(eta="none", ...), whose first trait is called theta.'
        )
    if model.growth and n_assessments < model.growth.degree + 2:
        raise ValueError(
            f"A growth curve of degree {model.growth.degree} needs at least "
            f"{model.growth.degree + 2} assessments, and these grades have {n_assessments}."
        )
    return model
