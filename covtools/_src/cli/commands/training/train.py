"""``covtools train``."""

import os
from pathlib import Path

import click

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.errors import CovtoolsError, about, import_extra, install_command
from covtools._src.experiment.scheduler import runner_of
from covtools._src.experiment.scripts import declared_options, recipes_folder
from covtools._src.experiment.settings import parse_settings
from covtools._src.kaldi.outputs import Outputs
from covtools._src.language.units import USUAL_ORDERS
from covtools._src.system.files import encoded
from covtools._src.trainer.chain import USUAL_ENCODER, Chain, has_encoder_extra, num_cores
from covtools._src.trainer.corpus import check_corpus
from covtools._src.trainer.run import run_training, show_check, write_findings
from covtools._src.trainer.runner import StageRunner, check_work_folder, claimed, kaldi_folders

_PATH = click.Path(path_type=Path)
_MOST_LOCAL_JOBS = 8


def _chosen_encoder(name: str | None) -> str | None:
    if name == "none":
        return None
    if name:
        return os.path.abspath(name) if os.path.exists(name) else name
    if has_encoder_extra():
        return USUAL_ENCODER
    log.warning(
        "the 'encoder' extra is not installed, so the system is on MFCCs, and may make twice as "
        f"many errors on new speakers; to change that, run: {install_command('encoder')}"
    )
    return None


def _chosen_units(text: str | None, has_lexicon: bool) -> tuple[str, ...]:
    units = tuple(dict.fromkeys((text or "words" + ",pieces" * (not has_lexicon)).split(",")))
    if not {*units} <= USUAL_ORDERS.keys():
        raise CovtoolsError(f"--units takes some of {','.join(USUAL_ORDERS)}, not '{text}'")
    if has_lexicon and units != ("words",):
        raise CovtoolsError("--units: with --lexicon, only words have pronunciations")
    return units


def _best_options(text: str) -> tuple[str, ...]:
    with about("--best-opts"):
        defaults = declared_options(recipes_folder() / "train_best.sh")
        found = parse_settings("train_best.sh", text.split(), defaults, lambda *_: {})
        if found.arguments:
            raise CovtoolsError(f"expected options of train_best.sh, found '{found.arguments[0]}'")
    return found.words


@kaldi_command("train", "covtools train corpus/ work/\ncovtools transcribe work/model.zip talk.wav")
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
@click.option(
    "--tier",
    "tiers",
    metavar="NAME",
    multiple=True,
    help="A TextGrid or ELAN tier of utterances; * stands for any text.  [default: the only one]",
)
@click.option(
    "--held-out",
    type=_PATH,
    metavar="DIR",
    help="A second corpus, on which to choose and to measure.  [default: a part of the first]",
)
@click.option(
    "--encoder",
    metavar="NAME",
    help="A pretrained encoder by hub name or folder, or 'none' for MFCCs.  [default: "
    f"{USUAL_ENCODER}, if the 'encoder' extra is installed]",
)
@click.option(
    "--units",
    metavar="LIST",
    help="The n-grams to try, of words, pieces and letters.  [default: words,pieces; with "
    "--lexicon, words]",
)
@click.option("--cmd", metavar="TEXT", default="run.pl", help="How to run jobs, as in Kaldi.")
@click.option(
    "--nj",
    type=options.POSITIVE,
    help=f"Most parallel jobs.  [default: this machine's cores, up to {_MOST_LOCAL_JOBS}]",
)
@click.option("--best-opts", metavar="TEXT", default="", help="Options for train_best.sh.")
@click.option("--only-check", type=bool, default=False, help="Check the corpus, and stop.")
def command(
    outputs: Outputs,
    corpus: str,
    work_dir: str,
    lexicon: Path | None,
    texts: tuple[Path, ...],
    tiers: tuple[str, ...],
    held_out: Path | None,
    encoder: str | None,
    units: str | None,
    cmd: str,
    nj: int | None,
    best_opts: str,
    only_check: bool,
) -> None:
    """Train a recogniser on recordings and their transcripts; leave model.zip and report.html.

    <corpus> is a Kaldi data directory, or a folder with a subfolder for each speaker, in which each
    recording has a .txt, .lab, .TextGrid or .eaf file beside it. <work-dir> becomes a Kaldi
    experiment; repeat the command to go on after a stop. Needs Kaldi's programs and the 'train'
    extra.
    """
    work, tried = Path(work_dir), _chosen_units(units, bool(lexicon))
    best_options = _best_options(best_opts)
    check_work_folder(work)
    if not only_check:
        for module in ("kaldialign", "kaldi_native_fbank", "sentencepiece"):
            import_extra(module, "train")
        kaldi_folders()
        runner_of(cmd)
        encoder = _chosen_encoder(encoder)
    checked = check_corpus(
        Path(corpus), held_out=held_out, lexicon=lexicon, texts=texts, tiers=tiers
    )
    show_check(checked)
    program, _, scheduler_options = cmd.strip().partition(" ")
    if "/" in program and os.path.exists(program):  # the stages run in the work folder
        cmd = f"{os.path.abspath(program)} {scheduler_options}".strip()
    jobs = nj or min(num_cores(), _MOST_LOCAL_JOBS)
    chain = Chain(checked, StageRunner(work, cmd), encoder, tried, jobs, best_options)
    with claimed(work):
        write_findings(chain)
        checked.refuse_if_unfit(Path(corpus))
        if not only_check:
            outputs.open("-").write(encoded(run_training(chain)))
