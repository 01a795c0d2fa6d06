"""Bayesian models of peer grades, after Mignemi, Chen and Moustaki (2025)."""

from peergrades.grades import Grades

__version__ = "0.1.0"
__all__ = ["Grades"]
