"""A third kind of model, added as docs/development.md says, works through the commands."""

import pickle
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

import covtools
from covtools._src.acoustic.ebw import updated_weights
from covtools._src.acoustic.model import Adaptation, MixtureModel, Training
from covtools._src.acoustic.signature import Signature
from covtools._src.acoustic.statistics import PlainStats
from covtools._src.kaldi.matrices import read_field
from covtools._src.kaldi.outputs import open_output
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import LOG_2PI, owners, unpack
from covtools._src.store import fields, registry
from covtools._src.store.preamble import read_preamble, write_preamble
from covtools._src.store.statistics import read_stats, write_stats
from covtools._src.system.directory import ModelDirectory
from tests import fsts
from tests.helpers import dense_scores, planted_model

TOKEN, FEATS = "<SphericalModel>", "ark:feats.ark"
INPUTS = FEATS, "ark:ali.txt", "ark:lat.ark"


class SphericalStats(PlainStats):
    """Has a scatter for each pdf."""


@dataclass(frozen=True, eq=False)
class SphericalModel(MixtureModel[SphericalStats]):
    """The Gaussians of a pdf share one variance, in every direction."""

    KIND = "spherical-model"
    offsets: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    training: Training = field(default_factory=Training)
    adaptation: Adaptation | None = None

    dim = property(lambda self: self.means.shape[1])
    num_parameters = property(lambda self: self.weights.size + self.means.size + self.num_pdfs)
    scoring_cost = property(lambda self: self.means.size)
    signature = property(lambda self: Signature.of(self.weights, self.means, self.variances))
    covariance_ids = property(lambda self: owners(self.offsets))
    num_covariances = property(lambda self: self.num_pdfs)

    def component_means(self):
        return self.means

    @property
    def log_constants(self):
        normalisers = self.dim * (LOG_2PI + np.log(self.variances))
        return np.log(self.weights) - normalisers[self.covariance_ids] / 2

    def whiteners(self, which=slice(None), /):
        return np.eye(self.dim) / np.sqrt(self.variances[which, None, None])

    def statistics(self, log_likelihood, counts, sums, scatters, *_):
        return SphericalStats(self.signature, log_likelihood, counts, sums, scatters)

    def facts(self):
        return {"largest_variance": float(self.variances.max())}


def update_by_mmi(model, num, den, options):
    held, starts = options.tau + options.denominator_scale * den.counts, model.offsets[:-1]
    counts, old = num.counts - den.counts + held, model.means
    sums = num.sums - den.sums + held[:, None] * old
    means = sums / counts[:, None] if "m" in options.update else old
    rest = (held[:, None] * old**2 - 2 * sums * means + counts[:, None] * means**2).mean(axis=1)
    squares = np.einsum("pdd->p", unpack(num.scatters - den.scatters)) / model.dim
    squares += np.add.reduceat(rest + held * model.variances[model.covariance_ids], starts)
    new = squares / np.add.reduceat(counts, starts) if "v" in options.update else model.variances
    weights = updated_weights(model.weights, model.offsets, num.counts, den.counts, options)
    return replace(model, weights=weights, means=means, variances=new)


def write(writer, model):
    write_preamble(writer, TOKEN, model)
    fields.write_array(writer, "<MixtureSizes>", np.diff(model.offsets))
    for name in ("weights", "means", "variances"):
        fields.write_array(writer, f"<{name.title()}>", getattr(model, name))
    writer.line(fields.closing(TOKEN))


def read(reader):
    preamble, offsets = read_preamble(reader, TOKEN), fields.read_offsets(reader)
    weights = read_field(reader, "<Weights>", offsets[-1])
    means = read_field(reader, "<Means>", offsets[-1], -1)
    variances = read_field(reader, "<Variances>", len(offsets) - 1)
    reader.expect(fields.closing(TOKEN))
    return SphericalModel(offsets, weights, means, variances, **preamble)


KIND = registry.Kind(
    "a spherical model",
    registry.Format(SphericalModel, TOKEN, read, write),
    "spherical statistics",
    registry.plain_stats_format(
        SphericalStats, "<SphericalStats>", lambda _: {"kind": "spherical-stats"}
    ),
    {"ebw": update_by_mmi},
)


@pytest.fixture
def speech(monkeypatch, tmp_path, rng):
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, KIND))
    like = planted_model(rng, spread=1.5)
    model = SphericalModel(like.offsets, like.weights, like.means, rng.uniform(1, 3, 6))
    monkeypatch.setattr(fsts, "model_of_kind", lambda *_: model)
    return fsts.Speech(tmp_path, rng, "spherical")


