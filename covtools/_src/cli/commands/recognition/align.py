"""``covtools align``."""

from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import format_option, overwrite_option, utterance_tiers
from covtools._src.experiment.feature_check import stored_frames
from covtools._src.kaldi.outputs import Outputs
from covtools._src.recognizer.aligning_job import align_into_folder
from covtools._src.recognizer.model import read_packed_model
from covtools._src.recognizer.spelling import Speller
from covtools._src.recordings.findings import Findings
from covtools._src.recordings.output_folder import OutputFolder
from covtools._src.recordings.reading import read_corpus


@kaldi_command(
    "align",
    "covtools align model.zip corpus/ textgrids/\nhead textgrids/doubtful_words.txt",
    threads=True,
)
@options.argument("model")
@options.argument("audio", many=True)
@options.argument("output-dir")
@format_option("textgrid")
@utterance_tiers
@overwrite_option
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
    tiers: tuple[str, ...],
    overwrite: bool,
    pronunciations: Path | None,
    num_doubtful: int,
    stored_features: bool,
) -> str:
    """Find the times of the words and phones of transcripts, and the words that may be wrong.

    <audio> is a corpus as for train. <output-dir> gets a file for each recording, with any tiers
    that it had, and the lists misfits.txt, doubtful_words.txt, missing_words.txt and
    failed_recordings.txt.
    """
    findings = Findings()
    segments = read_corpus(audio, findings, tiers=tiers)
    inputs = [Path(each) for each in (model, pronunciations) if each]
    folder = OutputFolder(output_dir, overwrite=overwrite, inputs=inputs)
    packed, stored = read_packed_model(model), None
    if stored_features:
        stored = stored_frames(packed.front_end, Path(model), [*map(Path, audio)])
    report = align_into_folder(
        packed,
        segments,
        folder,
        speller=Speller(packed.lexicon, pronunciations, packed.orthography),
        form=format_name,
        num_doubtful=num_doubtful,
        findings=findings,
        stored=stored,
    )
    return report.job.summary()
