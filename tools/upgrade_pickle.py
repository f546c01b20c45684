#!/usr/bin/env python3
"""Rewrite a pickle from covtools 0.1 or 0.2, so that the installed release can load it.

A pickle names the module of each of its classes, and those modules have moved. Loading a pickle
runs whatever code it holds, so give this script only files that you trust.
"""

import argparse
import pickle
import pkgutil
import sys
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from covtools import _src
from covtools._src.acoustic.model import MixtureModel, Training

OLD_PACKAGES = ("_api", "core", "errors", "kaldi", "store")
NEW_PACKAGES = ("acoustic", "api", "cpda", "kaldi", "lda", "mfa", "numerics", "rsc", "stc", "store")


@cache
def classes_by_name() -> dict[str, type]:
    """Find today's classes. No two of them have the same name."""
    found = {}
    for package in NEW_PACKAGES:
        for entry in pkgutil.iter_modules([str(Path(_src.__path__[0], package))]):
            module = import_module(f"covtools._src.{package}.{entry.name}")
            found |= {
                name: value
                for name, value in vars(module).items()
                if isinstance(value, type) and value.__module__.startswith("covtools.")
            }
    return found


def todays_class(name: str) -> type:
    """Give the class that has this name now, wherever it is."""
    if name not in classes_by_name():
        raise AttributeError(f"covtools no longer has {name}")
    return classes_by_name()[name]


class OldModules:
    """An importer that makes each module of the old releases, with today's classes in it."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        top, _dot, rest = name.partition(".")
        is_old = top == "covtools" and rest.partition(".")[0] in OLD_PACKAGES
        return ModuleSpec(name, self, is_package=True) if is_old else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        module.__getattr__ = todays_class


def restore_model(model: MixtureModel, state: dict[str, Any]) -> None:
    """Fill in how a model was trained, which release 0.1 did not store."""
    vars(model).update({"training": Training()} | state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old", type=Path, help="the pickle, which is left as it is")
    parser.add_argument("new", type=Path, help="where to write it; this file must not exist")
    parser.add_argument("--joblib", action="store_true", help="the file is from joblib.dump")
    arguments = parser.parse_args()
    old, new = arguments.old, arguments.new
    if new.exists():
        sys.exit(f"{new} exists already; choose another name")
    sys.meta_path.insert(0, OldModules())
    MixtureModel.__setstate__ = restore_model
    try:
        library = import_module("joblib") if arguments.joblib else pickle
        with old.open("rb") as file:
            stored = library.load(file)
    except Exception as error:  # a damaged pickle can raise anything
        sys.exit(f"{old}: cannot load: {error}")
    try:
        new.write_bytes(pickle.dumps(stored))  # which joblib.load reads too
    except OSError as error:
        sys.exit(f"{new}: cannot write: {error.strerror}")


if __name__ == "__main__":
    main()
