"""The scripts that choose a Python and that start Binder's session."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import chapters


def find_python(folder, pretence):
    """Offer the script a Python that first runs `pretence`."""
    python = folder / "python"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "import platform, sys; {pretence}$2"')
    python.chmod(0o755)
    script = chapters.ROOT / "tools" / "find_python.sh"
    return subprocess.run(["sh", script, python], capture_output=True, text=True)


def test_a_suitable_python_is_accepted(tmp_path):
    assert find_python(tmp_path, "").stdout == f"{tmp_path / 'python'}\n"


@pytest.mark.parametrize(
    "pretence",
    [
        "sys.version_info = (3, 11, 9)",
        "sys.version_info = (3, 15, 0)",
        "platform.system = lambda: 'Darwin'; platform.machine = lambda: 'x86_64'",
    ],
)
def test_a_python_with_no_wheels_is_refused(tmp_path, pretence):
    done = find_python(tmp_path, f"import ensurepip; {pretence}")
    assert (done.returncode, done.stdout) == (1, "")
    assert "3.12, 3.13 or 3.14" in done.stderr and "Intel Mac" in done.stderr


def test_binder_installs_the_checkout_itself_as_make_launch_assumes():
    """With a binder/ folder, this is the only command by which repo2docker installs anything."""
    command = "-m pip install -r binder/requirements.txt"
    offline = "--dry-run --no-index --no-deps --no-build-isolation --quiet --report -"
    report = subprocess.check_output(
        [sys.executable, *command.split(), *offline.split()], cwd=chapters.ROOT
    )
    sources = [item["download_info"] for item in json.loads(report)["install"]]
    assert sources == [{"url": chapters.ROOT.as_uri(), "dir_info": {"editable": True}}]


def test_the_pins_replace_binders_notebook_with_one_that_takes_our_jupyterlab():
    pins = (chapters.ROOT / "requirements.txt").read_text().splitlines()
    assert f"notebook=={metadata.version('notebook')}" in pins
    needs = {need.name: need for need in map(Requirement, metadata.requires("notebook"))}
    (pinned,) = [pin.partition("==")[2] for pin in pins if pin.startswith("jupyterlab==")]
    assert pinned in needs["jupyterlab"].specifier


@pytest.mark.parametrize("writable", [True, False])
def test_binders_session_gets_the_warm_cache_in_a_folder_that_it_can_write(writable):
    with tempfile.TemporaryDirectory() as name:
        checkout = Path(name)
        checkout.chmod(0o777)
        shutil.copytree(chapters.ROOT / "binder", checkout / "binder")
        kernels = checkout / ".compiled" / "kernels"
        kernels.mkdir(parents=True)
        (kernels / "model").write_text("warm ")
        for folder in (kernels, kernels.parent):
            folder.chmod(0o777 if writable else 0o555)
        session = 'cd "$NUMBA_CACHE_DIR" && touch new && cat model && echo "$NUMBA_CACHE_DIR"'
        said = subprocess.check_output(
            [checkout / "binder" / "start", "sh", "-c", session],
            env=os.environ | {"TMPDIR": name},
            user=65534 if os.geteuid() == 0 else None,  # root can write anywhere
            text=True,
        )
        assert said.startswith("warm ")
        assert (said == f"warm {kernels}\n") == writable
