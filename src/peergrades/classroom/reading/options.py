"""The arguments of `read_grades`, checked and settled for each file."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from peergrades.classroom.reading.marks import word_key
from peergrades.classroom.reading.scales import as_number
from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key

_CHOICES: dict[str, list[Any]] = {
    "layout": ["graders down", "graders across"],
    "decimal": [".", ","],
}
_CHOICES |= dict.fromkeys(["higher_is_better", "same_people"], [True, False])


@dataclass(frozen=True, eq=False)
class Options:
    """The keywords of `read_grades`, as the user gave them. Each is also an attribute."""

    keywords: dict[str, Any]
    own: frozenset[str] = frozenset()  # The keywords that a file's settings gave.

    def __getattr__(self, name: str) -> Any:
        return getattr(SimpleNamespace(**self.keywords), name)

    def __post_init__(self) -> None:
        """Refuse values that could not be followed."""
        for name, (one, other) in _CHOICES.items():
            if self.keywords[name] not in (None, one, other):
                raise ValueError(f"{name}= is {one!r} or {other!r}, not {self.keywords[name]!r}.")
        if not isinstance(self.where, Mapping | None):
            raise ValueError("where= gives a heading and its values, such as {'Status': 'done'}.")
        for role, names in self.named.items():
            if not names or (names[1:] and role in ("assessment", "criterion")):
                raise ValueError(f"{role}= takes the heading of one column, not {names}.")
        is_form = self.layout == "graders down" and self.grader and not self.examinee
        if self.layout and self.named and not is_form:
            role = next(iter(self.named))
            raise ValueError(f"A matrix has no {role} column: leave that out, or layout=.")
        if not all(0 < weight < np.inf for weight in self.weights):
            raise ValueError(f"Each weight in grade= must be a number above 0: {self.grade!r}.")
        if self.words is not None and not self.numbers_of_words:
            raise ValueError(
                "words= gives one number for each word, whatever its letter case, such as "
                f"{{'Poor': 1, 'Good': 3}}. It cannot be {self.words!r}."
            )

    @cached_property
    def named(self) -> dict[str, list[str]]:
        """The headings that were given for each role."""
        roles = ("examinee", "grader", "assessment", "grade", "criterion")
        given = {role: getattr(self, role) for role in roles}
        return {role: texts(names) for role, names in given.items() if names is not None}

    @cached_property
    def weights(self) -> list[float]:
        """The weight of each name in grade=; empty if none were given."""
        is_weighted = isinstance(self.grade, Mapping)
        return [as_number(weight) for _, weight in self.grade.items()] if is_weighted else []

    @cached_property
    def numbers_of_words(self) -> dict[str, float]:
        """words=, under the keys that cells are compared by; empty if it is absent or invalid."""
        given = self.words.items() if isinstance(self.words, Mapping) else []
        pairs = {(word_key(word), as_number(number)) for word, number in given}
        numbers = dict(pairs)
        is_valid = len(numbers) == len(pairs) and np.isfinite([*numbers.values()]).all()
        return numbers if is_valid else {}


@dataclass(frozen=True, eq=False)
class Input:
    """One file or DataFrame. `name` is its assessment's: chosen by the user, or else a stand-in."""

    source: Path | pd.DataFrame
    options: Options
    name: str
    is_named: bool


def texts(names: object) -> list[str]:
    """Return one name or several as a list of text."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        return [as_text(name) for name in names]
    return [as_text(names)]


def list_inputs(source: object, options: Options) -> list[Input]:
    """Give each source its name and its own options."""
    if not isinstance(source, Mapping):
        sources = _sources(source)
        pairs = zip(sources, _stand_in_names(sources), strict=True)
        return [Input(one, options, name, False) for one, name in pairs]
    if "file" in source:
        raise ValueError("Put a file's settings under its name: {'Week 1': {'file': ..., ...}}.")
    if not source or len(set(map(student_key, source)) - {""}) < len(source):
        raise ValueError(f"Each assessment needs a name of its own, not {[*source]}.")
    inputs = []
    for name, entry in source.items():
        settings = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
        allowed = ["file", *options.keywords]
        if "file" not in settings or not set(settings) <= set(allowed):
            raise ValueError(
                f"The settings of {name!r} must have 'file', and may have {some(allowed[1:], 20)}. "
                f"They have {some([*map(repr, settings)], 20) or 'nothing'}."
            )
        sources = _sources(settings.pop("file"))
        own = Options(options.keywords | settings, frozenset(settings))
        inputs += [Input(one, own, as_text(name), True) for one in sources]
    return inputs


def _sources(source: object) -> list[Path | pd.DataFrame]:
    is_one = isinstance(source, str | bytes | pd.DataFrame | dict) or hasattr(source, "read")
    sources: list[Any] = list(source) if isinstance(source, Iterable) and not is_one else [source]
    if not sources:
        raise ValueError("The list of files is empty.")
    for one in sources:
        if not isinstance(one, str | os.PathLike | pd.DataFrame):
            raise ValueError(
                "Pass a path, a DataFrame, a list of them or a dict of them by assessment, not a "
                f"{type(one).__name__}."
            )
    return [one if isinstance(one, pd.DataFrame) else Path(one).expanduser() for one in sources]


def _stand_in_names(sources: list[Path | pd.DataFrame]) -> list[str]:
    """Name each by its file, or by its folder if the files share a name, as Canvas's do."""
    paths = {one.absolute() for one in sources if isinstance(one, Path)}
    namers = (lambda path: path.stem, lambda path: path.parent.name, lambda path: path.name, str)
    name = next((n for n in namers if len({student_key(n(p)) for p in paths}) == len(paths)), str)
    return [
        name(one.absolute()) if isinstance(one, Path) else str(number)
        for number, one in enumerate(sources, start=1)
    ]
