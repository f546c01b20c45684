"""The hint for a missing extra is a command that works for any install."""

import re
import shlex
import sys

import pytest

from covtools._src.errors import CovtoolsError, import_extra
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "extra", ["decode", "neighbours", "report", "encoder", "recognizer", "train"]
)
def test_the_hint_installs_the_extras_packages_into_this_python(extra):
    line = re.search(rf"^{extra} = (.*)", (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
    with pytest.raises(CovtoolsError, match=f"the '{extra}' extra") as caught:
        import_extra("a_module_that_nobody_has", extra)
    command = shlex.split(str(caught.value).partition("run: ")[2])
    assert command == [sys.executable, "-m", "pip", "install", *re.findall('"(.*?)"', line[1])]
