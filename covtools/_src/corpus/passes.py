"""One pass over the speech: for a model's statistics, or for each speaker's matrix."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import groupby, islice
from typing import TypeVar

from covtools._src.acoustic.accumulate import Accumulator
from covtools._src.acoustic.model import MixtureModel, Stats
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.corpus.grouping import Turns, by_speaker, open_spool
from covtools._src.corpus.speakers import SpeakerMap, Speakers
from covtools._src.corpus.speech import BLOCK_FRAMES, Speech, in_blocks
from covtools._src.corpus.utterances import Corpus
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.workers import forked_map, forked_totals

T = TypeVar("T")
_Block = tuple[Speech, Floats | None]
"""A block of speech, and the offsets of its speaker."""

_FRAMES_A_PDF = 40
"""A block has this many frames for each pdf, so that one pdf's matrix products are fast."""
_KERNEL_FRAMES = 1 << 14
"""The compiled kernels gain nothing from larger blocks, and small ones share out well."""


def accumulate_speech(
    model: MixtureModel[Stats],
    corpus: Corpus,
    phone_pdf_pairs: Ints | None = None,
    speakers: Speakers | None = None,
) -> Stats:
    """Accumulate a model's statistics. With `speakers`, each speaker's offsets are removed."""
    accumulator = Accumulator(model, phone_pdf_pairs)
    least = BLOCK_FRAMES if model.HAS_OWN_COVARIANCES or speakers else _KERNEL_FRAMES
    size = max(least, _FRAMES_A_PDF * model.num_pdfs)

    def blocks() -> Iterator[_Block]:
        if speakers is None:
            yield from ((block, None) for block in in_blocks(corpus, size))
            return
        for speaker, own in groupby(corpus.join(speakers.speaker_of), lambda each: each[1]):
            matrix = speakers.matrix(speaker)
            yield from ((block, matrix) for block in in_blocks((each[0] for each in own), size))

    def add(item: _Block) -> None:
        block, matrix = item
        scorer = speakers.adapt(matrix) if speakers else None
        accumulator.add(block.feats, block.labels[0], block.posterior_feats, scorer=scorer)

    def prepared(items: Iterator[_Block]) -> Iterator[_Block]:
        """Adding no frames loads the kernels and the tables once, for every fork to inherit."""
        for block, matrix in islice(items, 1):
            add((block.part(0, 0), None))
            yield block, matrix
            del block
        yield from items

    totals = forked_totals(add, accumulator.stats, prepared(blocks()))
    return reduce(lambda total, more: total.absorb(more), totals)


def map_speakers(
    scorer: PairScorer,
    corpus: Corpus,
    speaker_of: SpeakerMap,
    estimate: Callable[[ModelStats], T],
    *,
    scatters: bool,
) -> Iterator[tuple[str, int, T]]:
    """Each speaker, its usable utterances' number, and `estimate` of its unadapted statistics."""

    def work(turns: Turns) -> tuple[str, int, T]:
        accumulator = Accumulator(scorer.model, scatters=scatters)
        for block in in_blocks(speech for speech, _ in turns):
            accumulator.add(block.feats, block.labels[0], scorer=scorer)
        return turns.speaker, len(turns.pieces), estimate(accumulator.stats())

    with open_spool() as spool:
        yield from forked_map(work, by_speaker(corpus, corpus.join(speaker_of), speaker_of, spool))
