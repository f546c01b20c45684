"""Transcribing and aligning with a packed model."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from covtools._src.errors import CovtoolsError, warn
from covtools._src.kaldi.outputs import open_output
from covtools._src.recognizer.aligning_job import complaints
from covtools._src.recognizer.batch import align_all, transcribe_all
from covtools._src.recognizer.documents import document_of, documents_of, recording_of
from covtools._src.recognizer.formats import FORMATS
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.results import Transcript, Word
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Segment
from covtools._src.recordings.reading import Place, read_corpus, read_untranscribed
from covtools._src.recordings.samples import array_segment

__all__ = ["Recognizer", "Transcript", "Word", "write_transcript"]


def _listed(places: Place | Iterable[Place], tiers: str | Sequence[str] | None) -> list[Segment]:
    """Read a corpus, with its transcripts unless `tiers` is None, and warn of what is skipped."""
    findings, paths = Findings(), [places] if isinstance(places, str | os.PathLike) else places
    if tiers is None:
        segments = read_untranscribed(paths, findings)
    else:
        segments = read_corpus(paths, findings, tiers=[tiers] if isinstance(tiers, str) else tiers)
    for kind, count, examples in Findings(findings.skipped).summary():
        warn(f"{kind} ({count}): {examples}")
    return segments


def _of_one_recording(
    audio: Place | ArrayLike, sample_rate: int | None, tiers: str | Sequence[str] | None
) -> list[Segment]:
    if not isinstance(audio, str | os.PathLike):
        if sample_rate is None:
            raise CovtoolsError("an array of samples needs its sample_rate")
        return [array_segment(audio, sample_rate, "array")]
    if sample_rate is not None:
        raise CovtoolsError(f"{audio}: sample_rate is for arrays; a file tells its own")
    if os.path.isdir(audio):
        raise CovtoolsError(f"{audio} is a folder, which transcribe_all and align_all take")
    segments = _listed(audio, tiers)
    if len(set(map(recording_of, segments))) > 1:
        raise CovtoolsError(
            f"{audio} lists several recordings, as transcribe_all and align_all take"
        )
    return segments


class Recognizer:
    """A model from ``covtools train`` or ``pack``. It needs neither Kaldi, PyTorch nor the network.

    Parameters
    ----------
    path : str or path
        The model's file.
    pronunciations : str or path, optional
        A file of more words and their phones, for aligning.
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

    def _transcripts(
        self, segments: list[Segment], *, to_align: bool, may_skip: bool = True
    ) -> Iterator[Transcript]:
        def fail(segment: Segment, cause: CovtoolsError) -> None:
            if len(segments) == 1 and not may_skip:
                raise CovtoolsError(f"{segment.name}: {cause}")
            warn(f"skipping {segment.name}: {cause}")

        model = self._model
        if to_align:
            self._speller = self._speller or Speller(model.lexicon, None, model.orthography)
            outcomes = align_all(model, segments, self._speller)
        else:
            outcomes = transcribe_all(model, segments)
        for document in documents_of(segments, outcomes, fail, are_drafts=not to_align):
            for complaint in complaints(document):
                warn(complaint)
            yield document.transcript

    def _only(self, segments: list[Segment], *, to_align: bool) -> Transcript:
        found = list(self._transcripts(segments, to_align=to_align, may_skip=False))
        if not found:
            raise CovtoolsError(f"{segments[0].recording.name}: all of its segments were skipped")
        return found[0]

    def transcribe(self, audio: Place | ArrayLike, sample_rate: int | None = None) -> Transcript:
        """Recognise one recording.

        Parameters
        ----------
        audio : str or path or array
            An audio or video file, or an array of shape (samples,) or (samples, channels).
        sample_rate : int, optional
            The number of samples a second of an array.

        Returns
        -------
        Transcript
            The words and their phones, with their times.
        """
        return self._only(_of_one_recording(audio, sample_rate, None), to_align=False)

    def align(
        self,
        audio: Place | ArrayLike,
        text: str | None = None,
        sample_rate: int | None = None,
        *,
        tiers: str | Sequence[str] = (),
    ) -> Transcript:
        """Find the times of the words of one recording's transcript.

        Parameters
        ----------
        audio : str or path or array
            As for `transcribe`.
        text : str, optional
            The transcript. By default it is the TextGrid, ELAN, ``.txt`` or ``.lab`` file beside
            the recording.
        sample_rate : int, optional
            The number of samples a second of an array.
        tiers : str or sequence of str
            The tiers that hold speech, if the transcript has several.

        Returns
        -------
        Transcript
            The words and their phones, in the recording's time.
        """
        if text is None:
            return self._only(_of_one_recording(audio, sample_rate, tiers), to_align=True)
        if not isinstance(text, str):
            raise CovtoolsError(f"text must be a string, not {type(text).__name__}")
        whole = _of_one_recording(audio, sample_rate, None)[0]
        return self._only([replace(whole, text=text)], to_align=True)

    def transcribe_all(self, places: Place | Iterable[Place]) -> Iterator[Transcript]:
        """Recognise many recordings. A subfolder is a speaker, to whom the model adapts.

        Parameters
        ----------
        places : str or path or iterable of str or path
            Files, folders, tables of clips or Kaldi data directories.

        Returns
        -------
        iterator of Transcript
            A transcript for each recording, or for each utterance of a data directory. One that
            cannot be used gets a warning.
        """
        return self._transcripts(_listed(places, None), to_align=False)

    def align_all(
        self, places: Place | Iterable[Place], *, tiers: str | Sequence[str] = ()
    ) -> Iterator[Transcript]:
        """Align many recordings to their transcripts.

        Parameters
        ----------
        places : str or path or iterable of str or path
            As for `transcribe_all`.
        tiers : str or sequence of str
            The tiers that hold speech, where a TextGrid or an ELAN file has several.

        Returns
        -------
        iterator of Transcript
            As `transcribe_all` does.
        """
        return self._transcripts(_listed(places, tiers), to_align=True)


def write_transcript(path: Place, transcript: Transcript) -> None:
    """Write a transcript to a file, whole or not at all.

    Parameters
    ----------
    path : str or path
        Its suffix gives the format: .txt, .ctm, .json, .TextGrid, .eaf, .srt or .vtt.
    transcript : Transcript
        What a `Recognizer` gave.
    """
    forms = {each.suffix.lower(): each for each in FORMATS.values()}
    suffix = Path(path).suffix.lower()
    if suffix not in forms:
        raise CovtoolsError(f"{path}: expected a name that ends in {', '.join(forms)}")
    with open_output(os.fspath(path)) as output:
        output.write(forms[suffix].file_content(document_of(transcript), Path(path).parent))
