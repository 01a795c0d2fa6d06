"""Machine code that nutpie calls directly, so that no gradient passes through Python.

This file and `kernels/op.py` hold every use of a private part of PyTensor or nutpie, whose
versions are therefore bounded tightly. If one has changed, `fit` falls back on `pm.sample`.
"""

import ctypes
import hashlib
import inspect
import pickle
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.link.numba.cache import NUMBA_CACHE_PATH, compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

from peergrades.sampling.kernels.op import OPTIONS, Array

# A step (out, a, b, c) sets out to a b + c, unless c is one of these, which no address is.
EXP, LOG, LOG1P, INVERT, CALL = range(2**31 - 5, 2**31)
NUTPIE = "int64(uint64, CPointer(float64), CPointer(float64), CPointer(float64), CPointer(voidptr))"
RECORDER = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_uint64, ctypes.c_uint64, *[ctypes.POINTER(ctypes.c_double)] * 3
)
# Inlined before it is compiled, a function passes through LLVM once and not twice.
inlined = numba.njit(inline="always")


@intrinsic
def call(context: Any, address: Any, argument: Any) -> Any:
    """Call the C function at an address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.FunctionType(ir.IntType(64), [ir.IntType(64)]).as_pointer()
        return builder.call(builder.inttoptr(values[0], pointer), values[1:])

    return numba.int64(address, argument), generate


@inlined
def replay(n: int, point: Any, gradient: Any, logp: Any, table: Any) -> int:
    """Run a tape. The memory starts with the point, and ends with the slopes."""
    size = numba.carray(table[0], 4, np.int64)
    n_steps, n_slopes, result, total = size[0], size[1], size[2], size[3]
    memory = numba.carray(table[1], total, np.float64)
    slopes = numba.carray(table[2], n_slopes, np.float64)
    steps = numba.carray(table[3], (n_steps, 4), np.uint32)
    calls = numba.carray(table[4], (n_steps, 2), np.int64)
    for k in range(n_slopes):
        slopes[k] = 0
    for k in range(n):
        memory[k] = point[k]
    slopes[result] = 1
    for k in range(n_steps):
        out, a, b, c = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
        if c < EXP:
            memory[out] = memory[a] * memory[b] + memory[c]
        elif c == EXP:
            memory[out] = np.exp(memory[a])
        elif c == LOG:
            memory[out] = np.log(memory[a])
        elif c == LOG1P:
            memory[out] = np.log1p(memory[a])
        elif c == INVERT:
            memory[out] = 1 / memory[a]
        elif call(calls[a, 0], calls[a, 1]):
            return 1
    logp[0], fault = memory[result], 0 * memory[result]
    for k in range(n):
        gradient[k] = slopes[k]
        fault += 0 * slopes[k]
    return 0 if fault == 0 else 3


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def deliver(result: Array, address: Any, add: float) -> None:
    target = numba.carray(address, result.size, np.float64)
    for k in range(result.size):
        target[k] = result.flat[k] + target[k] if add else result.flat[k]


class _Notice(event.Listener):
    """Says once that Numba is at work. A function that comes from the disk passes in silence."""

    said = False

    def on_start(self, _: Any) -> None:
        if not _Notice.said:
            print("Compiling the sampler. The result is kept on disk for later fits.", flush=True)
        _Notice.said = True

    def on_end(self, _: Any) -> None:
        pass


@cache
def _c_function(signature: str, source: str, function: Any, key: str | None) -> Any:
    """Compile `source`, which calls `function`. It is kept on disk, unless there is no `key`."""
    key = key and hashlib.sha256((key + source + Path(__file__).read_text()).encode()).hexdigest()
    names = {"function": function, "deliver": deliver, "carray": numba.carray, "np": np}
    entry = compile_numba_function_src(
        source, "entry", names | {"__name__": __name__}, cache_key=key
    )
    compiler = numba.cfunc(signature, cache=key is not None, **OPTIONS)
    with warnings.catch_warnings(), event.install_listener("numba:compile", _Notice()):
        # The plain form of a large class holds its data as constants.
        warnings.filterwarnings("ignore", "(?s).*Cannot cache compiled function")
        try:
            return compiler(entry)
        except (EOFError, pickle.UnpicklingError):  # a full disk or a crash damaged the cache
            for path in NUMBA_CACHE_PATH.glob("*.nb[ic]"):
                path.unlink(missing_ok=True)
            return compiler(entry)


def replayer() -> Any:
    return _c_function(
        NUTPIE, "def entry(n, x, g, p, t): return function(n, x, g, p, t)", replay, "tape"
    )


def c_kernel(function: Any, inputs: Sequence[Array], n_written: int, n_added: int) -> Any:
    """A kernel, or a PyTensor function, as a C function of a table of addresses.

    The table leads to the inputs' shapes, then to each input, and then to each result's place.
    """
    arguments, axes = [], 0
    for k, array in enumerate(inputs, start=1):
        shape = "".join(f"size[{axes + axis}], " for axis in range(array.ndim))
        arguments.append(f"carray(table[{k}], ({shape}), np.{array.dtype})")
        axes += array.ndim
    lines = [f"size = carray(table[0], {axes}, np.int64)"]
    run = f"results = function({', '.join(arguments)})"
    lines += [f"try: {run}", "except Exception: return 1"] if hasattr(function, "maker") else [run]
    for k in range(n_written + n_added):
        lines.append(
            f"deliver(results[{k}], table[{len(inputs) + 1 + k}], {float(k >= n_written)})"
        )
    source = "\n    ".join(["def entry(table):", *lines, "return 0"])
    return _c_function("int64(CPointer(voidptr))", source, *_with_key(function))


@cache
def _with_key(function: Any) -> tuple[Any, str | None]:
    if hasattr(function, "maker"):
        return numba_funcify_and_cache_key(function.maker.fgraph)
    return inlined(function.py_func), function.__name__ + inspect.getsource(
        sys.modules[function.__module__]
    )


def for_nutpie(
    density: Any, size: int, start: Callable[..., Array], record: Callable[..., None]
) -> CompiledPyMCModel:
    """A model that begins at `start(seed)`, and hands each draw to `record` to keep."""

    def expand(_: int, __: int, point: Any, stored: Any, ___: Any) -> int:
        record(np.ctypeslib.as_array(point, (size,)))
        stored[0] = 0
        return 0

    callback = RECORDER(expand)
    address = ctypes.cast(callback, ctypes.c_void_p).value
    return CompiledPyMCModel(
        compiled_logp_func=replayer(),
        compiled_expand_func=SimpleNamespace(address=address, keep_alive=(callback, density)),
        initial_point_func=start,
        user_data=density.table,
        n_expanded=1,
        shape_info=(["nothing"], [slice(1)], [()]),
        _n_dim=size,
        _shapes={"nothing": ()},
        **dict.fromkeys(("dims", "logp_func", "expand_func")),
        **dict.fromkeys(("_coords", "shared_data", "shared_var_keys"), {}),
    )
