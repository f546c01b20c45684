"""Transcribing and aligning with a packed model."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.outputs import open_output
from covtools._src.recognizer.batch import Outcome, align_all, transcribe_all
from covtools._src.recognizer.formats import FORMATS
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.reading import read_corpus
from covtools._src.recordings.samples import array_segment

__all__ = ["Recognizer", "Transcript", "Word", "write_transcript"]

Place = str | os.PathLike[str]


def _one_source(audio: Place | ArrayLike, sample_rate: int | None) -> Segment:
    if not isinstance(audio, str | os.PathLike):
        if sample_rate is None:
            raise CovtoolsError("an array of samples needs its sample_rate")
        return array_segment(audio, sample_rate, "array")
    if sample_rate is not None:
        raise CovtoolsError(f"{audio}: sample_rate is for arrays; a file tells its own")
    if os.path.isdir(audio):
        raise CovtoolsError(f"{audio} is a folder, which transcribe_all and align_all take")
    return read_corpus([audio], Findings())[0]


def _only(outcomes: Iterator[Outcome]) -> Transcript:
    ((source, result),) = outcomes
    if isinstance(result, CovtoolsError):
        raise CovtoolsError(f"{source.name}: {result}")
    return result


def _successes(outcomes: Iterator[Outcome]) -> Iterator[Transcript]:
    for source, result in outcomes:
        if isinstance(result, CovtoolsError):
            warn(f"skipping {source.name}: {result}")
        else:
            yield result


def _listed(places: Place | Iterable[Place]) -> list[Segment]:
    return read_corpus([places] if isinstance(places, str | os.PathLike) else places, Findings())


class Recognizer:
    """A model from ``covtools pack``. It needs neither Kaldi, PyTorch nor the network.

    `pronunciations` names a file of more words and their phones, for aligning.
    """

    def __init__(self, path: Place, *, pronunciations: Place | None = None) -> None:
        self._path = os.fspath(path)
        self._model = read_packed_model(self._path)
        self._speller = (
            Speller(self._model.lexicon, Path(pronunciations), self._model.orthography)
            if pronunciations
            else None
        )

    def __repr__(self) -> str:
        return f"Recognizer({self._path!r})"

    def _aligned(self, sources: list[Segment]) -> Iterator[Outcome]:
        self._speller = self._speller or Speller(self._model.lexicon, None, self._model.orthography)
        return align_all(self._model, sources, self._speller)

    def transcribe(self, audio: Place | ArrayLike, sample_rate: int | None = None) -> Transcript:
        """Recognise an audio file, or an array of shape (samples,) or (samples, channels)."""
        return _only(transcribe_all(self._model, [_one_source(audio, sample_rate)]))

    def align(
        self, audio: Place | ArrayLike, text: str | None = None, sample_rate: int | None = None
    ) -> Transcript:
        """Find the times of the words of `text`: by default, the ``.txt`` or ``.lab`` beside it."""
        source = _one_source(audio, sample_rate)
        if text is not None:
            if not isinstance(text, str):
                raise CovtoolsError(f"text must be a string, not {type(text).__name__}")
            source = replace(source, text=text)
        return _only(self._aligned([source]))

    def transcribe_all(self, places: Place | Iterable[Place]) -> Iterator[Transcript]:
        """Recognise files, folders or Kaldi data directories. A bad file gets a warning.

        A subfolder is a speaker, to whom the model adapts.
        """
        return _successes(transcribe_all(self._model, _listed(places)))

    def align_all(self, places: Place | Iterable[Place]) -> Iterator[Transcript]:
        """Align what `transcribe_all` would recognise."""
        return _successes(self._aligned(_listed(places)))


def write_transcript(path: Place, transcript: Transcript) -> None:
    """Write a file in the format of its suffix: .txt, .ctm, .TextGrid, .srt or .json."""
    forms = {each.suffix.lower(): each for each in FORMATS.values()}
    if (suffix := Path(path).suffix.lower()) not in forms:
        raise CovtoolsError(f"{path}: expected a name that ends in {', '.join(forms)}")
    with open_output(os.fspath(path)) as output:
        output.write(forms[suffix].encode(transcript))
