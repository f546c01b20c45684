"""The file formats of MFA models and their statistics."""

from typing import Any

import numpy as np

from covtools._src.kaldi.matrices import read_field
from covtools._src.kaldi.reader import Reader
from covtools._src.kaldi.writer import Writer
from covtools._src.mfa.model import Analyzers, MfaModel
from covtools._src.mfa.stats import MfaStats
from covtools._src.numerics.arrays import owners, pack, packed_size, unpack
from covtools._src.store import fields
from covtools._src.store.preamble import read_preamble, write_preamble

MODEL_TOKEN = "<CovtoolsMfaModel>"
STATS_TOKEN = "<CovtoolsMfaStats>"


def write_model(writer: Writer, model: MfaModel) -> None:
    """Write what follows the transition model. Coordinates that are all zero are left out."""
    analyzers = model.analyzers
    write_preamble(writer, MODEL_TOKEN, model)
    fields.write_integer(writer, "<BackgroundItersLeft>", model.background_iters_left)
    fields.write_array(writer, "<AnalyzerWeights>", analyzers.weights)
    fields.write_array(writer, "<Means>", analyzers.means)
    fields.write_array(writer, "<LatentDims>", analyzers.latent_dims)
    fields.write_array(writer, "<Loadings>", analyzers.loadings)
    fields.write_array(writer, "<Covariances>", pack(analyzers.covariances))
    fields.write_array(writer, "<MixtureSizes>", np.diff(model.offsets))
    fields.write_array(writer, "<AnalyzerIds>", model.analyzer_ids)
    fields.write_array(writer, "<Weights>", model.weights)
    if model.coordinates.any():
        fields.write_array(writer, "<Coordinates>", model.coordinates)
    writer.line(fields.closing(MODEL_TOKEN))


def _read_analyzers(reader: Reader) -> Analyzers:
    weights = read_field(reader, "<AnalyzerWeights>", -1)
    means = read_field(reader, "<Means>", len(weights), -1)
    count, dim = means.shape
    latent_dims = fields.read_integers(reader, "<LatentDims>", size=count, below=dim + 1)
    if latent_dims.min() < 1 or weights.min() < 0:
        reader.fail("an analyzer has no latent dimension, or a negative weight")
    loadings = read_field(reader, "<Loadings>", count * dim, int(latent_dims.max()))
    covariances = unpack(read_field(reader, "<Covariances>", count, packed_size(dim)))
    try:
        np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        reader.fail("the covariance of an analyzer is not positive definite")
    return Analyzers(weights, means, loadings.reshape(count, dim, -1), latent_dims, covariances)


def read_model(reader: Reader) -> MfaModel:
    """Read what `write_model` writes."""
    preamble = read_preamble(reader, MODEL_TOKEN)
    background_iters_left = fields.read_integer(reader, "<BackgroundItersLeft>")
    analyzers = _read_analyzers(reader)
    count, _, rank = analyzers.loadings.shape
    offsets = fields.read_offsets(reader)
    size = int(offsets[-1])
    analyzer_ids = fields.read_integers(reader, "<AnalyzerIds>", size=size, below=count)
    weights = read_field(reader, "<Weights>", size)
    if weights.min() < 0 or (np.diff(owners(offsets) * count + analyzer_ids) <= 0).any():
        reader.fail("a weight is negative, or a state's analyzers are not in rising order")
    if reader.peek_token() == "<Coordinates>":
        coordinates = read_field(reader, "<Coordinates>", size, rank)
    else:
        reader.check_size(size, rank)
        coordinates = np.zeros((size, rank))
    reader.expect(fields.closing(MODEL_TOKEN))
    return MfaModel(
        analyzers, offsets, analyzer_ids, weights, coordinates, background_iters_left, **preamble
    )


def stats_facts(stats: MfaStats) -> dict[str, Any]:
    return {
        "kind": "mfa-stats",
        "num_analyzers": len(stats.scatters),
        "num_components": len(stats.counts),
    }
