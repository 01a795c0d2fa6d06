"""Time `pg.fit` in a new process. This also runs on the last release, so it uses little."""

from __future__ import annotations

import pickle
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import peergrades as pg


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def job(about: dict, grades: pg.Grades, warm: bool = True, **options: Any) -> tuple:
    return about, (grades.table, grades.scales), warm, options


def in_new_process(engine: str, jobs: list[tuple], **variables: str) -> list[dict]:
    from benchmarks import release

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs.pickle")
        path.write_bytes(pickle.dumps(jobs))
        release.run(engine, __file__, path, **variables)
        return [{"engine": engine} | row for row in pickle.loads(path.read_bytes())]


def measure(about: dict, table_and_scales: tuple, warm: bool, options: dict) -> dict:
    grades = pg.Grades(*table_and_scales)
    if warm:
        with warnings.catch_warnings():  # too short to converge: it only compiles
            warnings.simplefilter("ignore", pg.ConvergenceWarning)
            pg.fit(grades, **options, draws=4, tune=4, chains=1, progressbar=False)
    clock, cpu = time.perf_counter(), time.process_time()
    found = pg.fit(grades, **options, progressbar=False).diagnostics()
    return (
        about
        | {"seconds": time.perf_counter() - clock, "cpu_s": time.process_time() - cpu}
        | {"peak_mb": peak_mb(), "converged": found.converged, "draws": found.draws}
        | {"ess": found.min_ess, "r_hat": found.max_r_hat, "divergences": found.divergences}
    )


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_bytes(pickle.dumps([measure(*each) for each in pickle.loads(path.read_bytes())]))
