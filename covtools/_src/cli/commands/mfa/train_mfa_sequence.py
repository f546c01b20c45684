"""``train-mfa-sequence``."""

import tempfile
from pathlib import Path

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.utterances import Corpus
from covtools._src.kaldi.monophones import chain_transitions, monophone_tree
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import write_model
from covtools._src.trainer.kaldi_speech import LangPhones, train_on_archives


@kaldi_command(
    "train-mfa-sequence",
    """
train-mfa-sequence --frame-shift=0.02 data/lang scp:feats.scp ark:text.int \\
  reduction.mat final.mat final.mdl tree
""",
    threads=True,
)
@options.argument("lang")
@options.argument("feats")
@options.argument("transcripts")
@options.argument("reduction-out")
@options.argument("projection-out")
@options.argument("model-out")
@options.argument("tree-out")
@click.option(
    "--frame-shift",
    type=options.Real(min=0.001, max=0.1),
    default=0.01,
    help="The seconds between frames.",
)
@click.option(
    "--checkpoint-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Each epoch leaves its state here, and a rerun goes on from it.",
)
@options.seed
@options.binary
def command(
    outputs: Outputs,
    lang: str,
    feats: str,
    transcripts: str,
    reduction_out: str,
    projection_out: str,
    model_out: str,
    tree_out: str,
    frame_shift: float,
    checkpoint_dir: Path | None,
    seed: int,
    binary: bool,
) -> str:
    """Train two projections and an MFA together from transcripts alone, by MMI without lattices.

    <feats> should have lost their speakers' means, and are copied into $TMPDIR. <transcripts> are
    word ids. The model takes the features after the reduction, splicing and the projection; the log
    says how many frames to splice. Its scores suit an acoustic scale of 1.
    """
    phones = LangPhones(Path(lang))
    matrix_files = [open_guarded(outputs, name) for name in (reduction_out, projection_out)]
    model_file, tree_file = open_guarded(outputs, model_out, "model"), outputs.open(tree_out)
    outputs.check_inputs_are_safe()
    corpus = Corpus(feats)
    with tempfile.TemporaryDirectory(prefix="covtools-") as temporary:
        folders = Path(temporary), Path(checkpoint_dir or temporary).absolute()
        parameters, scaling = train_on_archives(
            corpus, transcripts, phones, frame_shift, seed, *folders
        )
    matrices = parameters.projections(scaling.factors, scaling.mean)
    for file, matrix in zip(matrix_files, matrices, strict=True):
        Writer(file, binary).matrix(matrix)
    write_model(Writer(model_file, binary), chain_transitions(phones.units), parameters.as_mfa())
    tree_file.write(monophone_tree(phones.units))
    return f"{corpus.summary()}; splice with {parameters.sizes.splice_options}"
