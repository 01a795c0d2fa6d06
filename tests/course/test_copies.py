"""Copies are pointed out, and answers that were written apart are not."""

import re

import pytest

pytest.importorskip("nbgrader", reason="needs the course's tools: run `make course-tools`")

import small_course  # noqa: E402

from course import cells, copies  # noqa: E402
from course.reports import Report  # noqa: E402

# Two right answers to week 1. The first keeps as close to the question's words as the key does.
CLOSE = """
variances = table.groupby(WORK)["grade"].var()
disagreement = np.sqrt(variances.mean())
total = table.groupby(WORK)["grade"].transform("sum")
n = table.groupby(WORK)["grade"].transform("size")
table["gap"] = table["grade"] - (total - table["grade"]) / (n - 1)
most_generous = table.groupby("grader")["gap"].mean().idxmax()
g = table.groupby("grader")["gap"].agg(["mean", "var", "size"])
v = g["var"].mean()
s2 = g["mean"].var() - (v / g["size"]).mean()
bias_sd = np.sqrt(s2)
pooled_bias = g.loc[most_generous, "mean"] * s2 / (s2 + v / g.loc[most_generous, "size"])
bias = table[table["assessment"] != "hw4"].groupby("grader")["gap"].mean()
hw4 = table[table["assessment"] == "hw4"].copy()
hw4["grade"] = hw4["grade"] - hw4["grader"].map(bias)
disagreement_left = np.sqrt(hw4.groupby(WORK)["grade"].var().mean())
"""
APART = """
disagreement = np.sqrt(table.groupby(WORK)["grade"].var().mean())
works = table.groupby(WORK)["grade"]
table["others"] = (works.transform("sum") - table["grade"]) / (works.transform("count") - 1)
table["gap"] = table["grade"] - table["others"]
mean_gap = table.groupby("grader")["gap"].mean()
most_generous = mean_gap.idxmax()
v = table.groupby("grader")["gap"].var().mean()
n_g = table.groupby("grader").size()
bias_sd = np.sqrt(mean_gap.var() - (v / n_g).mean())
weight = bias_sd**2 / (bias_sd**2 + v / n_g[most_generous])
pooled_bias = weight * mean_gap[most_generous]
train = table[table["assessment"].isin(["hw1", "hw2", "hw3"])]
test = table[table["assessment"] == "hw4"].copy()
test["corrected"] = test["grade"] - test["grader"].map(train.groupby("grader")["gap"].mean())
disagreement_left = np.sqrt(test.groupby(WORK)["corrected"].var().mean())
"""
SAME_VIEW = (
    "Eight grades are few, so the mean could move by three marks. "
    "Nobody should fail on that basis. The teacher should ask for more graders, "
    "and should look at the lowest grade once more before handing anything back."
)


def disguised(code):
    """Other names and quotes, comments, another order, and lines that do nothing."""
    code = re.sub(r"\b(record|luck|rows|total|g|s2|bias|earlier)\b(?!\")", r"my_\1", code)
    padding = "print(table.describe().round(2).head(10), table.shape)  # a look\n"
    return [padding, *reversed(code.replace('"', "'").split("\n\n\n"))]


@pytest.fixture(scope="module")
def remarks(real_sets):
    parts = cells.read(real_sets / "key" / "week1" / "ada" / "week1.ipynb").cells
    code = [cell.source for cell in parts if cells.name(cell).startswith("answer")]
    (rubric,) = (cell.source for cell in parts if cells.is_written(cell))
    reworded = small_course.PROSE.replace("easily", "well").replace("therefore", "thus").upper()
    found = {
        "ada": Report(code=[CLOSE], prose={"written": small_course.PROSE}),
        "apart": Report(code=[APART], prose={"written": SAME_VIEW}),
        "from-ada": Report(code=disguised(CLOSE), prose={"written": f"Here is mine. {reworded}"}),
        "from-key": Report(code=disguised("\n\n\n".join(code)), prose={"written": rubric}),
        "short": Report(code=code[:1], prose={"written": "Yes, the correction helped on hw4."}),
        "short-too": Report(code=code[:1], prose={"written": "Yes, the correction helped on hw4."}),
    }
    return copies.find(real_sets, "week1", found)


def test_disguised_copies_are_pointed_out_on_both_sides(remarks):
    assert remarks["from-key"] == ["code is nearly the key's", "prose is nearly the key's"]
    assert remarks["from-ada"] == ["code is nearly ada's", "prose is nearly ada's"]
    assert remarks["ada"] == ["code is nearly from-ada's", "prose is nearly from-ada's"]


def test_independent_and_short_answers_are_not(remarks):
    assert remarks.keys() == {"ada", "from-ada", "from-key"}
