"""The right answers for one student's class, found by running the key on it."""

import contextlib
import io
import math
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib.pyplot as plt

from course import CourseError, cells

# The key and the student each have a Monte Carlo error, so their difference has sqrt(2) times it.
# Five such errors are allowed, since a course checks thousands of answers.
STANDARD_ERRORS = 5 * math.sqrt(2)
NUMERICAL_ERROR = 0.001
LAST_HINT = "Go through the question's definition again, one step at a time."

Value = float | str


@dataclass(frozen=True)
class Answer:
    """A right answer, and the hints for it, each with the value that its mistake would give."""

    value: Value
    tolerance: float = 0
    mistakes: dict[str, Value | None] = field(default_factory=dict)

    def accepts(self, given: Value) -> bool:
        return self._near(given, self.value, self.tolerance)

    def hint(self, given: Value) -> str:
        """The mistake that leads to this value, or else the advice that fits any value."""
        known = {hint: value for hint, value in self.mistakes.items() if value is not None}
        for hint, value in known.items():
            if self._near(given, value, self.tolerance):
                return hint
        if not isinstance(self.value, str):
            if isinstance(given, str) or not math.isfinite(given):
                return "The answer must be one finite number. Look for missing values on the way."
            for hint, undone in _slips(given).items():
                if self.accepts(undone):
                    return hint
            if any(given == round(self.value, digits) for digits in range(3)):
                return "This looks like the right answer, rounded. The set asks you not to round."
        return next((hint for hint in self.mistakes if hint not in known), LAST_HINT)

    @staticmethod
    def _near(given: Value, value: Value, tolerance: float) -> bool:
        if isinstance(value, str):
            return given == value
        try:
            return bool(abs(float(given) - value) <= tolerance)
        except ValueError:
            return False


def shown(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.7g}"


def _slips(given: float) -> dict[str, float]:
    """Slips that any question allows, each with the value that undoing it gives."""
    return {
        "The sign is wrong. Check the order of a subtraction.": -given,
        "This is the square of the answer: a variance in place of an sd?": abs(given) ** 0.5,
        "This is the square root of the answer. Take one root fewer.": given * given,
        "This is a percentage. The question asks for a share.": given / 100,
    }


def solve(path: Path) -> dict[str, Answer]:
    """Run a key beside its data. One process serves all students, so a model compiles once."""
    notebook, names = cells.read(path), {}
    plt.switch_backend("agg")
    try:
        with contextlib.chdir(path.parent), contextlib.redirect_stdout(io.StringIO()):
            for cell in notebook.cells:
                if cell.cell_type == "code" and not cells.has_tag(cell, cells.UNGRADED):
                    exec(compile(cell.source, f"<the key {path}>", "exec"), names)
        return {name: _answer(name, names) for name in cells.checks(notebook)}
    except Exception as error:
        raise CourseError(f"The key {path} fails with {error!r}. Open it and run it.") from error
    finally:
        plt.close("all")


def _answer(name: str, names: dict) -> Answer:
    mistakes = names.get("hints", {}).get(name, {})
    if isinstance(names[name], str):
        return Answer(str(names[name]), 0, mistakes)
    value = float(names[name])
    tolerance = NUMERICAL_ERROR + STANDARD_ERRORS * float(names.get(f"{name}_mcse", 0))
    if not math.isfinite(value + tolerance):
        raise ValueError(f"{name} is {value}, with a tolerance of {tolerance}")
    return Answer(value, tolerance, mistakes)
