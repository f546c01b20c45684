"""What ``est-fmllr`` and ``est-offsets`` do, each for its kind of matrix."""

from collections.abc import Callable
from typing import Any

from covtools._src import log
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.acoustic.statistics import ModelStats
from covtools._src.cli.framework import use_one_core
from covtools._src.corpus.fit import check_features, check_trained
from covtools._src.corpus.labels import LabelReader
from covtools._src.corpus.passes import map_speakers
from covtools._src.corpus.speakers import SpeakerMap
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import Floats
from covtools._src.store.models import ModelFile


def adapt_each(
    outputs: Outputs,
    wspecifier: str,
    source: ModelFile,
    estimate: Callable[[PairScorer, ModelStats], tuple[Floats, float]],
    *,
    scatters: bool,
    min_count: float,
    why_no_gain: str,
    model: str,
    feats: str,
    posts: str,
    utt2spk: str | None,
    **label_options: Any,
) -> str:
    """Write a matrix for each speaker. `estimate` gives it, with its gain for each frame.

    `why_no_gain` explains a speaker who has `min_count` frames and yet stays as it was.
    """
    writer = TableWriter(wspecifier, outputs)
    check_trained(model, source.model)
    labels = LabelReader(source.transitions, signed=False, **label_options)
    corpus, scorer = Corpus(feats, [posts], labels, dim=source.model.dim), PairScorer(source.model)
    results = map_speakers(
        scorer,
        corpus,
        SpeakerMap(utt2spk),
        lambda stats: (*estimate(scorer, stats), stats.count, stats.log_likelihood),
        scatters=scatters,
    )
    gains = frames = total = 0.0
    num_speakers = num_few = num_others = 0
    for speaker, num_utterances, (matrix, gain, count, log_likelihood) in results:
        writer.write(speaker, matrix)
        log.detail(f"Speaker {speaker} gains {gain:.4f} per frame over {count:.0f} frames")
        gains, frames, total = gains + gain * count, frames + count, total + log_likelihood
        num_speakers += 1
        if num_utterances and count < max(min_count, 1e-10):
            num_few += 1
        elif not gain:
            cause = why_no_gain if num_utterances else "none of its utterances is usable"
            log.warning(f"speaker {speaker} stays unadapted: {cause}")
            num_others += 1
    if num_speakers == 1:
        use_one_core("with one speaker")
    check_features(feats, model, source.model, total, frames)
    log.info(
        f"Overall objective improvement is {gains / max(frames, 1):.6f} per frame over "
        f"{frames:.0f} frames; {num_few} of {counted(num_speakers, 'speaker')} had too few to adapt"
        + (f", and {num_others} more stayed unadapted" if num_others else "")
    )
    return corpus.summary()
