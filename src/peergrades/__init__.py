"""Bayesian models of peer grades, after Mignemi, Chen and Moustaki (2025)."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peergrades import datasets
from peergrades import design as design
from peergrades.classroom.reading import read_grades
from peergrades.data.grades import Grades, GradesWarning
from peergrades.model.priors import Priors
from peergrades.model.spec import Growth, Spec

if TYPE_CHECKING:
    from peergrades import baselines, handback, plots, style
    from peergrades.analysis.comparison import compare
    from peergrades.analysis.generalisability import reliability, reviews_needed
    from peergrades.fitting import build_model, fit, prior_predictive
    from peergrades.posterior.diagnostics import ConvergenceWarning
    from peergrades.posterior.results import Fit, load_fit
    from peergrades.simulation import simulate

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "Fit",
    "Grades",
    "GradesWarning",
    "Growth",
    "Priors",
    "Spec",
    "baselines",
    "build_model",
    "compare",
    "datasets",
    "fit",
    "handback",
    "load_fit",
    "plots",
    "prior_predictive",
    "read_grades",
    "reliability",
    "reviews_needed",
    "simulate",
    "style",
]

# Imported on first use, so that reading a file does not wait for PyMC or Matplotlib.
_HOMES = {
    "ConvergenceWarning": "posterior.diagnostics",
    "Fit": "posterior.results",
    "build_model": "fitting",
    "compare": "analysis.comparison",
    "fit": "fitting",
    "load_fit": "posterior.results",
    "prior_predictive": "fitting",
    "reliability": "analysis.generalisability",
    "reviews_needed": "analysis.generalisability",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'peergrades' has no attribute {name!r}")
    module = import_module(f"peergrades.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
