"""The package works outside the checkout. Nothing here needs the network."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import pages
import reader

ROOT = Path(__file__).resolve().parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FIT = """
import peergrades as pg

fit = pg.fit(pg.datasets.simulated_class(), seed=1)
assert not fit.notes, fit.notes  # one would say that the quick sampler had failed
print(pg.__file__, fit.scores()["score"].notna().sum(), sep="\\n")
"""


def pip(*arguments):
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True)


def package_files(folder):
    files = [path for path in (folder / "peergrades").rglob("*") if path.is_file()]
    return {f.relative_to(folder): f.read_bytes() for f in files if "__pycache__" not in f.parts}


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", ROOT, "--wheel-dir", folder)
    pip("install", *folder.glob("*.whl"), "--target", folder / "installed")
    return folder / "installed"


def test_the_installed_wheel_fits_the_bundled_class(from_wheel, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(from_wheel)}
    printed = subprocess.check_output(
        [sys.executable, "-c", FIT], cwd=tmp_path, env=environment, encoding="utf-8"
    )
    imported_from, scored = printed.splitlines()[-2:]
    assert Path(imported_from).is_relative_to(from_wheel)
    assert int(scored) == 212 * 4


def test_a_downloaded_chapter_runs_in_an_empty_folder(from_wheel, tmp_path):
    name, book = "13-growth", pages.read_all()
    copy = reader.convert(name, book[name], pages.all_targets(book), assignment=True)
    copy.cells.append(new_code_cell("print(pg.datasets.path('paper/table5.csv'))"))
    folder = tmp_path / "downloads"
    folder.mkdir()
    environment = os.environ | {"PYTHONPATH": str(from_wheel)}
    NotebookClient(copy).execute(cwd=folder, env=environment)
    assert Path(copy.cells[-1].outputs[0].text.strip()).is_relative_to(from_wheel)


def test_the_wheel_carries_the_books_data_and_they_are_small(from_wheel):
    def sizes(folder):
        return {f.relative_to(folder): f.stat().st_size for f in folder.rglob("*.*")}

    carried = sizes(from_wheel / "peergrades" / "bundled" / "data")
    assert carried == sizes(ROOT / "data")
    assert sum(carried.values()) < 3e6


def test_the_sdist_installs_the_same_package_as_the_wheel(from_wheel, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    pip("install", *tmp_path.glob("*.tar.gz"), "--target", tmp_path / "installed")
    assert package_files(tmp_path / "installed") == package_files(from_wheel)


def test_an_editable_install_reads_the_repositorys_data(tmp_path):
    pip("install", "--editable", ROOT, "--target", tmp_path)
    code = "import site; site.addsitedir('.'); import peergrades as pg; "
    code += "print(pg.datasets.path('README.md'))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip()) == ROOT / "data" / "README.md"
    assert not (tmp_path / "peergrades").exists()


def test_a_git_url_installs_the_same_package_as_the_wheel(from_wheel, tmp_path):
    """The same bytes give the same fit, so it is not run twice."""
    repository = tmp_path / "repository"
    for folder in ("src", "data"):
        shutil.copytree(ROOT / folder, repository / folder)
    for file in filter(Path.is_file, ROOT.iterdir()):
        if file.name != ".git":  # a file, in a linked work tree
            shutil.copy(file, repository)
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in ("init -q", "add .", "commit -q --no-gpg-sign --no-verify -m Snapshot"):
        subprocess.run([*git, *command.split()], check=True)
    pip("install", f"git+{repository.as_uri()}", "--target", tmp_path / "installed")
    assert package_files(tmp_path / "installed") == package_files(from_wheel) != {}


def test_the_package_imports_only_what_installing_it_brings():
    """The fit above borrows this environment, where the book's tools would hide a gap."""
    waiting, brought = list(PYPROJECT["project"]["dependencies"]), {"peergrades"}
    while waiting:
        requirement = Requirement(waiting.pop())
        if (name := canonicalize_name(requirement.name)) not in brought:
            brought.add(name)
            waiting += [need for need in metadata.requires(name) or [] if ";" not in need]
    source = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    imported = set(re.findall(r"^ *(?:import|from(?= \S+ import)) (\w+)", source, re.MULTILINE))
    providers = metadata.packages_distributions()
    needed = {
        canonicalize_name(providers.get(module, [module])[0])
        for module in imported - sys.stdlib_module_names
    }
    assert needed - brought == set()


def test_the_pins_are_exact_and_satisfy_the_project():
    files = "requirements.txt", "requirements-dev.txt"
    lines = [line for name in files for line in (ROOT / name).read_text().splitlines()]
    pins = [Requirement(line) for line in lines if not line.startswith(("#", "-"))]
    assert "-e ." in lines
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in pins)
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    for group in (PYPROJECT["project"]["dependencies"], *PYPROJECT["dependency-groups"].values()):
        for wanted in map(Requirement, group):
            assert versions[wanted.name] in wanted.specifier, wanted
