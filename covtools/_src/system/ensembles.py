"""The models that a directory rescores with, once its own has made the lattices."""

import re
from dataclasses import dataclass
from pathlib import Path

from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.textfiles import read_keyed_lines
from covtools._src.system.directory import ModelDirectory
from covtools._src.system.files import NUMBER, Contents, encoded, fingerprint

ENSEMBLE = "ensemble"
"""Each line names a folder with a model and its feature files, and the scale of its scores."""


@dataclass(frozen=True)
class Member:
    """One of the models of an ensemble, with the factor on its scores."""

    system: ModelDirectory
    scale: str

    def files(self, name: str) -> Contents:
        """List the files of a copy in the folder `name`. ``trans.1`` marks that it takes fMLLR."""
        names = ("final.mdl", "tree", "trans.1", "final.alimdl")
        own = {each: self.system.folder / each for each in names if self.system.has(each)}
        return {f"{name}/{n}": each for n, each in (own | self.system.features.files).items()}


def is_scale(text: str) -> bool:
    """Whether the text is a number above zero."""
    return bool(re.fullmatch(NUMBER, text)) and 0 < float(text) < 1e6


def check_member(member: ModelDirectory, search: ModelDirectory) -> None:
    """Raise unless `member` can rescore the lattices of `search`, with its speakers' transforms."""
    trees = [each.folder / "tree" for each in (member, search)]
    if not all(map(Path.is_file, trees)) or fingerprint(trees[0]) != fingerprint(trees[1]):
        raise CovtoolsError(f"{member.folder} does not have the tree of {search.folder}")
    is_adapted_alike = search.has_fmllr and (
        member.features.fmllr_space == search.features.fmllr_space
    )
    if member.has_fmllr and not is_adapted_alike:
        raise CovtoolsError(
            f"{member.folder} takes fMLLR transforms, and those of {search.folder} do not fit it"
        )


def ensemble_files(members: list[Member]) -> Contents:
    """A copy of each member, and the file that lists them."""
    named = {f"member{number}": each for number, each in enumerate(members, 1)}
    files: Contents = {ENSEMBLE: encoded(f"{name} {each.scale}" for name, each in named.items())}
    for name, member in named.items():
        files |= member.files(name)
    return files


def read_members(search: ModelDirectory) -> list[Member]:
    """Read the members of an ensemble. A directory with one model has none."""
    path, members = search.folder / ENSEMBLE, []
    for name, words in read_keyed_lines(str(path)).items() if path.is_file() else ():
        if len(words) != 1 or not is_scale(words[0]) or not re.fullmatch(r"[\w./-]+", name):
            raise CovtoolsError(f"{path}, key {name}: expected a folder and a scale above 0")
        system = search if name == "." else ModelDirectory(search.folder / name)
        members.append(Member(system, words[0]))
        check_member(members[-1].system, search)
    return members


def without_nesting(members: list[Member]) -> list[Member]:
    """Replace each member that has members by those, with scales that give the same mean score."""
    groups = [read_members(each.system) or [Member(each.system, "1")] for each in members]
    if all(group[0].system is each.system for group, each in zip(groups, members, strict=True)):
        return members
    share = sum(map(len, groups)) / len(groups)
    return [
        Member(inner.system, f"{float(outer.scale) * float(inner.scale) * share / len(group):.6g}")
        for outer, group in zip(members, groups, strict=True)
        for inner in group
    ]


def warn_of_unused_members(system: ModelDirectory) -> None:
    """Warn if a stage that takes one model is given a directory with several."""
    if system.has(ENSEMBLE):
        warn(f"{system.folder} combines several models; this stage takes only {system.model}")
