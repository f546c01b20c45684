"""``align-graphs``."""

import math

import click
import numpy as np

from covtools._src import log
from covtools._src.acoustic.pairs import PairScorer
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.fit import check_features, check_trained
from covtools._src.corpus.fsts import map_graphs
from covtools._src.corpus.labels import check_silence
from covtools._src.corpus.speakers import open_speakers
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import Skip, about, counted
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.kaldi.transition_costs import scaled_costs
from covtools._src.search.alignment import Aligner, Path, SearchGraph
from covtools._src.store.models import read_model

_SCALE = options.Real(min=0)


@kaldi_command(
    "align-graphs",
    """
compile-train-graphs tree final.mdl L.fst ark:text.int ark:- | \\
  align-graphs final.mdl ark:- scp:feats.scp ark:ali.ark
""",
    threads="partly",
)
@options.argument("model")
@options.argument("graphs")
@options.argument("feats")
@options.argument("alignments-out")
@click.option("--beam", type=_SCALE, default=10.0, help="Search beam.")
@click.option(
    "--retry-beam",
    type=_SCALE,
    default=40.0,
    help="Beam for an utterance that fails at first; 0 for no second try.",
)
@click.option("--acoustic-scale", type=_SCALE, default=0.1, help="Scale on log-likelihoods.")
@click.option("--transition-scale", type=_SCALE, default=1.0, help="Scale on transitions.")
@click.option("--self-loop-scale", type=_SCALE, default=0.1, help="Scale on staying in a state.")
@click.option(
    "--silence-phones",
    type=options.ListOf(options.POSITIVE),
    default="",
    metavar="1:2:3",
    help="The phones for --boost-silence.",
)
@click.option(
    "--boost-silence",
    type=options.Real(min=0, min_open=True),
    default=1.0,
    help="Factor on the likelihood of the pdfs of --silence-phones.",
)
@click.option(
    "--write-scores",
    metavar="FILE",
    help="Write a line for each aligned utterance: key, log-likelihood per frame, frames.",
)
@options.offset_options
def command(
    outputs: Outputs,
    model: str,
    graphs: str,
    feats: str,
    alignments_out: str,
    beam: float,
    retry_beam: float,
    acoustic_scale: float,
    transition_scale: float,
    self_loop_scale: float,
    silence_phones: tuple[int, ...],
    boost_silence: float,
    write_scores: str | None,
    speaker_offsets: str | None,
    utt2spk: str | None,
) -> str:
    """Align speech with its graphs, as gmm-align-compiled does.

    <model> is a Kaldi GMM or any covtools model. A pdf is scored only where a path within the beam
    needs it. An utterance that fails with both beams is left out, as its transcript may be wrong.
    """
    writer = TableWriter(alignments_out, outputs)
    scores = outputs.open(write_scores) if write_scores else None
    source = read_model(model)
    pdfs = source.transitions.pdf_of_id
    costs = scaled_costs(source.transitions, transition_scale, self_loop_scale)
    silent = np.isin(pdfs, pdfs[np.isin(source.transitions.phone_of_id, silence_phones)])
    costs -= acoustic_scale * math.log(boost_silence) * silent
    check_trained(model, source.model)
    check_silence(source.transitions, silence_phones)
    options.warn_unused("boost_silence", "without --silence-phones", when=not silence_phones)
    if not options.is_given("boost_silence"):
        options.warn_unused("silence_phones", "without --boost-silence")
    options.warn_unused("retry_beam", "unless it is wider than --beam", when=0 < retry_beam <= beam)
    beams = (beam, retry_beam) if retry_beam > beam else (beam,)
    aligner = Aligner(pdfs, costs, acoustic_scale, beams)

    def align(speech: Speech, graph: SearchGraph, scorer: PairScorer) -> Path:
        with about(f"{graphs}, key {speech.key}"):
            path = aligner(scorer, speech.feats, graph)
        if not len(path.ids):
            raise Skip(graph.why_no_path(len(speech.feats), beams[-1]))
        return path

    corpus, total, retried = Corpus(feats, dim=source.model.dim), 0.0, 0
    with open_speakers(model, source.model, speaker_offsets, utt2spk) as speakers:
        paths = map_graphs(corpus, graphs, source.transitions, align, speakers.scorer_of)
        for speech, path in paths:
            writer.write_integers(speech.key, path.ids)
            if scores:
                line = f"{speech.key} {path.log_likelihood / len(path.ids):.4f} {len(path.ids)}\n"
                scores.write(line.encode(errors="surrogateescape"))
            total += path.log_likelihood
            retried += path.failures > 0
    log.likelihood(total, corpus.frames)
    check_features(feats, model, source.model, total, corpus.frames)
    return f"{corpus.summary()}; {counted(retried, 'utterance')} needed a wider beam"
