"""The table of peer grades that every other module starts from."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

COLUMNS = ["examinee", "grader", "assessment", "grade"]
WORK = ["examinee", "assessment"]
LEFT_OUT_COLUMNS = ["file", "row", "examinee", "grader", "assessment", "value", "reason"]


def _empty(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype="str") for name in columns})


@dataclass(frozen=True, eq=False, repr=False)
class Grades:
    """Peer grades, as `read_grades` and `simulate` return them.

    Attributes
    ----------
    table : DataFrame
        One row a grade: examinee, grader, assessment (text) and grade.
    scales : dict
        The lowest and highest possible mark of each assessment; empty if unknown.
    left_out : DataFrame
        Every row of the source that is not in `table`, with the reason (all text).
    ungraded : DataFrame
        Works (examinee, assessment) that the source lists but that have no usable grade.
    staff : DataFrame
        Staff grades (examinee, assessment, grade) found in the source. A fit uses them
        only when they are passed as ``staff=``.
    names : dict
        A display name for each student, where the source has both ids and names.
    simulated : bool
        Whether the grades were simulated.
    """

    table: pd.DataFrame
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)
    left_out: pd.DataFrame = field(default_factory=lambda: _empty(LEFT_OUT_COLUMNS))
    ungraded: pd.DataFrame = field(default_factory=lambda: _empty(WORK))
    staff: pd.DataFrame = field(default_factory=lambda: _empty(WORK).assign(grade=0.0))
    names: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.table)

    @property
    def scale(self) -> tuple[float, float] | None:
        """The scale that all assessments share, if there is one."""
        distinct = set(self.scales.values())
        return distinct.pop() if len(distinct) == 1 else None

    @property
    def assessments(self) -> list[str]:
        """The assessments, in order of first appearance."""
        return list(self.table["assessment"].unique())

    @property
    def students(self) -> list[str]:
        """Everyone who gave or received a grade, sorted."""
        return sorted({*self.table["examinee"].unique(), *self.table["grader"].unique()})
