"""``rescore-ensemble``."""

from collections import Counter
from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.ensembles import lattices_by_speaker
from covtools._src.corpus.fit import FeatureFit, best_of_each_frame, check_trained
from covtools._src.corpus.speakers import SpeakerMap
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import CovtoolsError, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.search.ensemble import Ensemble, EnsembleInput
from covtools._src.store.models import ModelFile, read_model

_UTTERANCES_PER_JUDGED = 16


def _judge(utterance: EnsembleInput, scorers: list[PairScorer], fits: list[FeatureFit]) -> None:
    """Note how well each unadapted model fits its features of one utterance."""
    frames, pdfs = utterance.lattice.frames, utterance.lattice.pdfs
    for feats, scorer, fit in zip(utterance.feats, scorers, fits, strict=True):
        fit.add(feats, best_of_each_frame(frames, scorer(feats, frames, pdfs)))


def _read_models(names: tuple[str, ...]) -> list[ModelFile]:
    files = [read_model(name) for name in names]
    for name, file in zip(names, files, strict=True):
        check_trained(name, file.model)
        if not np.array_equal(file.transitions.tuples, files[0].transitions.tuples):
            raise CovtoolsError(f"{name} is on another tree than {names[0]}")
    return files


@kaldi_command(
    "rescore-ensemble",
    """
rescore-ensemble --utt2spk=utt2spk 'ark:gunzip -c lat.1.gz |' ark:new.lat \\
  a/final.mdl scp:feats.scp b/final.mdl scp:projected.scp
""",
)
@options.argument("lattices")
@options.argument("lattices-out")
@options.argument("model-and-feats", many=True)
@options.utt2spk
@click.option(
    "--scales",
    type=options.ListOf(options.Real(min=0, min_open=True)),
    metavar="S,S...",
    help="A factor on each model's log-likelihoods, before their mean is taken.  [default: 1]",
)
@click.option(
    "--num-rounds",
    type=options.NATURAL,
    default=Ensemble.num_rounds,
    help="How often each model that has speaker parameters is adapted.",
)
@click.option(
    "--num-folds",
    type=options.POSITIVE,
    default=Ensemble.num_folds,
    help="Deal a speaker's utterances into this many sets, and adapt to each from the others. With "
    "1, or with too little speech, all adapt each.",
)
@click.option(
    "--acoustic-scale",
    type=options.Real(min=0, min_open=True),
    default=Ensemble.acoustic_scale,
    help="Scale on log-likelihoods in the posteriors that the models adapt to.",
)
@click.option(
    "--min-count",
    type=options.Real(min=0),
    default=Ensemble.min_count,
    help="A speaker with fewer frames stays unadapted.",
)
def command(
    outputs: Outputs,
    lattices: str,
    lattices_out: str,
    model_and_feats: tuple[str, ...],
    utt2spk: str | None,
    scales: tuple[float, ...] | None,
    **adaptation: Any,
) -> str:
    """Give lattices the mean scores of several models on their tree, adapted to each speaker.

    Each model is followed by its features. It adapts to the posteriors that the other models give;
    at first, to those of the lattices as they are. One model will do.
    """
    names, tables = model_and_feats[::2], model_and_feats[1::2]
    if len(names) != len(tables):
        raise CovtoolsError(f"{names[-1]}: each model must be followed by its features")
    if scales and len(scales) != len(names):
        values, models = counted(len(scales), "value"), counted(len(names), "model")
        raise CovtoolsError(f"--scales has {values}, for {models}")
    writer = TableWriter(lattices_out, outputs, binary_only="lattice-copy")
    files = _read_models(names)
    adapts = adaptation["num_rounds"] and any(file.model.adaptation for file in files)
    if not adapts:
        for name in ("num_folds", "acoustic_scale", "min_count"):
            options.warn_unused(name, "when no model is adapted")
    scorers = [PairScorer(file.model) for file in files]
    ensemble = Ensemble(scorers, scales or [1.0] * len(files), **adaptation)
    corpus = Corpus(tables[0], dim=files[0].model.dim)
    more = [(table, file.model.dim) for table, file in zip(tables, files, strict=True)][1:]
    transitions, speaker_of = files[0].transitions, SpeakerMap(utt2spk)
    frames: Counter[str] = Counter()
    fits = [FeatureFit(file.model) for file in files]
    for entries in lattices_by_speaker(corpus, lattices, transitions, more, speaker_of):
        frames[speaker_of(entries[0][0].key)] += sum(len(speech.feats) for speech, _ in entries)
        for _, (_, utterance) in entries[::_UTTERANCES_PER_JUDGED]:
            _judge(utterance, scorers, fits)
        found = ensemble([utterance for _, (_, utterance) in entries])
        for (speech, (fst, utterance)), scores in zip(entries, found, strict=True):
            writer.write_bytes(speech.key, fst.with_scores(utterance.lattice.arcs, scores))
    for fit, table, name in zip(fits, tables, names, strict=True):
        fit.check(table, name)
    if adapts:
        few = sum(count < ensemble.min_count for count in frames.values())
        log.info(f"{few} of {counted(len(frames), 'speaker')} had too few frames to adapt")
    return corpus.summary()
