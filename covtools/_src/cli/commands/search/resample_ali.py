"""``resample-ali``."""

import click
import numpy as np

from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.errors import CovtoolsError, Skip, about
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.posteriors import Posterior, PosteriorParser
from covtools._src.kaldi.resampling import Resampler, is_about
from covtools._src.kaldi.table_writer import TableWriter
from covtools._src.numerics.arrays import Ints
from covtools._src.store.models import read_transitions


@kaldi_command(
    "resample-ali",
    """
gmm-init-mono topo 1 mono.mdl mono.tree
resample-ali --ratio=0.5 final.mdl mono.mdl scp:new_feats.scp ark:ali.ark ark:new_ali.ark
""",
)
@options.argument("old-model")
@options.argument("monophone-model")
@options.argument("feats")
@options.argument("alignments")
@options.argument("alignments-out")
@click.option(
    "--ratio",
    type=options.Real(min=0, min_open=True),
    help="New frames for each old one. An utterance whose lengths disagree with it is left out.  "
    "[default: any lengths]",
)
@click.option("--write-pdfs", metavar="WSPEC", help="Write the old model's pdf at each new frame.")
def command(
    outputs: Outputs,
    old_model: str,
    monophone_model: str,
    feats: str,
    alignments: str,
    alignments_out: str,
    ratio: float | None,
    write_pdfs: str | None,
) -> str:
    """Stretch alignments to the frames of other features of the same speech.

    The result is for <monophone-model>, whose topology may differ; convert-ali takes it on to any
    tree with that topology. A phone's states get equal shares of it.
    """
    writer = TableWriter(alignments_out, outputs)
    pdf_writer = TableWriter(write_pdfs, outputs) if write_pdfs else None
    old, new = map(read_transitions, (old_model, monophone_model))
    with about(monophone_model):
        resampler = Resampler(old, new)

    def resampled(speech: Speech, entry: Posterior) -> tuple[Ints, Ints]:
        ids, count = np.asarray(entry.ids), len(speech.feats)
        if not len(ids):
            raise Skip(f"its entry in {alignments} is empty")
        if not entry.is_alignment or ids.min() < 1 or ids.max() > old.num_transition_ids:
            raise CovtoolsError(f"{alignments}, key {speech.key}: not an alignment of {old_model}")
        if ratio and not is_about(count, ratio * len(ids)):
            raise Skip(
                f"it has {count} frames, and its alignment would need {ratio * len(ids):.0f}"
            )
        return resampler(ids, count)

    corpus = Corpus(feats)
    with corpus.table(alignments, PosteriorParser(), "alignment") as alignment_of:
        for speech, (ids, old_ids) in corpus.map(resampled, alignment_of):
            writer.write_integers(speech.key, ids)
            if pdf_writer:
                pdf_writer.write_integers(speech.key, old.pdf_of_id[old_ids].astype(np.int32))
    return corpus.summary()
