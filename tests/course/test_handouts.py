"""Rosters, the secret seed, and classes that never change."""

import pytest

pytest.importorskip("nbgrader", reason="needs the course's tools: run `make course-tools`")

from course import CourseError, handouts  # noqa: E402


def test_a_class_that_was_written_is_never_replaced(folder, write_small):
    path = folder / "key" / "week1" / "007" / "grades.csv"
    before = path.read_text()
    for secret, message in (("another secret, long enough", "would change"), ("2026", "at least")):
        (folder / "secret.txt").write_text(secret)
        with pytest.raises(CourseError, match=message):
            write_small(folder, ["007"])
    (folder / "secret.txt").unlink()
    with pytest.raises(CourseError, match="Restore it"):
        write_small(folder, ["007"])
    assert path.read_text() == before


def test_each_course_draws_its_own_secret_once(tmp_path_factory):
    first, second = (tmp_path_factory.mktemp("new") for _ in range(2))
    assert (
        handouts.read_secret(first) == handouts.read_secret(first) != handouts.read_secret(second)
    )


@pytest.mark.parametrize(
    "content",
    [
        b"id\n007\na.b@uni.edu\n",
        b'\xef\xbb\xbfName,ID\r\n"One, A", 007\r\n,\r\nTwo,a.b@uni.edu',
        b"name;id\nZo\xeb;007\nTwo;a.b@uni.edu\n",
    ],
)
def test_rosters_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "roster.csv").write_bytes(content)
    assert handouts.read_roster(tmp_path / "roster.csv") == ["007", "a.b@uni.edu"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "column 'id'"),
        ("ada\nben", "column 'id'"),
        ("id\n", "no students"),
        ("id\nada\nAda", "line 3.*twice"),
        ("id\n../ada", "line 2.*cannot be an id"),
        ("id\n=1+1", "cannot be an id"),
        ("name,id\nAda", "cannot be an id"),
    ],
)
def test_a_bad_roster_is_refused(tmp_path, content, message):
    (tmp_path / "roster.csv").write_text(content)
    with pytest.raises(CourseError, match=message):
        handouts.read_roster(tmp_path / "roster.csv")
