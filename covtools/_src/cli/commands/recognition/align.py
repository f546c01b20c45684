"""``covtools align``."""

import heapq
from collections import Counter
from functools import partial
from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import OutputFolder, Tally, format_option
from covtools._src.experiment.data import first_few_keys
from covtools._src.experiment.feature_check import stored_frames
from covtools._src.kaldi.outputs import Outputs
from covtools._src.recognizer.batch import align_all
from covtools._src.recognizer.formats import FORMATS, key_of
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.reading import read_corpus
from covtools._src.system.files import encoded


@kaldi_command(
    "align",
    "covtools align model.zip corpus/ textgrids/\nhead textgrids/doubtful_words.txt",
    threads=True,
)
@options.argument("model")
@options.argument("audio", many=True)
@options.argument("output-dir")
@format_option("textgrid")
@click.option(
    "--pronunciations",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="More pronunciations: a word and its phones on each line.",
)
@click.option(
    "--num-doubtful",
    type=options.NATURAL,
    default=200,
    help="How many words doubtful_words.txt lists.",
)
@click.option(
    "--stored-features",
    type=bool,
    default=False,
    help="Take the features of data directories from their feats.scp, which saves an encoder's "
    "time. A few are computed again, and must agree.",
)
def command(
    _outputs: Outputs,
    model: str,
    audio: tuple[str, ...],
    output_dir: str,
    format_name: str,
    pronunciations: Path | None,
    num_doubtful: int,
    stored_features: bool,
) -> str:
    """Find the times of the words and phones of transcripts, and the words that may be wrong.

    <audio> is as for transcribe, with a .txt or .lab file beside each recording. <output-dir> gets
    a file for each, and the lists doubtful_words.txt, missing_words.txt and failed_recordings.txt.
    """
    sources = read_corpus(audio, Findings())
    folder, tally = OutputFolder(output_dir, FORMATS[format_name], sources), Tally(sources)
    packed = read_packed_model(model)
    stored = (
        stored_frames(packed.front_end, Path(model), [*map(Path, audio)])
        if stored_features
        else None
    )
    speller = Speller(packed.lexicon, pronunciations, packed.orthography)
    run = partial(align_all, packed, sources, speller, stored=stored)
    missing, doubts = Counter[str](), []
    for source, transcript in tally.successes(run):
        folder.write(source, transcript)
        missing.update(map(speller.form_of, transcript.missing))
        doubts += [
            (word.confidence, key_of(transcript), word.start, word.end, word.text)
            for word in transcript.words
            if word.text not in transcript.missing
        ]
    lists = {
        "doubtful_words.txt": [
            f"{name} {start:.2f} {end:.2f} {text} {confidence:.3f}"
            for confidence, name, start, end, text in heapq.nsmallest(num_doubtful, doubts)
        ],
        "missing_words.txt": [f"{word} {count}" for word, count in missing.most_common()],
        "failed_recordings.txt": tally.failures,
    }
    for name, lines in lists.items():
        folder.write_file(folder.folder / name, encoded(lines))
    if missing:
        log.warning(
            f"{len(missing)} words have no pronunciation, and were aligned as noise: "
            f"{first_few_keys(list(missing))}; see {folder.folder / 'missing_words.txt'} and "
            "--pronunciations"
        )
    log.info(f"The most doubtful words are in {folder.folder / 'doubtful_words.txt'}")
    return tally.summary()
