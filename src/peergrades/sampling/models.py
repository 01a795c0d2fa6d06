"""A model of a class in each of its forms."""

import pymc as pm
import pytensor
import pytensor.tensor as pt

from peergrades.model.definition import plain_model
from peergrades.model.problem import Problem
from peergrades.model.spec import check_choice
from peergrades.sampling.first_look import FirstLook, first_look

FORMS = ("integrated", "noncentred", "centred")


@pytensor.config.change_flags(floatX="float64")
def in_form(p: Problem, form: str, look: FirstLook | None = None) -> pm.Model:
    check_choice("form", form, FORMS)
    if form != "integrated":
        return plain_model(p, centred=form == "centred")
    from peergrades.sampling.fast_form import fast_model  # it needs private parts of PyTensor

    return fast_model(p, look or first_look(p))


def reported_variables(model: pm.Model) -> list[pt.TensorVariable]:
    """The variables that mean something to a reader, without the sampler's own coordinates."""
    hidden = ("_raw", "partial", "delta_net", "L_all", "L_examinee", "L_grader")
    return [v for v in model.free_RVs + model.deterministics if not v.name.endswith(hidden)]
