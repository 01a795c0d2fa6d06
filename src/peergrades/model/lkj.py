"""`pm.LKJCorr`, with two faults of PyMC 6.5 mended. The distribution is the same."""

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform


class _Transform(CholeskyCorrTransform):
    name = "unconstrained"  # an underscore in PyMC's name breaks `pm.compute_log_likelihood`


class _Variable(pm.LKJCorr.rv_type):
    pass


class _LKJCorr(pm.LKJCorr):
    rv_type, rv_op = _Variable, _Variable.rv_op

    @staticmethod
    def support_point(value: pt.TensorVariable, *_: object) -> pt.TensorVariable:
        """PyMC's own compiles a draw in C to find this size, and warns of a missing BLAS."""
        return pt.eye(value.type.shape[-1])


def lkj_cholesky(name: str, n: int, eta: float) -> pt.TensorVariable:
    """The Cholesky factor of an n by n correlation matrix that has an LKJ prior."""
    return _LKJCorr(name, n=n, eta=eta, default_transform=_Transform(n=n))
