"""What ``acc-stc`` and ``acc-mfa`` do, each for its kind of model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covtools._src import log
from covtools._src.corpus.fit import check_features
from covtools._src.corpus.labels import LabelReader, warn_if_weightless
from covtools._src.corpus.passes import accumulate_speech
from covtools._src.corpus.speakers import open_speakers
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import ModelFile
from covtools._src.store.statistics import write_stats


def write_statistics(
    outputs: Outputs,
    read: Callable[[str], ModelFile],
    *,
    model: str,
    feats: str,
    posts: str,
    stats_out: str,
    binary: bool,
    speaker_offsets: str | None,
    utt2spk: str | None,
    posterior_feats: str | None = None,
    **label_options: Any,
) -> str:
    """Accumulate with the model that `read` gives. Returns the last line of the log."""
    if speaker_offsets and posterior_feats:
        raise CovtoolsError("--offsets are in the model's space, so they exclude --posterior-feats")
    output = open_guarded(outputs, stats_out, "statistics")
    source = read(model)
    outputs.check_inputs_are_safe()
    labels = LabelReader(source.transitions, signed=False, **label_options)
    corpus = Corpus(feats, [posts], labels, dim=source.model.dim, posterior_feats=posterior_feats)
    if speaker_offsets and source.model.background():
        log.warning(f"--offsets has no effect while {model} has background rounds left")
        speaker_offsets = utt2spk = None
    with open_speakers(model, source.model, speaker_offsets, utt2spk) as speakers:
        pairs = source.transitions.phone_pdf_pairs
        stats = accumulate_speech(
            source.model, corpus, pairs, speakers if speaker_offsets else None
        )
    warn_if_weightless(posts, np.abs(stats.counts).sum())
    write_stats(Writer(output, binary), stats)
    if not posterior_feats:
        log.likelihood(stats.log_likelihood, stats.count)
    elif stats.count > 0:  # no point on the curve of the features that are being trained on
        log.info(
            "Overall log-likelihood per frame of --posterior-feats is "
            f"{stats.log_likelihood / stats.count:.6f} over {stats.count:.0f} frames"
        )
    check_features(posterior_feats or feats, model, source.model, stats.log_likelihood, stats.count)
    return corpus.summary()
