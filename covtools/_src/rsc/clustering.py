"""Algorithm 1: K-planes clustering of log-covariances, with starts that do not collapse."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from covtools._src.numerics import parallel
from covtools._src.numerics.arrays import (
    Floats,
    Ints,
    members_by_label,
    multiplicity,
    packed_dim,
    packed_outer,
    sum_by_label,
)
from covtools._src.numerics.workers import forked_map
from covtools._src.rsc.subspaces import fit_rotation, squared_distances, squared_norms
from covtools._src.stc.baselines import eigenvector_rows

Start = Literal["best", "spread", "split", "random"]
STARTS: tuple[Start, ...] = get_args(Start)
NUM_ITERS = 15
_STEPS = 8
_FIRST_STEPS = 25
_CANDIDATES = 6
_POWER_STEPS = 12
_CLEARLY = 0.9
_SPARE_WORK = 10**8
_MOST_RESTARTS = 5
_TOLERANCE = 3e-4


@dataclass(frozen=True, eq=False)
class Clustering:
    """Classes and their rotations."""

    classes: Ints
    """(N,)"""
    rotations: Floats
    """Uᵀ for each class: (K, D, D)."""
    distortions: Floats
    """The weighted mean of the squared distances after each iteration."""


class _Samples:
    """The log-covariances, in single precision, with weights that sum to one."""

    def __init__(self, logs: Floats, weights: Floats, rng: np.random.Generator) -> None:
        self.logs = logs.astype(np.float32, copy=False)
        self.weights = weights / weights.sum()
        self.rng = rng
        self._norms = squared_norms(self.logs)

    def distances(self, rotations: Floats) -> Floats:
        """Each sample's weighted squared distance to each subspace."""
        return self.weights[:, None] * squared_distances(self.logs, rotations, self._norms)

    def own_rotations(self, samples: Ints) -> Floats:
        """The eigenvectors of some samples."""
        return eigenvector_rows(self.logs[samples].astype(float))

    def best_seed(self, nearest: Floats) -> tuple[Floats, Floats]:
        """The rotation, out of a few ill-served samples' own, that serves all samples best.

        Returns it with its distances. The worst-served sample is always tried, so that a small
        class is found however large the others are.
        """
        chances = nearest + 1e-300
        drawn = self.rng.choice(len(nearest), _CANDIDATES - 1, p=chances / chances.sum())
        candidates = self.own_rotations(np.append(drawn, (nearest / self.weights).argmax()))
        distances = self.distances(candidates)
        best = np.minimum(distances, nearest[:, None]).sum(axis=0).argmin()
        return candidates[best], distances[:, best]

    def refit(self, classes: Ints, rotations: Floats, num_steps: int) -> Floats:
        """The update step."""
        groups = zip(members_by_label(classes, len(rotations)), rotations, strict=True)

        def fit(group: tuple[Ints, Floats]) -> Floats:
            members, rotation = group
            return fit_rotation(
                self.logs[members], self.weights[members], rotation, num_steps=num_steps
            )

        return np.array(list(forked_map(fit, groups, -(-len(rotations) // parallel.num_threads()))))


def _best_cut(residuals: Floats, weights: Floats, rng: np.random.Generator) -> tuple[float, Floats]:
    """Cut samples across their leading principal axis: its worth, and who lies on one side."""
    if len(weights) < 2:
        return -1.0, np.zeros(len(weights), bool)
    shares = (weights / weights.sum()).astype(np.float32)
    centred = residuals - shares @ residuals
    along = rng.normal(size=len(weights)).astype(np.float32)
    for _ in range(_POWER_STEPS):
        axis = (shares * along) @ centred
        along = centred @ (axis / (np.linalg.norm(axis) + 1e-30))
    side = along > 0
    if min(side.sum(), (~side).sum()) < len(side) / 4:  # an outlier must not become a class
        side = np.argsort(np.argsort(along, kind="stable")) >= len(side) // 2
    return float(weights @ np.square(along)), side


def _split_classes(samples: _Samples, num_classes: int) -> Ints:
    """From one class to many, by what the global rotation leaves off the diagonal."""
    logs, weights = samples.logs, samples.weights
    classes = np.zeros(len(logs), np.intp)
    mean = (weights.astype(np.float32) @ logs)[None].astype(float)
    rotation = samples.refit(classes, eigenvector_rows(mean), _FIRST_STEPS)[0]
    basis = packed_outer(rotation).astype(np.float32)
    scales = multiplicity(packed_dim(logs)).astype(np.float32)
    residuals = (logs - logs @ (basis * scales).T @ basis) * np.sqrt(scales)
    cuts = [_best_cut(residuals, weights, samples.rng)]
    for new in range(1, num_classes):
        old = max(range(new), key=lambda label: cuts[label][0])
        classes[np.flatnonzero(classes == old)[cuts[old][1]]] = new
        halves = (classes == old, classes == new)
        cuts[old], cut = (_best_cut(residuals[half], weights[half], samples.rng) for half in halves)
        cuts.append(cut)
    return classes


def _start(samples: _Samples, num_classes: int, start: Start) -> Floats:
    if start == "random":
        return samples.own_rotations(
            samples.rng.choice(len(samples.logs), num_classes, replace=False)
        )
    if start == "spread":
        rotations = list(
            samples.own_rotations(samples.rng.choice(len(samples.logs), 1, p=samples.weights))
        )
        nearest = samples.distances(np.array(rotations))[:, 0]
        while len(rotations) < num_classes:
            rotation, distances = samples.best_seed(nearest)
            rotations.append(rotation)
            nearest = np.minimum(nearest, distances)
        return np.array(rotations)
    classes = _split_classes(samples, num_classes)
    centres = sum_by_label(samples.logs, samples.weights, classes, num_classes)
    return samples.refit(classes, eigenvector_rows(centres), _FIRST_STEPS)


def _replace_least_useful(samples: _Samples, rotations: Floats, distances: Floats) -> bool:
    """Re-seed the class that is missed least, in place, if that gains far more than it costs."""
    classes = distances.argmin(axis=1)
    ranked = np.partition(distances, 1, axis=1)
    nearest, second = ranked[:, 0], ranked[:, 1]
    spare = np.bincount(classes, second - nearest, len(rotations)).argmin()
    without = np.where(classes == spare, second, nearest)
    rotation, own = samples.best_seed(without)
    loss, gain = (without - nearest).sum(), np.maximum(without - own, 0).sum()
    if gain <= 3 * loss + 1e-6 * nearest.sum():
        return False
    rotations[spare], distances[:, spare] = rotation, own
    return True


def _assign(rotations: Floats, distances: Floats, samples: _Samples) -> Ints:
    """The assignment step. An empty class takes the worst-served sample that can be spared."""
    classes = distances.argmin(axis=1)
    for empty in np.flatnonzero(np.bincount(classes, minlength=len(rotations)) == 0):
        nearest = distances[np.arange(len(classes)), classes]
        worst = np.where(np.bincount(classes)[classes] > 1, nearest, -1).argmax()
        classes[worst], distances[worst, empty] = empty, 0
        rotations[empty] = samples.own_rotations(np.array([worst]))[0]
    return classes


def _iterate(samples: _Samples, rotations: Floats, num_iters: int, *, reseed: bool) -> Clustering:
    history: list[float] = []
    while True:
        distances = samples.distances(rotations)
        reseeded = reseed and bool(history) and _replace_least_useful(samples, rotations, distances)
        classes = _assign(rotations, distances, samples)
        history.append(float(distances[np.arange(len(classes)), classes].sum()))
        settled = len(history) > 1 and history[-1] >= (1 - _TOLERANCE) * history[-2]
        if len(history) > num_iters or (settled and not reseeded):
            return Clustering(classes, rotations, np.array(history))
        rotations = samples.refit(classes, rotations, _STEPS)


def cluster_rotations(
    logs: Floats,
    num_classes: int,
    *,
    weights: Floats | None = None,
    start: Start = "best",
    num_iters: int = NUM_ITERS,
    num_restarts: int | None = None,
    seed: int = 0,
) -> Clustering:
    """Fit `num_classes` subspaces to packed log-covariances, with positive `weights`.

    The start ``random`` is the paper's. ``spread`` seeds each class far from the others, which
    finds small, distinct classes. ``split`` halves the global class again and again, which suits
    noisy covariances, whose own eigenvectors serve no other sample. ``best`` runs both and takes
    the lower distortion; if ``spread`` has lone classes, which overfit, it must win clearly.
    By default a small problem is restarted up to five times, and a large one runs once.
    """
    weights = np.ones(len(logs)) if weights is None else weights
    samples = _Samples(logs, weights, np.random.default_rng(seed))

    work = len(logs) * num_classes * packed_dim(logs) ** 3
    restarts = num_restarts or min(max(_SPARE_WORK // work, 1), _MOST_RESTARTS)

    def best_of(kind: Start) -> Clustering:
        reseed = kind != "random" and num_classes > 1
        starts = (_start(samples, num_classes, kind) for _ in range(restarts))
        runs = (_iterate(samples, each, num_iters, reseed=reseed) for each in starts)
        return min(runs, key=lambda run: run.distortions[-1])

    if start != "best":
        return best_of(start)
    split, spread = best_of("split"), best_of("spread")
    margin = _CLEARLY if np.bincount(spread.classes).min() < 3 else 1
    return spread if spread.distortions[-1] < margin * split.distortions[-1] else split


def refit_rotations(logs: Floats, weights: Floats, classes: Ints, transforms: Floats) -> Floats:
    """The rotations that fit given classes, found from the rotations nearest to `transforms`."""
    left, _, right = np.linalg.svd(transforms / np.linalg.norm(transforms, axis=2, keepdims=True))
    return _Samples(logs, weights, np.random.default_rng(0)).refit(
        classes, left @ right, _FIRST_STEPS
    )
