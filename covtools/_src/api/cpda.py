"""The estimator of projections from neighbour graphs."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from covtools._src.acoustic.labels import Labels
from covtools._src.api import inputs
from covtools._src.api.base import Batch
from covtools._src.api.errors import InputError
from covtools._src.api.lda import LDA
from covtools._src.api.projection import Projection
from covtools._src.cpda import options as cpda
from covtools._src.cpda.estimate import estimate_projection
from covtools._src.cpda.nodes import Nodes
from covtools._src.cpda.objective import project, unit_length
from covtools._src.cpda.reduction import node_rank, principal_rows
from covtools._src.cpda.sampling import NodeSampler
from covtools._src.numerics.arrays import Floats, members_by_label

_DEFAULTS = cpda.CpdaOptions()
_LARGEST = 1e15
_SMALL_TABLE = 5000
_FOR_SMALL_TABLES = {"graph": "whole", "k_intrinsic": 10, "k_penalty": 10, "rho_scale": 0.1}
"""Whole graphs leave the start's scales alone, where batches would whiten its outputs."""


class CPDA(Projection):
    """Correlation-preserving discriminant analysis (Tomar and Rose), as ``est-cpda`` estimates it.

    It learns a matrix under which a row's neighbours on the unit sphere have the row's label.

    Parameters
    ----------
    dim : int, optional
        With it, angles are measured about zero, as the command does. By default CPDA suits a table
        to whose columns zero means nothing: the matrix gets a column of offsets, and starts from
        LDA and one constant output, 40 in all at most. For the baselines, a given `init`, or
        ``normalize="input"``, the default is 40, or the rank of `X` if that is lower.
    method : "cpda", "lpda" or "lpp"
        CPDA, or its two linear baselines. LPP needs no labels.
    normalize : "output", "input" or "none", optional
        What `transform` scales to unit length, as in ``apply-cpda``. By default the output for
        CPDA, and nothing for the baselines.
    init : "auto", "lda", "graph" or a (dim, columns) matrix
        Where CPDA starts.
    graph : "batch" or "whole", optional
        Whether the neighbour graphs are rebuilt at each step on a random batch, or built once on
        all rows. By default batches for CPDA, except with offsets and up to 5,000 rows.
    k_intrinsic, k_penalty : int, optional
        A row's neighbours within its label, and in the other labels. By default 200, but 10 with
        offsets and up to 5,000 rows. Other whole graphs take 4% of the median label's rows as
        `k_intrinsic`, within 10 and 200.
    rho, rho_scale : float, optional
        The kernel's scale, or else that scale as a share of the mean distance to a neighbour in
        another label. The default share is 0.2; for whole graphs 1, but 0.1 with offsets and up to
        5,000 rows.
    num_iters : int, optional
        The most steps of ascent: by default 60, or 10 for whole graphs.
    step_size : float, optional
        The first step, as a share of the matrix's norm: by default 0.05, or 0.01 for whole graphs.
    batch_size : int, optional
        The rows in a batch. By default 3 for each label, within 1,024 and 8,192.
    held_out : float
        The share of the rows that chooses the start and the last step.
    search : "auto", "exact" or "faiss"
        How neighbours are found in a whole graph. "auto" takes faiss, if it is installed, for large
        ones.
    recall : float
        The share of the true neighbours that faiss must find.
    max_nodes : int, optional
        The rows are subsampled to this many.
    random_state : int
        Seeds the sampling and the batches.
    """

    def __init__(
        self,
        dim: int | None = None,
        *,
        method: cpda.Method = _DEFAULTS.method,
        normalize: str | None = None,
        init: Any = _DEFAULTS.start,
        graph: cpda.Scope | None = None,
        k_intrinsic: int | None = None,
        k_penalty: int | None = None,
        rho: float | None = None,
        rho_scale: float | None = None,
        num_iters: int | None = None,
        step_size: float | None = None,
        batch_size: int | None = None,
        held_out: float = _DEFAULTS.held_out,
        search: cpda.Search = _DEFAULTS.search,
        recall: float = _DEFAULTS.recall,
        max_nodes: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.dim = dim
        self.method = method
        self.normalize = normalize
        self.init = init
        self.graph = graph
        self.k_intrinsic = k_intrinsic
        self.k_penalty = k_penalty
        self.rho = rho
        self.rho_scale = rho_scale
        self.num_iters = num_iters
        self.step_size = step_size
        self.batch_size = batch_size
        self.held_out = held_out
        self.search = search
        self.recall = recall
        self.max_nodes = max_nodes
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.method != "lpp"
        return tags

    def _check_parameters(self) -> None:
        inputs.check_choice("method", self.method, get_args(cpda.Method))
        inputs.check_choice("normalize", self.normalize, (None, "output", "input", "none"))
        inputs.check_choice("graph", self.graph, (None, *get_args(cpda.Scope)))
        inputs.check_choice("search", self.search, get_args(cpda.Search))
        is_named = inputs.as_array(self.init, "init").ndim == 0
        if is_named:
            inputs.check_choice("init, unless a matrix,", self.init, get_args(cpda.Start))
        is_cpda = self.method == "cpda"
        for name, least in (("dim", 1 + is_cpda), ("num_iters", 0), ("batch_size", 64)):
            inputs.check_number(name, getattr(self, name), least, whole=True, optional=True)
        inputs.check_number("max_nodes", self.max_nodes, 2, whole=True, optional=True)
        for name in ("k_intrinsic", "k_penalty"):
            inputs.check_number(name, getattr(self, name), 1, whole=True, optional=True)
        inputs.check_number("rho", self.rho, 1e-30, optional=True)
        inputs.check_number("rho_scale", self.rho_scale, 1e-6, optional=True)
        inputs.check_number("step_size", self.step_size, 1e-30, 10, optional=True)
        inputs.check_number("held_out", self.held_out, 0, 0.5)
        inputs.check_number("recall", self.recall, 1e-6, 1)
        if self.rho and self.rho_scale:
            raise InputError("give rho or rho_scale, not both")
        if not is_cpda and (self.graph == "batch" or not is_named):
            raise InputError("graph='batch', and a matrix as init, apply to method='cpda' only")

    def _nodes(self, batch: Batch, groups: Any, seed: int) -> Nodes:
        on_sphere, labels = self.method == "cpda", batch.labels
        labels = replace(labels, weights=labels.weights / labels.weights.max())
        capacity = self.max_nodes or len(batch.feats)
        if capacity < 2 * len(batch.seen.classes) and self.max_nodes:
            raise InputError(f"max_nodes={capacity} is too small: it must be two for each label")
        sampler = NodeSampler(len(batch.seen.classes), capacity, on_sphere=on_sphere, seed=seed)
        feats = batch.feats if on_sphere else batch.feats - batch.seen.origin
        if not on_sphere and np.abs(feats).max() > _LARGEST:
            raise InputError(
                f"X spreads beyond {_LARGEST:g}, too far for single precision; scale it"
            )
        if groups is None:
            sampler.add(feats, labels, 0)
            nodes = sampler.nodes()
            return replace(nodes, utterances=np.arange(len(nodes)))
        names, (numbers,) = inputs.encoded(inputs.as_labels(groups, len(batch.feats), "groups"))
        for number, entries in enumerate(members_by_label(numbers[labels.frames], len(names))):
            own = labels.select(entries)
            rows = Labels(np.arange(len(entries)), own.pdfs, own.weights)
            sampler.add(feats[own.frames], rows, number)
        return sampler.nodes()

    def _affine(self, batch: Batch, groups: Any, seed: int) -> Floats:
        """A matrix with offsets: that of the standardised columns beside a constant one."""
        seen, labels = batch.seen, batch.labels
        feats, height = (batch.feats - seen.origin) / seen.ranges.scales, np.sqrt(len(seen.origin))
        lda = LDA().fit(feats[labels.frames], labels.pdfs, labels.weights / labels.weights.max())
        rows = lda.matrix_[: _DEFAULTS.dim - 1]
        initial = np.zeros((len(rows) + 1, feats.shape[1] + 1))
        initial[:-1, :-1] = rows
        initial[-1, -1] = 2 * np.sqrt((1 + lda.eigenvalues_[: len(rows)]).sum()) / height
        lifted = replace(batch, feats=np.column_stack([feats, np.full(len(feats), height)]))
        nodes = self._nodes(lifted, groups, seed)
        is_small = len(nodes) <= _SMALL_TABLE and not self.batch_size
        matrix = self._estimate(nodes, initial, seed, **(_FOR_SMALL_TABLES if is_small else {}))
        linear = matrix[:, :-1] / seen.ranges.scales
        return np.column_stack([linear, matrix[:, -1] * height - linear @ seen.origin])

    def _estimate(self, nodes: Nodes, initial: Floats | None, seed: int, **defaults: Any) -> Floats:
        is_cpda, num_columns = self.method == "cpda", nodes.feats.shape[1]
        if len(nodes) < 4 or num_columns < 1 + is_cpda:
            raise InputError(
                f"too few rows or columns for {self.method.upper()}: n_samples = {len(nodes)} and "
                f"n_features = {num_columns}"
            )
        if initial is not None and initial.shape != (self.dim or len(initial), num_columns):
            raise InputError(f"init has shape {initial.shape}, not (dim, {num_columns})")
        basis = np.eye(num_columns)
        if len(nodes) < 2 * num_columns:
            least = (self.dim or 0) if initial is None else len(initial)
            basis = principal_rows(nodes, max(len(nodes) // 2, least), centred=not is_cpda)
            nodes = replace(nodes, feats=(nodes.feats @ basis.T).astype(np.float32))
            nodes = replace(nodes, feats=unit_length(nodes.feats)) if is_cpda else nodes
        most = max(min(_DEFAULTS.dim, node_rank(nodes, centred=not is_cpda)), 1 + is_cpda)
        given = {name: each for name, each in self.get_params().items() if each is not None}
        shared = defaults | {name: given[name] for name in given.keys() & vars(_DEFAULTS).keys()}
        shared["dim"] = (self.dim or most) if initial is None else len(initial)
        options = cpda.CpdaOptions(
            **shared, start=self.init if initial is None else "auto", seed=seed
        )
        start = None if initial is None else initial @ basis.T
        return np.asarray(estimate_projection(nodes, options, initial=start).matrix @ basis)

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        groups: Any = None,
    ) -> "CPDA":
        """Estimate from the rows of `X` and their labels.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The vectors.
        y : array of shape (rows,)
            The label of each row. LPP needs none.
        sample_weight : array of shape (rows,), optional
            A row's weight over the largest weight is its chance of being used.
        groups : array of shape (rows,), optional
            Each row's utterance, or whatever else makes rows alike. A group is held out whole.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            if y is None and self.method == "lpp":
                y = np.zeros(len(inputs.as_rows(X)), int)
            batch, seed = self._batch(X, y, sample_weight), inputs.as_seed(self.random_state)
            self._seen = batch.seen
            if self.method != "lpp":
                self._require_two_classes()
            initial = None if np.ndim(self.init) == 0 else inputs.as_numbers(self.init, "init")
            is_plain = initial is None and self.init == "auto" and self.normalize != "input"
            if is_plain and self.method == "cpda" and self.dim is None:
                self._matrix = self._affine(batch, groups, seed)
            else:
                self._matrix = self._estimate(self._nodes(batch, groups, seed), initial, seed)
        return self

    @property
    def matrix_(self) -> Floats:
        """The projection, as ``apply-cpda`` takes it: (dim, columns), and any offsets."""
        self._fitted()
        return self._matrix

    def _project(self, feats: Floats) -> Floats:
        normalize = self.normalize or ("output" if self.method == "cpda" else "none")
        if normalize == "output":
            return project(feats, self.matrix_)
        return super()._project(unit_length(feats) if normalize == "input" else feats)
