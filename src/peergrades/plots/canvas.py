"""What all the figures share."""

from collections.abc import Collection
from typing import Any

from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from peergrades.data.design import some
from peergrades.data.grades import Grades

# Ids are users' text: a pair of dollar signs in one must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, figsize: tuple[float, float] | None = None) -> Axes:
    return ax if ax is not None else plt.subplots(figsize=figsize, layout="constrained")[1]


def title(text: str, grades: Grades) -> str:
    return f"{text} (simulated)" if grades.simulated else text


def find(kind: str, name: object, known: Collection[str]) -> str:
    """`name` as text, if it is one of `known`."""
    if str(name) not in known:
        raise ValueError(f"There is no {kind} {name!r}. There are {some(list(known))}.")
    return str(name)
