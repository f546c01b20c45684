"""The direction of imports."""

import ast

import pytest

from tests.helpers import ROOT

MAY_IMPORT = {
    "kaldi": {"kaldi"},
    "core": {"core"},
    "store": {"store", "kaldi", "core"},
    "report": {"report", "store", "kaldi", "core"},
    "demo": {"demo"},
    "_api": {"_api", "store", "kaldi", "core"},
}


def imported_modules(layer):
    for path in (ROOT / "covtools" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    allowed = MAY_IMPORT[layer] | {"errors", "_compiled"}
    for file, module in imported_modules(layer):
        package, *rest = module.split(".")
        assert package not in ("click", "tqdm"), f"{file} imports {module}"
        assert package != "covtools" or rest[0] in allowed, f"{file} imports {module}"
