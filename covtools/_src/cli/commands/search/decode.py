"""``covtools decode``."""

import re
from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.acoustic.dense import DenseScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import FeatureFit
from covtools._src.corpus.fsts import id_map
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError, about, counted
from covtools._src.kaldi.graphs import read_word_graph_arrays
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.kaldi.textfiles import read_symbols, read_transcripts, without_table_prefix
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.search.generation import Beams, WordGraph
from covtools._src.search.vocabulary import vocabulary_doubt
from covtools._src.search.wer import count_errors
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_model

_LATTICE_BEAM = 1e-3
"""Only the best path is wanted, so the search keeps few others."""


def _word_names(words: str | None, labels: set[int], graph: str) -> dict[int, str]:
    """The name of each of the graph's output `labels`."""
    if not words:
        return {label: str(label) for label in labels}
    symbols = read_symbols(words)
    if unknown := labels - symbols.keys():
        raise CovtoolsError(f"{words}: no word has id {min(unknown)}, which {graph} uses")
    names = {label: symbols[label] for label in sorted(labels)}
    if odd := next((name for name in names.values() if re.fullmatch("#0|<eps>", name)), None):
        log.warning(f"{words}: {graph} would give {odd} as a word; is this the graph's words.txt?")
    return names


@kaldi_command(
    "decode",
    """
covtools decode --words=lang/words.txt --text=test/text \\
  final.mdl HCLG.fst ark:test/feats.ark hyp.txt
""",
    threads=True,
)
@options.argument("model")
@options.argument("graph")
@options.argument("feats")
@options.argument("hyp-out", optional=True)
@click.option(
    "--words",
    "--word-symbol-table",
    metavar="FILE",
    help="words.txt. Without it, words are written as ids.",
)
@click.option(
    "--text", metavar="FILE", help="Reference transcripts: log the word error rate. Needs --words."
)
@click.option(
    "--acoustic-scale",
    type=options.Real(min=0, min_open=True),
    default=1 / 14,
    help="Scale on the log-likelihoods.",
)
@click.option("--beam", type=options.Real(min=0, min_open=True), default=20.0, help="Pruning beam.")
@click.option(
    "--max-active",
    type=options.Count(1, 2**31 - 1),
    default=2**31 - 1,
    help="Most active states at a frame.",
)
@click.option(
    "--write-alignments",
    metavar="WSPEC",
    help="Write the best paths' transition-ids, from which est-fmllr adapts without supervision.",
)
def command(
    outputs: Outputs,
    model: str,
    graph: str,
    feats: str,
    hyp_out: str | None,
    words: str | None,
    text: str | None,
    write_alignments: str | None,
    **limits: Any,
) -> str:
    """Find the best path through HCLG.fst, and the word error rate, without Kaldi.

    <model> is a Kaldi GMM or any covtools model. Each line of <hyp-out>, by default standard
    output, is a key and its words. A skipped utterance counts as all deletions.
    """
    if text and not words:
        raise CovtoolsError("--text needs --words")
    output = open_guarded(outputs, without_table_prefix(hyp_out or "-"))
    alignments = TableWriter(write_alignments, outputs) if write_alignments else None
    source = read_model(model)
    start, finals, arcs = read_word_graph_arrays(graph, source.transitions)
    hclg = WordGraph(id_map(source.transitions), start, finals, arcs)
    names = _word_names(words, set(np.unique(arcs[2]).tolist()) - {0}, graph)
    references = read_transcripts(text) if text else None
    if references and (doubt := vocabulary_doubt(references, names.values())):
        log.warning(
            f"{text}: {doubt} among the words that {graph} can give; is {words} the graph's own "
            "words.txt, and are the transcripts spelled as it is?"
        )
    scorer = DenseScorer(source.model)
    corpus = Corpus(feats, dim=scorer.dim)

    beams = Beams(lattice_beam=_LATTICE_BEAM, **limits)

    def decode(utterance: Speech) -> tuple[Ints, list[int], bool, Floats]:
        blocks = map(scorer.score_block, scorer.blocks(utterance.feats))
        found = hclg.lattice(blocks, beams, thin=False)
        path, ids = found.lattice.best_path(beams.acoustic_scale * found.scores - found.graph_costs)
        labels, takes_frame = found.words[path], found.lattice.single_id_arcs()[1][path] > 0
        return ids, labels[labels > 0].tolist(), found.is_complete, found.scores[path][takes_frame]

    hypotheses, fit = {}, FeatureFit(source.model)
    for speech, (ids, labels, is_complete, scores) in corpus.map(decode):
        key = speech.key
        fit.add(speech.feats, scores)
        if alignments:
            alignments.write_integers(key, np.array(ids, np.int32))
        if not is_complete:
            log.warning(f"{key}: no path reached a final state; taking the best partial one")
        hypotheses[key] = [names[label] for label in labels]
        output.write((" ".join([key, *hypotheses[key]]) + "\n").encode(errors="surrogateescape"))
    fit.check(feats, model)
    if references is not None:
        if unscored := [key for key in hypotheses if key not in references]:
            utterances = counted(len(unscored), "utterance")
            log.warning(f"{text}: no transcript for {utterances}, such as {unscored[0]}")
        wanted = hypotheses.keys() | corpus.skipped
        if not (scored := {key: line for key, line in references.items() if key in wanted}):
            raise CovtoolsError(f"{text}: no transcript for any utterance of {feats}")
        if len(scored) < len(references):
            utterances = counted(len(references) - len(scored), "utterance")
            log.warning(f"{text}: the score leaves out {utterances} without features")
        with about(str(text)):
            log.info(str(count_errors(scored, hypotheses)))
    return corpus.summary()
