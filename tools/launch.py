"""Imitate a launch on Binder, and store each chapter's outputs, time and memory from it.

Usage: python tools/launch.py [--again] book/03-model.ipynb ...

The tracked files are copied to _build/launch, where binder/postBuild runs with empty caches. Then
each chapter runs once, in a new process on one CPU, with as many at a time as there are cores. The
package is imported from the copy's src/, as Binder's editable install has it. Nothing is installed:
the libraries are those of this environment. It needs Linux.
"""

import argparse
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import chapters

CLONE = chapters.ROOT / "_build" / "launch"


def copy_tracked_files() -> None:
    """A fresh clone, but with the edits that are not yet committed."""
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=chapters.ROOT, text=True)
    for name in listed.split("\0"):
        if (chapters.ROOT / name).is_file():
            (CLONE / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(chapters.ROOT / name, CLONE / name)


def in_clone(*command: str | Path) -> int:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(CLONE / "src")}
    return subprocess.call(command, cwd=CLONE, env=environment)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--again", action="store_true", help="keep the caches and skip postBuild")
    options = parser.parse_args()
    if not hasattr(os, "sched_setaffinity"):
        parser.error("Only Linux can hold a process to one CPU. Use `make notebooks` here.")
    if not options.again:
        shutil.rmtree(CLONE, ignore_errors=True)
    copy_tracked_files()
    # Go on if this fails: the reader's copies may need numbers that only the run will store.
    status = 0 if options.again else in_clone("binder/postBuild", *options.notebooks)

    # On Linux a thread has an affinity of its own, which the processes that it starts inherit.
    cores = list(os.sched_getaffinity(0))
    longest_first = sorted(options.notebooks, key=lambda p: -chapters.seconds(chapters.read(p)))
    with ThreadPoolExecutor(
        len(cores), initializer=lambda: os.sched_setaffinity(0, [cores.pop()])
    ) as pool:
        execute = ["binder/start", "python", "tools/execute.py"]
        return max(status, *pool.map(lambda path: in_clone(*execute, path), longest_first))


if __name__ == "__main__":
    sys.exit(main())
