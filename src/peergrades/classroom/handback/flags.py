"""Reasons to take a second look at a work's score."""

import numpy as np
import pandas as pd
from scipy import stats

from peergrades.data.grades import WORK, Grades

# In standard deviations of an assessment's grades.
FAR_APART, FAR_FROM_MEAN = 3.0, 0.5
# In multiples of an assessment's median interval.
WIDE = 1.5
# The chance that ordinary grades scatter enough to be flagged.
RARE = 0.05


def full_marks_throughout(grades: Grades) -> list[str]:
    """The assessments in which every peer grade is the top mark."""
    lowest = grades.table.groupby("assessment", sort=False)["grade"].min()
    tops = {name: high for name, (_, high) in grades.scales.items()}
    highest = grades.table["grade"].max()
    return [str(name) for name, grade in lowest.items() if grade == tops.get(name, highest)]


def doubts(scores: pd.DataFrame, grades: Grades) -> pd.Series:
    """The flag of each row of `scores`, in words."""

    def usual(values: pd.Series) -> pd.Series:
        return values.groupby(scores["assessment"]).transform("median")

    sd = scores["assessment"].map(grades.table.groupby("assessment")["grade"].std())
    shift, width = scores["score"] - scores["peer_mean"], scores["upper"] - scores["lower"]
    return reasons(
        {
            "no usable grade": scores["n_grades"] == 0,
            "only one grade": scores["n_grades"] == 1,
            "graders disagree": _disagree(scores[WORK], grades, sd),
            "far from the peer mean": (shift - usual(shift)).abs() > FAR_FROM_MEAN * sd + 1e-6,
            "wide interval": width > WIDE * usual(width),
        }
    )


def _disagree(works: pd.DataFrame, grades: Grades, sd: pd.Series) -> pd.Series:
    """Whether a work's grades lie far apart, and more so than their number would explain."""
    summary = grades.table.groupby(WORK)["grade"].agg(["min", "max", "var", "size"])
    works = works.join(summary, on=WORK)
    half_scale = works["assessment"].map({t: (b - a) / 2 for t, (a, b) in grades.scales.items()})
    far_apart = works["max"] - works["min"] > np.fmin(FAR_APART * sd, half_scale)
    # The span of any work's grades grows with their number. An F test against the assessment's
    # other works does not.
    own = pd.DataFrame({"df": works["size"] - 1, "squares": works["var"] * (works["size"] - 1)})
    others = own.groupby(works["assessment"]).transform("sum") - own
    limit = stats.f.isf(RARE, own["df"], others["df"]) * others["squares"] / others["df"]
    return far_apart & ~(works["var"] <= limit)


def reasons(findings: dict[str, pd.Series]) -> pd.Series:
    """For each row, the names of the findings that hold for it."""
    found = pd.DataFrame(findings)
    names = found.columns.to_numpy()
    return pd.Series(["; ".join(names[row]) for row in found.to_numpy()], found.index, "str")
