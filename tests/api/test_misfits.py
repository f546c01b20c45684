"""Alignments and features that are not a model's own: in Python, and in the commands."""

import warnings
from functools import partial
from itertools import islice

import numpy as np
import pytest

import covtools
from covtools import HLDA, MFA, STC, CovtoolsError, CovtoolsWarning
from tests.fsts import graph_bytes, lattice_bytes, write_table
from tests.helpers import DEMO, write_feats

GMM = DEMO / "final.mdl"
MEANS = np.array([60, -8, -3, 6, -10, -5, -8, -3, -2, -2, -3, -4, -3])
"""Cepstral means such as speech has before they are removed."""


@pytest.fixture(autouse=True)
def strict():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(does not fit|another tree)", CovtoolsWarning)
        yield


@pytest.fixture(scope="module")
def model():
    return covtools.load(GMM)


@pytest.fixture(scope="module")
def alignments():
    return dict(islice(covtools.read_alignments(f"ark:{DEMO}/test/ali.ark.gz"), 24))


def projected(keys, change=np.asarray):
    matrix, feats = covtools.read_matrix(DEMO / "final.mat"), {}
    for key, mfcc in covtools.read_matrices(f"ark:{DEMO}/test/mfcc.ark"):
        if key in keys:
            padded = np.pad(change(mfcc), ((4, 4), (0, 0)), "edge")
            feats[key] = np.hstack([padded[at : at + len(mfcc)] for at in range(9)]) @ matrix.T
    return feats


def of_another_tree(model, ids):
    """The ids as a tree would number them that had a few more states before each one."""
    return np.minimum(ids + 2 * (ids // 10), model._file.transitions.num_transition_ids)


def test_whole_cut_joined_and_shuffled_alignments_pass(model, alignments, rng):
    joined = np.concatenate(list(alignments.values()))
    pdfs, order = model.pdfs(joined), rng.permutation(len(joined))
    pieces = np.flatnonzero(np.arange(len(joined)) % 50 < 20)
    for frames in order, pieces, slice(37, 90), slice(0), 5, np.arange(60).reshape(3, 20):
        assert np.array_equal(model.pdfs(joined[frames]), pdfs[frames])
    assert model.pdfs(np.unique(joined)).max() == pdfs.max()


@pytest.mark.parametrize("method", ["pdfs", "phones"])
def test_one_alignment_of_another_tree_is_noticed(model, alignments, method):
    with pytest.warns(CovtoolsWarning, match="another tree"):
        getattr(model, method)(of_another_tree(model, max(alignments.values(), key=len)))


@pytest.mark.parametrize(
    "use",
    [
        lambda model, X, y: model.adapt(X, y),
        lambda model, X, y: STC("global", gmm=model, num_iters=1).partial_fit(X, y),
        lambda model, X, y: HLDA(gmm=model).partial_fit(X, y),
        lambda model, X, y: MFA(2, gmm=model, num_iters=1, num_background_iters=0).fit(X, y),
    ],
    ids=["adapt", "STC", "HLDA", "MFA"],
)
def test_labelled_frames_are_checked_as_the_commands_check_them(model, alignments, rng, use):
    pdfs = model.pdfs(np.concatenate(list(alignments.values())))
    own, raw = (
        np.concatenate(list(projected(alignments, change).values()))
        for change in (np.asarray, MEANS.__add__)
    )
    use(model, own, pdfs)
    for frames, labels in (raw, pdfs), (own, rng.permutation(model.num_pdfs)[pdfs]):
        with pytest.warns(CovtoolsWarning, match="does not fit .* another tree"):
            use(model, frames, labels)


def write_paths(folder, alignments):
    """Each alignment as a lattice, and as a graph, of one path."""
    lattices, graphs = {}, {}
    for key, ids in alignments.items():
        lattices[key] = lattice_bytes([(0, 1, 0, ids.tolist())], {1: (0, [])})
        graphs[key] = graph_bytes([(at, at + 1, 0.0, id_) for at, id_ in enumerate(ids)], len(ids))
    return write_table(folder / "lat.ark", lattices), write_table(folder / "graphs.ark", graphs)


def test_scoring_aligning_and_rescoring_notice_other_features(model, alignments, tmp_path):
    key = max(alignments, key=lambda key: len(alignments[key]))
    lattices, graphs = write_paths(tmp_path, {key: alignments[key]})
    lattice, graph = (
        next(covtools.read_lattices(lattices))[1],
        next(covtools.read_graphs(graphs))[1],
    )
    own, raw = projected([key])[key], projected([key], (1.5 * MEANS).__add__)[key]
    for use in (
        model.log_likelihoods,
        lambda feats: model.align(feats, graph),
        lambda feats: model.rescore(lattice, feats),
    ):
        use(own)
        with pytest.warns(CovtoolsWarning, match="does not fit the model.*CMVN"):
            use(raw)
        with pytest.raises(CovtoolsError, match="absurd values"):
            use(1e20 * own)


@pytest.mark.parametrize(
    "command",
    [
        ("decode", GMM, DEMO / "HCLG.fst", "ark:feats.ark", "hyp"),
        ("compute-loglikes", GMM, "ark:feats.ark", "ark:out"),
        ("generate-lattices", "--allow-partial", GMM, DEMO / "HCLG.fst", "ark:feats.ark", "ark:o"),
        ("rescore-lattices", GMM, "ark:feats.ark", "ark:lat.ark", "ark:out"),
        ("rescore-ensemble", "ark:lat.ark", "ark:out", GMM, "ark:own.ark", GMM, "ark:feats.ark"),
    ],
    ids=lambda command: command[0],
)
@pytest.mark.parametrize(
    ("change", "evidence"),
    [(MEANS.__add__, "log-likelihood per frame"), (lambda x: x / x.std(0), "vary far less")],
    ids=["means kept", "variances normalised"],
)
def test_a_command_warns_once_of_other_features(
    run, alignments, tmp_path, command, change, evidence
):
    write_paths(tmp_path, alignments)
    for name in "own.ark", "feats.ark":
        write_feats(name, projected(alignments))
    assert not run(*command).warnings
    write_feats("feats.ark", projected(alignments, change))
    (warning,) = (line for line in run(*command).lines("WARNING") if "does not fit" in line)
    assert f"ark:feats.ark does not fit {GMM}" in warning and evidence in warning


def test_alignments_that_are_not_joined_are_refused():
    model, pieces = covtools.load(DEMO / "final.mdl"), [np.ones(1, int), np.ones(2, int)]
    feats = np.zeros((3, model.dim))
    for call in (model.pdfs, partial(model.adapt, feats), partial(covtools.LDA().fit, feats)):
        with pytest.raises(covtools.CovtoolsError, match="pieces of different lengths"):
            call(pieces)


def test_families_that_are_no_sequence_are_refused(rng):
    with pytest.raises(covtools.CovtoolsError, match="families should be a 1d array, but"):
        covtools.MFA(families=3).fit(rng.normal(size=(30, 2)), np.arange(30) % 3)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [(covtools.CPDA(init=[[1, 0], [1]]), "init"), (covtools.STC(blocks=[[1], [1, 2]]), "blocks")],
)
def test_a_ragged_parameter_is_refused(rng, estimator, name):
    with pytest.raises(covtools.CovtoolsError, match=f"{name} has pieces of different lengths"):
        estimator.fit(rng.normal(size=(30, 2)), np.arange(30) % 3)
