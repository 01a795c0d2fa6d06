"""Store a study's table with what is needed to repeat it."""

from __future__ import annotations

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

DATA = Path(__file__).resolve().parent.parent / "data"
RESULTS = DATA / "results"
PACKAGES = ("peergrades", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def record(name: str, table: pd.DataFrame, *, study: str, seed: Any, **details: Any) -> None:
    """Write data/results/NAME.csv, and beside it NAME.json with the command, seed and versions."""
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.6g")
    about = {
        "command": f"python -m {study if '.' in study else f'studies.{study}'}",
        "seed": seed,
        **details,
        "hardware": f"{processor()}, {joblib.cpu_count()} core(s) used, {platform.system()}",
        "versions": {"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    }
    (RESULTS / f"{name}.json").write_text(json.dumps(about, indent=2) + "\n")
