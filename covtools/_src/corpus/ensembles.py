"""Lattices joined with the features of several models, a speaker at a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from covtools._src.corpus.fsts import map_lattices
from covtools._src.corpus.grouping import by_speaker, open_spool
from covtools._src.corpus.screening import FeatureCheck, check_entry
from covtools._src.corpus.speakers import SpeakerMap
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.kaldi.fsts import Fst
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.numerics.arrays import Floats
from covtools._src.search.ensemble import EnsembleInput
from covtools._src.search.lattices import Lattice

Entry = tuple[Speech, tuple[Fst, EnsembleInput]]

_MOST_FRAMES = 360_000
"""A speaker with more than this, an hour, is taken in parts, which bounds the memory."""


def _in_parts(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    part: list[Entry] = []
    frames = 0
    for entry in entries:
        part.append(entry)
        if (frames := frames + len(entry[0].feats)) >= _MOST_FRAMES:
            yield part
            part, frames = [], 0
    if part:
        yield part


def lattices_by_speaker(
    corpus: Corpus,
    lattices: str,
    transitions: TransitionModel,
    more_feats: Sequence[tuple[str, int]],
    speaker_of: SpeakerMap,
) -> Iterator[list[Entry]]:
    """Group lattices and features by speaker.

    `corpus` has the first model's features, and `more_feats` each other's table and dimension.
    """
    checks = [FeatureCheck(table, dim) for table, dim in more_feats]

    def join(speech: Speech, fst: Fst, lattice: Lattice, _: str, *more: Floats) -> tuple:
        for (table, _dim), check, feats in zip(more_feats, checks, more, strict=True):
            check(speech.key, feats)
            check_entry(table, feats, len(speech.feats))
        costs = fst.costs[lattice.arcs], fst.acoustic_costs[lattice.arcs]
        return fst, EnsembleInput(lattice, *costs, (speech.feats, *more))

    with ExitStack() as stack:
        finders = [stack.enter_context(corpus.table(name, read_matrix)) for name, _ in more_feats]
        joined = map_lattices(corpus, lattices, transitions, join, speaker_of, *finders)
        for turns in by_speaker(corpus, joined, speaker_of, stack.enter_context(open_spool())):
            yield from _in_parts(turns)
