"""What grading found in one notebook. nbgrader's database holds only the points and comments."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from nbformat import NotebookNode

from course import cells
from peergrades.files import replacing

# Week 1 needs seconds and week 2 no sampler. The others fit a model, and may have to compile it.
MINUTES, MINUTES_WITH_A_FIT = {"week1": 2, "week2": 10}, 20


@dataclass
class Report:
    submission: str = ""  # a digest of what was graded
    key: str = ""
    minutes: float | None = None  # the time limit, if the notebook reached it
    notes: dict[str, list[str]] = field(default_factory=dict)  # by question
    given: dict[str, str] = field(default_factory=dict)  # these three by the answer's name
    hints: dict[str, str] = field(default_factory=dict)
    prose: dict[str, str] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)  # zeros that a person must confirm
    code: list[str] = field(default_factory=list)
    figures: dict[str, list[str]] = field(default_factory=dict)  # data URIs, by question
    failure: str = ""  # why there is nothing else


def digest(notebook: NotebookNode) -> str:
    return hashlib.sha256(json.dumps(cells.content(notebook)).encode()).hexdigest()


def read(root: Path, week: str, student: str) -> Report | None:
    path = root / "reports" / week / f"{student}.json"
    return Report(**json.loads(path.read_text())) if path.exists() else None


def write(root: Path, week: str, student: str, report: Report) -> None:
    path = root / "reports" / week / f"{student}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(asdict(report), indent=1))


def minutes(root: Path, week: str) -> float:
    """A notebook's time limit. It is kept in a file, so that Formgrader uses the same one."""
    path = root / "minutes.txt"
    return float(path.read_text()) if path.exists() else MINUTES.get(week, MINUTES_WITH_A_FIT)
