"""The rank of the nodes, and their principal directions for when they are too few."""

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.cpda.linear import class_stats
from covtools._src.cpda.nodes import Nodes
from covtools._src.numerics.arrays import Floats, with_positive_peaks
from covtools._src.numerics.covariances import correlation_basis


def node_rank(nodes: Nodes, *, centred: bool) -> int:
    """The rank of the nodes' second moment, about zero or about their mean."""
    stats = class_stats(nodes.feats, Labels.from_alignment(nodes.classes))
    moment, mean = stats.scatter / stats.count, stats.sums.sum(axis=0) / stats.count
    return len(correlation_basis(moment - centred * np.outer(mean, mean), moment.diagonal())[0])


def principal_rows(nodes: Nodes, count: int, *, centred: bool) -> Floats:
    """Up to `count` orthonormal directions in which the nodes spread most: (count, D)."""
    feats = nodes.feats.astype(float)
    rows = np.linalg.svd(feats - centred * feats.mean(axis=0), full_matrices=False)[2]
    return with_positive_peaks(rows[:count])
