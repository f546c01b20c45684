"""The phones of a language, and which of them share their statistics."""

from collections import Counter
from dataclasses import dataclass

from covtools._src.language.letters import bases_and_marks

SILENCE, NOISE = "SIL", "SPN"
RARE_COUNT = 10
"""A phone that occurs less often than this cannot have a model of its own."""


@dataclass(frozen=True)
class PhoneSet:
    """The phones of speech. `SILENCE` and `NOISE` come before them in a table."""

    phones: tuple[str, ...]
    roots: tuple[tuple[str, ...], ...]
    """The phones of a root share one model, until a tree finds enough speech to part them."""
    questions: tuple[tuple[str, ...], ...]
    """Each question holds the phones that have the same accents."""

    @classmethod
    def from_counts(cls, counts: Counter[str]) -> "PhoneSet":
        """A letter shares a root with its accented forms, and rare letters with each other.

        If the rare ones are rare even together, the rarest of the others joins them.
        """
        variants: dict[str, list[str]] = {}
        accents: dict[str, list[str]] = {}
        for phone, (base, marks) in bases_and_marks(sorted(counts)).items():
            variants.setdefault(base, []).append(phone)
            accents.setdefault(marks, []).append(phone)
        families = sorted(variants.values())

        def count_of(family: list[str]) -> int:
            return sum(counts[phone] for phone in family)

        common, rare = sorted(families, key=count_of, reverse=True), list[str]()
        while common and (
            count_of(common[-1]) < RARE_COUNT or (rare and count_of(rare) < RARE_COUNT)
        ):
            rare += common.pop()
        return cls(
            tuple(phone for family in families for phone in family),
            tuple(tuple(root) for root in sorted([*common, sorted(rare)]) if root),
            tuple(tuple(each) for _, each in sorted(accents.items())),
        )
