"""The real classes, and their download from a server on this computer."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from peergrades import datasets

MADE_UP = b"HomeworkID,GraderUserID,GradeeUserID,peerGrade,teacherGrade\n1,2,3,9,8\n1,3,2,6,7\n"


@pytest.mark.parametrize(
    ("name", "students", "size", "assessments", "top", "rmse"),
    [
        ("A", 65, 747, 4, 10, {"mean": 2.30, "median": 2.68}),
        ("B", 62, 734, 4, 10, {"mean": 1.85, "median": 2.16}),
        ("C", 68, 742, 4, 10, {"mean": 1.22, "median": 1.45}),
        ("MOOC", 726, 2084, 1, 25, {"mean": 3.46, "median": 4.48}),
    ],
)
def test_real_classes(real_data, name, students, size, assessments, top, rmse):
    data = datasets.load(name)
    grades = data.grades
    assert (len(grades.students), len(grades), grades.scale) == (students, size, (0, top))
    assert grades.assessments == [f"hw{n + 1}" for n in range(assessments)]
    teacher = data.teacher.set_index(["examinee", "assessment"])["grade"]
    for summary, expected in rmse.items():
        peers = grades.table.groupby(["examinee", "assessment"])["grade"].agg(summary)
        error = peers.loc[teacher.index] - teacher
        assert (error**2).mean() ** 0.5 == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("name", "share"), [("A", 0.72), ("C", 0.33)])
def test_share_of_full_marks(real_data, name, share):
    assert datasets.load(name).grades.check().ceiling_share == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize(
    ("name", "works", "graders", "scale"),
    [("essays", 34 * 4, 10, (0, 4)), ("round robin", 54, 54, (0, 5))],
)
def test_the_panels_are_all_but_complete(real_data, name, works, graders, scale):
    data = real_data[name]
    table = data.grades.table
    assert table.groupby(["examinee", "assessment"]).ngroups == works
    assert (table["grader"].nunique(), data.grades.scale) == (graders, scale)
    assert len(table) > 0.95 * works * graders and data.teacher.empty


def test_the_simulated_class():
    grades = datasets.simulated_class()
    assert (len(grades.students), len(grades.assessments), len(grades)) == (212, 4, 4240)
    assert grades.simulated


def test_a_file_that_the_book_lacks_is_named():
    with pytest.raises(FileNotFoundError, match="no file 'paper/table7.csv'"):
        datasets.path("paper/table7.csv")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="'A', 'B', 'C', 'MOOC', 'essays', 'round robin'"):
        datasets.load("D")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a made-up class A from `tmp_path`, and make it the only source."""
    (tmp_path / "scpa/Exp.1").mkdir(parents=True)
    for n in range(1, 5):
        (tmp_path / f"scpa/Exp.1/controlGroup{n}.csv").write_bytes(MADE_UP)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(datasets, "_BASE_URLS", {"scpa": f"{address}/scpa"})
    monkeypatch.setattr(datasets, "_checksum", lambda name: hashlib.sha256(MADE_UP).hexdigest())
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache")
    monkeypatch.delenv("PEERGRADES_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    stop(server)


def stop(server):
    server.shutdown()
    server.server_close()


def test_a_download_is_kept_for_next_time(server):
    assert len(datasets.load("A").grades) == 8
    stop(server)
    assert datasets.load("A").teacher["grade"].tolist() == [8, 7] * 4


def test_no_connection_says_what_to_do(server):
    stop(server)
    with pytest.raises(datasets.DataUnavailable, match="Cannot download.*PEERGRADES_DATA"):
        datasets.load("A")


def test_a_changed_download_is_refused_and_not_kept(server, tmp_path):
    (tmp_path / "scpa/Exp.1/controlGroup1.csv").write_bytes(MADE_UP + b"1,4,2,0,7\n")
    with pytest.raises(datasets.DataUnavailable, match="SHA256"):
        datasets.load("A")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_named_folder_is_checked_and_never_written_to(server, tmp_path, monkeypatch):
    monkeypatch.setenv("PEERGRADES_DATA", str(tmp_path))
    assert len(datasets.load("A").grades) == 8
    last = tmp_path / "scpa/Exp.1/controlGroup4.csv"
    last.write_bytes(b"changed")
    with pytest.raises(datasets.DataUnavailable, match="SHA256"):
        datasets.load("A")
    last.unlink()
    with pytest.raises(datasets.DataUnavailable, match="Cannot read.*controlGroup4"):
        datasets.load("A")
    assert not last.exists()
