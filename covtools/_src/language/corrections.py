"""The syntax of ``--letters``, in which a user corrects the alphabet. docs/spelling.md has it."""

from dataclasses import dataclass, field

from covtools._src.errors import CovtoolsError
from covtools._src.language.text import is_mark, tidied, with_atomic_letters

_NEVER_LETTERS = "[]<>▁"


@dataclass
class Corrections:
    """What a user has said of the alphabet."""

    letters: list[str] = field(default_factory=list)
    first: str = ""
    """These marks may start a word."""
    last: str = ""
    """These marks may end a word."""
    refused: str = ""
    """These marks and capitals are no letters."""
    respellings: dict[str, str] = field(default_factory=dict)

    def add(self, item: str) -> None:
        """Take in one item of the option."""
        typed, arrow, meant = item.partition(">")
        if arrow and typed and not {*typed, *meant} & {*_NEVER_LETTERS}:
            self.respellings[typed] = meant
        elif {*item} & {*_NEVER_LETTERS}:
            raise CovtoolsError(
                f"--letters: '{item}' is neither a letter nor a replacement such as ş>ș"
            )
        elif item[0] == "-" and len(item) > 1:
            if not all(is_mark(each) or each.isupper() for each in item[1:]):
                raise CovtoolsError(
                    f"--letters: only marks and capitals can follow the - of '{item}'; "
                    f"'{item[1:]}>' would leave it out of every word"
                )
            self.refused += item[1:]
        else:
            letter = item.strip("_") or item
            self.letters.append(letter)
            if is_mark(letter[0]) and item.startswith(letter):
                self.first += letter[0]
            if is_mark(letter[-1]) and item.endswith(letter):
                self.last += letter[-1]


def parse_corrections(letters: str) -> Corrections:
    """Read items that spaces or commas separate, such as ``ng a: !_ N -' ş>ș``."""
    corrections = Corrections()
    for item in with_atomic_letters(tidied(letters)).replace(",", " ").split():
        corrections.add(item)
    if both := {*corrections.refused} & {*"".join(corrections.letters)}:
        raise CovtoolsError(f"--letters: {min(both)} is named both as a letter and as none")
    return corrections
