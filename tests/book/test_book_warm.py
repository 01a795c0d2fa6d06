"""What Binder's build leaves in its caches."""

import subprocess
import sys

import pytest
from nbformat.v4 import new_code_cell, new_notebook

import chapters

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Binder runs Linux")

# Each worker waits for the other between reading Numba's index and writing it. With a lock, the
# other cannot get that far, and the wait runs out.
RACE = """
import contextlib, multiprocessing, sys, threading
from numba.core.caching import IndexDataCacheFile
import warm

fork = multiprocessing.get_context("fork")
write_index = IndexDataCacheFile._save_index

def race(name, patience):
    both, cache = fork.Barrier(2), IndexDataCacheFile(sys.argv[1], name, "stamp")

    def write_together(*args):
        with contextlib.suppress(threading.BrokenBarrierError):
            both.wait(patience)
        write_index(*args)

    IndexDataCacheFile._save_index = write_together
    workers = [fork.Process(target=cache.save, args=(key, key)) for key in "ab"]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    print([cache.load(key) for key in "ab"] == ["a", "b"])

race("unlocked", 300)
warm.take_turns_at_the_cache(sys.argv[1] + "/lock")
race("locked", 1)
"""
BUILD = """
import pathlib, sys
import warm
from peergrades.datasets import sources

def load(name):
    if name == "speech":
        raise sources.DataUnavailable("No network.")
    sources.fetch(name)

sources._download = lambda name: sources.BytesIO(b"made up")
warm.pg.datasets.load = load
warm.main([pathlib.Path(sys.argv[1])])
"""


def run(code, argument):
    command = [sys.executable, "-c", code, argument]
    return subprocess.check_output(command, cwd=chapters.ROOT / "tools", text=True)


def test_two_workers_spoil_numbas_cache_unless_they_take_turns(tmp_path):
    """If the first is not False, Numba has been mended and the lock can go."""
    assert run(RACE, tmp_path).split() == ["False", "True"]


def test_only_licensed_data_stay_and_a_failed_download_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("PEERGRADES_DATA", raising=False)
    cell = new_code_cell("import peergrades as pg\npg.datasets.load('E')")
    chapters.write(new_notebook(cells=[cell]), tmp_path / "tiny.ipynb")
    printed = run(BUILD, tmp_path / "tiny.ipynb")
    assert "will lack 'speech'" in printed
    assert "Compiled the models of tiny.ipynb" in printed and "failed" not in printed
    kept = {path.name for path in (tmp_path / "peergrades").iterdir()}
    assert kept == {"language models", "round robin"}
