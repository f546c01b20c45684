"""Reading a file of any kind that covtools knows, and the facts about it."""

from typing import Any

import numpy as np

from covtools.core.arrays import log_abs_det
from covtools.core.lda import LdaStats
from covtools.core.mfa.model import MfaModel
from covtools.core.mfa.stats import MfaStats
from covtools.core.stc.rows import MlltStats
from covtools.core.stc.stats import GaussianStats
from covtools.kaldi.gmm import FullGmm, read_ubm
from covtools.kaldi.inputs import read_object
from covtools.kaldi.matrices import fail_wrong_kind, read_int_vector, read_matrix, read_vector
from covtools.kaldi.reader import Reader
from covtools.store.kinds import STATISTICS
from covtools.store.models import ModelFile, parse_model
from covtools.store.statistics import parse_stats

Facts = dict[str, Any]


def parse_any(reader: Reader) -> Any:
    """A `ModelFile`, statistics, a `FullGmm` or an array, from an open stream."""
    if reader.binary and reader.peek(1) == b"\4":
        return read_int_vector(reader)
    token = reader.peek_token()
    if token == "<TransitionModel>":
        return parse_model(reader)
    if token in STATISTICS:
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
        "dim": model.dim,
        "num_pdfs": model.num_pdfs,
        "num_phones": len(file.transitions.topology_of_phone),
        "num_transition_ids": file.transitions.num_transition_ids,
        "num_parameters": model.num_parameters,
    }
    if isinstance(model, MfaModel):
        sizes = np.diff(model.offsets)
        return {
            "kind": "mfa-model",
            **facts,
            "num_analyzers": model.num_analyzers,
            "mean_latent_dim": float(model.analyzers.latent_dims.mean()),
            "num_components": int(sizes.sum()),
            "min_components": int(sizes.min()),
            "mean_components": float(sizes.mean()),
            "background_iters_left": model.background_iters_left,
        }
    facts["num_gaussians"] = len(model.weights)
    if file.is_kaldi_gmm:
        return {"kind": "kaldi-gmm", **facts}
    facts |= {"form": model.form, "num_classes": len(model.transforms)}
    if model.form != "full":
        facts["class_sizes"] = np.bincount(model.classes, minlength=len(model.transforms)).tolist()
    return {"kind": "stc-model", **facts}


def _stats_facts(stats: GaussianStats | MfaStats | LdaStats | MlltStats) -> Facts:
    facts: Facts = {"dim": stats.dim, "count": stats.count}
    if isinstance(stats, MlltStats):
        return {"kind": "mllt-accs", **facts}
    if isinstance(stats, LdaStats):
        empty = int((stats.counts == 0).sum())
        return {
            "kind": "lda-accs",
            **facts,
            "num_classes": len(stats.counts),
            "num_empty_classes": empty,
        }
    facts["log_likelihood_per_frame"] = stats.log_likelihood / stats.count if stats.count else None
    if isinstance(stats, MfaStats):
        return {
            "kind": "mfa-stats",
            **facts,
            "num_analyzers": len(stats.scatters),
            "num_components": len(stats.counts),
        }
    return {
        "kind": "gaussian-stats",
        **facts,
        "num_pdfs": len(stats.offsets) - 1,
        "num_gaussians": len(stats.counts),
        "posterior_feats": stats.new_features,
    }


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
