"""What the tests and the notebooks share: the real data, the order of work, and no skips in CI."""

import os
import re
from contextlib import contextmanager

import pytest

import chapters
from seed_shift.sitecustomize import SHIFT  # importing it applies the shift

pytest_plugins = ["nbval_long_cells"]

NO_REAL_DATA = "needs real peer grades, which can be neither read nor downloaded"
LACKS_REAL_DATA = pytest.StashKey[bool]()
_RAISED_UNAVAILABLE = re.compile(r"^(\x1b\[[\d;]+m)?DataUnavailable\b", re.MULTILINE)


def pytest_configure(config):
    """Give each xdist worker its own share of the cores, or each would run chains on them all."""
    if worker := getattr(config, "workerinput", None):
        number, workers = int(worker["workerid"].removeprefix("gw")), worker["workercount"]
        if hasattr(os, "sched_setaffinity"):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, cores[number % len(cores) :: workers] or cores)
        os.environ["LOKY_MAX_CPU_COUNT"] = str(max(1, os.cpu_count() // workers))


def pytest_report_header():
    return f"samplers' seeds: shifted by SEED_SHIFT={SHIFT}" if SHIFT else []


class _RealData(dict):
    def __missing__(self, name):
        from peergrades import datasets

        return self.setdefault(name, datasets.load(name))


@pytest.fixture(scope="session")
def real_data():
    """The real classes by name. A test that takes this is skipped if its data cannot be had."""
    return _RealData()


def _is_notebook_cell(item):
    return item.path.suffix == ".ipynb"


def _needs_real_data(item):
    if _is_notebook_cell(item):
        return chapters.needs_real_data(item.parent.nb, item.cell)
    return "real_data" in item.fixturenames


@contextmanager
def _skipping_without_real_data(item):
    try:
        yield
    except Exception as error:
        raised = getattr(error, "inner_traceback", None) or type(error).__name__  # nbval's, or ours
        if not (_RAISED_UNAVAILABLE.search(raised) and _needs_real_data(item)):
            raise
        item.parent.stash[LACKS_REAL_DATA] = _is_notebook_cell(item)  # later cells build on this
        pytest.skip(NO_REAL_DATA)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    with _skipping_without_real_data(item):
        yield
    if item.parent.stash.get(LACKS_REAL_DATA, False) and _needs_real_data(item):
        pytest.skip(NO_REAL_DATA)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with _skipping_without_real_data(item):
        return (yield)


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
