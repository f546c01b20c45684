"""One pass over the speech that keeps as many frames as a memory budget allows."""

import numpy as np

from covtools._src.acoustic.labels import Labels
from covtools._src.cpda.nodes import Nodes
from covtools._src.cpda.objective import unit_length
from covtools._src.cpda.options import NUM_NEIGHBOURS, CpdaOptions
from covtools._src.numerics.arrays import Floats, Ints

_SLACK = 1.25
"""How far the sampler may run over its capacity before it thins what it holds."""
_BOOKKEEPING_BYTES = 64


def bytes_per_node(feature_dim: int, options: CpdaOptions) -> int:
    """The most memory that a node takes at any stage of an estimation."""
    frame = 4 * feature_dim + _BOOKKEEPING_BYTES
    if options.scope == "batch":
        return int((1 + _SLACK) * frame)
    edges = options.k_intrinsic or NUM_NEIGHBOURS
    edges += options.k_penalty if options.method != "lpp" else 0
    # The frame, its copy among the training nodes, and its copies in a search or an ascent.
    return 2 * frame + 8 * edges + max(2 * frame, 32 * options.dim)


def class_limit(counts: Ints, capacity: int) -> int:
    """The largest L for which Σ min(count, L) is within `capacity`."""
    ascending = np.sort(counts)
    before = np.cumsum(ascending) - ascending
    limits = (capacity - before) // np.arange(len(counts), 0, -1)
    cut = np.flatnonzero(limits < ascending)
    return int(limits[cut[0]] if len(cut) else ascending[-1])


def _heaviest(labels: Labels, num_classes: int) -> Labels:
    """The entry of greatest weight for each frame."""
    labels = labels.merged(num_classes)
    order = np.lexsort((-labels.weights, labels.frames))
    return labels.select(order[np.diff(labels.frames[order], prepend=-1) > 0])


class NodeSampler:
    """Keeps at most `capacity` frames: small classes whole, and a uniform sample of large ones.

    A frame takes its heaviest class. If that weight is below one, it is the chance that the frame
    is used at all. With `on_sphere`, frames are scaled to unit length and zero frames left out.
    """

    def __init__(self, num_classes: int, capacity: int, *, on_sphere: bool, seed: int = 0) -> None:
        self._capacity, self._on_sphere = capacity, on_sphere
        self._rng = np.random.default_rng(seed)
        self._chunks: list[tuple[Floats, Ints, Floats, Ints]] = []
        """Frames, their classes, their utterances, and random keys: the lowest keys are kept."""
        self._held = 0
        self.counts = np.zeros(num_classes, int)
        """The usable frames of each class so far, kept or not."""
        self.num_zero_frames = 0

    def add(self, feats: Floats, labels: Labels, utterance: int) -> None:
        """Offer (T, D) frames of one utterance."""
        labels = _heaviest(labels, len(self.counts))
        chances, keys = self._rng.random((2, len(labels.frames)))
        used = chances < labels.weights
        if self._on_sphere:
            is_zero = ~np.asarray(feats.any(axis=1))[labels.frames]
            self.num_zero_frames += int((used & is_zero).sum())
            used &= ~is_zero
        frames, classes = feats[labels.frames[used]], labels.pdfs[used].astype(np.int32)
        frames = (unit_length(frames) if self._on_sphere else frames).astype(np.float32, copy=False)
        self._chunks.append((frames, classes, np.full_like(classes, utterance), keys[used]))
        self.counts += np.bincount(classes, minlength=len(self.counts))
        self._held += len(classes)
        if self._held > _SLACK * self._capacity:
            self._thin()

    def _column(self, index: int) -> Floats:
        return np.concatenate([chunk[index] for chunk in self._chunks])

    def _thin(self) -> None:
        """The limit on a class only ever falls, so no frame dropped here is wanted later."""
        classes = self._column(1)
        order = np.lexsort((self._column(3), classes))
        ranks = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
        kept = np.zeros(len(order), bool)
        kept[order[ranks < class_limit(self.counts, self._capacity)]] = True
        ends = np.cumsum([len(chunk[1]) for chunk in self._chunks])
        for index, own in enumerate(np.split(kept, ends[:-1])):
            feats, labels, utterances, keys = self._chunks[index]
            self._chunks[index] = feats[own], labels[own], utterances[own], keys[own]
        self._chunks = [chunk for chunk in self._chunks if len(chunk[1])] or self._chunks[:1]
        self._held = int(kept.sum())

    def nodes(self) -> Nodes:
        """The frames that were kept. This empties the sampler."""
        if self._held > self._capacity:
            self._thin()
        classes, utterances = self._column(1), self._column(2)
        order = np.argsort(classes, kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        feats, end = np.empty((len(order), self._chunks[0][0].shape[1]), np.float32), len(order)
        while self._chunks:
            frames = self._chunks.pop()[0]
            feats[places[end - len(frames) : end]] = frames
            end -= len(frames)
        return Nodes(feats, classes[order], utterances[order])
