"""``covtools decode``."""

import re
from itertools import chain, islice
from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.acoustic.dense import DenseScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import FeatureFit
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError, about
from covtools._src.kaldi.graphs import read_graph
from covtools._src.kaldi.object_writer import ObjectTableWriter
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.textfiles import read_symbols, read_transcripts, without_table_prefix
from covtools._src.numerics.arrays import Floats, Ints
from covtools._src.numerics.workers import forked_map
from covtools._src.search.decoding import ACOUSTIC_SCALE, BEAM, search_graph
from covtools._src.search.vocabulary import vocabulary_doubt
from covtools._src.search.wer import count_errors
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_model

_BLOCKS_TO_JUDGE = 4
"""The scores of so many blocks of an utterance are kept, to judge how well its features fit."""


def _along_path(blocks: list[Floats], pdfs: Ints) -> Floats:
    """The score of `pdfs` at each frame of `blocks`; if the search found no path, the best one."""
    if len(pdfs) < sum(map(len, blocks)):
        return np.concatenate([block.max(axis=1) for block in blocks])
    parts = np.split(pdfs, np.cumsum([len(block) for block in blocks]))
    pairs = zip(blocks, parts, strict=False)
    return np.concatenate([block[np.arange(len(block)), own] for block, own in pairs])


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
    default=ACOUSTIC_SCALE,
    help="Scale on the log-likelihoods.",
)
@click.option("--beam", type=options.Real(min=0, min_open=True), default=BEAM, help="Pruning beam.")
@click.option(
    "--max-active",
    type=options.Count(21, 2**31 - 1),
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
    alignments = ObjectTableWriter(write_alignments, outputs) if write_alignments else None
    source = read_model(model)
    hclg, pdf_of_id = read_graph(graph, source.transitions), source.transitions.pdf_of_id
    names = _word_names(words, hclg.output_labels, graph)
    references = read_transcripts(text) if text else None
    if references and (doubt := vocabulary_doubt(references, names.values())):
        log.warning(
            f"{text}: {doubt} among the words that {graph} can give; is {words} the graph's own "
            "words.txt, and are the transcripts spelled as it is?"
        )
    scorer = DenseScorer(source.model)
    corpus = Corpus(feats, dim=scorer.dim)

    def decode(utterance: Speech) -> tuple[str, list[int], list[int], bool, tuple[Floats, Floats]]:
        scores = map(scorer.score_block, scorer.blocks(utterance.feats))
        first = list(islice(scores, _BLOCKS_TO_JUDGE))
        ids, labels, is_complete = search_graph(hclg.fst, chain(first, scores), pdf_of_id, **limits)
        on_path = _along_path(first, pdf_of_id[ids])
        return utterance.key, ids, labels, is_complete, (utterance.feats[: len(on_path)], on_path)

    hypotheses, fit = {}, FeatureFit(source.model)
    for key, ids, labels, is_complete, judged in forked_map(decode, corpus, 8):
        fit.add(*judged)
        if alignments:
            alignments.write_integers(key, np.array(ids, np.int32))
        if not is_complete:
            log.warning(f"{key}: no path reached a final state; taking the best partial one")
        hypotheses[key] = [names[label] for label in labels]
        output.write((" ".join([key, *hypotheses[key]]) + "\n").encode(errors="surrogateescape"))
    fit.check(feats, model)
    if references is not None:
        if unscored := [key for key in hypotheses if key not in references]:
            log.warning(
                f"{text}: no transcript for {len(unscored)} utterances, such as {unscored[0]}"
            )
        wanted = hypotheses.keys() | corpus.skipped
        if not (scored := {key: line for key, line in references.items() if key in wanted}):
            raise CovtoolsError(f"{text}: no transcript for any utterance of {feats}")
        if len(scored) < len(references):
            log.warning(
                f"{text}: {len(references) - len(scored)} utterances have no features, and are not "
                "scored"
            )
        with about(str(text)):
            log.info(str(count_errors(scored, hypotheses)))
    return corpus.summary()
