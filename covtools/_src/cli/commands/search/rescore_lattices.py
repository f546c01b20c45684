"""``rescore-lattices``."""

from functools import partial

from covtools._src.acoustic.pairs import PairScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import FeatureFit, best_of_each_frame, check_trained
from covtools._src.corpus.fsts import map_lattices
from covtools._src.corpus.speakers import open_speakers
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.kaldi.fsts import Fst
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import Floats
from covtools._src.search.lattices import Lattice
from covtools._src.store.models import read_model


def _rescored(
    speech: Speech, fst: Fst, lattice: Lattice, scorer: PairScorer, *, scale: float
) -> tuple[bytes, int, Floats]:
    """The new lattice, its number of (frame, pdf) pairs, and each frame's best score."""
    scores = scorer(speech.feats, lattice.frames, lattice.pdfs)
    data = fst.with_scores(lattice.arcs, scale * lattice.arc_scores(scores))
    return data, len(scores), best_of_each_frame(lattice.frames, scores)


@kaldi_command(
    "rescore-lattices",
    """
rescore-lattices final.mdl scp:feats.scp 'ark:gunzip -c lat.1.gz |' ark:- | \\
  lattice-best-path --lm-scale=12 ark:- ark,t:-
""",
)
@options.argument("model")
@options.argument("feats")
@options.argument("lattices")
@options.argument("lattices-out")
@options.score_scale
@options.offset_options
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    lattices: str,
    lattices_out: str,
    scale: float,
    speaker_offsets: str | None,
    utt2spk: str | None,
) -> str:
    """Replace the acoustic scores of lattices, as gmm-rescore-lattice does.

    <model> is a Kaldi GMM or any covtools model on the lattices' tree. Only the (frame, pdf) pairs
    that a lattice holds are scored. Lattices are read and written in binary, compact or not.
    """
    writer = TableWriter(lattices_out, outputs, binary_only="lattice-copy")
    source = read_model(model)
    check_trained(model, source.model)
    corpus, num_pairs, fit = Corpus(feats, dim=source.model.dim), 0, FeatureFit(source.model)
    with open_speakers(model, source.model, speaker_offsets, utt2spk) as speakers:
        work = partial(_rescored, scale=scale)
        results = map_lattices(corpus, lattices, source.transitions, work, speakers.scorer_of)
        for speech, (data, count, best) in results:
            writer.write_bytes(speech.key, data)
            num_pairs += count
            fit.add(speech.feats, best)
    fit.check(feats, model)
    return f"{corpus.summary()}, with {num_pairs / corpus.frames:.2f} pdfs each"
