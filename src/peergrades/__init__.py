"""Bayesian models of peer grades, after Mignemi, Chen and Moustaki (2025)."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peergrades import datasets
from peergrades.grades import Grades, GradesWarning
from peergrades.priors import Priors
from peergrades.reading import read_grades
from peergrades.spec import Growth, Spec

if TYPE_CHECKING:
    from peergrades import baselines, handback, plots, style
    from peergrades.comparison import compare
    from peergrades.diagnostics import ConvergenceWarning
    from peergrades.fitting import fit, prior_predictive
    from peergrades.generalisability import reliability, reviews_needed
    from peergrades.model import build_model
    from peergrades.results import Fit, load_fit
    from peergrades.simulation import simulate

__version__ = "0.1.0"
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
    "ConvergenceWarning": "diagnostics",
    "Fit": "results",
    "build_model": "model",
    "compare": "comparison",
    "fit": "fitting",
    "load_fit": "results",
    "prior_predictive": "fitting",
    "reliability": "generalisability",
    "reviews_needed": "generalisability",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'peergrades' has no attribute {name!r}")
    module = import_module(f"peergrades.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
