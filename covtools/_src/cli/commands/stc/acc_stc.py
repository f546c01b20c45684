"""``acc-stc``."""

from typing import Any

import click

from covtools._src.cli import options
from covtools._src.cli.accumulation import write_statistics
from covtools._src.cli.framework import kaldi_command
from covtools._src.kaldi.outputs import Outputs
from covtools._src.store.models import read_semi_tied_model


@kaldi_command(
    "acc-stc",
    """
acc-stc final.mdl scp:feats.scp 'ark:gunzip -c ali.1.gz |' 1.acc
est-stc --classes=phone --model=final.mdl --write-model=stc.mdl stc.mat 1.acc
""",
    threads="partly",
)
@options.speech_arguments
@options.argument("stats-out")
@click.option(
    "--posterior-feats",
    metavar="RSPEC",
    help="The features that the model was trained on. They share each frame among the Gaussians, "
    "and <feats>, of any dimension, are accumulated.",
)
@options.label_options
@options.offset_options
@options.binary
def command(outputs: Outputs, **arguments: Any) -> str:
    """Accumulate a count, a sum and a full scatter for each Gaussian.

    The statistics serve est-stc, rsc-tie and est-hlda. <model> is a Kaldi GMM or a model from
    est-stc. <posts> is a table of alignments or of posteriors.
    """
    return write_statistics(outputs, read_semi_tied_model, **arguments)
