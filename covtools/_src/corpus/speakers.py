"""Whose an utterance is, and the model as a speaker's offsets adapt it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache

from covtools._src import log
from covtools._src.acoustic.adaptation import adaptation_of, adapted, unstamped
from covtools._src.acoustic.model import MixtureModel
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.corpus.screening import Missing
from covtools._src.errors import Skip, about, counted
from covtools._src.kaldi.lookup import open_lookup
from covtools._src.kaldi.matrices import read_matrix
from covtools._src.kaldi.textfiles import read_pairs
from covtools._src.numerics.arrays import Floats

_SCORERS_KEPT = 2
"""Enough for the turns of a conversation."""


class SpeakerMap:
    """Finds speakers in the file `utt2spk`. Without one, each utterance is a speaker."""

    def __init__(self, utt2spk: str | None) -> None:
        self.name = utt2spk
        self.pairs = read_pairs(utt2spk) if utt2spk else {}

    def __call__(self, key: str) -> str:
        """An utterance's speaker. This is a `Join`."""
        if self.name and key not in self.pairs:
            raise Missing(f"no speaker in {self.name}")
        return self.pairs.get(key, key)


class Speakers:
    """A model, and its speakers' offsets: `lookup` opens the table `table`, if there is one."""

    def __init__(
        self,
        model: MixtureModel,
        speaker_of: SpeakerMap,
        table: str | None = None,
        lookup: Callable[[str], Floats | None] | None = None,
    ) -> None:
        self.speaker_of = speaker_of
        self._model, self._table, self._lookup = model, table, lookup
        self.unadapted: set[str] = set()
        self._scorer = lru_cache(_SCORERS_KEPT)(lambda each: self.adapt(self.matrix(each)))

    @cached_property
    def canonical(self) -> PairScorer:
        """The scorer of the model as it is."""
        return PairScorer(self._model)

    def matrix(self, speaker: str) -> Floats | None:
        """A speaker's offsets; None, with one warning, if they are missing or bad."""
        if self._lookup is None or speaker in self.unadapted:
            return None
        try:
            if (entry := self._lookup(speaker)) is None:
                advice = "" if self.speaker_of.name else "; is --utt2spk missing?"
                raise Missing(f"{self._table} has no offsets{advice}")
            with about(f"{self._table}, key {speaker}"):
                return unstamped(self._model, entry)
        except Skip as cause:
            log.warning(f"speaker {speaker} stays unadapted: {cause}")
            self.unadapted.add(speaker)
            return None

    def adapt(self, matrix: Floats | None) -> PairScorer:
        """The scorer for a speaker with these offsets."""
        return adapted(self.canonical, matrix)

    def scorer_of(self, key: str) -> PairScorer:
        """The scorer for an utterance. This is a `Join`."""
        return self._scorer(self.speaker_of(key)) if self._lookup else self.canonical


@contextmanager
def open_speakers(
    name: str, model: MixtureModel, table: str | None, utt2spk: str | None
) -> Iterator[Speakers]:
    """The speakers of the model in file `name`. With no `table` of offsets, none is adapted."""
    if not table:
        if utt2spk:
            log.warning("--utt2spk has no effect without --offsets")
        yield Speakers(model, SpeakerMap(None))
        return
    with about(name):
        adaptation_of(model)
    with open_lookup(table, read_matrix) as lookup:
        yield (speakers := Speakers(model, SpeakerMap(utt2spk), table, lookup))
    if speakers.unadapted:
        log.info(f"{counted(len(speakers.unadapted), 'speaker')} had no usable offsets")
