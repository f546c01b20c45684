"""Each speaker's utterances together, in whatever order the features have them."""

import pickle
import tempfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

from covtools._src.corpus.speakers import SpeakerMap
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.inputs import read_at

_FRAMES_IN_MEMORY = 1 << 18


@dataclass
class Turns:
    """What one speaker said. It can go to a forked worker, which shares the spool's descriptor."""

    speaker: str
    descriptor: int
    pieces: list[tuple[Speech, Any] | range] = field(default_factory=list)
    """Each item, or its bytes in the spool."""
    frames_in_memory: int = 0

    def __iter__(self) -> Iterator[tuple[Speech, Any]]:
        for piece in self.pieces:
            if isinstance(piece, range):
                yield pickle.loads(read_at(self.descriptor, piece.start, len(piece)))
            else:
                yield piece


def open_spool() -> IO[bytes]:
    """A nameless file for `by_speaker`. Keep it open for as long as its `Turns` are read."""
    return tempfile.TemporaryFile()


def _spooled(item: object, spool: IO[bytes]) -> range:
    start = spool.tell()
    try:
        pickle.dump(item, spool, pickle.HIGHEST_PROTOCOL)
        spool.flush()
    except OSError as error:
        raise CovtoolsError(f"cannot spool to {tempfile.gettempdir()}: {error.strerror}") from None
    return range(start, spool.tell())


def by_speaker(
    corpus: Corpus, items: Iterable[tuple[Speech, Any]], speaker_of: SpeakerMap, spool: IO[bytes]
) -> Iterator[Turns]:
    """Group what a `map` over `corpus` gives, with the speakers in order of their first utterance.

    A speaker is given once ``utt2spk`` lists no more of its utterances, or else at the end. Speech
    that has to wait goes to the `spool` when there is much of it. A speaker whose utterances were
    all skipped is given too, with none.
    """
    to_come = Counter(speaker_of.pairs.values())
    waiting: dict[str, Turns] = {}
    order: deque[str] = deque()
    num_skipped = held = 0

    def meet(speaker: str) -> Turns:
        to_come[speaker] -= 1
        if speaker not in waiting:
            waiting[speaker] = Turns(speaker, spool.fileno())
            order.append(speaker)
        return waiting[speaker]

    def meet_skipped() -> int:
        for key in corpus.skipped[num_skipped:]:
            if key in speaker_of.pairs:
                meet(speaker_of(key))
        return len(corpus.skipped)

    for item in items:
        num_skipped = meet_skipped()
        turns, size = meet(speaker_of(item[0].key)), len(item[0].feats)
        if held + size > _FRAMES_IN_MEMORY:
            turns.pieces.append(_spooled(item, spool))
        else:
            turns.pieces.append(item)
            turns.frames_in_memory += size
            held += size
        while order and to_come[order[0]] <= 0:
            held -= waiting[order[0]].frames_in_memory
            yield waiting.pop(order.popleft())
    meet_skipped()
    yield from waiting.values()
