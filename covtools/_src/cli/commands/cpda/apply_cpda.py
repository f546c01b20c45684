"""``apply-cpda``."""

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.matrices import Matrices
from covtools._src.corpus.utterances import Corpus
from covtools._src.cpda.objective import project, unit_length
from covtools._src.errors import about
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import slices
from covtools._src.numerics.features import check_transform, transform

_ROWS_AT_ONCE = 4096


@kaldi_command(
    "apply-cpda",
    "splice-feats scp:feats.scp ark:- | apply-cpda cpda.mat ark:- ark:projected.ark",
)
@options.argument("matrix")
@options.argument("feats")
@options.argument("feats-out")
@click.option(
    "--normalize",
    type=click.Choice(["output", "input", "none"]),
    default="output",
    help="What is scaled to unit length: the projected frame (the paper's eq. 4), the frame before "
    "it is projected (eq. 1), or neither, as for LPDA and LPP.",
)
@click.option(
    "--scale",
    type=options.Real(1e-10, 1e10),
    default=1.0,
    help="Multiply the result by this. The square root of the dimension gives variances near one.",
)
@options.matrix_utt2spk
def command(
    outputs: Outputs,
    matrix: str,
    feats: str,
    feats_out: str,
    normalize: str,
    scale: float,
    utt2spk: str | None,
) -> str:
    """Project features, and scale each projected frame to unit length.

    <matrix> comes from est-cpda, or is any other projection. Unless it has an offset column, a
    frame's length does not matter, and a zero frame maps to zero.
    """
    writer = TableWriter(feats_out, outputs)
    matrices = Matrices(matrix, utt2spk)
    mapping = project if normalize == "output" else transform
    corpus = Corpus(feats)
    for utterance, projection in corpus.join(matrices):
        frames = utterance.feats
        with about(f"{matrix}, key {utterance.key} of {feats}"):
            check_transform(projection, frames.shape[1])
        blocks = (frames[part].astype(float) for part in slices(len(frames), _ROWS_AT_ONCE))
        if normalize == "input":
            blocks = (unit_length(block) for block in blocks)
        writer.write_blocks(
            utterance.key,
            (len(frames), len(projection)),
            (scale * mapping(block, projection) for block in blocks),
        )
    return corpus.summary()
