"""Downloads of made-up sources, from a server on this computer."""

import hashlib
import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO
from zipfile import ZipFile

import pytest

from peergrades import datasets
from peergrades.datasets import sources

ROWS = b"1,2,3,3,2\n1,3,2,1,0\n"
WEEK = b"HomeworkID,GraderUserID,GradeeUserID,peerGrade,teacherGrade\n" + ROWS


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        failure = self.server.failures.pop(0) if self.server.failures else None
        body = self.server.files[self.path]
        self.send_response(failure if isinstance(failure, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:5] if failure == "cut off" else body)


class Server(HTTPServer):
    """Its next answers fail as `failures` says, and then it serves `files`."""

    def __init__(self, bundled):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.failures, self.bundled = {}, [], bundled

    def publish(self, name, content, reduced=None):
        self.files[f"/{name}"] = content
        with (self.bundled / "SHA256SUMS").open("a") as sums:
            print(f"{hashlib.sha256(reduced or content).hexdigest()}  {name}", file=sums)

    def stop(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda project: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def server(tmp_path, cache, monkeypatch):
    """The only source. It starts with a made-up class A."""
    server = Server(tmp_path)
    for n in range(1, 5):
        server.publish(f"scpa/Exp.1/controlGroup{n}.csv", WEEK)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name, source in sources.SOURCES.items():
        monkeypatch.setitem(source, "url", f"http://127.0.0.1:{server.server_port}/{name}/{{file}}")
    monkeypatch.setattr(sources, "BUNDLED", tmp_path)
    monkeypatch.setattr(sources, "PAUSES", [0] * len(sources.PAUSES))
    monkeypatch.delenv("PEERGRADES_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.stop()


def kept(cache):
    return [path.read_bytes() for path in sorted(cache.rglob("*")) if path.is_file()]


def archive(documents):
    content = BytesIO()
    with ZipFile(content, "w") as zipped:
        for name, document in documents.items():
            zipped.writestr(name, json.dumps(document))
    return content.getvalue()


def test_a_download_is_kept_for_next_time(server):
    assert len(datasets.load("A").grades) == 8
    server.stop()
    assert datasets.load("A").teacher["grade"].tolist() == [2, 0] * 4


def test_a_damaged_file_in_the_cache_is_downloaded_again(server, cache):
    datasets.load("A")
    (cache / "scpa/Exp.1/controlGroup2.csv").write_bytes(b"")
    assert len(datasets.load("A").grades) == 8
    assert kept(cache) == [WEEK] * 4


def test_a_cache_that_cannot_be_written_does_not_stop_a_load(server, cache):
    cache.write_text("a file, where a folder should be")
    assert len(datasets.load("A").grades) == 8


def test_no_connection_says_what_to_do(server):
    server.stop()
    with pytest.raises(datasets.DataUnavailable, match="Check the connection.*PEERGRADES_DATA"):
        datasets.load("A")


@pytest.mark.parametrize("failure", [429, 503, "cut off"])
def test_a_download_is_tried_again(server, failure):
    server.failures = [failure, failure]
    assert len(datasets.load("A").grades) == 8
    assert server.failures == []


def test_too_many_requests_are_not_blamed_on_the_connection(server):
    server.failures = [429] * 9
    with pytest.raises(datasets.DataUnavailable, match="429, Too Many Requests") as raised:
        datasets.load("A")
    assert "connection" not in str(raised.value)


def test_a_changed_download_is_refused_and_not_kept(server, cache):
    server.files["/scpa/Exp.1/controlGroup1.csv"] += b"1,4,2,0,7\n"
    with pytest.raises(datasets.DataUnavailable, match="SHA256"):
        datasets.load("A")
    assert kept(cache) == []


@pytest.mark.parametrize("content", [b"<html>Sign in</html>", archive({"README": ""})])
def test_a_download_that_cannot_be_reduced_is_refused(server, cache, content):
    server.publish("multivac/grades.csv", content, b"other grades")
    with pytest.raises(datasets.DataUnavailable, match="not the expected file"):
        datasets.load("language models")
    assert kept(cache) == []


def test_a_named_folder_is_checked_and_never_written_to(server, cache, tmp_path, monkeypatch):
    datasets.load("A")
    folder = shutil.move(cache, tmp_path / "copy")
    monkeypatch.setenv("PEERGRADES_DATA", str(folder))
    assert len(datasets.load("A").grades) == 8
    last = folder / "scpa/Exp.1/controlGroup4.csv"
    last.write_bytes(b"changed")
    with pytest.raises(datasets.DataUnavailable, match="SHA256"):
        datasets.load("A")
    last.unlink()
    with pytest.raises(datasets.DataUnavailable, match="Cannot read.*controlGroup4"):
        datasets.load("A")
    assert not last.exists()


def test_class_e_loses_the_line_whose_ids_are_not_hashed(server, cache):
    for n in range(1, 5):
        server.publish(f"rpg/DatabasePrinciple_{n}.csv", b"1,secret,2,3,3\r\n" + ROWS, ROWS)
    data = datasets.load("E")
    assert kept(cache) == [ROWS] * 4
    assert data.grades.table["grade"].tolist() == [3, 1] * 4
    assert data.teacher["grade"].tolist() == [2, 0] * 4


def test_the_language_models_keep_only_their_usable_grades(server, cache):
    def run(*entries):
        pair = {"judge_key": "x", "respondent_key": "y", "brief_justification": "Long."}
        return {"category": "code", "judgments": [pair | entry for entry in entries]}

    unusable = [{"weighted_score": score} for score in (0, 10.5, None)]
    unusable.append({"weighted_score": 5, "error": "Could not be parsed"})
    documents = {
        "top/data/peer_matrix/run2/results.json": run({"weighted_score": 10, "error": None}),
        "top/data/peer_matrix/run1/results.json": run({"weighted_score": 7.5}, *unusable),
        "top/data/other/run3/results.json": run({"weighted_score": 1}),
    }
    reduced = b"assessment,category,grader,examinee,grade\nrun1,code,x,y,7.5\nrun2,code,x,y,10.0\n"
    server.publish("multivac/grades.csv", archive(documents), reduced)
    data = datasets.load("language models")
    assert kept(cache) == [reduced]
    assert data.grades.table.to_numpy().tolist() == [
        ["y", "x", "run1", 7.5],
        ["y", "x", "run2", 10],
    ]
    assert "not students" in repr(data)


def test_the_listeners_lose_their_ids_and_personal_details(server, cache):
    def score(listener, test, value, state="Valid"):
        return {
            "score_value": value,
            "listener": {"listener_id": listener, "age": "30", "state": state},
            "question": {"experimental_manifest_id": test},
            "samples": {"sample_a": {"name": "team1-clip-a"}},
        }

    english = [score("p", "3aW7q2AMO5V2", 1, "Invalid"), score("q", "similarity", 2)]
    english += [score(name, "3aW7q2AMO5V2", 3) for name in "rqr"]
    panels = {"Japanese": [score("s", "rve6o1b6Odw2", 5)], "English": english}
    documents = {
        f"info/VCC2020-scores-{panel}Listeners.json": {"result": {"scores": scores}}
        for panel, scores in panels.items()
    }
    reduced = (
        b"panel,system,clip,rater,score\n"
        b"English,team1,clip-a,E1,3\nEnglish,team1,clip-a,E2,3\nEnglish,team1,clip-a,E1,3\n"
        b"Japanese,team1,clip-a,J1,5\n"
    )
    server.publish("vcc2020/ratings.csv", archive(documents), reduced)
    table = datasets.load("speech").grades.table
    assert kept(cache) == [reduced]
    assert table["grader"].tolist() == ["E1", "E2", "E1", "J1"]
    assert table.iloc[-1].tolist() == ["team1", "J1", "clip-a", 5]


def test_the_translations_lose_their_free_text(server, cache):
    reviews = b'sender_id,comment,receiver_id,value\n1,"Good,\nI think",2,3.0\n1,No,2,1.0\n'
    reduced, truth = b"sender_id,receiver_id,value\n1,2,3.0\n1,2,1.0\n", b"user_id,grade\n2,4\n"
    server.publish("translations/peer_review_forPG3.csv", reviews, reduced)
    server.publish("translations/translated_groundtruth.csv", truth)
    data = datasets.load("translations")
    assert kept(cache) == [reduced, truth]
    assert data.grades.table.to_numpy().tolist() == [["2", "1", "all", 3], ["2", "1", "all", 1]]
    assert data.teacher.to_dict("records") == [{"examinee": "2", "assessment": "all", "grade": 4}]