def test_it_scores_and_searches(run, tmp_path, speech):
    model, feats = speech.model, speech.feats["u0"]
    covariances = model.variances[model.covariance_ids, None, None] * np.eye(4)
    expected = dense_scores(model.offsets, model.weights, model.means, covariances, feats)
    run("compute-loglikes", "0.mdl", FEATS, "ark:scores")
    np.testing.assert_allclose(next(covtools.read_matrices("ark:scores"))[1], expected, 1e-4)
    run("rescore-lattices", "0.mdl", FEATS, "ark:lat.ark", "ark:new")
    cost = next(covtools.read_lattices("ark:new"))[1].acoustic_costs[0]
    assert cost == pytest.approx(-expected[range(4), speech.ids["u0"][:4] // 2].sum(), 1e-4)
    graph = fsts.graph_bytes([(0, 0, 0.0, 2 * pdf + 1) for pdf in range(6)], 0)
    Path("g.fst").write_bytes(graph)
    graphs = fsts.write_table(tmp_path / "graphs", dict.fromkeys(speech.ids, graph))
    run("align-graphs", "0.mdl", graphs, FEATS, "ark:aligned")
    run("decode", "--write-alignments=ark:decoded", "0.mdl", "g.fst", FEATS)
    for table in ("ark:aligned", "ark:decoded"):
        assert (next(covtools.read_alignments(table))[1] // 2 == expected.argmax(axis=1)).all()


def test_it_adapts_pickles_and_saves(run, speech):
    feats, pdfs = speech.feats["u0"], speech.ids["u0"] // 2
    run("make-adaptive", "0.mdl", "1.mdl")
    run("est-offsets", "--min-count=0", "1.mdl", FEATS, "ark:ali.txt", "ark:o")
    run("compute-loglikes", "--offsets=ark:o", "1.mdl", FEATS, "ark:scores")
    model = covtools.load("1.mdl")
    mine = pickle.loads(pickle.dumps(model.adapt(feats, pdfs, min_count=0)))
    scores = mine.log_likelihoods(feats)
    np.testing.assert_allclose(next(covtools.read_matrices("ark:scores"))[1], scores, 1e-4)
    assert (scores - model.log_likelihoods(feats))[range(12), pdfs].sum() > 0.01
    run("est-fmllr", "--min-count=0", "0.mdl", FEATS, "ark:ali.txt", "ark:trans")
    assert np.abs(next(covtools.read_matrices("ark:trans"))[1] - np.eye(4, 5)).max() > 0.01
    model.save("text.mdl", binary=False)
    assert run.info("text.mdl") == pytest.approx(run.info("1.mdl"))


def test_mmi_raises_its_criterion(run, speech):
    for step in range(2):
        run("acc-mmi", f"{step}.mdl", *INPUTS, f"{step}.acc")
        run("sum-cov-accs", f"{step}.sum", f"{step}.acc", f"{step}.acc")
        run("est-mmi", f"{step}.mdl", f"{step + 1}.mdl", f"{step}.sum")
    assert run.info("1.sum")["criterion_per_frame"] > run.info("0.sum")["criterion_per_frame"]
    assert "another model" in run.fails("est-mmi", "0.mdl", "bad.mdl", "1.sum")


def test_its_files_are_summed_named_guarded_and_reported(run, speech):
    run("acc-mmi", "--cancel=false", "0.mdl", *INPUTS, "mmi.acc")
    with open_output("1.acc") as output:
        write_stats(Writer(output), read_stats("mmi.acc").numerator)
    run("sum-cov-accs", "final.acc", "1.acc", "1.acc")
    assert run.info("final.acc")["count"] == pytest.approx(144)
    assert run.info("0.mdl")["largest_variance"] == speech.model.variances.max()
    assert "found spherical statistics" in run.fails("est-mmi", "0.mdl", "1.mdl", "1.acc")
    assert "would replace a statistics file" in run.fails("make-adaptive", "0.mdl", "1.acc")
    for command in ("acc-stc", "acc-mfa"):
        assert run.fails(command, "0.mdl", *INPUTS[:2], "x").endswith("found a spherical model")
    assert ModelDirectory(Path(), Path("0.mdl")).gmm is None
    pytest.importorskip("matplotlib")
    run("report", "page.html", "0.mdl", "final.acc")
    assert "spherical-model, dim 4, 6 pdfs" in Path("page.html").read_text()
