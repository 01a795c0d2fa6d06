"""The time from `pg.fit(grades)` to a converged fit on the real classes.

    python -m benchmarks.real_classes [current] [f56fe40] [Stan]

writes one row per fit to data/results/speed_real.csv. No time includes compiling. Release f56fe40
comes from the git history and fits its own default. Stan makes one run of its default length,
without staff grades; it is charged its chains' CPU time, shared among the cores, and `sigma_beta`
shows that it samples the same posterior. Close other programs first.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import peergrades as pg
from benchmarks.speed_runs import CHAINS, CORES
from peergrades.model.problem import pose
from peergrades.posterior.mixing import mixing
from studies.parts import choose, merge
from studies.real import CLASSES, reveal
from studies.record import DATA, record

ENGINES, RELEASE = ("current", "f56fe40", "Stan"), "f56fe40"
SEEDS = {"current": (1, 2, 3), RELEASE: (1,)}
ROOT, HERE = DATA.parent, Path(__file__).parent
SCRATCH = ROOT / "_build" / "speed"


def package(engine: str) -> list[dict]:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    source, jobs, path = ROOT / "src", [], SCRATCH / "jobs.pickle"
    if engine == RELEASE:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", SCRATCH], input=archive, check=True)
        source = SCRATCH / "src"
    for name in CLASSES:
        real = pg.datasets.load(name)
        for seed in SEEDS[engine]:
            for staff in (None, reveal(real.teacher, seed)[0]):
                about = {"class": name, "staff": staff is not None, "seed": seed}
                jobs.append((about, real.grades.table, staff))
    path.write_bytes(pickle.dumps(jobs))
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, HERE / "real_runs.py", path], env=environment, check=True)
    return pickle.loads(path.read_bytes())


def stan(name: str) -> dict:
    import httpstan.cache
    import stan as pystan

    def spent() -> float:
        return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())

    p = pose(pg.datasets.load(name).grades, "auto", "auto", "scaled")
    data = {"n": len(p.y), "N": len(p.students), "T": len(p.assessments), "W": len(p.works)}
    indices = {"work_student": p.work_student, "work": p.work, "g": p.grader, "t": p.assessment}
    data |= {key: index + 1 for key, index in indices.items()}
    data |= {k: getattr(p.priors, k) for k in ("delta_mean", "delta_sd", "mu_mean", "mu_scale")}
    data |= {"y": p.y, "lkj": p.priors.lkj, "sigma_scale": p.sigma_scales}
    model = pystan.build((HERE / "full_marks.stan").read_text(), data, random_seed=1)
    for old in httpstan.cache.model_directory(model.model_name).glob("fits/*"):
        old.unlink()  # or pystan would answer from its store
    before = spent()
    fit = model.sample(num_chains=CHAINS)
    cpu = spent() - before
    draws = np.vstack([fit["delta"], fit["mu"], fit["sigma"]]).reshape(-1, 1000, CHAINS).T
    r_hat, ess, _ = mixing(draws)
    divergences = int(fit["divergent__"].sum())
    return (
        {"class": name, "staff": False, "seed": 1, "seconds": cpu / CORES, "cpu_s": cpu}
        | {"converged": ess.min() >= 400 and r_hat.max() <= 1.01 and divergences <= CHAINS}
        | {"ess": ess.min(), "r_hat": r_hat.max(), "divergences": divergences}
        | {"sigma_beta": fit["sigma"][1].mean()}
    )


def main(asked: Sequence[str] = ()) -> None:
    for engine in choose(asked, ENGINES):
        rows = [stan(name) for name in CLASSES] if engine == "Stan" else package(engine)
        table = pd.DataFrame([{"engine": engine} | row for row in rows])
        print(table.round(3).to_string(index=False))
        table = merge("speed_real", table, "engine", ENGINES)
        record("speed_real", table, study="benchmarks.real_classes", seed=SEEDS)


if __name__ == "__main__":
    main(sys.argv[1:])
