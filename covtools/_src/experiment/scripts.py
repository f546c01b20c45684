"""The stages' shell scripts: where they are, and which options they declare."""

import re
import shlex
from pathlib import Path

import covtools


def recipes_folder() -> Path:
    """A wheel has it inside the package, and a checkout beside it."""
    package = Path(covtools.__file__).resolve().parent
    return package / "recipes" if (package / "recipes").is_dir() else package.parent / "recipes"


def declared_options(script: Path) -> dict[str, str]:
    """The lines ``name=default ## text`` of a script, and of the libraries that it sources."""
    text, options = script.read_text(encoding="utf-8"), dict[str, str]()
    for start, library in re.findall(r'^\. .*(\)|\$lib)/(\S+\.sh)"', text, re.MULTILINE):
        options |= declared_options(script.parent / ("lib" if start == "$lib" else "") / library)
    for name, value in re.findall(r"^(\w+)=(.*) ## ", text, re.MULTILINE):
        options[name] = "".join(shlex.split(value))
    return options
