"""The direction of imports."""

import ast
import graphlib
from collections import Counter

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "covtools"
LAYERS = [
    "errors",
    "log",
    "numerics",
    "acoustic",
    "search",
    "stc",
    "rsc lda mfa",
    "cpda",
    "sequence",
    "boundaries",
    "kaldi",
    "frontend",
    "recordings",
    "language",
    "store",
    "corpus",
    "system",
    "recognizer",
    "experiment",
    "report demo",
    "trainer",
    "api",
    "cli",
]
"""A folder imports only itself and those on earlier lines."""

RANK = {name: rank for rank, line in enumerate(LAYERS) for name in line.split()}
ARRAYS_ONLY = [name for name in RANK if RANK["numerics"] <= RANK[name] < RANK["kaldi"]]


def name_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(part for part in parts if part != "__init__")


TREES = {name_of(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
INSIDE = sorted(name for name in TREES if name.startswith("covtools._src."))


def imports(tree):
    """Every module that a file imports: at its top, in a function, or for types alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in TREES else node.module


def test_imports_point_one_way():
    for name in INSIDE:
        own = name.split(".")[2]
        for module in imports(TREES[name]):
            assert module != "click" or own == "cli", f"{name} imports click"
            if module.startswith("covtools."):
                assert module.startswith("covtools._src."), f"{name} imports {module}"
                other = module.split(".")[2]
                assert other == own or RANK[other] < RANK[own], f"{name} imports {module}"
                assert own not in ARRAYS_ONLY or other != "log", f"{name} prints"
                assert own != "kaldi" or other not in ARRAYS_ONLY[1:], f"{name} imports {module}"


@pytest.mark.parametrize("folder", ["recognizer", "trainer"])
def test_the_path_from_recordings_to_text_needs_nothing_of_the_stages(folder):
    names = [name for name in INSIDE if name.split(".")[2] == folder]
    modules = {module for name in names for module in imports(TREES[name])}
    assert names and not [each for each in modules if each.startswith("covtools._src.experiment")]


def test_no_cycle_between_files():
    graph = {name: set(imports(TREES[name])) & set(INSIDE) for name in INSIDE}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(INSIDE)


def test_the_package_has_one_private_root_with_plain_names():
    tops = {name.split(".")[1] for name in TREES if name != "covtools"}
    assert tops == {"__main__", "_src"}
    assert [name for name in INSIDE if "._" in name.removeprefix("covtools._src")] == []


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name
        for name in INSIDE
        for node in TREES[name].body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", [n for n in INSIDE if ".commands." in n and n.count(".") > 4])
def test_a_command_stands_alone(name):
    functions = [node.name for node in TREES[name].body if isinstance(node, ast.FunctionDef)]
    assert [each for each in functions if not each.startswith("_")] == ["command"]
    assert not [module for module in imports(TREES[name]) if ".commands." in module]
