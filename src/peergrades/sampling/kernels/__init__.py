"""The inner loops of the log density, with their gradients, compiled by Numba.

PyTensor can derive all of this, but its version is several times slower to run and to compile.
Everything is written as a loop, because Numba takes far longer to compile NumPy's expressions.
"""

from peergrades.sampling.kernels.censored import censored_likelihood
from peergrades.sampling.kernels.informed import informed_theta, informed_traits
from peergrades.sampling.kernels.integrated import integrated_likelihood
from peergrades.sampling.kernels.ordinal import ordinal_likelihood

__all__ = [
    "censored_likelihood",
    "informed_theta",
    "informed_traits",
    "integrated_likelihood",
    "ordinal_likelihood",
]
