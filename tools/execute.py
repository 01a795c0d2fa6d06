"""Run chapters from a fresh kernel on one CPU, and store their outputs and their cost.

Usage: python tools/execute.py book/03-model.ipynb ...

A chapter that raises is left as it was. One that would not fit in Binder is stored, and reported.
"""

import argparse
import os
import re
import sys
from pathlib import Path

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

import chapters
import usage

BUDGET = {"seconds": 300, "gigabytes": 1.2}
PATIENCE = 3600  # seconds by the clock: only a hang takes so long, however busy the machine
COMPILING = re.compile(r"^Compiling the sampler\..*\n", re.MULTILINE)
WIDGET = "application/vnd.jupyter.widget-view+json"


def pin_to_one_cpu() -> int:
    """Pin this process and its future children where the system allows; return the CPUs left."""
    if not hasattr(os, "sched_setaffinity"):
        return psutil.cpu_count()
    os.sched_setaffinity(0, {psutil.Process().cpu_num()})
    return 1


def run(notebook: NotebookNode, folder: Path = chapters.BOOK, allow_errors: bool = False) -> None:
    """Execute a notebook in place, and record its CPU time and memory in its metadata."""
    cpus = pin_to_one_cpu()
    notebook.metadata.kernelspec = chapters.KERNEL
    client = NotebookClient(
        notebook,
        timeout=PATIENCE,
        startup_timeout=PATIENCE,
        iopub_timeout=PATIENCE,  # or late outputs are dropped after four seconds
        allow_errors=allow_errors,
        record_timing=False,
        extra_arguments=["--log-level=ERROR"],  # the kernel's own chatter, not the cells'
        coalesce_streams=True,
        resources={"metadata": {"path": str(folder)}},
    )
    with client.setup_kernel():
        watch = usage.Watch(client.km.provisioner.pid)
        watch.start()
        client.execute(cleanup_kc=False)
        watch.sample()
    notebook.metadata.cost = {
        "seconds": round(watch.seconds),
        "gigabytes": round(watch.peak_bytes / 1e9, 2),
        "cpus": cpus,
    }
    tidy(notebook)


def tidy(notebook: NotebookNode) -> None:
    """Drop what only makes sense in a live session: progress, widgets and timestamps."""
    notebook.metadata.pop("widgets", None)
    for cell in chapters.cells(notebook, "code"):
        cell.metadata.pop("execution", None)
        for output in cell.outputs:
            if output.output_type == "stream":
                output.text = COMPILING.sub("", output.text)
        cell.outputs = [
            output
            for output in cell.outputs
            if output.get("text") != "" and not is_progress_bar(output)
        ]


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


def refresh(path: Path) -> bool:
    """Execute a notebook and store it; say whether all was well."""
    try:
        before, notebook = path.read_bytes(), chapters.read(path)
        run(notebook)
        if path.read_bytes() != before:
            raise ValueError("It was edited while it ran.")
    except (CellExecutionError, CellTimeoutError, DeadKernelError, OSError, ValueError) as why:
        print(f"{path} failed, and is unchanged. {why}", file=sys.stderr)
        return False
    faults = over_budget(notebook)
    try:
        chapters.write_timing_line(notebook)
        chapters.write_glued_numbers(notebook)
    except ValueError as why:
        faults.append(str(why))
    chapters.write(notebook, path)
    print("{}: {seconds} s, {gigabytes} GB".format(path, **notebook.metadata.cost), flush=True)
    for fault in faults:
        print(f"{path}: {fault}", file=sys.stderr)
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    return [refresh(path) for path in parser.parse_args().notebooks].count(False) > 0


if __name__ == "__main__":
    sys.exit(main())
