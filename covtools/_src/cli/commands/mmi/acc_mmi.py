"""``acc-mmi``."""

import math
from typing import Any

import click

from covtools._src import log
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import check_features, check_trained
from covtools._src.corpus.fsts import as_graph, check_tree, id_map, map_lattices
from covtools._src.corpus.labels import LabelReader, check_silence
from covtools._src.corpus.screening import check_entry
from covtools._src.corpus.speakers import open_speakers
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.kaldi.fsts import Fst, parse_graph
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.posteriors import Posterior
from covtools._src.kaldi.transitions import TransitionModel
from covtools._src.kaldi.writer import Writer
from covtools._src.search.alignment import SearchGraph
from covtools._src.search.criterion import Criterion, MmiAccumulator
from covtools._src.search.lattices import Lattice
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_model
from covtools._src.store.statistics import write_stats

_DEFAULTS = Criterion()


def _read_graph(name: str, transitions: TransitionModel) -> SearchGraph:
    fst = read_object(name, parse_graph)
    with about(name):
        graph = as_graph(fst)
    try:
        check_tree(fst, transitions)
    except CovtoolsError as error:  # it changes the logged criterion, and no statistic
        log.warning(f"{name}: {error}")
    return graph


@kaldi_command(
    "acc-mmi",
    """
acc-mmi --graph=dengraph/HCLG.fst 1.mdl scp:feats.scp ark:ali.ark ark:den.lat 1.acc
est-mmi 1.mdl 2.mdl 1.acc
""",
)
@options.argument("model")
@options.argument("feats")
@options.argument("alignments")
@options.argument("lattices")
@options.argument("stats-out")
@click.option(
    "--graph",
    metavar="FST",
    help="The graph that made the lattices. It gives the references' graph cost, a constant that "
    "the logged criterion otherwise lacks.",
)
@click.option(
    "--acoustic-scale",
    type=options.Real(min=0, min_open=True),
    default=_DEFAULTS.acoustic_scale,
    help="Scale on log-likelihoods.",
)
@click.option(
    "--boost",
    type=options.Real(min=0),
    default=_DEFAULTS.boost,
    help="Added to a path's score for each frame in the wrong phone; 0 is plain MMI.",
)
@click.option(
    "--silence-phones",
    type=options.ListOf(options.POSITIVE),
    default="",
    metavar="1:2:3",
    help="Phones that --boost never counts as wrong.",
)
@click.option(
    "--cancel",
    type=bool,
    default=_DEFAULTS.cancel,
    help="Remove what numerator and denominator have in common at each frame.",
)
@click.option(
    "--drop-frames",
    type=bool,
    default=_DEFAULTS.drop_frames,
    help="Leave out frames whose reference pdf the lattice lacks.",
)
@options.offset_options
@options.binary
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    alignments: str,
    lattices: str,
    stats_out: str,
    graph: str | None,
    speaker_offsets: str | None,
    utt2spk: str | None,
    binary: bool,
    **criterion: Any,
) -> str:
    """Accumulate numerator and denominator statistics for est-mmi.

    <model> is a Kaldi GMM or any covtools model. It rescores the <lattices>, at their own (frame,
    pdf) pairs only. Both sides go into one file.
    """
    output = open_guarded(outputs, stats_out, "statistics")
    source = read_model(model)
    if source.model.background():
        raise CovtoolsError(
            f"{model}: this MFA is still a background model, whose states are not trained; finish "
            "its rounds of acc-mfa and est-mfa first"
        )
    check_trained(model, source.model)
    check_silence(source.transitions, criterion["silence_phones"])
    options.warn_unused("silence_phones", "with --boost=0", when=not criterion["boost"])
    whole = _read_graph(graph, source.transitions) if graph else None
    outputs.check_inputs_are_safe()
    accumulator = MmiAccumulator(source.model, id_map(source.transitions), Criterion(**criterion))
    labels = LabelReader(source.transitions)
    corpus = Corpus(feats, dim=source.model.dim)

    def reference_of(key: str) -> Posterior:
        reference = find(key)
        if not reference.is_alignment and reference.num_frames:
            raise CovtoolsError(f"{alignments}, key {key}: expected an alignment, found posteriors")
        labels.labels(alignments, key, reference)  # checks the ids
        return reference

    def add(
        speech: Speech, fst: Fst, lattice: Lattice, reference: Posterior, scorer: PairScorer
    ) -> bool:
        """Add to the statistics. Says whether the graph lacks the reference."""
        check_entry(alignments, reference, len(speech.feats))
        cost = whole.path_cost(reference.ids) if whole else 0.0
        path = reference.ids, 0.0 if math.isinf(cost) else cost
        accumulator.add(scorer, speech.feats, path, (lattice, fst.costs[lattice.arcs]))
        return math.isinf(cost)

    with (
        open_speakers(model, source.model, speaker_offsets, utt2spk) as speakers,
        corpus.table(alignments, labels.parser()) as find,
    ):
        joins = reference_of, speakers.scorer_of
        results = map_lattices(corpus, lattices, source.transitions, add, *joins)
        unpriced = sum(is_unpriced for _, is_unpriced in results)
    labels.finish()
    stats = accumulator.stats()
    write_stats(Writer(output, binary), stats)
    numerator = stats.numerator
    check_features(feats, model, source.model, numerator.log_likelihood, numerator.count)
    if unpriced:
        lacking = counted(unpriced, "reference")
        log.warning(f"{graph} lacks {lacking}, whose cost the criterion leaves out")
    log.info(
        f"MMI criterion{'' if graph else ', less the graph cost of the references,'} is "
        f"{stats.criterion / stats.count:.6f} per frame; "
        f"{accumulator.dropped_frames} frames were dropped"
    )
    return corpus.summary()
