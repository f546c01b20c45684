"""The file formats of semi-tied models and of per-Gaussian statistics."""

from typing import Any

import numpy as np

from covtools._src.kaldi.matrices import read_field
from covtools._src.kaldi.reader import Reader, shown
from covtools._src.kaldi.transitions import MAX_ID
from covtools._src.kaldi.writer import Writer
from covtools._src.numerics.arrays import log_abs_det, packed_size
from covtools._src.stc.model import FORMS, SemiTiedModel
from covtools._src.stc.stats import GaussianStats
from covtools._src.store import fields
from covtools._src.store.preamble import read_preamble, write_preamble

MODEL_TOKEN = "<CovtoolsStcModel>"
STATS_TOKEN = "<CovtoolsGaussianStats>"


def write_model(writer: Writer, model: SemiTiedModel) -> None:
    """Write what follows the transition model."""
    write_preamble(writer, MODEL_TOKEN, model)
    writer.token("<Form>")
    writer.line(model.form)
    fields.write_array(writer, "<MixtureSizes>", np.diff(model.offsets))
    fields.write_array(writer, "<Weights>", model.weights)
    fields.write_array(writer, "<Means>", model.means)
    fields.write_array(writer, "<Variances>", model.variances)
    fields.write_array(writer, "<Transforms>", model.transforms)
    fields.write_array(writer, "<Classes>", model.classes)
    writer.line(fields.closing(MODEL_TOKEN))


def read_model(reader: Reader) -> SemiTiedModel:
    """Read what `write_model` writes."""
    preamble = read_preamble(reader, MODEL_TOKEN)
    reader.expect("<Form>")
    name = reader.token()
    form = next((form for form in FORMS if form == name), None)
    if form is None:
        reader.fail(f"unknown form of covariance {shown(name)}")
    offsets = fields.read_offsets(reader)
    size = int(offsets[-1])
    weights = read_field(reader, "<Weights>", size)
    means = read_field(reader, "<Means>", size, -1)
    variances = read_field(reader, "<Variances>", *means.shape)
    transforms = fields.read_stack(reader, "<Transforms>", means.shape[1])
    classes = fields.read_integers(reader, "<Classes>", size=size, below=len(transforms))
    reader.expect(fields.closing(MODEL_TOKEN))
    if weights.min() < 0 or variances.min() <= 0:
        reader.fail("a weight is negative, or a variance is not positive")
    with np.errstate(all="ignore"):
        if not np.isfinite(log_abs_det(transforms)).all():
            reader.fail("a transform is singular")
    return SemiTiedModel(offsets, weights, means, variances, transforms, classes, form, **preamble)


def write_stats(writer: Writer, stats: GaussianStats) -> None:
    """Write per-Gaussian statistics."""
    fields.write_header(writer, STATS_TOKEN)
    fields.write_array(writer, "<MixtureSizes>", np.diff(stats.offsets))
    fields.write_array(writer, "<PhonePdfPairs>", stats.phone_pdf_pairs)
    fields.write_array(writer, "<ModelSignature>", stats.signature.values)
    fields.write_integer(writer, "<NewFeatures>", int(stats.new_features))
    fields.write_real(writer, "<LogLikelihood>", stats.log_likelihood)
    fields.write_array(writer, "<Counts>", stats.counts)
    fields.write_array(writer, "<Sums>", stats.sums)
    fields.write_array(writer, "<Scatters>", stats.scatters)
    writer.line(fields.closing(STATS_TOKEN))


def read_stats(reader: Reader) -> GaussianStats:
    """Read what `write_stats` writes."""
    fields.read_header(reader, STATS_TOKEN)
    offsets = fields.read_offsets(reader)
    size = int(offsets[-1])
    pairs = fields.read_integers(reader, "<PhonePdfPairs>", below=MAX_ID)
    if len(pairs) % 2 or pairs[1::2].max() >= len(offsets) - 1:
        reader.fail("<PhonePdfPairs> does not fit the pdfs")
    signature = fields.read_signature(reader)
    new_features = bool(fields.read_integer(reader, "<NewFeatures>", 1))
    log_likelihood = fields.read_real(reader, "<LogLikelihood>")
    counts = read_field(reader, "<Counts>", size)
    sums = read_field(reader, "<Sums>", size, -1)
    scatters = read_field(reader, "<Scatters>", size, packed_size(max(sums.shape[1], 1)))
    reader.expect(fields.closing(STATS_TOKEN))
    return GaussianStats(
        offsets,
        pairs.reshape(-1, 2),
        signature,
        new_features,
        log_likelihood,
        counts,
        sums,
        scatters,
    )


def stats_facts(stats: GaussianStats) -> dict[str, Any]:
    return {
        "kind": "gaussian-stats",
        "num_pdfs": len(stats.offsets) - 1,
        "num_gaussians": len(stats.counts),
        "posterior_feats": stats.new_features,
    }
