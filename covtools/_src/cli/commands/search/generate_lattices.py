"""``generate-lattices``."""

from functools import partial
from typing import Any

import click

from covtools._src.acoustic.selection import search_scorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import FeatureFit, best_of_each_frame
from covtools._src.corpus.fsts import id_map
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.kaldi.fsts import encoded_fst
from covtools._src.kaldi.graphs import read_word_graph_arrays
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import Floats
from covtools._src.search.generation import Beams, WordGraph
from covtools._src.store.models import read_model

_above_zero = partial(click.option, type=options.Real(min=0, min_open=True))


@kaldi_command(
    "generate-lattices",
    """
generate-lattices --select=16 final.mdl HCLG.fst scp:feats.scp ark:- | \\
  lattice-determinize-pruned --acoustic-scale=0.083333 --beam=6 ark:- ark:lat.ark
""",
    threads=True,
)
@options.argument("model")
@options.argument("graph")
@options.argument("feats")
@options.argument("lattices-out")
@_above_zero("--acoustic-scale", default=0.083333, help="Scale on log-likelihoods in the search.")
@_above_zero("--beam", default=Beams.beam, help="Pruning beam.")
@_above_zero("--lattice-beam", default=Beams.lattice_beam, help="Beam of the lattices.")
@click.option(
    "--max-active",
    type=options.Count(1, 2**31 - 1),
    default=Beams.max_active,
    help="Most active states at a frame.",
)
@click.option(
    "--allow-partial",
    type=bool,
    default=False,
    help="Keep an utterance in which no path reaches a final state.",
)
@options.select
@options.score_scale
def command(
    outputs: Outputs,
    model: str,
    graph: str,
    feats: str,
    lattices_out: str,
    allow_partial: bool,
    select: int,
    scale: float,
    **limits: Any,
) -> str:
    """Score speech and search HCLG.fst, as compute-loglikes and latgen-faster-mapped do together.

    <model> is a Kaldi GMM or any covtools model. The lattices have an arc for each frame, and are
    not determinized.
    """
    writer = TableWriter(lattices_out, outputs, binary_only="lattice-copy")
    source = read_model(model)
    transitions, beams = source.transitions, Beams(**limits)
    hclg = WordGraph(id_map(transitions), *read_word_graph_arrays(graph, transitions))
    scorer, fit = search_scorer(source.model, select), FeatureFit(source.model)
    corpus = Corpus(feats, dim=source.model.dim)

    def search(speech: Speech) -> tuple[bytes, Floats]:
        blocks = (scale * scorer.score_block(each) for each in scorer.blocks(speech.feats))
        found = hclg.lattice(blocks, beams, allow_partial=allow_partial, thin=False)
        sources, ids, targets = found.lattice.single_id_arcs()
        costs = found.graph_costs, -found.scores
        best = best_of_each_frame(found.lattice.arc_frames[ids > 0], found.scores[ids > 0])
        return encoded_fst(sources, ids, found.words, costs, targets), best / scale

    for speech, (data, best) in corpus.map(search):
        writer.write_bytes(speech.key, data)
        fit.add(speech.feats, best)
    fit.check(feats, model)
    return corpus.summary()
