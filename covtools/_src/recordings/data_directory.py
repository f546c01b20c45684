"""A Kaldi data directory, of which only ``wav.scp`` is needed."""

from functools import partial
from pathlib import Path
from typing import NoReturn

from covtools._src.errors import Skip
from covtools._src.frontend.audio import open_audio
from covtools._src.frontend.recordings import Cut, read_segments
from covtools._src.kaldi.scripts import read_script
from covtools._src.kaldi.textfiles import read_pairs, read_transcripts
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.model import Opener, Recording, Segment
from covtools._src.recordings.names import as_file_name


def is_data_directory(folder: Path) -> bool:
    """Say whether a folder is in Kaldi's form."""
    return (folder / "wav.scp").is_file()


def _lacking(cause: str, *_: object) -> NoReturn:
    raise Skip(cause)


def read_data_directory(folder: Path, findings: Findings) -> list[Segment]:
    """List the utterances of a Kaldi data directory under their own keys.

    Parameters
    ----------
    folder : Path
        It has ``wav.scp``, and perhaps ``segments``, ``text`` and ``utt2spk``.
    findings : Findings
        This gets the lines that are not used.

    Returns
    -------
    list of Segment
        The segments, with those of one recording together.
    """
    script, text, utt2spk = folder / "wav.scp", folder / "text", folder / "utt2spk"
    audio: dict[str, str] = {}
    for key, location in read_script(str(script)):
        if audio.setdefault(key, location) != location:
            findings.skip("a repeated key", f"{script}, key {key}")
    speakers = read_pairs(str(utt2spk)) if utt2spk.is_file() else {}
    texts = read_transcripts(str(text)) if text.is_file() else {}
    cuts = {key: [Cut(key)] for key in audio}
    if (folder / "segments").is_file():
        cuts = read_segments(str(folder / "segments"))
    segments = []
    for name, own in cuts.items():
        opener: Opener = partial(_lacking, f"{script} has no {name}")
        if name in audio:
            opener = partial(open_audio, audio[name])
        path = Path(audio[name]) if name in audio and not audio[name].endswith("|") else None
        recording = Recording(name, path, Path(as_file_name(name)), opener=opener)
        segments += [
            Segment(
                recording,
                cut.key,
                cut.start,
                cut.end,
                cut.channel,
                speakers.get(cut.key),
                " ".join(texts[cut.key]) if cut.key in texts else None,
                place=f"{text}, key {cut.key}",
                is_verbatim=True,
            )
            for cut in own
        ]
    for key in sorted(texts.keys() - {each.name for each in segments}):
        findings.skip("no recording", f"{text}, key {key}")
    for key in sorted(audio.keys() - cuts.keys()):
        findings.note("a recording that no segment uses", f"{script}, key {key}")
    return segments
