"""Run a script on an earlier release, which comes from the git history, or on today's source."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CURRENT, RELEASE = "current", "7ae6911"


def source(engine: str) -> Path:
    if engine == CURRENT:
        return ROOT / "src"
    folder = ROOT / "_build" / "releases" / engine
    if not (folder / "src").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", engine, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder / "src"


def run(engine: str, *arguments: str | Path, **variables: str) -> str:
    """What Python prints, given these arguments and environment variables, in a new process."""
    variables |= {"PYTHONPATH": str(source(engine)), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=os.environ | variables, encoding="utf-8")
