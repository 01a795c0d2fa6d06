"""Nothing changes after a release unseen. The marking notebook is run on a made-up class."""

import shutil
from contextlib import chdir
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from feedback_pages import by_work, run_notebook
from openpyxl import load_workbook

import peergrades as pg
from peergrades.classroom.staff import read_staff
from peergrades.model.problem import pose
from peergrades.posterior.results import finish

CASES = Path(__file__).parents[1] / "reading" / "cases"
SETTINGS = dict.fromkeys(["GRADER", "EXAMINEE", "RUBRIC", "CHANGES"])
SETTINGS |= {"SCALE": (0, 10), "GRADEBOOK": "book.csv", "KEY": "ID", "RELEASE": ["Essay 1"]}


def fixed_fit(grades, _, staff, seed):
    """A fit whose traits are given: what is tested here does not depend on a sampler."""
    spec = pg.Spec(eta="common", phi="common", pool_works=False)
    problem = pose(grades, spec, "normal", "scaled", staff and read_staff(staff, grades))
    known = {
        "beta": ("student", np.zeros(len(grades.students))),
        "delta": ("assessment", [-6.0]),
        "mu": ("log_variance", [1.0, 0.0]),
    }
    draws = xr.Dataset(known, {"log_variance": ["log_eta2", "log_phi2"]})
    tree = xr.DataTree.from_dict({"posterior": draws.expand_dims(chain=2, draw=20)})
    return finish(problem, tree, np.random.default_rng(seed))


def run(export="before", **settings):
    exports = {"Essay 1": CASES / f"corrected_after_release_{export}.csv"}
    with mock.patch("peergrades.fit", fixed_fit), mock.patch("peergrades.Fit.diagnostics"):
        return run_notebook(**SETTINGS | {"EXPORTS": exports} | settings)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A folder in which the export with a mistyped id and a wrong 0 was released."""
    with chdir(home := tmp_path_factory.mktemp("release")):
        Path("book.csv").write_text("ID,Essay 1\n00710,\n00712,\n00999,\n")
        held = run()
        assert held.folder.name == "001-draft" and "'00172' looks like" in held.notices[0]
        released = run(CHECKED=1)
    return home, released


@pytest.fixture
def released(first, tmp_path):
    with chdir(shutil.copytree(first[0], tmp_path / "copy")):
        yield first[1]


def test_corrected_grades_are_named_before_anything_is_released(released):
    held = run("after", CHECKED=1)
    assert held.is_draft and not list(held.folder.glob("gradebook*"))
    assert by_work(held.marks)["00710"].equals(by_work(released.marks)["00710"])
    changed = [one for one in held.notices if "changed after their release" in one]
    assert [one.split()[3] for one in changed] == ["00710", "00712"]
    assert "from 0, " in changed[0] and ", 9. The mark stays" in changed[0]

    final = run("after", CHECKED=3)
    assert final.folder.name == "004-released"
    assert "00172" in set(released.pages["student"]) - set(final.pages["student"])
    assert pg.load_fit(final.folder / "fit.nc").grades.reading == final.grades.reading != ""
    assert "00172" not in set(final.marks["examinee"])


def test_edits_by_hand_are_shown_with_their_values(released):
    draft = run(RELEASE=[], CHANGES=CASES / "changes_zeros_stripped.csv")
    assert by_work(draft.marks)["00710", "Essay 1"] == 6 and draft.unseen == set()
    book = load_workbook(draft.folder / "marks.xlsx")
    [row] = [row for row in book.active.rows if row[0].value == "00712"]
    row[2].value = 9.75
    book.save(draft.folder / "marks.xlsx")
    Path("book.csv").write_text("ID,Essay 1\n00710,1.25\n00712,\n00999,\n")
    (released.folder / "gradebook.csv").write_text("ID,Essay 1\n00712,2.75\n")
    Path("staff.csv").write_text("examinee,grade\n999,7\n")

    held, marks = run(STAFF="staff.csv"), by_work(released.marks)
    told = "\n".join(held.unseen)
    assert held.is_draft and len(held.unseen) == 3
    assert "00712 in Essay 1 to 9.75 in 003-draft/marks.xlsx, but this run has " in told
    assert f"00710 in Essay 1: 1.25 by {marks['00710', 'Essay 1']:g}" in told
    assert f"00712 in Essay 1: 2.75 by {marks['00712', 'Essay 1']:g}" in told
    assert by_work(held.marks)["00999", "Essay 1"] == 7  # who is in the gradebook alone
