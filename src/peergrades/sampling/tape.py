"""Record a PyTensor graph as a list of arithmetic steps on single numbers, and its gradient too.

Numba takes most of a minute to compile the hundred small operations of one model. A tape needs
no compiling: one short loop (`native.replay`) runs the tape of any model and any class.

A constant is an array of floats, and whatever depends on the point is an array of addresses in
the tape's memory. Indexing, stacking and broadcasting move addresses, and so cost no step.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.traversal import toposort

from peergrades.sampling.kernels.op import Array, Kernel
from peergrades.sampling.native import CALL, EXP, INVERT, LOG, LOG1P

# The derivative of the log density by the number at an address is kept this much further on.
SLOPE = 2**31
MOVES = {"Alloc", "DimShuffle", "Join", "MakeVector", "Reshape", "SpecifyShape", "ViewOp"}
MOVES |= {
    "Subtensor",
    "AdvancedSubtensor",
    "IncSubtensor",
    "AdvancedIncSubtensor",
    "CheckParameterValue",
}


class Call(NamedTuple):
    """A kernel's inputs, and where its results are written or added."""

    function: Any
    inputs: list[Array]
    written: list[Array]
    added: list[Array]


def is_address(array: Array) -> bool:
    return array.dtype == np.uint64


class Tape:
    """The steps for a graph, the steps back for its gradient, and the memory's first contents."""

    def __init__(self, point: dict[Variable, Array]) -> None:
        self.contents: list[Array] = []
        self.forward: list[Array] = []
        self.backward: list[Array] = []
        self.calls: list[Call] = []
        self.size, self.values = 0, dict(point)
        self.addresses = {variable: self.at(value) for variable, value in point.items()}

    def record(self, outputs: Sequence[Variable]) -> list[Array]:
        """Add the steps for `outputs`, and return their addresses.

        Each operation also runs once, for its shape. Conditions keep the outcome of that run,
        which is right for the only ones here: checks that a parameter is in its range.
        """
        for node in toposort(outputs, blockers=self.values):
            results = _perform(node, [self._value(v) for v in node.inputs])
            self.values |= zip(node.outputs, results, strict=True)
            if self.addresses.keys() & node.inputs and node.outputs[0].dtype == "float64":
                operands = [self.addresses.get(v, self._value(v)) for v in node.inputs]
                traced = self._trace(node, operands, results)
                self.addresses |= zip(node.outputs, traced, strict=True)
        return [self.at(self.addresses.get(v, self._value(v))) for v in outputs]

    def turn_back(self) -> None:
        """Add the steps for the gradient. What is recorded afterwards has none."""
        self.forward += self.backward[::-1]
        self.n_steps, self.n_slopes = sum(map(len, self.forward)), self.size

    def _value(self, variable: Variable) -> Array:
        if variable not in self.values:
            return variable.data if isinstance(variable, Constant) else variable.get_value()
        return self.values[variable]

    def _trace(self, node: Apply, operands: list[Any], results: list[Array]) -> list[Array]:
        op, shape = getattr(node.op, "core_op", node.op), results[0].shape
        name = type(op).__name__
        if isinstance(op, Kernel):
            return self._call(op, operands, results)
        if name == "Elemwise" and (formula := self._formulas().get(type(op.scalar_op).__name__)):
            return [np.broadcast_to(self.at(formula(*operands)), shape)]
        if name == "Sum":
            return [self._sum_of_products(operands[0], np.ones(()), op.axis).reshape(shape)]
        if name == "Dot":
            return [self._sum_of_products(operands[0].T[..., None], operands[1][:, None], 0)[0]]
        if name in MOVES and getattr(op, "set_instead_of_inc", True):
            moved = [
                self.at(operand).astype(float) if "float" in getattr(v, "dtype", "") else operand
                for v, operand in zip(node.inputs, operands, strict=True)
            ]
            return [_perform(node, moved)[0].astype("uint64")]
        raise NotImplementedError(f"A tape cannot record {op}.")

    def _formulas(self) -> dict[str, Any]:
        add, multiply, of = self.add, self.multiply, self.function
        return {
            "Add": lambda *terms: reduce(add, terms),
            "Mul": lambda *factors: reduce(multiply, factors),
            "Neg": lambda a: multiply(a, -1.0),
            "Sub": lambda a, b: add(a, multiply(b, -1.0)),
            "TrueDiv": lambda a, b: multiply(a, of(INVERT, b) if is_address(b) else 1 / b),
            "Pow": lambda a, b: (
                multiply(a, a) if (b == 2).all() else of(EXP, multiply(of(LOG, a), b))
            ),
            "Sqr": lambda a: multiply(a, a),
            "Exp": lambda a: of(EXP, a),
            "Log": lambda a: of(LOG, a),
            "Log1p": lambda a: of(LOG1P, a),
            "Sigmoid": lambda a: of(INVERT, add(of(EXP, multiply(a, -1.0)), 1.0)),
            "Softplus": lambda a: of(LOG1P, of(EXP, a)),
            "Switch": lambda chosen, a, b: np.where(chosen, self.at(a), self.at(b)),
            "Second": lambda _, b: b,
            "Identity": lambda a: a,
        }

    def at(self, array: Any) -> Array:
        """The addresses of an array. A constant is stored first."""
        array = np.asarray(array)
        if is_address(array):
            return array
        self.contents.append(array.astype(float).ravel())
        self.size += array.size
        return np.arange(self.size - array.size, self.size, dtype="uint64").reshape(array.shape)

    def add(self, a: Any, b: Any) -> Array:
        a, b = sorted(map(np.asarray, (a, b)), key=is_address, reverse=True)
        if not is_address(a) or not (is_address(b) or b.any()):
            return a + b.astype(a.dtype) if is_address(a) else a + b
        return self._product_plus(a, np.ones(()), b)

    def multiply(self, a: Any, b: Any) -> Array:
        a, b = sorted(map(np.asarray, (a, b)), key=is_address, reverse=True)
        if not is_address(a) or not (is_address(b) or (b != 1).any()):
            return a * b.astype(a.dtype) if is_address(a) else a * b
        return self._product_plus(a, b, np.zeros(()))

    def _product_plus(self, a: Array, b: Array, c: Array) -> Array:
        result = self.at(np.zeros(np.broadcast_shapes(a.shape, b.shape, c.shape)))
        self.forward.append(steps(result, *map(self.at, (a, b, c))))
        self._pass_back(result, (a, b, c), (b, a, 1.0))
        return result

    def function(self, operation: int, a: Array) -> Array:
        result, needed = self.at(np.zeros(a.shape)), len(self.backward)
        self.forward.append(steps(result, a, 0, operation))
        derivative = {
            EXP: lambda: result,
            LOG: lambda: self.function(INVERT, a),
            LOG1P: lambda: self.function(INVERT, self.add(a, 1.0)),
            INVERT: lambda: self.multiply(self.multiply(result, result), -1.0),
        }[operation]()
        del self.backward[needed:]  # a derivative needs none of its own
        self._pass_back(result, [a], [derivative])
        return result

    def _sum_of_products(self, a: Array, b: Array, axis: Any) -> Array:
        terms = np.zeros(np.broadcast_shapes(a.shape, b.shape))
        total, zero = self.at(terms.sum(axis, keepdims=True)), self.at(0.0)
        self.forward += [
            steps(total, zero, zero, zero),
            steps(total, self.at(a), self.at(b), total),
        ]
        self._pass_back(total, (a, b), (b, a))
        return total

    def _pass_back(self, result: Array, operands: Sequence[Array], derivatives: Any) -> None:
        for operand, derivative in zip(operands, derivatives, strict=False):
            if is_address(operand):
                slope = operand + SLOPE
                self.backward.append(steps(slope, result + SLOPE, self.at(derivative), slope))

    def _call(self, kernel: Kernel, operands: list[Array], results: list[Array]) -> list[Array]:
        """A log-likelihood is a term of the log density, so its gradient is simply added."""
        n = len(results) - 1 if kernel.backward is None else len(kernel.backward.shaped_like)
        inputs = [*map(self._side_by_side, operands[:n]), *operands[n:]]
        slopes, outputs = [v + SLOPE for v in inputs[:n]], [*map(self.at, results)]
        if kernel.backward is None:
            self.add_call(self.forward, Call(kernel.function, inputs, outputs[:1], slopes))
        else:
            self.add_call(self.forward, Call(kernel.function, inputs, outputs, []))
            given = [*inputs, *outputs, outputs[0] + SLOPE, outputs[1] + SLOPE]
            self.add_call(self.backward, Call(kernel.backward.function, given, [], slopes))
        return outputs

    def add_call(self, direction: list[Array], call: Call) -> None:
        direction.append(steps(0, len(self.calls), 0, CALL))
        self.calls.append(call)

    def _side_by_side(self, operand: Array) -> Array:
        operand = self.at(operand)
        if (np.diff(operand.ravel()) == 1).all():
            return operand
        return self._product_plus(operand, np.ones(()), np.zeros(()))


def steps(*addresses: Any) -> Array:
    columns = np.broadcast_arrays(*addresses)
    return np.stack(columns, axis=-1, dtype="uint32", casting="unsafe").reshape(-1, 4)


def _perform(node: Apply, values: list[Any]) -> list[Array]:
    if isinstance(node.op, Kernel):  # to run it from Python, Numba would compile it again
        return [np.zeros(() if k is None else values[k].shape) for k in node.op.shaped_like]
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, values, storage)
    return [np.asarray(cell[0]) for cell in storage]
