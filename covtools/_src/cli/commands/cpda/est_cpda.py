"""``est-cpda``."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, get_args

import click
import numpy as np

from covtools._src import log
from covtools._src.cli import options
from covtools._src.cli.framework import kaldi_command
from covtools._src.corpus.labels import LabelReader
from covtools._src.corpus.utterances import Corpus, Speech
from covtools._src.cpda import options as cpda
from covtools._src.cpda.estimate import ProjectionEstimate, estimate_projection, fewest_nodes
from covtools._src.cpda.nodes import Nodes
from covtools._src.cpda.sampling import NodeSampler, bytes_per_node, class_limit
from covtools._src.cpda.validation import Score
from covtools._src.errors import CovtoolsError, about, counted, import_extra
from covtools._src.kaldi.outputs import Outputs
from covtools._src.kaldi.writer import Writer
from covtools._src.lda.linear import check_rank
from covtools._src.numerics.arrays import Floats
from covtools._src.store.kinds import open_guarded
from covtools._src.store.models import read_transitions
from covtools._src.store.transforms import read_affine_transform

_DEFAULTS = cpda.CpdaOptions()
_MEGABYTE = 1 << 20
_ROWS_AT_ONCE = 4096


def _by_scope(defaults: dict[str, Any]) -> str:
    return f"  [default: {defaults['batch']}, or {defaults['whole']} with --graph=whole]"


def _check_options(settings: cpda.CpdaOptions, init: str) -> None:
    if settings.rho and settings.rho_scale:
        raise CovtoolsError("give --rho or --rho-scale, not both")
    if settings.method == "cpda" and settings.dim < 2:
        raise CovtoolsError("CPDA needs --dim=2 or more: one dimension of unit length is a sign")
    only_for_cpda = {
        "--init": init != "auto",
        "--num-iters": settings.num_iters is not None,
        "--step-size": settings.step_size is not None,
        "--held-out": settings.held_out not in (0, _DEFAULTS.held_out),
        "--batch-size": settings.batch_size is not None,
        "--graph=batch": settings.graph == "batch",
    }
    for option, is_given in only_for_cpda.items():
        if is_given and settings.method != "cpda":
            raise CovtoolsError(f"{option} applies to --method=cpda only")
    if settings.batch_size is not None and settings.scope != "batch":
        raise CovtoolsError("--batch-size applies to --graph=batch only; see --max-nodes")
    options.warn_unused("k_penalty", "with --method=lpp", when=settings.method == "lpp")
    is_exact = settings.scope == "batch" or settings.search == "exact"
    options.warn_unused("recall", "on an exact search, as that of a batch is", when=is_exact)
    if settings.search == "faiss":
        if settings.scope == "batch":
            raise CovtoolsError("--search=faiss needs --graph=whole: batches are searched exactly")
        import_extra("faiss", "neighbours")


def _read_start(path: str, feature_dim: int, dim: int) -> Floats:
    matrix = read_affine_transform(path, feature_dim)
    if len(matrix) != dim:
        raise CovtoolsError(
            f"{path}: the matrix has {counted(len(matrix), 'row')}, but --dim={dim}"
        )
    if matrix[:, feature_dim:].any():
        log.warning(f"{path}: its offset column is dropped, as CPDA has none")
    return matrix[:, :feature_dim]


def _capacity(
    feature_dim: int,
    num_classes: int,
    settings: cpda.CpdaOptions,
    max_memory: float,
    max_nodes: int | None,
) -> int:
    each, fewest = bytes_per_node(feature_dim, settings), fewest_nodes(feature_dim, num_classes)
    capacity = int(max_memory * _MEGABYTE / each)
    need = f"{feature_dim} dimensions and {num_classes} classes need at least {fewest} nodes"
    if capacity < fewest:
        raise CovtoolsError(
            f"--max-memory={max_memory:g} is too small: it holds {capacity} nodes, but {need}, or "
            f"{-(-fewest * each // _MEGABYTE)} MB"
        )
    if max_nodes and max_nodes < fewest:
        raise CovtoolsError(f"--max-nodes={max_nodes} is too small: {need}")
    return min(capacity, max_nodes or capacity)


def _offer(sampler: NodeSampler, number: int, utterance: Speech) -> None:
    for start in range(0, len(utterance.feats), _ROWS_AT_ONCE):
        part = utterance.part(start, start + _ROWS_AT_ONCE)
        sampler.add(part.feats, part.labels[0], number)


def _log_sample(sampler: NodeSampler, nodes: Nodes, capacity: int) -> None:
    if sampler.num_zero_frames:
        log.warning(f"leaving out {counted(sampler.num_zero_frames, 'frame')} of zeros")
    counts = sampler.counts
    kept = f"Kept {len(nodes)} of {counts.sum()} frames, in {np.count_nonzero(counts)} classes"
    if len(nodes) < counts.sum():
        limit = class_limit(counts, capacity)
        kept += (
            f": the budget holds {capacity}, so {np.count_nonzero(counts > limit)} classes were "
            f"subsampled to {limit} frames each"
        )
    log.info(kept)


@contextmanager
def _stage(label: str, total: int) -> Iterator[cpda.Advance]:
    started = time.process_time()
    with log.progress_bar(label, total) as advance:
        yield advance
    log.info(f"The {label} took {time.process_time() - started:.1f} s of CPU time")


def _described(score: Score) -> str:
    return f"held-out log vote {score.log_vote:.4f}, accuracy {score.accuracy:.2%}"


def _log_projection(projection: ProjectionEstimate, num_kept: int, wanted_recall: float) -> None:
    log.info(
        f"The graphs have {projection.num_nodes} nodes, and {num_kept - projection.num_nodes} "
        f"frames are held out; rho is {projection.rho:.4g}"
    )
    for search in projection.searches:
        log.info(
            f"Approximate search of {search.num_nodes} nodes for the {search.graph} graph visited "
            f"{search.num_probes} of {search.num_cells} cells; estimated recall is "
            f"{search.recall:.3f}"
        )
        if search.recall < wanted_recall:
            log.warning(f"that is below --recall={wanted_recall:g}; raise it, or search exactly")
    for name, score in projection.start_scores.items():
        log.info(f"Start '{name}': {_described(score)}")
    for check in projection.checks:
        log.info(
            f"Step {check.step}: objective {check.objective:.6g} per node, condition number "
            f"{check.condition_number:.3g}"
            + (f", {_described(check.score)}" if check.score else "")
        )
    if projection.checks:
        log.info(f"Chose step {projection.chosen_step} from the start '{projection.start}'")


@kaldi_command(
    "est-cpda",
    """
