"""Build the decks in decks/ with sphinx-revealjs. This module is also their Sphinx extension.

``{book-figure} NAME`` is a stored figure of the book, and {book-number}`KEY:.1f` a glued number.
{chapters} and {problem set} are those of the deck's week. Lines that start with % are the
speaker's notes.
"""

import base64
import io
import tempfile
from functools import cache
from importlib.resources import files
from pathlib import Path

from docutils import nodes
from myst_nb.core.variables import format_plain_text
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole, docutils_namespace, patch_docutils

from course import CourseError, cells, plan

DECKS = Path(__file__).with_name("decks")
SETTINGS = {
    "extensions": ["myst_parser", "sphinx.ext.mathjax", "sphinx_revealjs", __name__],
    "myst_enable_extensions": ["colon_fence", "dollarmath"],
    # One file that needs no fonts.
    "mathjax_path": "tex-svg-full.js",
    "revealjs_static_path": [
        str(files("sphinx-mathjax-offline") / "static" / "mathjax" / "tex-svg-full.js"),
        str(Path(__file__).with_name("templates") / "slides.css"),
    ],
    "html_copy_source": False,
    "revealjs_notes_from_comments": True,
    "revealjs_style_theme": "white",
    "revealjs_css_files": ["slides.css"],
    "revealjs_script_plugins": [{"name": "RevealNotes", "src": "revealjs/plugin/notes/notes.js"}],
    "revealjs_script_conf": dict(
        width=1280,
        height=720,
        center=False,
        hash=True,
        slideNumber="c",
        transition="none",
        controls=False,
    ),
}
logger = logging.getLogger(__name__)


@cache
def stored() -> tuple[dict[str, nodes.image], dict[str, str]]:
    """The book's figures by name, and its glued values by key."""
    figures, numbers = {}, {}
    for path in plan.BOOK.glob("*.ipynb"):
        for cell in cells.read(path).cells:
            about = cell.metadata.get("mystnb", {})
            for output in cell.get("outputs", []):
                data = output.get("data", {})
                if scrap := output.get("metadata", {}).get("scrapbook"):
                    numbers[scrap["name"]] = data.get(scrap["mime_prefix"] + "text/plain")
                elif (name := about.get("figure", {}).get("name")) and (uri := _data_uri(data)):
                    figures[name] = nodes.image(uri=uri, alt=about.get("image", {}).get("alt", ""))
    return figures, numbers


def _data_uri(data: dict[str, str]) -> str | None:
    if "image/png" in data:
        return "data:image/png;base64," + data["image/png"].strip()
    if "image/svg+xml" in data:
        return (
            "data:image/svg+xml;base64," + base64.b64encode(data["image/svg+xml"].encode()).decode()
        )
    return None


class BookFigure(SphinxDirective):
    """A figure, and beside it the few words that the directive holds."""

    required_arguments, has_content = 1, True

    def run(self) -> list[nodes.Node]:
        name, (figures, _) = self.arguments[0], stored()
        if name not in figures:
            logger.warning(f"No chapter stores a figure {name!r}.", location=self.get_location())
            return []
        words = nodes.container("", *self.parse_content_to_nodes())
        return [nodes.container("", figures[name].deepcopy(), words, classes=["book-figure"])]


class BookNumber(SphinxRole):
    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        (key, _, number_format), (_, numbers) = self.text.partition(":"), stored()
        if key not in numbers:
            logger.warning(f"No chapter glues a number {key!r}.", location=self.get_location())
            return [], []
        return [nodes.Text(format_plain_text(numbers[key], number_format))], []


def _fill_in_the_plan(app: Sphinx, week: str, source: list[str]) -> None:
    if week in plan.CHAPTERS:
        title = cells.title(cells.read(plan.SETS / f"{week}.ipynb").cells[0])
        source[0] = source[0].replace("{chapters}", plan.reading(week))
        source[0] = source[0].replace("{problem set}", title)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in_the_plan)
    app.add_directive("book-figure", BookFigure)
    app.add_role("book-number", BookNumber())


def build(folder: Path, decks: Path = DECKS) -> list[Path]:
    """Write a page for each deck. The folder needs nothing outside itself."""
    names = sorted(path.stem for path in decks.glob("*.md"))
    settings = SETTINGS | {"root_doc": names[0]}
    faults = io.StringIO()
    with tempfile.TemporaryDirectory() as scratch, patch_docutils(), docutils_namespace():
        Sphinx(decks, None, folder, scratch, "revealjs", settings, None, faults).build(
            force_all=True
        )
    if faults.getvalue():
        raise CourseError(f"The slides are incomplete:\n{faults.getvalue()}")
    return [folder / f"{name}.html" for name in names]
