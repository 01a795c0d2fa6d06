"""Run chapters from a fresh kernel on one CPU, and store their outputs and their cost.

Usage: python tools/execute.py book/03-model.ipynb ...

A chapter that raises, or that would not fit in Binder, is reported and its file left as it was.
"""

import argparse
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

import chapters

BUDGET = {"seconds": 360, "gigabytes": 1.5}
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
WIDGET = "application/vnd.jupyter.widget-view+json"


class MemoryWatch(threading.Thread):
    """Follows the peak memory of a kernel and of the workers and compilers that it starts."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak = 0
        self.finished = threading.Event()

    def run(self) -> None:
        while not self.finished.wait(0.2):
            with suppress(psutil.Error, OSError):  # a process may end while we look at it
                for kernel in psutil.Process().children():
                    self.peak = max(self.peak, _in_use(kernel), _high_water_mark(kernel))


def _in_use(kernel: psutil.Process) -> int:
    # A child that has only just been spawned still reports its parent's memory as its own.
    workers = [p for p in kernel.children(recursive=True) if p.create_time() < time.time() - 2]
    return kernel.memory_info().rss + sum(p.memory_full_info().uss for p in workers)


def _high_water_mark(kernel: psutil.Process) -> int:
    """Linux's own record, which catches a spike between two of our samples."""
    status = Path(f"/proc/{kernel.pid}/status")
    _, found, rest = (status.read_text() if status.exists() else "").partition("VmHWM:")
    return 1024 * int(rest.split()[0]) if found else 0


def pin_to_one_cpu() -> int:
    """Pin this process and its future children where the system allows; return the CPUs left."""
    if not hasattr(os, "sched_setaffinity"):
        return psutil.cpu_count()
    os.sched_setaffinity(0, {psutil.Process().cpu_num()})
    return 1


def run(notebook: NotebookNode, folder: Path = chapters.BOOK, allow_errors: bool = False) -> None:
    """Execute a notebook in place, and record its time and memory in its metadata."""
    cpus = pin_to_one_cpu()
    notebook.metadata.kernelspec = KERNEL
    client = NotebookClient(
        notebook,
        timeout=int(2 * BUDGET["seconds"]),
        startup_timeout=180,
        allow_errors=allow_errors,
        record_timing=False,
        extra_arguments=["--log-level=ERROR"],  # the kernel's own chatter, not the cells'
        coalesce_streams=True,
        resources={"metadata": {"path": str(folder)}},
    )
    memory = MemoryWatch()
    memory.start()
    start = time.perf_counter()
    try:
        client.execute()
    finally:
        memory.finished.set()
        notebook.metadata.cost = {
            "seconds": round(time.perf_counter() - start),
            "gigabytes": round(memory.peak / 1e9, 2),
            "cpus": cpus,
        }
        tidy(notebook)


def tidy(notebook: NotebookNode) -> None:
    """Drop what only makes sense in a live session: progress bars, widgets and timestamps."""
    notebook.metadata.pop("widgets", None)
    for cell in chapters.cells(notebook, "code"):
        cell.metadata.pop("execution", None)
        cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]


def is_progress_bar(output: NotebookNode) -> bool:
    data = output.get("data", {})
    html = data.get("text/html", "")
    text = data.get("text/plain", "")
    drawn_by_rich = html.startswith("<pre") and ("━" in text or not text.strip())
    return WIDGET in data or "<progress" in html or ".nutpie" in html or drawn_by_rich


def over_budget(notebook: NotebookNode) -> list[str]:
    """Say where the notebook's last run took more than Binder would give it."""
    cost = notebook.metadata.get("cost", {})
    return [
        f"It took {cost[unit]} {unit}; a chapter may take {limit}."
        for unit, limit in BUDGET.items()
        if cost.get(unit, 0) > limit
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    failed = False
    for path in parser.parse_args().notebooks:
        try:
            notebook = chapters.read(path)
            run(notebook)
            if excess := over_budget(notebook):
                raise ValueError(" ".join(excess))
            chapters.write_timing_line(notebook)
            chapters.write_glued_numbers(notebook)
        except (CellExecutionError, CellTimeoutError, DeadKernelError, OSError, ValueError) as why:
            print(f"{path} failed, and is unchanged. {why}", file=sys.stderr)
            failed = True
        else:
            chapters.write(notebook, path)
            print("{}: {seconds} s, {gigabytes} GB".format(path, **notebook.metadata.cost))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
