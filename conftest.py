"""What the tests and the notebooks share: the real data, the order of work, and no skips in CI."""

import os
from functools import cache

import pytest

import chapters


@cache
def _real_data_or_reason():
    from peergrades import datasets

    try:
        return {name: datasets.load(name) for name in ("A", "C", "MOOC")}, None
    except datasets.DataUnavailable as error:
        return None, f"needs the real peer grades: {error}"


def _require_real_data():
    classes, reason = _real_data_or_reason()
    if reason:
        pytest.skip(reason)
    return classes


@pytest.fixture(scope="session")
def real_data():
    """The real classes by name. Skips the test when they can be neither read nor downloaded."""
    return _require_real_data()


def _is_notebook_cell(item):
    return item.path.suffix == ".ipynb"


def pytest_runtest_setup(item):
    if _is_notebook_cell(item) and chapters.needs_real_data(item.parent.nb, item.cell):
        _require_real_data()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Start the longest notebooks first, so that the workers finish together."""
    items.sort(key=lambda item: -chapters.seconds(item.parent.nb) if _is_notebook_cell(item) else 0)


def _forbid_skip_in_ci(report):
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped in CI. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _forbid_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _forbid_skip_in_ci((yield))
