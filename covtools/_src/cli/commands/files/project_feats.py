"""``project-feats``."""

import click

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.matrices import Matrices
from covtools._src.corpus.utterances import Corpus, Join
from covtools._src.errors import CovtoolsError, about
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import slices
from covtools._src.numerics.features import check_transform, splice, transform

_CONTEXT = options.Count(0, 1000)


@kaldi_command(
    "project-feats",
    "project-feats --left-context=4 --right-context=4 --matrix=final.mat ark:mfcc.ark ark:-",
)
@options.argument("feats")
@options.argument("feats-out")
@click.option("--left-context", type=_CONTEXT, default=0, help="Frames to splice in from the past.")
@click.option(
    "--right-context", type=_CONTEXT, default=0, help="Frames to splice in from the future."
)
@click.option(
    "--matrix",
    metavar="FILE",
    help="Multiply the spliced frames by this; an extra column is an offset. A table, such as "
    "trans.1, has a matrix for each utterance or speaker.",
)
@options.matrix_utt2spk
def command(
    outputs: Outputs,
    feats: str,
    feats_out: str,
    left_context: int,
    right_context: int,
    matrix: str | None,
    utt2spk: str | None,
) -> str:
    """Splice features and project them: splice-feats | transform-feats, without Kaldi."""
    writer = TableWriter(feats_out, outputs)
    if utt2spk and not matrix:
        raise CovtoolsError("--utt2spk needs --matrix")
    corpus = Corpus(feats)
    matrix_of: Join = Matrices(matrix, utt2spk) if matrix else lambda _: None
    for utterance, projection in corpus.join(matrix_of):
        frames = utterance.feats
        dim = frames.shape[1] * (left_context + 1 + right_context)
        blocks = (
            splice(frames, left_context, right_context, part) for part in slices(len(frames), 4096)
        )
        if projection is not None:
            with about(f"{matrix}, key {utterance.key} of {feats}"):
                check_transform(projection, dim, frames.shape[1])
            dim, blocks = len(projection), (transform(block, projection) for block in blocks)
        writer.write_blocks(utterance.key, (len(frames), dim), blocks)
    return corpus.summary()
