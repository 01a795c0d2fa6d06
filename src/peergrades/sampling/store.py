"""Hold the draws, thinned if need be. nutpie would keep warm-up too, and then copy the whole."""

import math
from itertools import pairwise

import numpy as np
import xarray as xr

from peergrades.posterior.diagnostics import match_statistics
from peergrades.sampling.compiled import Compiled, is_individual, labelled

# A large class is thinned to about this many stored numbers, but never below FEWEST_KEPT a chain.
MOST_STORED = 100_000_000
FEWEST_KEPT = 250


def plain_statistics(stats: xr.Dataset) -> xr.Dataset:
    """The sampler's statistics that are one number per draw."""
    return stats[[name for name, v in stats.items() if v.ndim == 2 and v.dtype != object]]


class Store:
    """Room for `most` draws per chain. Each will later gain `more` numbers, such as scores."""

    def __init__(self, compiled: Compiled, chains: int, most: int, more: int) -> None:
        self.model, self.stride = compiled.model, 1
        sizes = [math.prod(shape) for shape in compiled.reported.values()]
        affordable = MOST_STORED // (chains * (sum(sizes) + more))
        self.room = min(most, max(affordable, 2 * FEWEST_KEPT - 1))  # thinning halves what is kept
        self.parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
        self.individual = {name for name in compiled.reported if is_individual(self.model, name)}
        # Memory is used only once it is written to.
        self.arrays = {
            name: np.empty((chains, self.room, *shape), "float32")
            if name in self.individual
            else np.empty((chains, most, *shape))
            for name, shape in compiled.reported.items()
        }

    def make_room(self, draws: int) -> None:
        """Drop every other draw of the students and works until `draws` would fit."""
        while draws > self.room * self.stride:
            self.stride *= 2
            for name in self.individual:
                for chain in self.arrays[name]:
                    chain[: math.ceil(self.room / 2)] = chain[::2]

    def put(self, chain: int, draw: int, values: np.ndarray) -> None:
        for (name, array), part in zip(self.arrays.items(), self.parts, strict=True):
            stride = self.stride if name in self.individual else 1
            if draw % stride == 0:
                array[chain, draw // stride] = values[part].reshape(array.shape[2:])

    def tree(self, draws: int, stats: xr.Dataset) -> xr.DataTree:
        """If the draws were thinned, `structural` holds the structural parameters whole."""
        whole = {k: v[:, :draws] for k, v in self.arrays.items() if k not in self.individual}
        kept = math.ceil(draws / self.stride)
        thinned = {
            k: whole[k][:, :: self.stride] if k in whole else v[:, :kept]
            for k, v in self.arrays.items()
        }
        groups = {"posterior": labelled(self.model, thinned), "sample_stats": stats}
        if self.stride > 1:
            groups["structural"] = labelled(self.model, whole)
        return match_statistics(xr.DataTree.from_dict(groups), self.stride)
