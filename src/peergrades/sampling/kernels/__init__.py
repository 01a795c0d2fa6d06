"""The inner loops of the log density, with their gradients, compiled by Numba.

PyTensor can derive all of this, but its version is several times slower to run and to compile.
Everything is written as a loop, because Numba takes far longer to compile NumPy's expressions.
"""
