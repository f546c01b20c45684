"""``est-slda-mmi``."""

import heapq
from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.labels import LabelReader
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError, Skip, about
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import Ints, slices
from covtools._src.sequence.projection import AlignedFrames, ProjectionSchedule, train_projection
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_transitions

_DEFAULTS = ProjectionSchedule()
_PIECE_FRAMES = 1000
_MEGABYTE = 1 << 20


def _phones_of_pdfs(transitions: TransitionModel) -> Ints:
    """Phones that share a pdf, as those of several word positions do, count as one."""
    from scipy.sparse import coo_array, csgraph

    phones, pdfs = transitions.phone_pdf_pairs.T
    uses = coo_array((np.ones(len(pdfs)), (pdfs, phones)))
    return np.asarray(csgraph.connected_components(uses @ uses.T)[1])


def _pieces(speech: Speech) -> list[AlignedFrames]:
    labels, length = speech.labels[0], len(speech.feats)
    if not np.array_equal(labels.frames, np.arange(length)) or (labels.weights != 1).any():
        raise Skip("its posteriors are no alignment, which has one state for each frame")
    parts = slices(length, _PIECE_FRAMES)
    return [AlignedFrames(speech.feats[at].astype(np.float32), labels.pdfs[at]) for at in parts]


def _sample(corpus: Corpus, num_pdfs: int, max_memory: float, seed: int) -> list[AlignedFrames]:
    """Keep a uniform sample of pieces, as many as fit beside the pdfs' covariances."""
    rng, held = np.random.default_rng(seed), 0
    kept: list[tuple[float, AlignedFrames]] = []
    dropped = 0.0
    for speech, pieces in corpus.map(_pieces, mapper=map):
        dim = speech.feats.shape[1]
        needed = 20 * num_pdfs * dim**2 / _MEGABYTE
        if needed > 0.75 * max_memory:
            raise CovtoolsError(
                f"{num_pdfs} pdfs in {dim} dimensions need over {needed / 0.75:.0f} MB; raise "
                "--max-memory, or splice fewer frames"
            )
        capacity = max((max_memory - needed) * _MEGABYTE / (8 * dim + 32), _PIECE_FRAMES)
        for key, piece in zip(rng.random(len(pieces)), pieces, strict=True):
            if key > dropped:
                heapq.heappush(kept, (key, piece))
                held += len(piece.pdfs)
            while held > capacity:
                dropped, lost = heapq.heappop(kept)
                held -= len(lost.pdfs)
    log.info(f"Kept {held} of {corpus.frames} frames")
    return [piece for _, piece in kept]


@kaldi_command(
    "est-slda-mmi",
    "est-slda-mmi --dim=40 --silence-phones=1:2:3 final.mdl ark:spliced.ark ark:ali.ark slda.mat",
    threads="partly",
)
@options.argument("model")
@options.argument("feats")
@options.argument("alignments")
@options.argument("matrix-out")
@click.option("--dim", type=options.POSITIVE, default=40, help="Dimension to project to.")
@click.option(
    "--num-epochs", type=options.POSITIVE, default=_DEFAULTS.num_epochs, help="Passes of training."
)
@click.option(
    "--learning-rate",
    type=options.Real(0, 1),
    default=_DEFAULTS.learning_rate,
    help="Adam's first step size, which falls to zero.",
)
@click.option(
    "--acoustic-scale",
    type=options.Real(0, 10, min_open=True),
    default=_DEFAULTS.acoustic_scale,
    help="Scale on the log-likelihoods.",
)
@click.option(
    "--boost",
    type=options.Real(0, 10),
    default=_DEFAULTS.boost,
    help="Margin by which the aligned phone should win at each frame.",
)
@click.option(
    "--tolerance",
    type=options.NATURAL,
    default=_DEFAULTS.tolerance,
    help="Frames by which a right path's phones may stray from the alignment.",
)
@click.option(
    "--max-memory",
    type=options.Real(0, 1e9, min_open=True),
    default=2048,
    metavar="MB",
    help="Budget for frames and covariances. The speech is subsampled to fit.",
)
@click.option(
    "--write-full-matrix", metavar="FILE", help="Write a square matrix, with LDA's rejected rows."
)
@options.seed
@options.label_options
@options.binary
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    alignments: str,
    matrix_out: str,
    dim: int,
    max_memory: float,
    write_full_matrix: str | None,
    binary: bool,
    pdf_ids: bool,
    silence_phones: tuple[int, ...] | None,
    silence_weight: float | None,
    **schedule: Any,
) -> str:
    """Estimate LDA, and improve it along the gradient of MMI. This needs no lattices.

    Only the transition model of <model> is read, and <feats> is read once. Silence is weighted in
    the LDA alone.
    """
    files = [open_guarded(outputs, name) for name in (matrix_out, write_full_matrix) if name]
    transitions, settings = read_transitions(model), ProjectionSchedule(**schedule)
    outputs.check_inputs_are_safe()
    weighting = LabelReader(
        transitions, pdf_ids=True, silence_phones=silence_phones, silence_weight=silence_weight
    )
    corpus = Corpus(feats, [alignments], LabelReader(transitions, pdf_ids=pdf_ids))
    pieces = _sample(corpus, transitions.num_pdfs, max_memory, settings.seed)
    phones = _phones_of_pdfs(transitions)
    with about(f"{feats} with {alignments}"):
        epochs = train_projection(pieces, phones, weighting.id_weights, dim, settings)
        for number in range(1, settings.num_epochs + 1):
            loss, matrix = next(epochs)
            log.info(f"Epoch {number}: MMI objective {-loss:.5f} per frame")
    for output, rows in zip(files, (matrix[:dim], matrix), strict=False):
        Writer(output, binary).matrix(rows)
    return corpus.summary()
