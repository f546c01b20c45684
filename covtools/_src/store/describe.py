"""Reading a file of any kind that covtools knows, and the facts about it."""

from typing import Any

import numpy as np

from covtools._src.acoustic.statistics import ModelStats
from covtools._src.kaldi.gmm import FullGmm, read_ubm
from covtools._src.kaldi.inputs import read_object
from covtools._src.kaldi.matrices import fail_wrong_kind, read_int_vector, read_matrix, read_vector
from covtools._src.kaldi.reader import Reader
from covtools._src.numerics.arrays import log_abs_det
from covtools._src.store.models import ModelFile, parse_model
from covtools._src.store.statistics import Stats, parse_stats, stats_formats

Facts = dict[str, Any]


def parse_any(reader: Reader) -> Any:
    """A `ModelFile`, statistics, a `FullGmm` or an array, from an open stream."""
    if reader.binary and reader.peek(1) == b"\4":
        return read_int_vector(reader)
    token = reader.peek_token()
    if token == "<TransitionModel>":
        return parse_model(reader)
    if any(token == each.token for each in stats_formats().values()):
        return parse_stats(reader)
    if token in ("<FullGMM>", "<DiagGMM>"):
        return read_ubm(reader)
    if token in ("FV", "DV"):
        return read_vector(reader)
    if token not in ("FM", "DM", "CM", "CM2", "CM3") and not token.startswith("["):
        fail_wrong_kind(reader, "a model, statistics, a matrix or a vector")
    is_one_line = not reader.binary and not reader.peek(64)[1:].lstrip(b" \t").startswith(
        (b"\n", b"\r")
    )
    values = read_matrix(reader)
    if not is_one_line or len(values) > 1:
        return values
    whole = np.abs(values).max(initial=0) < 2**31 and (values == np.round(values)).all()
    return values.ravel().astype(np.int32) if whole else values.ravel()


def read_any(rxfilename: str) -> Any:
    """What `parse_any` finds in a file."""
    return read_object(rxfilename, parse_any)


def _model_facts(file: ModelFile) -> Facts:
    model = file.model
    facts = {
        "kind": "kaldi-gmm" if file.is_kaldi_gmm else model.KIND,
        "dim": model.dim,
        "num_pdfs": model.num_pdfs,
        "num_phones": len(file.transitions.topology_of_phone),
        "num_transition_ids": file.transitions.num_transition_ids,
        "num_parameters": model.num_parameters,
        "multiplications_per_frame": model.scoring_cost,
        **({"num_gaussians": len(model.weights)} if file.is_kaldi_gmm else model.facts()),
    }
    if model.training.settings:
        facts["estimated_with"] = model.training.settings
    if model.training.frames:
        facts["training_frames"] = model.training.frames
        facts["training_log_likelihood"] = model.training.log_likelihood
    if model.adaptation is not None:
        facts["speaker_regions"] = model.adaptation.num_regions
        facts["speaker_families"] = model.adaptation.num_families
        facts["speaker_transforms"] = model.adaptation.num_transforms
    return facts


def _stats_facts(stats: Stats) -> Facts:
    facts = {"kind": None, "dim": stats.dim, "count": stats.count}
    if isinstance(stats, ModelStats):
        per_frame = stats.log_likelihood / stats.count if stats.count else None
        facts["log_likelihood_per_frame"] = per_frame
    return facts | stats_formats()[type(stats)].facts(stats)


def _array_facts(values: np.ndarray) -> Facts:
    if values.ndim == 1 and np.issubdtype(values.dtype, np.integer):
        sizes = np.unique(values, return_counts=True)[1].tolist()
        return {
            "kind": "integer-vector",
            "length": len(values),
            "num_classes": len(sizes),
            "class_sizes": sizes,
        }
    if values.ndim == 1:
        return {"kind": "vector", "length": len(values)}
    rows, columns = values.shape
    facts: Facts = {"kind": "matrix", "rows": rows, "columns": columns}
    if rows and rows == columns and np.isfinite(values).all():
        determinant = float(log_abs_det(values.astype(float)))
        facts["log_determinant"] = determinant if np.isfinite(determinant) else None
    return facts


def describe(content: Any) -> Facts:
    """Plain facts, fit for JSON, about what `read_any` returns."""
    if isinstance(content, ModelFile):
        return _model_facts(content)
    if isinstance(content, FullGmm):
        return {
            "kind": "kaldi-ubm",
            "dim": content.means.shape[1],
            "num_gaussians": len(content.means),
        }
    return _array_facts(content) if isinstance(content, np.ndarray) else _stats_facts(content)
