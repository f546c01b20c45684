"""``compute-loglikes``."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter

from covtools._src import log
from covtools._src.acoustic.mixtures import MixtureScorer
from covtools._src.acoustic.model import gains_from_selection
from covtools._src.acoustic.selection import search_scorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import FeatureFit
from covtools._src.corpus.speakers import open_speakers
from covtools._src.corpus.speech import Speech
from covtools._src.corpus.utterances import Corpus
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import Floats
from covtools._src.numerics.workers import forked_map
from covtools._src.store.models import read_model

_SCORES_IN_A_BATCH = 1 << 20
_FRAMES_JUDGED_IN_FULL = 2000
_STEP_AFTERWARDS = 16
_Piece = tuple[str, int, int, Floats]
"""An utterance's key, its numbers of frames and of blocks, and one block's features or scores."""


def _write_scores(
    writer: TableWriter,
    scorer: MixtureScorer,
    utterances: Iterable[Speech],
    fit: FeatureFit,
    scale: float,
) -> None:
    def pieces() -> Iterator[_Piece]:
        for utterance in utterances:
            blocks = list(scorer.blocks(utterance.feats))
            for block in blocks:
                yield utterance.key, len(utterance.feats), len(blocks), block

    batch_size = max(1, _SCORES_IN_A_BATCH // (256 * max(scorer.num_pdfs, 256)))

    def score(piece: _Piece) -> tuple[_Piece, Floats]:
        return piece, scorer.score_block(piece[3])

    def judged() -> Iterator[_Piece]:
        for piece, scores in forked_map(score, pieces(), batch_size):
            step = 1 if fit.frames < _FRAMES_JUDGED_IN_FULL else _STEP_AFTERWARDS
            fit.add(piece[3][::step], scores[::step].max(axis=1))
            yield *piece[:3], scores if scale == 1 else scale * scores

    scored = judged()
    for key, num_frames, num_blocks, first in scored:
        rest = (piece[3] for piece in islice(scored, num_blocks - 1))
        writer.write_blocks(key, (num_frames, scorer.num_pdfs), chain([first], rest))


@kaldi_command(
    "compute-loglikes",
    """
compute-loglikes final.mdl scp:feats.scp ark:- | \\
  latgen-faster-mapped --acoustic-scale=0.1 final.mdl HCLG.fst ark:- ark:lat.ark
""",
    threads=True,
)
@options.argument("model")
@options.argument("feats")
@options.argument("loglikes-out")
@options.select
@options.score_scale
@options.offset_options
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    loglikes_out: str,
    select: int,
    scale: float,
    speaker_offsets: str | None,
    utt2spk: str | None,
) -> str:
    """Score every frame against every pdf, as gmm-compute-likes does.

    <model> is a Kaldi GMM or any covtools model. Kaldi's *-mapped programs take the result.
    """
    writer = TableWriter(loglikes_out, outputs)
    mixtures = read_model(model).model
    if select and not gains_from_selection(mixtures, select):
        log.info(f"All scores are exact: {model} would gain nothing from --select={select}")
    corpus, fit = Corpus(feats, dim=mixtures.dim), FeatureFit(mixtures)
    with open_speakers(model, mixtures, speaker_offsets, utt2spk) as speakers:
        if not speaker_offsets:
            _write_scores(writer, search_scorer(mixtures, select), corpus, fit, scale)
        else:
            for speaker, own in groupby(corpus.join(speakers.scorer_of), itemgetter(1)):
                scorer = search_scorer(mixtures, select, speaker)
                _write_scores(writer, scorer, map(itemgetter(0), own), fit, scale)
    fit.check(feats, model)
    return corpus.summary()
