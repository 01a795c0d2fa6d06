"""The decks are built from what the chapters store, and need nothing outside their folder."""

import re
from urllib.parse import urlsplit

import pytest
from bs4 import BeautifulSoup

pytest.importorskip("sphinx_revealjs", reason="needs the course's tools: run `make course-tools`")

import chapters  # noqa: E402
from course import CourseError, plan, slides  # noqa: E402


@pytest.fixture(scope="module")
def decks(tmp_path_factory):
    paths = slides.build(tmp_path_factory.mktemp("slides"))
    return {path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser") for path in paths}


def test_every_slide_has_notes_and_few_words(decks):
    assert [path.name for path in decks] == [f"{week}.html" for week in plan.CHAPTERS]
    for page in decks.values():
        for title in page.select(".slides h1, .slides h2"):
            (notes,) = title.parent.select("aside.notes")
            shown = " ".join(p.text for p in title.parent.select("p"))
            assert len(shown.split()) <= 60 and len(notes.text.split()) >= 10, title.text


def test_every_vote_is_answered_on_the_next_slide(decks):
    for page in decks.values():
        titles = page.select(".slides h2")
        votes = [k for k, title in enumerate(titles) if title.text.startswith("Vote:")]
        answers = [k for k, title in enumerate(titles) if title.text.startswith("Answer:")]
        assert votes and answers == [k + 1 for k in votes]
        for k, title in enumerate(titles):
            asks = any(words.text.endswith("?") for words in title.parent.select("strong"))
            assert k in votes or not (asks or "Count hands" in title.parent.text), title.text


def test_a_deck_follows_its_weeks_chapters_and_ends_with_its_problem_set(decks):
    for path, page in decks.items():
        week = path.stem
        source = (slides.DECKS / f"{week}.md").read_text(encoding="utf-8")
        shown = set(re.findall(r"\{book-figure\} (\S+)", source))
        stored = [
            {
                cell.metadata.get("mystnb", {}).get("figure", {}).get("name")
                for cell in notebook.cells
            }
            for notebook in (chapters.read(plan.notebooks()[one]) for one in plan.CHAPTERS[week])
        ]
        assert all(shown & names for names in stored) and shown <= set().union(*stored), week
        assert plan.reading(week) in page.select_one(".slides h1").parent.text
        assert page.select(".slides h2")[-1].text.startswith(f"Problem set {week[-1]}: ")


def test_the_teaching_page_gives_the_same_plan_and_no_chapter_number_is_typed():
    page = (plan.BOOK / "teaching.md").read_text(encoding="utf-8")
    weeks = re.findall(r"(?m)^\| (\d) \| (\{ref\}.*?) \|", page.partition("six weeks")[2])
    assert {f"week{n}": re.findall("`(.*?)`", row) for n, row in weeks} == plan.CHAPTERS
    listed = re.findall(r"(?m)^\| (\d+)\. \{ref\}`(.*?)`", page)
    assert {label: int(n) for n, label in listed} == {k: plan.number(k) for k in plan.notebooks()}
    for path in (plan.BOOK / "teaching.md", *slides.DECKS.glob("*.md"), *plan.SETS.glob("*.ipynb")):
        assert not re.search(r"[Cc]hapters? \d", path.read_text(encoding="utf-8")), path.name


def test_a_deck_works_offline(decks):
    for path, page in decks.items():
        for tag in page.select("script[src], link[rel=stylesheet]"):
            address = urlsplit(tag.get("src") or tag["href"])
            assert not address.netloc and (path.parent / address.path).is_file()
        assert page.select("img")
        assert all(
            image["src"].startswith("data:") and image["alt"] for image in page.select("img")
        )


def test_numbers_are_the_chapters_own_and_what_is_missing_is_named(tmp_path):
    prose = "".join(cell.source for cell in chapters.read(chapters.chapters()[0]).cells)
    quoted = BeautifulSoup(chapters.GLUED_NUMBER.search(prose)[0], "html.parser").span
    (tmp_path / "deck.md").write_text(
        f"# A deck\n\nIt is {{book-number}}`{quoted['data-glue']}`.\n\n"
        "{book-number}`no_such_key`\n\n:::{book-figure} fig-no-such\n:::\n"
    )
    with pytest.raises(CourseError, match="(?s)deck.md:5.*no_such_key.*deck.md:7.*fig-no-such"):
        slides.build(tmp_path / "out", tmp_path)
    assert f"It is {quoted.text}." in (tmp_path / "out" / "deck.html").read_text(encoding="utf-8")
