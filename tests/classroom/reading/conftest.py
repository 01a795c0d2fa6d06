from pathlib import Path

import pytest


@pytest.fixture
def cases():
    """The folder of made-up exports."""
    return Path(__file__).parent / "cases"


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="export.csv"):
        path = tmp_path / name
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return write
