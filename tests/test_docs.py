"""The manual stays true to the code."""

import doctest
import os
import pkgutil
import re
import runpy
import shutil
import sys

import pytest

import covtools
from covtools._src.cli.main import SUBCOMMANDS, load_command
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("egs/*/README.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def test_the_command_reference_is_current():
    generated = runpy.run_path(str(ROOT / "tools" / "command_reference.py"))["reference"]()
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == generated


def test_the_readme_has_the_results_of_the_experiments():
    for table in runpy.run_path(str(ROOT / "tools" / "readme_results.py"))["tables"]():
        assert table in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_command_reference_names_every_option_under_its_command():
    text = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    head, *sections = text.split("\n## ")
    by_name = {each.split("\n")[0].removeprefix("covtools "): each for each in sections}
    for name in (each for each in SUBCOMMANDS if not each.startswith("stage-")):
        named = set(re.findall(r"`(--[a-z0-9-]+)[=`]", head + by_name[name]))
        options = {each.opts[0] for each in load_command(name).params if each.opts[0][0] == "-"}
        assert options - named <= {"-h", "--help", "--version"}, name


def test_the_examples_of_the_python_api(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "covtools" / "_src" / "demo" / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", str(ROOT / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("COVTOOLS_PYTHON", sys.executable)
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").replace("```", "\n")
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    )
    assert results.attempted > 20 and not results.failed
    assert (tmp_path / "alignment.png").read_bytes().startswith(b"\x89PNG")


def test_the_citation_has_this_version():
    assert f"\nversion: {covtools.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_python_page_lists_every_public_name():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in covtools.__all__ if f"`{name}`" not in text] == []


@pages
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pages
def test_links_to_headings_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / target if target else page).read_text(encoding="utf-8")
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pages
def test_named_functions_exist(page):
    folders = "|".join(path.name for path in (ROOT / "covtools" / "_src").glob("[a-z]*/"))
    for name in re.findall(rf"`((?:core|{folders})(?:\.\w+){{2,}})`", page.read_text("utf-8")):
        root = "covtools" if page.name == "python.md" else "covtools._src"  # users, contributors
        assert pkgutil.resolve_name(f"{root}.{name}") is not None


@pages
def test_command_lines_use_options_that_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for name, rest in re.findall(
        rf"(?:^|`|\| )\s*(?:covtools )?({'|'.join(SUBCOMMANDS)}) (--[^`|\n']*)", text, re.MULTILINE
    ):
        known = {option for parameter in load_command(name).params for option in parameter.opts} | {
            "--help"
        }
        assert set(re.findall(r"(?<!\S)--[a-z0-9-]+", rest)) <= known, f"{name} {rest}"
