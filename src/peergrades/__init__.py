"""Bayesian models of peer grades, after Mignemi, Chen and Moustaki (2025)."""

import lazy_loader

from peergrades import design as design

__version__ = "0.3.0"
# The names in `__init__.pyi` are imported on first use, so that reading a file does not wait for
# PyMC or Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
