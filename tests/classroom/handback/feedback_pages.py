"""Read the students' pages as they would."""

import re
from html import unescape
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import nbformat
import pytest

import chapters
from peergrades.data.grades import WORK


def words(page):
    text = re.sub(r"<style>.*</style>|<[^>]+>", " ", page, flags=re.S)
    return " ".join(unescape(text).split())


def page_of(folder, student):
    return (Path(folder) / f"feedback-{student}.html").read_text(encoding="utf-8")


def by_work(marks):
    return marks.set_index(WORK)["mark"]


def assert_pages_add_up(folder, marks):
    for (student, assessment), mark in by_work(marks).dropna().items():
        section = page_of(folder, student).split(f"<h2><bdi>{assessment}")[1].split("</section>")[0]
        assert float(re.search(r"<strong>([\d.]+)", section)[1]) == pytest.approx(mark, abs=0.0051)
        if cells := re.findall("<td>(.*?)<", section.replace("\N{MINUS SIGN}", "-")):
            total = float(cells[1]) + sum(float(text) for text in cells[::2] if text)
            assert total == pytest.approx(float(cells[-1])) == pytest.approx(mark, abs=0.0051)


def run_notebook(**settings):
    """Run the marking notebook with other settings, and return its variables."""
    names = {}
    with mock.patch("peergrades.style.use"):  # it would restyle the other tests
        for cell in chapters.cells(nbformat.read(chapters.BOOK / "marking.ipynb", 4), "code"):
            if not chapters.is_backstage(cell):
                exec(cell.source, names)
            if chapters.has_tag(cell, "settings"):
                assert set(settings) <= set(names)
                names |= settings
    return SimpleNamespace(**names)