est-cpda --dim=40 final.mdl 'ark:splice-feats scp:feats.scp ark:- |' ark:ali.ark cpda.mat
splice-feats scp:feats.scp ark:- | apply-cpda cpda.mat ark:- ark:projected.ark
est-cpda --graph=whole --init=graph --held-out=0 --search=exact ...    # as published
""",
    threads=True,
)
@options.speech_arguments
@options.argument("matrix-out")
@click.option(
    "--dim", type=options.POSITIVE, default=_DEFAULTS.dim, help="Dimension to project to."
)
@click.option(
    "--method",
    type=click.Choice(get_args(cpda.Method)),
    default=_DEFAULTS.method,
    help="CPDA is for apply-cpda. LPDA and LPP are linear, and for transform-feats.",
)
@click.option(
    "--graph",
    type=click.Choice(get_args(cpda.Scope)),
    help="Rebuild the graphs at each step on random batches of projected frames, or build them "
    "once on all input frames, as the paper does.  [default: batch for CPDA, or else whole]",
)
@click.option(
    "--init",
    metavar="auto|lda|graph|FILE",
    default=_DEFAULTS.start,
    help="Start from LDA, from the graphs (eq. 9), or from a matrix. 'auto' takes the better of "
    "the first two on held-out utterances, or LDA if none are held out.",
)
@click.option(
    "--k-intrinsic",
    type=options.POSITIVE,
    help="Neighbours of a node in its own class; for LPP, in any class.  [default: 200; in a whole "
    "graph of classes, 4% of the median class, within 10 and 200]",
)
@click.option(
    "--k-penalty",
    type=options.POSITIVE,
    default=_DEFAULTS.k_penalty,
    help="Neighbours of a node in the other classes.",
)
@click.option(
    "--rho", type=options.Real(min=0, min_open=True), help="Kernel scale, in place of --rho-scale."
)
@click.option(
    "--rho-scale",
    type=options.Real(min=1e-6),
    help="Kernel scale, as a share of the mean distance to a penalty neighbour."
    + _by_scope(cpda.RHO_SCALE),
)
@click.option(
    "--num-iters", type=options.NATURAL, help="Most steps of ascent." + _by_scope(cpda.NUM_ITERS)
)
@click.option(
    "--step-size",
    type=options.Real(0, 10, min_open=True),
    help="First step, as a share of the matrix's norm." + _by_scope(cpda.STEP_SIZE),
)
@click.option(
    "--batch-size",
    type=options.Count(min=64),
    help="Nodes in the graphs of one batch.  [default: 3 for each class, within 1024 and 8192]",
)
@click.option(
    "--held-out",
    type=options.Real(0, 0.5),
    default=_DEFAULTS.held_out,
    help="Share of the frames, in whole utterances and up to about 10,000, that choose CPDA's "
    "start and last step.",
)
@click.option(
    "--search",
    type=click.Choice(get_args(cpda.Search)),
    default=_DEFAULTS.search,
    help="Neighbour search in a whole graph. 'auto' takes faiss, if installed, for large ones.",
)
@click.option(
    "--recall",
    type=options.Real(0, 1, min_open=True),
    default=_DEFAULTS.recall,
    help="Share of the true neighbours that faiss must find.",
)
@click.option(
    "--max-memory",
    type=options.Real(0, 1e9, min_open=True),
    default=2048,
    metavar="MB",
    help="Budget for frames and graphs. The largest classes are subsampled to fit.",
)
@click.option("--max-nodes", type=options.POSITIVE, help="Also subsample to this many frames.")
@options.seed
@options.label_options
@options.binary
def command(
    outputs: Outputs,
    model: str,
    feats: str,
    posts: str,
    matrix_out: str,
    init: Any,
    max_memory: float,
    max_nodes: int | None,
    pdf_ids: bool,
    silence_phones: tuple[int, ...] | None,
    silence_weight: float | None,
    binary: bool,
    **estimation: Any,
) -> str:
    """Estimate a projection from neighbour graphs: CPDA, or its baselines LPDA and LPP.

    The classes are the pdfs. Only the transition model of <model> is read, and <feats> is read
    once. A frame takes its heaviest pdf; a weight below one is its chance of being used.
    """
    is_named = init in get_args(cpda.Start)
    settings = cpda.CpdaOptions(start=init if is_named else "auto", **estimation)
    _check_options(settings, init)
    output = open_guarded(outputs, matrix_out)
    transitions = read_transitions(model)
    labels = LabelReader(
        transitions, pdf_ids=pdf_ids, silence_phones=silence_phones, silence_weight=silence_weight
    )
    corpus = Corpus(feats, [posts], labels)
    utterances = iter(corpus)
    first = next(utterances)
    feature_dim, num_classes = first.feats.shape[1], transitions.num_pdfs
    with about(feats):
        check_rank(settings.dim, feature_dim, feature_dim)
    initial = None if is_named else _read_start(init, feature_dim, settings.dim)
    outputs.check_inputs_are_safe()

    capacity = _capacity(feature_dim, num_classes, settings, max_memory, max_nodes)
    on_sphere = settings.method == "cpda"
    sampler = NodeSampler(num_classes, capacity, on_sphere=on_sphere, seed=settings.seed)
    for number, utterance in enumerate(chain([first], utterances)):
        _offer(sampler, number, utterance)
    if sampler.counts.sum() + sampler.num_zero_frames == 0:
        raise CovtoolsError(f"{posts}: no usable frame: every frame has weight zero")
    nodes = sampler.nodes()
    _log_sample(sampler, nodes, capacity)

    with about(f"{feats} with {posts}" + ("" if is_named else f" and {init}")):
        projection = estimate_projection(nodes, settings, initial=initial, progress=_stage)
    _log_projection(projection, len(nodes), settings.recall)
    Writer(output, binary).matrix(projection.matrix)
    return corpus.summary()
