"""Training the same model on Kaldi's archives, transcripts and lang directories."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from covtools._src import log
from covtools._src.corpus.speech import Speech
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import CovtoolsError, Skip, counted
from covtools._src.kaldi.posteriors import Posterior, PosteriorParser
from covtools._src.kaldi.textfiles import read_phone_sets, read_symbols
from covtools._src.recognizer.lexicon import without_place
from covtools._src.recognizer.speech import SegmentFrames
from covtools._src.sequence.criterion import TranscriptPaths
from covtools._src.sequence.parameters import Parameters, Sizes
from covtools._src.sequence.training import Example
from covtools._src.system.files import need, one_word
from covtools._src.trainer.fitting import (
    MOST_PRONUNCIATIONS,
    SAMPLED_UTTERANCES,
    Fitter,
    phone_families,
)
from covtools._src.trainer.frames import FrameStore
from covtools._src.trainer.normalisation import FrameScaling


class LangPhones:
    """The phones of a lang directory. Those that differ only in their place in a word are one."""

    def __init__(self, lang: Path) -> None:
        self._lexicon_file = lang / "phones" / "align_lexicon.int"
        need(lang / "phones.txt", self._lexicon_file)
        pause = int(one_word(lang / "phones/optional_silence.csl", "[0-9]+", "the id of one phone"))
        symbols = read_symbols(str(lang / "phones.txt")).items()
        names = {n: without_place(name) for n, name in sorted(symbols) if n and name[0] != "#"}
        self.names = list(dict.fromkeys([names.get(pause, ""), *names.values()]))
        """The model's phones. The first is the pause."""
        self.units = {number: self.names.index(name) for number, name in names.items()}
        """For each id of ``phones.txt``, its place in `names`."""
        self._pronunciations: dict[int, list[list[int]]] = defaultdict(list)
        for word, *row in read_phone_sets(str(self._lexicon_file)):
            if row[1:] and self.units.keys() >= {*row[1:]}:
                self._pronunciations[word].append([self.units[phone] for phone in row[1:]])

    def paths(self, words: Sequence[int]) -> TranscriptPaths:
        """Give the ways to say some words, with or without a pause after each."""
        for word in words:
            if word not in self._pronunciations:
                raise Skip(f"{self._lexicon_file} has no pronunciation of the word {word}")
        choices = [self._pronunciations[word][:MOST_PRONUNCIATIONS] for word in words]
        return TranscriptPaths.of_words(choices, always_pauses=False)


def train_on_archives(
    corpus: Corpus,
    transcripts: str,
    phones: LangPhones,
    frame_shift: float,
    seed: int,
    scratch: Path,
    checkpoints: Path,
) -> tuple[Parameters, FrameScaling]:
    """Read the features once into the folder `scratch`, and train on that copy."""
    store, digest = FrameStore(scratch), hashlib.sha256()

    def paths_of(speech: Speech, words: Posterior) -> TranscriptPaths:
        if not words.is_alignment:
            raise CovtoolsError(f"{transcripts}, key {speech.key}: expected the ids of words")
        paths = phones.paths(words.ids.tolist())
        if len(speech.feats) < paths.fewest_frames:
            raise Skip(f"it has {counted(len(speech.feats), 'frame')}, too few for its phones")
        return paths

    found: list[tuple[str, int, TranscriptPaths]] = []
    with corpus.table(transcripts, PosteriorParser(pdf_ids=True), "transcript") as words_of:
        for speech, paths in corpus.map(paths_of, words_of):
            frames = np.ascontiguousarray(speech.feats, np.float32)
            digest.update(frames.data)
            store.write(str(len(found)), SegmentFrames(0, [(0, frames)]), frames.shape[1])
            found.append((speech.key, len(frames), paths))
    sample = range(0, len(found), len(found) // SAMPLED_UTTERANCES + 1)
    scaling = FrameScaling.of((store.frames(str(at)) for at in sample), frame_shift)
    read = partial(store.normalised_frames, mean=scaling.mean, factors=scaling.factors)
    examples = [
        Example(partial(read, str(at)), length, paths)
        for at, (_, length, paths) in enumerate(found)
    ]
    sizes = Sizes.usual(len(scaling.factors), len(phones.names), frame_shift)
    fitter = Fitter(examples, frame_shift, checkpoints, digest.hexdigest())
    model = fitter.from_nothing(sizes, phone_families(phones.names), seed)
    for at in model.misfits:
        log.warning(f"{found[at][0]} was not learnt from: its transcript does not fit its audio")
    return model.parameters, scaling
