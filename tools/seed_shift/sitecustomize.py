"""With SEED_SHIFT=1, 2, ..., every sampler makes other draws, as it would on another processor.

conftest.py imports this. It puts its own folder on PYTHONPATH, so Python runs it at the start of
each kernel and subprocess. A library is changed only when something else imports it, since some
tests check what is not imported.
"""

import os
import sys
from functools import wraps
from importlib.machinery import PathFinder

SHIFT = int(os.environ.get("SEED_SHIFT") or 0)
# Each module's samplers, and their name for the seed. Bambi calls PyMC's.
SAMPLERS = {
    "peergrades.fitting": (["fit"], "seed"),
    "pymc": (["sample", "fit"], "random_seed"),
    "nutpie": (["sample"], "seed"),
}


def shifted(sampler, keyword):
    import numpy as np

    @wraps(sampler)
    def call(*args, **options):
        if (seed := options.get(keyword)) is not None:
            own = np.random.default_rng(seed).integers(2**30)
            options[keyword] = int(np.random.default_rng([own, SHIFT]).integers(2**30))
        return sampler(*args, **options)

    return call


class SeedShifter:
    """An import hook that wraps a module's samplers as soon as the module has run."""

    def find_spec(self, name, path=None, target=None):
        if name not in SAMPLERS or not (spec := PathFinder.find_spec(name, path)):
            return None
        run, (samplers, keyword) = spec.loader.exec_module, SAMPLERS[name]

        def run_and_shift(module):
            run(module)
            for sampler in samplers:
                setattr(module, sampler, shifted(getattr(module, sampler), keyword))

        spec.loader.exec_module = run_and_shift
        return spec


# An xdist worker runs this file twice, and must shift no further than its subprocesses do.
if SHIFT and not any(type(finder).__name__ == "SeedShifter" for finder in sys.meta_path):
    sys.meta_path.insert(0, SeedShifter())
    folders = os.path.dirname(os.path.abspath(__file__)), os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
