"""A model's log density as a tape, laid out in memory for `native.replay`."""

import ctypes
import math
from functools import partial

import numpy as np
import pymc as pm
from pytensor.graph import FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer

from peergrades.sampling import native
from peergrades.sampling.compiled import Compiled, by_pytensor, shapes
from peergrades.sampling.kernels.op import Array
from peergrades.sampling.models import reported_variables
from peergrades.sampling.tape import SLOPE, Call, Tape, is_address


class Density:
    """Call it with a point, as `Compiled.density`. Each thread needs its own `copy`.

    nutpie replays only the first steps. The others serve the reported variables, `shown`.
    """

    def __init__(self, tape: Tape, logp: Array, shown: Array) -> None:
        self.copy = partial(Density, tape, logp, shown)
        self.memory = np.concatenate([*tape.contents, np.zeros(tape.n_slopes)])
        self.shown, self.first_slope = shown, tape.size
        self.held: list[Array] = []  # C has only the addresses of these
        steps = self._placed(np.vstack(tape.forward))
        calls = np.array([self._link(call) for call in tape.calls], "int64")
        parts = self.memory, self.memory[tape.size :], steps, calls
        self.table, self.whole = (
            self._table(np.array([n, tape.n_slopes, logp, len(self.memory)], "int64"), *parts)
            for n in (tape.n_steps, len(steps))
        )
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5)
        self.replay = signature(native.replayer().address)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        point, logp = np.ascontiguousarray(point, float), np.full((), np.nan)
        gradient = np.full(len(point), np.nan)
        self.replay(len(point), *(v.ctypes.data for v in (point, gradient, logp, self.whole)))
        return logp, self.memory[self.shown], gradient

    def _placed(self, addresses: Array) -> Array:
        return np.where(addresses < SLOPE, addresses, addresses - (SLOPE - self.first_slope))

    def _view(self, operand: Array) -> Array:
        if not is_address(operand):
            return np.array(operand, order="C")
        start = self._placed(operand.ravel()[:1]).item()
        return self.memory[start : start + operand.size].reshape(operand.shape)

    def _table(self, *arrays: Array) -> Array:
        table = np.array([array.ctypes.data for array in arrays], "uintp")
        self.held += [*arrays, table]
        return table

    def _link(self, call: Call) -> tuple[int, int]:
        inputs = [*map(self._view, call.inputs)]
        function = native.c_kernel(call.function, inputs, len(call.written), len(call.added))
        sizes = np.array([size for array in inputs for size in array.shape], "int64")
        table = self._table(sizes, *inputs, *map(self._view, call.written + call.added))
        return function.address, table.ctypes.data


def taped(model: pm.Model) -> Compiled:
    """The fast form: its kernels are compiled once, and everything else is on the tape."""
    free, reported = shapes(model)
    tape = Tape(dict(zip(model.value_vars, map(np.zeros, free.values()), strict=True)))
    graphs = [model.logp(), *model.replace_rvs_by_values(reported_variables(model))]
    merged = FunctionGraph(outputs=graphs, copy_inputs=False, copy_orphans=False)
    MergeOptimizer().rewrite(merged)  # what the graphs share is then recorded once
    [logp] = tape.record(merged.outputs[:1])
    tape.turn_back()
    shown = np.concatenate(tape.record(merged.outputs[1:]), axis=None)
    return Compiled(model, Density(tape, logp, shown), free, reported)


def in_one_call(model: pm.Model) -> Compiled:
    """A plain form: its tape only calls what PyTensor has compiled."""
    plain, tape = by_pytensor(model), Tape({})
    point, shown = (
        tape.at(np.zeros(sum(map(math.prod, group.values()))))
        for group in (plain.free, plain.reported)
    )
    logp = tape.at(0.0)
    tape.add_call(tape.forward, Call(plain.density, [point], [logp, shown], [point + SLOPE]))
    tape.turn_back()
    return Compiled(model, Density(tape, logp, shown), plain.free, plain.reported)
