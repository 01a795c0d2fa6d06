"""What a release promised, read from whichever peergrades is imported.

The tests compare today's package with each folder `tests/reference/release_*`. To write one, run
this file with the release's source first on PYTHONPATH: commit f56fe40 for 0.1, 7ae6911 for 0.2.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import peergrades as pg

REFERENCE = Path(__file__).parents[1] / "reference"
MODULES = ["", ".baselines", ".datasets", ".handback", ".plots"]
COLOURS = ["BLUE", "ORANGE", "GREEN", "RED", "PURPLE", "SKY", "GREY", "LIGHT_GREY", "BLACK"]
OTHERS = ["design.DesignCheck", "simulation.Simulation", "style.use", "style.PALETTE"]
OTHERS += [f"style.{name}" for name in COLOURS]
# The fits are far too short to use, which keeps the files small.
SHORT = {"draws": 50, "tune": 150, "chains": 2, "seed": 1}


def paths():
    modules = [importlib.import_module(f"peergrades{name}") for name in MODULES]
    listed = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    return listed + [f"peergrades.{path}" for path in OTHERS]


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters]


def describe(path):
    """How a program may call a public name, and the members of a class."""
    module, name = path.rsplit(".", 1)
    thing = getattr(importlib.import_module(module), name)
    if inspect.isfunction(thing):
        return {"calls": {"": arguments(thing)}, "members": []}
    if not inspect.isclass(thing):
        return {"calls": {}, "members": []}
    own = {k: v for k, v in vars(thing).items() if not k.startswith("_")}
    calls = {k: arguments(v) for k, v in own.items() if inspect.isfunction(v)}
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    if name in ("Grades", "Spec", "Growth", "Priors"):  # the classes that users make
        calls[""] = arguments(thing)
    return {"calls": calls, "members": sorted({*own, *fields, *(c.__name__ for c in thing.mro())})}


def tables(fit):
    """The tables that must keep their values."""
    found = {k: getattr(fit, k)() for k in ("scores", "graders", "students", "parameters")}
    found |= {f"scores with hedge {weight}": fit.scores(weight) for weight in (0, 0.3)}
    if fit.likelihood == "censored" and "interval" in inspect.signature(fit.scores).parameters:
        found["scores for a teacher"] = fit.scores(interval="teacher")
    found["variance_decomposition"] = fit.variance_decomposition()
    found["log_likelihood"] = pd.DataFrame(fit.log_likelihood(1)[0, 0].values, columns=["first"])
    found["mean"], found["median"] = pg.baselines.mean(fit.grades), pg.baselines.median(fit.grades)
    return {name: table.reset_index() for name, table in found.items()}


def columns(fit):
    """The tables that must keep their columns."""
    names = ("marks", "graders", "works_to_check", "explain")
    found = {f"handback.{name}": getattr(pg.handback, name)(fit) for name in names}
    with tempfile.TemporaryDirectory() as folder:
        found["handback.write_feedback"] = pg.handback.write_feedback(fit, Path(folder) / "pages")
    found |= {k: getattr(fit.grades, k) for k in ("table", "left_out", "ungraded", "staff")}
    found["thin_works"] = fit.grades.check().thin_works
    if fit.likelihood == "normal":
        found |= {"reliability": pg.reliability(fit), "reviews_needed": pg.reviews_needed(fit)}
    found |= {"compare": pg.compare({"only": fit})} | tables(fit)
    return {name: list(table.columns) for name, table in found.items()}


def layout(fit):
    """The attributes of a fit, and the variables of its `idata` with their dimensions."""
    found = fit.diagnostics()
    return {
        "fit": [name for name in vars(fit) if not name.startswith("_")],
        "diagnostics": [name for name in dir(found) if not name.startswith("_")],
        "statistics": list(fit.idata["sample_stats"].attrs.keys() & {"method", "sampling_time"}),
    } | {
        group: [f"{name}{variable.dims}" for name, variable in node.variables.items()]
        for group, node in fit.idata.children.items()
    }


def parameter_names():
    """`simulate` names its true values as `Fit.parameters` does."""
    table = pd.DataFrame({"x": np.arange(8.0)})
    cases = {
        f"{m} {t}": (t, {"model": m}) for m in ["M1", "M2", "M3", "M4", "Piech"] for t in (1, 2)
    }
    whole = {"likelihood": "censored", "scale": (0, 3)}
    cases["full marks"] = 2, {"model": pg.Spec(full_marks=True)} | whole
    cases["ordinal"] = 2, whole | {"likelihood": "ordinal"}
    cases["growth"] = 4, {"model": pg.Spec(growth=pg.Growth(degree=2))}
    cases["covariates"] = 2, {"model": pg.Spec(formulas={"beta": "x"}), "covariates": table}
    return {
        name: list(pg.simulate(8, t, 2, seed=0, **options).parameters.index)
        for name, (t, options) in cases.items()
    }


def hedged_with_staff(first, second):
    high = {"delta[hw1]": -first, "delta[hw2]": -second}
    whole = pg.simulate(10, 2, 3, parameters=high, likelihood="censored", scale=(0, 10), seed=1)
    staff = whole.scores.iloc[::4].rename(columns={"score": "grade"}).round()
    fit = pg.fit(whole.grades, staff=staff, **SHORT)
    assert fit.spec.hedge, "Too few marks are at the top."
    return fit


def fits_of_0_1():
    from peergrades import sampler

    yield "hedged_with_staff", hedged_with_staff(9, 8)
    table = pg.simulate(10, 2, 3, likelihood="censored", scale=(0, 2), seed=2).grades.table
    rubric = pg.read_grades(table.assign(grade=5 * table["grade"]), scale=(0, 10))
    yield "three_levels", pg.fit(dataclasses.replace(rubric, simulated=True), **SHORT)
    fine = pg.simulate(10, 2, 3, missing=0.1, seed=3).grades
    yield "approximate", pg.fit(fine, likelihood="normal", method="advi", draws=100, seed=1)
    sampler.MOST_STORED, sampler.FEWEST_KEPT = 1, 50
    yield "thinned", pg.fit(fine, likelihood="normal", **SHORT | {"draws": 150})


def fits_of_0_2():
    from peergrades.sampling import store

    yield "hedged_with_staff", hedged_with_staff(9, 9)
    high = {"delta[hw1]": -8, "delta[hw2]": -8}
    whole = pg.simulate(10, 2, 3, parameters=high, likelihood="censored", scale=(0, 10), seed=4)
    table = whole.grades.table.copy()
    table.loc[table["assessment"] == "hw2", "grade"] //= 3
    two = pg.read_grades(table, scale={"hw1": (0, 10), "hw2": (0, 3)})
    two = dataclasses.replace(two, simulated=True)
    yield "two_scales", pg.fit(two, likelihood="censored", **SHORT)
    store.MOST_STORED, store.FEWEST_KEPT = 1, 50
    yield "thinned", pg.fit(two, likelihood="normal", **SHORT | {"draws": 150})


def record():
    if Path(pg.__file__).is_relative_to(REFERENCE.parents[1] / "src"):
        raise SystemExit("Put the release first on PYTHONPATH.")
    release = "_".join(pg.__version__.split(".")[:2])
    fits = {"0_1": fits_of_0_1, "0_2": fits_of_0_2}[release]
    folder = REFERENCE / f"release_{release}"
    folder.mkdir(exist_ok=True)
    promised = {"names": {path: describe(path) for path in paths()}}
    promised["parameters"] = parameter_names()
    for name, fit in fits():
        fit.save(folder / f"{name}.nc")
        values = {k: v.to_dict("list") for k, v in tables(fit).items()}
        found = fit.diagnostics()
        promised[name] = {"tables": values, "columns": columns(fit), "layout": layout(fit)}
        promised[name]["diagnostics"] = [found.max_r_hat, found.min_ess, found.divergences]
        promised[name]["settings"] = [dataclasses.asdict(v) for v in (fit.spec, fit.priors)]
        promised[name]["marks"] = np.unique(fit.posterior_predictive(50, seed=1)).tolist()[:11]
        promised[name]["notes"] = fit.notes
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promised.items()]
    (folder / "promised.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
