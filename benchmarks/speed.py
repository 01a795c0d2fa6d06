"""Stan, plain PyMC and `pg.fit` on one simulated class, on the same cores.

    python -m benchmarks.speed [PART ...]

writes one row per fit to data/results/speed.csv. Naming parts repeats only those: stan, pymc and
peergrades; each with compile- in front, which starts from an empty cache; and defaults.
Stan needs the extra `bench` and a C++ compiler. Close other programs first.

The columns, with times in seconds:

compile_s       compiling, or loading from the cache
sampler_s       the sampler's own time for warm-up and draws
call_s          the whole call that samples, less compiling
process_s       from launching Python to having the result (a process's first fit only)
peak_mb         the most memory held by the process and its children (if it made one fit)
ess, r_hat      the lowest bulk ESS and highest R-hat of the structural parameters
r_hat_of_all    the highest R-hat of everything, traits and scores too
sigma_log_eta2  a posterior mean, to show that the engines sample the same posterior
"""

from __future__ import annotations

import os
import pickle
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

import pandas as pd
import psutil

from benchmarks import speed_runs
from benchmarks.speed_runs import Row
from peergrades.posterior.mixing import mixing
from studies.parts import choose, merge
from studies.record import DATA, record

SEEDS = (1, 2, 3)
ENGINES = ("stan", "pymc", "peergrades")
PARTS = (*(f"compile-{engine}" for engine in ENGINES), *speed_runs.PARTS)
# The benchmark compiles into caches of its own, so that it can empty them.
CACHES = DATA.parent / "_build" / "speed"
SIGMA_LOG_ETA2 = 8  # its place among the structural parameters


def memory(process: psutil.Process) -> int:
    """Bytes held now. A forked child counts only for what it does not share with its parent."""
    with suppress(psutil.Error):  # one of them has just ended
        own = (child.memory_full_info().uss for child in process.children(recursive=True))
        return process.memory_info().rss + sum(own)
    return 0


def launch(part: str, seed: int, brief: bool = False) -> list[Row]:
    """Run one part in a new process, and watch its clock and memory from outside."""
    cache = CACHES / (part if part in ENGINES else "peergrades")
    cache.mkdir(parents=True, exist_ok=True)
    result, log = cache / "rows.pickle", cache / "log.txt"
    environment = os.environ | {
        "XDG_CACHE_HOME": str(cache),  # httpstan's, on Linux
        "NUMBA_CACHE_DIR": str(cache / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-m", speed_runs.__name__, part, str(seed)]
    command += ["brief" if brief else "full", str(result)]
    launched, peak = time.time(), 0
    with log.open("w") as output:
        process = psutil.Popen(
            command, cwd=DATA.parent, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            peak = max(peak, memory(process))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"The part {part!r} failed:\n{log.read_text()}")
    rows = pickle.loads(result.read_bytes())
    rows[0]["process_s"] = rows[0]["done_at"] - launched
    if len(rows) == 1:
        rows[0]["peak_mb"] = round(peak / 1e6)
    return rows


def cold_compile(engine: str) -> Row:
    shutil.rmtree(CACHES / engine, ignore_errors=True)
    (row,) = launch(engine, SEEDS[0], brief=True)
    return {"run": row["run"], "compile_s": row["compile_s"]}


def summarise(row: Row) -> Row:
    draws = row["structural"]
    r_hat, ess, _ = mixing(draws)
    kept = {k: v for k, v in row.items() if k not in ("structural", "done_at")}
    return kept | {
        "draws": draws.shape[1],
        "ess": ess.min(),
        "r_hat": r_hat.max(),
        "ess_per_s": ess.min() / row["sampler_s"],
        "sigma_log_eta2": draws[..., SIGMA_LOG_ETA2].mean(),
    }


def measure(part: str) -> pd.DataFrame:
    if part.startswith("compile-"):
        rows = [cold_compile(part.removeprefix("compile-"))]
    else:
        launch(part, SEEDS[0], brief=True)  # fills the caches
        rows = [{"seed": s} | summarise(row) for s in SEEDS for row in launch(part, s)]
    return pd.DataFrame([{"part": part, "cores": speed_runs.CORES} | row for row in rows])


def main(asked: Sequence[str] = ()) -> None:
    parts = choose(asked, PARTS)
    try:
        stan = {name: version(name) for name in ("pystan", "httpstan")}
    except PackageNotFoundError:
        stan = {}
    if not stan and {"compile-stan", "stan"} & set(parts):
        raise SystemExit("Timing Stan needs pystan: run `make bench`, or pip install '.[bench]'.")
    for part in parts:
        table = measure(part)
        print(table.round(3).to_string(index=False))
        record(
            "speed",
            merge("speed", table, "part", PARTS),
            study="benchmarks.speed",
            seed=SEEDS,
            **stan,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
