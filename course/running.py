"""Run a student's code so that an error, a dead kernel or an endless loop costs one statement."""

import ast
import json
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook, new_output
from traitlets.config import Config

from course import cells
from course.key import Value

PROBE = Path(__file__).with_name("probe.py")
MOST_OUTPUTS, LONGEST_OUTPUT = 200, 20_000
# Nothing else, since a page or a script could act in the marker's browser.
SHOWN = ("text/plain", "image/png", "image/jpeg")
WARNING = re.compile(r"\b(\w*Warning): ")
OUT_OF_TIME = "stopped at the time limit"
OWN_PATH = "a path from another computer, replaced by ours"


@dataclass
class Outcome:
    error: str = ""
    notes: list[str] = field(default_factory=list)
    rest: str = ""  # the statements after the one that failed


class _Client(NotebookClient):
    def output(self, outs: list[NotebookNode], msg: dict, *arguments: Any) -> NotebookNode | None:
        """A loop that prints must not fill the grader's memory."""
        content = msg["content"]
        if len(outs) >= MOST_OUTPUTS and msg["msg_type"] != "error":
            return None
        if "text" in content:
            content["text"] = content["text"][:LONGEST_OUTPUT]
        if "data" in content:
            content["data"] = {k: v for k, v in content["data"].items() if k in SHOWN}
        content.pop("transient", None)
        return super().output(outs, msg, *arguments)


class Kernel:
    """A kernel in a folder of its own, far from the course, with one allowance of time."""

    def __init__(self, data: list[Path], seconds: float, stack: ExitStack) -> None:
        self.data, self.seconds_left, self.stack = data, seconds, stack
        self.history: list[str] = []
        self._start()

    def run(self, cell: NotebookNode) -> Outcome:
        """Run a cell. If that ends the kernel, bring a new one to where the old one stopped."""
        outcome, events, alive = self._execute(cell)
        if not outcome.error:
            self.history.append(cell.source)
            return outcome
        statements = [ast.unparse(statement) for statement in cells.parse(cell.source).body]
        # After a syntax error none has started, and the sound statements are all still to run.
        started = events.count(["statement"]) or int("\n".join(statements) == cell.source)
        self.history.append("\n".join(statements[:started][:-1]))
        outcome.rest = "\n".join(statements[started:])
        if not alive:
            history, self.history = self.history, []
            self.stack.close()
            self._start()
            for code in history:
                self.run_all(code)
        return outcome

    def run_all(self, code: str) -> None:
        """Run each statement that can be run, out of sight."""
        while code:
            code = self.run(new_code_cell(code)).rest

    def values(self, names: list[str]) -> dict[str, Value]:
        """The student's answers as they stand. Reading them costs the student no time."""
        left, self.seconds_left = self.seconds_left, 120
        self.run(new_code_cell(f"__import__('IPython').get_ipython().tell_values({names!r})"))
        self.seconds_left = left
        return next((event[1] for event in self._events() if event[0] == "values"), {})

    def _start(self) -> None:
        scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        home = Path(self.stack.enter_context(scratch))
        folder, self.log = home / "work", home / "log"
        folder.mkdir()
        for path in self.data:
            shutil.copy(path, folder)
        try:
            self.client = self._connect(folder)
        except RuntimeError:  # another program took its port as it started
            self.client = self._connect(folder)
        probe = f"{PROBE.read_text(encoding='utf-8')}\nwatch({str(self.log)!r})"
        self.client.execute_cell(new_code_cell(f"exec({probe!r}, {{}})"), 0, store_history=False)

    def _connect(self, folder: Path) -> _Client:
        client = _Client(
            new_notebook(cells=[new_code_cell()]),
            kernel_name="python3",
            allow_errors=True,
            record_timing=False,
            shutdown_kernel="immediate",
            startup_timeout=300,
            log=logging.Logger("kernel", logging.CRITICAL),  # an Outcome says what it would log
            config=Config({"KernelManager": {"transport_encryption": "auto"}}),
        )
        self.stack.enter_context(client.setup_kernel(cwd=str(folder), env=_environment()))
        return client

    def _execute(self, cell: NotebookNode) -> tuple[Outcome, list[list], bool]:
        self.log.write_text("")
        if self.seconds_left < 1:
            return _stopped(cell, OUT_OF_TIME), [], True
        # Half of what is left, so that an endless loop leaves time for the later questions.
        self.client.timeout, start = round(self.seconds_left / 2) or 1, time.monotonic()
        try:
            self.client.execute_cell(cell, 0)
            outcome, alive = Outcome(_error(cell)), True
        except CellTimeoutError:
            outcome, alive = _stopped(cell, f"{OUT_OF_TIME}, perhaps in an endless loop"), False
        except DeadKernelError:
            outcome, alive = _stopped(cell, "the kernel died"), False
        self.seconds_left -= time.monotonic() - start
        events = self._events()
        printed = "".join(out.text for out in cell.outputs if out.get("name") == "stderr")
        outcome.notes = [OWN_PATH] * (["path"] in events) + WARNING.findall(printed)
        return outcome, events, alive

    def _events(self) -> list[list]:
        # The last piece is empty, or was cut short by the kernel's end.
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]


@contextmanager
def kernel(data: list[Path], seconds: float) -> Iterator[Kernel]:
    with ExitStack() as stack:
        yield Kernel(data, seconds, stack)


def _environment() -> dict[str, str]:
    """Ours, without the variables that lead to the course or that would hide a figure."""
    ours = {"PWD", "OLDPWD", "COURSE", "SUBMISSIONS", "ROSTER", "MAKEFLAGS", "MPLBACKEND"}
    kept = {name: value for name, value in os.environ.items() if name not in ours}
    # A cell with `pip install` must not change the libraries for the next student.
    return kept | {"PIP_NO_INDEX": "1", "PEERGRADES_PROGRESS": "0"}


def _stopped(cell: NotebookNode, reason: str) -> Outcome:
    cell.outputs.append(new_output("error", ename="Stopped", evalue=reason, traceback=[reason]))
    return Outcome(reason)


def _error(cell: NotebookNode) -> str:
    errors = (f"{out.ename}: {out.evalue}" for out in cell.outputs if out.output_type == "error")
    return re.sub(r"\d+\.py, |: $", "", next(errors, ""))  # IPython numbers a cell's file at random
