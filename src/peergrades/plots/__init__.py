"""Figures of a class and of a fit. Each returns its Matplotlib axes or figure."""

from peergrades.plots.graph import network
from peergrades.plots.results import graders, scores, student

__all__ = ["graders", "network", "scores", "student"]
