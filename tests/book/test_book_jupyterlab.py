"""A reader's copy opens and runs in a real JupyterLab, with no extension and without trust."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from jupyter_server.serverapp import list_running_servers

import pages
import reader

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHAPTER = "03-model.ipynb"
PATIENCE = 240  # seconds
UNRESOLVED = re.compile(r"\{[a-z:-]+\}|:::|:(class|label):|\)=|\]\(|\*\*|\$|\\[a-z]{3,}|</?[a-z]+>")
# Draw every cell, and not only those in view, so that all of them can be read.
SETTINGS = {
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "apputils-extension/notification": '{"fetchNews": "false", "checkForUpdates": false}',
}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        pytest.skip(f"needs a browser on PATH: one of {', '.join(BROWSERS)}")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    """Of the chapter, on a server that has its own settings and serves a fresh reader/."""
    root, home = tmp_path_factory.mktemp("checkout"), tmp_path_factory.mktemp("jupyter")
    reader.write_copies(root / "reader", pages.read_all())
    for plugin, values in SETTINGS.items():
        file = home / "lab" / "user-settings" / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(values)
    folders = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    token = secrets.token_hex()
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--log-level=ERROR"]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options, f"--LabApp.labextensions_path={home}"],
        cwd=root,
        env=os.environ | folders | {"JUPYTER_TOKEN": token},
    )
    try:
        deadline = time.monotonic() + PATIENCE
        while not list(home.glob("jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, "The server did not start"
            time.sleep(0.2)
        yield f"{next(list_running_servers(home))['url']}lab/tree/reader/{CHAPTER}?token={token}"
    finally:
        server.terminate()
        server.wait()


@pytest.fixture(scope="module")
def lab(browser, address):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(1000 * PATIENCE)
    page.goto(address)
    page.locator(".jp-RenderedMarkdown h2", has_text="References").wait_for()
    return page


def test_no_markup_is_left_unresolved(lab):
    lab.wait_for_function("!document.querySelector('.jp-RenderedMarkdown:empty')")
    lab.locator(".jp-RenderedMarkdown details mjx-container").last.wait_for(state="attached")
    prose = lab.locator(".jp-RenderedMarkdown").evaluate_all(
        """cells => cells.map(cell => {
            const copy = cell.cloneNode(true);
            copy.querySelectorAll("code, mjx-container").forEach(part => part.remove());
            return copy.textContent;
        }).join("\\n")"""
    )
    assert [line for line in prose.splitlines() if UNRESOLVED.search(line)] == []
    assert lab.locator("mjx-merror").count() == 0
    assert "Mignemi et al." in prose
    assert "Fig. 3.1. " in prose


def test_plotting_code_is_folded_and_a_solution_opens_by_keyboard(lab):
    assert (
        lab.locator(".jp-InputPlaceholder", has_text=re.compile(r"draws Fig\. 3\.1\b")).count() == 1
    )
    solution = lab.locator("details", has_text=re.compile(r"^\s*Solution")).first
    assert solution.get_attribute("open") is None
    solution.locator("summary").first.press("Space")
    assert solution.get_attribute("open") is not None


def test_a_citation_leads_to_its_reference(lab):
    lab.get_by_role("link", name="Mignemi et al.").first.click()
    reference = lab.locator("p", has_text="Unfolding the network of peer grades").last
    lab.wait_for_function(
        "p => p.getBoundingClientRect().top < window.innerHeight", arg=reference.element_handle()
    )


def test_the_first_cells_run(lab):
    lab.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    for number in (1, 2):
        cell = lab.locator(".jp-CodeCell").nth(number)  # past the check of the installation
        cell.locator(".jp-InputPrompt, .jp-InputPlaceholder .jp-Placeholder-prompt").first.click()
        lab.keyboard.press("Control+Enter")
        cell.get_by_text("[*]:").wait_for(state="attached")
        cell.get_by_text(f"[{number}]:").first.wait_for(state="attached")
    assert lab.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
