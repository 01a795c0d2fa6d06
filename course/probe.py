"""Runs inside a student's kernel, and tells the grader what happens there. It holds no answers."""

import builtins
import io
import json
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from IPython import get_ipython

_open = open


def watch(log: str) -> None:
    """Log each statement as it starts, in a file, because that outlives a kernel."""
    shell, here, data = get_ipython(), os.getcwd(), set(os.listdir())

    def tell(*event: object) -> None:
        with _open(log, "a", encoding="utf-8") as file:
            file.write(json.dumps(event) + "\n")

    def counted(*arguments: Any, run: Callable = shell.run_code, **options: Any) -> Any:
        tell("statement")
        return run(*arguments, **options)

    def redirected(function: Callable, instead: Callable[[str], str | None]) -> Callable:
        def call(*arguments: Any, **options: Any) -> Any:
            try:
                return function(*arguments, **options)
            except FileNotFoundError:
                path = arguments[0] if arguments else None
                if not (isinstance(path, str | os.PathLike) and (local := instead(str(path)))):
                    raise
                tell("path")
                return function(local, *arguments[1:], **options)

        return call

    def data_file(path: str) -> str | None:
        # A browser saves a second download as "grades (1).csv".
        name = re.sub(r" ?\(\d+\)", "", re.split(r"[/\\]", path)[-1])
        return os.path.join(here, name) if name in data else None

    def values(names: list[str]) -> None:
        tell("values", {n: _plain(shell.user_ns[n]) for n in names if n in shell.user_ns})

    # A path from the student's own computer leads to the same data here.
    builtins.open = io.open = shell.user_ns["open"] = redirected(_open, data_file)
    os.stat = redirected(os.stat, data_file)
    os.chdir = redirected(os.chdir, lambda path: here)
    shell.run_code, shell.tell_values = counted, values
    shell.ask_exit = sys.exit  # or exit() would end the kernel during the next cell


def _plain(value: Any) -> float | str:
    try:
        value = value.item() if hasattr(value, "item") else value
        return value[:100] if isinstance(value, str) else float(value)
    except Exception:
        return f"a value of type {type(value).__name__}"
