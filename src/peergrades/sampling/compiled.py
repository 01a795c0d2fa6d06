"""A PyMC model as a function of one flat vector, which is what the samplers move."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import graph_replace

from peergrades.sampling.models import reported_variables

Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Compiled:
    """A model as a function of one flat, unconstrained point.

    ``density(point)`` returns the log density, the `reported` variables end to end, and the
    gradient. `free` and `reported` map names to shapes.
    """

    model: pm.Model
    density: Callable[[np.ndarray], Any]
    free: Shapes
    reported: Shapes

    def flatten(self, values: dict[str, np.ndarray | float], otherwise: float) -> np.ndarray:
        """A point from values for some of the free variables."""
        parts = [
            np.broadcast_to(values.get(k.removesuffix("_raw"), otherwise), shape)
            for k, shape in self.free.items()
        ]
        return np.concatenate(parts, axis=None, dtype=float)


def is_individual(model: pm.Model, name: str) -> bool:
    """Whether a variable has a value for each student or work, or describes the whole class."""
    return bool({"student", "work"} & set(model.named_vars_to_dims.get(name, ())))


def labelled(model: pm.Model, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays of shape (chain, draw, ...) with the model's dimensions and coordinates."""
    dims = model.named_vars_to_dims
    draws = xr.Dataset({k: (("chain", "draw", *dims.get(k, ())), v) for k, v in arrays.items()})
    return draws.assign_coords(
        {d: np.array(model.coords.get(str(d)) or range(n)) for d, n in draws.sizes.items()}
    )


def require_writable_cache() -> None:
    folder = pytensor.config.base_compiledir
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise PermissionError(
            f"Compiled models are kept in {folder}, which cannot be written. Before starting "
            "Python, set the environment variable PYTENSOR_FLAGS to base_compiledir=FOLDER."
        ) from error


def shapes(model: pm.Model) -> tuple[Shapes, Shapes]:
    """Those of the free variables, unconstrained, and those of the reported ones."""

    def shape(variable: pt.TensorVariable) -> tuple[int, ...]:
        if variable.name.startswith("L_"):  # a correlation matrix is free only below its diagonal
            return (math.comb(variable.type.shape[0], 2),)
        return tuple(len(model.coords[d]) for d in model.named_vars_to_dims.get(variable.name, ()))

    free, reported = model.free_RVs, reported_variables(model)
    return {v.name: shape(v) for v in free}, {v.name: shape(v) for v in reported}


def by_pytensor(model: pm.Model) -> Compiled:
    """Any model, through PyTensor's public interface. Each new class is compiled afresh."""
    free, reported = shapes(model)
    point, pieces, start = pt.dvector("point"), {}, 0
    for value, shape in zip(model.value_vars, free.values(), strict=True):
        pieces[value] = point[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    for dim, length in model.dim_lengths.items():  # or they would be inputs too
        pieces[length] = pt.constant(len(model.coords[dim]), dtype=length.dtype)
    shown = model.replace_rvs_by_values(reported_variables(model))
    outputs = [model.logp(), pt.concatenate([v.ravel() for v in shown]), model.dlogp()]
    with model:
        function = pm.compile([point], graph_replace(outputs, pieces, strict=False), mode="NUMBA")
    return Compiled(model, function, free, reported)
