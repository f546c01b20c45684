"""``acc-slda``."""

from typing import Any

import click
import numpy as np

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.labels import LabelReader, warn_if_weightless
from covtools._src.corpus.speech import Speech, in_blocks
from covtools._src.corpus.utterances import Corpus
from covtools._src.errors import CovtoolsError
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.lda.linear import LdaStats, accumulate_lda
from covtools._src.lda.sequential import WEIGHTINGS, Weighting, accumulate_slda, split_by_sign
from covtools._src.numerics import parallel
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_transitions
from covtools._src.store.statistics import write_stats


@kaldi_command(
    "acc-slda",
    """
acc-slda --den-posts='ark:lattice-to-post --acoustic-scale=0.1 ark:den.lat ark:- |' \\
  --write-den-acc=den.acc final.mdl ark:spliced.ark ark:ali.ark num.acc
est-slda --alpha=0.3 --den-acc=den.acc slda.mat num.acc
""",
    threads="partly",
)
@options.speech_arguments
@options.argument("acc-out")
@click.option(
    "--den-posts",
    metavar="RSPEC",
    help="Posteriors of the denominator lattices. An utterance that they lack is left out of both "
    "accumulators.",
)
@click.option(
    "--write-den-acc",
    metavar="FILE",
    help="Write the denominator's accumulators. Without --den-posts, the negative weights of "
    "<posts> are the denominator.",
)
@click.option(
    "--weighting",
    type=click.Choice(WEIGHTINGS),
    default="reference",
    help="What the denominator holds: min(numerator, denominator) for each frame and class, or "
    "every class's denominator posterior.",
)
@click.option(
    "--rand-prune",
    type=options.Real(min=0),
    default=0.0,
    help="Taken from acc-lda's command lines, and ignored: nothing is sampled.",
)
@options.label_options
@options.binary
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    posts: str,
    acc_out: str,
    den_posts: str | None,
    write_den_acc: str | None,
    weighting: Weighting,
    rand_prune: float,
    binary: bool,
    **label_options: Any,
) -> str:
    """Accumulate LDA statistics, and those of denominator lattices, in Kaldi's format.

    The classes are the pdfs. Only the transition model of <model> is read. Without
    --write-den-acc, signed posteriors are accumulated as they are, as acc-lda would.
    """
    if den_posts and not write_den_acc:
        raise CovtoolsError("--den-posts needs --write-den-acc")
    options.warn_unused("weighting", "without --write-den-acc", when=not write_den_acc)
    options.warn_unused("rand_prune", "here: every frame is used", when=rand_prune)
    files = [open_guarded(outputs, name, "statistics") for name in (acc_out, write_den_acc) if name]
    transitions = read_transitions(model)
    outputs.check_inputs_are_safe()
    num_classes = transitions.num_pdfs
    tables = [posts, den_posts] if den_posts else [posts]
    corpus = Corpus(feats, tables, LabelReader(transitions, **label_options))

    def accumulate(block: Speech) -> list[LdaStats]:
        labels = block.labels
        if not write_den_acc:
            return [accumulate_lda(block.feats, labels[0], num_classes)]
        # lattice-to-post can round a posterior of zero to just below it
        if den_posts and min(each.weights.min(initial=0) for each in labels) < -1e-3:
            raise CovtoolsError(
                f"{posts} or {den_posts} has negative weights; a signed table goes in <posts> "
                "alone, without --den-posts"
            )
        numerator, denominator = labels if den_posts else split_by_sign(labels[0])
        return list(accumulate_slda(block.feats, numerator, denominator, num_classes, weighting))

    blocks = parallel.ordered_map(accumulate, in_blocks(corpus, max(1 << 14, 16 * num_classes)))
    totals = next(blocks)
    for stats in blocks:
        totals = [total + more for total, more in zip(totals, stats, strict=True)]
    warn_if_weightless(posts, np.abs(totals[0].counts).sum())
    if write_den_acc and not den_posts and totals[1].count == 0:
        log.warning(f"the denominator is empty: nothing negative in {posts}, and no --den-posts")
    whole = 0.2 if label_options["silence_phones"] else 0.99
    if write_den_acc and not den_posts and totals[0].count < whole * corpus.frames:
        log.warning(
            f"{posts}: the positive weights come to {totals[0].count:.0f} for {corpus.frames} "
            "frames. "
            "If numerator and denominator have cancelled, only alpha = 1 is right; for any other, "
            "use sum-post --merge=false"
        )
    for name, output, total in zip(("Numerator", "Denominator"), files, totals, strict=False):
        write_stats(Writer(output, binary), total)
        log.info(f"{name} count is {total.count:.1f}")
    return corpus.summary()
