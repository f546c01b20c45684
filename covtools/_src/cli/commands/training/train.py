"""``covtools train``."""

from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.cli.transcripts import utterance_tiers
from covtools._src.kaldi.outputs import Outputs
from covtools._src.numerics import parallel
from covtools._src.system.files import encoded
from covtools._src.trainer.corpus import CorpusFiles
from covtools._src.trainer.front_end import USUAL_ENCODER
from covtools._src.trainer.run import TrainingOptions, run_training

_PATH = click.Path(path_type=Path)


@kaldi_command(
    "train",
    "covtools train corpus/ work/\ncovtools transcribe work/model.zip talk.wav",
    threads=True,
)
@options.argument("corpus")
@options.argument("work-dir")
@click.option(
    "--lexicon",
    type=_PATH,
    metavar="FILE",
    help="A word and its phones on each line.  [default: letters serve as phones]",
)
@click.option(
    "--text",
    "texts",
    type=_PATH,
    metavar="FILE",
    multiple=True,
    help="More text in the language, for the n-gram.",
)
@utterance_tiers
@click.option(
    "--letters",
    metavar="TEXT",
    help="Correct the alphabet that the check prints, or name letters such as 'ng ch'.",
)
@click.option(
    "--held-out",
    type=_PATH,
    metavar="DIR",
    help="A second corpus, on which to choose and to measure. It is never learnt from.  "
    "[default: a part of the first]",
)
@click.option(
    "--encoder",
    metavar="NAME",
    default=USUAL_ENCODER,
    help="A pretrained encoder by hub name, folder or .onnx file, or 'none' for MFCCs. "
    "openai/whisper-base is faster, and needs the 'encoder' extra.",
)
@click.option(
    "--units",
    metavar="LIST",
    help="The n-grams to try.  [default: words,pieces,letters; with --lexicon, words]",
)
@click.option(
    "--cmd",
    metavar="TEXT",
    help="Run the encoder as array jobs through this command, such as Kaldi's slurm.pl.",
)
@click.option(
    "--nj",
    type=options.POSITIVE,
    help="The number of those jobs, or without --cmd, of threads.  "
    "[default: --num-threads if it is given, or else this machine's cores]",
)
@click.option("--only-check", type=bool, default=False, help="Check the corpus, and stop.")
@click.option(
    "--drop-options",
    type=bool,
    default=False,
    help="Train although an option of the last training in <work-dir> is left out.",
)
def command(
    outputs: Outputs,
    corpus: str,
    work_dir: str,
    lexicon: Path | None,
    texts: tuple[Path, ...],
    tiers: tuple[str, ...],
    letters: str | None,
    held_out: Path | None,
    encoder: str,
    units: str | None,
    cmd: str | None,
    nj: int | None,
    only_check: bool,
    drop_options: bool,
) -> None:
    """Train a recogniser on recordings and their transcripts; leave model.zip and report.html.

    <corpus> is a folder in which each recording has a .txt, .lab, .TextGrid or .eaf file, a table
    of clips, or a Kaldi data directory. Repeat the command to go on after a stop, or when the
    corpus has changed. Needs the 'train' extra.
    """
    if not nj and options.is_given("num_threads"):
        nj = parallel.num_threads()
    files = CorpusFiles(Path(corpus), held_out, lexicon, texts, tiers, letters)
    chosen = TrainingOptions(encoder, units, cmd, nj, only_check, drop_options)
    result = run_training(files, Path(work_dir), chosen)
    if result:
        outputs.open("-").write(encoded([str(result)]))
