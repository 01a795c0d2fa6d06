"""Every stored chapter keeps the book's rules, and its copies are sound."""

import re

import pytest

import chapter_rules
import chapters
import pages
import reader
from peergrades import datasets

MYST = re.compile(r"\{[a-z:-]+\}`|^(:::|```)\{|^:::|^\([\w-]+\)=|\$\$ \(|data-glue", re.MULTILINE)


@pytest.fixture(scope="module")
def book():
    return pages.read_all()


@pytest.fixture(scope="module")
def copies(book):
    known = pages.all_targets(book)
    return {name: reader.convert(name, page, known) for name, page in book.items()}


def text(notebook, kind):
    return "\n".join(cell.source for cell in chapters.cells(notebook, kind))


def test_the_contents_list_every_page(book):
    listed = re.findall(r"book/([\w-]+)", (chapters.ROOT / "_toc.yml").read_text())
    assert sorted(listed) == sorted(book)


@pytest.mark.parametrize("path", chapters.notebooks(), ids=lambda path: path.stem)
def test_notebook_keeps_the_rules(path):
    assert chapter_rules.breaches(path) == []


def test_every_file_that_a_notebook_names_exists(book):
    code = "\n".join(text(page, "code") for page in book.values())
    names = re.findall(r'(?:datasets\.path|example)\(\s*"([^"]+)"', code)
    assert names and all(datasets.path(name).stat().st_size for name in names)


def test_the_readers_copies_hold_no_myst(copies):
    left = {name: MYST.search(text(copy, "markdown")) for name, copy in copies.items()}
    assert {name: found[0] for name, found in left.items() if found} == {}


def test_every_link_in_the_readers_copies_leads_somewhere(copies):
    broken = []
    for name, copy in copies.items():
        prose = text(copy, "markdown")
        for anchor in re.findall(r"\]\(#([^)]+)\)", prose):
            if f'<a id="{anchor}">' not in prose:
                broken.append(f"{name}: #{anchor}")
        for page, cell in re.findall(r"\]\(([\w-]+)\.ipynb(?:#cell-id=([^)]+))?\)", prose):
            if cell and cell not in [other.id for other in copies[page].cells]:
                broken.append(f"{name}: {page}#{cell}")
    assert broken == []


@pytest.mark.parametrize("name", [path.stem for path in chapters.chapters()])
def test_an_assignment_has_the_chapters_code_but_for_its_solutions(name, book):
    # Cut from the plain text, so as not to rely on the tool's own idea of a solution.
    marked = "\n".join(
        f"<code>{cell.source}</code>" if cell.cell_type == "code" else cell.source
        for cell in book[name].cells
        if not chapters.is_backstage(cell)
    )
    solution = r"(?s)\{solution-start\}.*?\{solution-end\}"
    marked, cuts = re.subn(solution, f"<code>{reader.ANSWER_HERE}</code>", marked)
    copy = reader.convert(name, book[name], pages.all_targets(book), assignment=True)
    copy.cells = [cell for cell in copy.cells if cell.id != "prerequisites"]
    code = re.sub(r"# Click to show the code.*\n", "", text(copy, "code"))
    assert cuts >= 3
    assert code.split() == " ".join(re.findall(r"(?s)<code>(.*?)</code>", marked)).split()
    assert "<strong>Solution" not in text(copy, "markdown")
