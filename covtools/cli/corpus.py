"""The loop over utterances: checked, matched with their labels, counted, and cut into blocks."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from covtools.cli import log
from covtools.cli.labels import LabelReader
from covtools.core.arrays import Floats
from covtools.core.frames import Labels
from covtools.errors import CovtoolsError
from covtools.kaldi.lookup import open_lookup
from covtools.kaldi.matrices import read_matrix
from covtools.kaldi.tables import read_table

BLOCK_FRAMES = 1 << 16


class _Skip(Exception):
    """One utterance is unusable; the others go on."""


@dataclass(frozen=True)
class Speech:
    """The frames of one utterance or one block, with a `Labels` for each table of posteriors."""

    key: str
    feats: Floats
    labels: tuple[Labels, ...]
    posterior_feats: Floats | None = None

    def part(self, start: int, end: int) -> "Speech":
        """The frames from `start` up to `end`."""
        if start == 0 and end >= len(self.feats):
            return self
        parts = [
            each.select(slice(*np.searchsorted(each.frames, [start, end]))) for each in self.labels
        ]
        labels = tuple(Labels(each.frames - start, each.pdfs, each.weights) for each in parts)
        scored = None if self.posterior_feats is None else self.posterior_feats[start:end]
        return Speech(self.key, self.feats[start:end], labels, scored)


def _joined(pieces: list[Speech]) -> Speech:
    starts = np.cumsum([0] + [len(piece.feats) for piece in pieces[:-1]])
    labels = tuple(
        Labels(
            np.concatenate([each.frames for each in table])
            + np.repeat(starts, [len(each.frames) for each in table]),
            np.concatenate([each.pdfs for each in table]),
            np.concatenate([each.weights for each in table]),
        )
        for table in zip(*(piece.labels for piece in pieces), strict=True)
    )
    scored = [piece.posterior_feats for piece in pieces if piece.posterior_feats is not None]
    feats = np.concatenate([piece.feats for piece in pieces])
    key = pieces[0].key
    pieces.clear()
    return Speech(key, feats, labels, np.concatenate(scored) if scored else None)


def in_blocks(utterances: Iterable[Speech], size: int = BLOCK_FRAMES) -> Iterator[Speech]:
    """Join short utterances and cut long ones, into blocks of `size` frames."""
    pieces: list[Speech] = []
    held = 0
    for utterance in utterances:
        start = 0
        while start < len(utterance.feats):
            pieces.append(utterance.part(start, start + size - held))
            start += len(pieces[-1].feats)
            held += len(pieces[-1].feats)
            if held == size:
                yield _joined(pieces)
                held = 0
    if pieces:
        yield _joined(pieces)


class Corpus:
    """A feature table, and the tables that are looked up by its keys.

    Iterating gives the usable utterances. One that lacks an entry, has a wrong length or holds a
    NaN is skipped with a warning. A wrong dimension, or no usable utterance, is an error.
    `dim` is the model's: that of `posterior_feats` if they are given, or else of `feats`.
    """

    def __init__(
        self,
        feats: str,
        posts: Sequence[str] = (),
        label_reader: LabelReader | None = None,
        *,
        dim: int | None = None,
        posterior_feats: str | None = None,
    ) -> None:
        self._feats = feats
        self._posts = posts
        self._label_reader = label_reader
        self._posterior_feats = posterior_feats or None
        self._dims = {} if dim is None else {posterior_feats or feats: (dim, "the model")}
        self.done = self.frames = 0
        self.skipped: list[str] = []
        self.quiet = False
        """Set after a first pass, so that later ones do not repeat its warnings."""

    def summary(self) -> str:
        """The last line of a command's log."""
        return f"Done {self.done} utterances, {len(self.skipped)} failed; {self.frames} frames"

    def _check_feats(self, table: str, key: str, feats: Floats) -> None:
        if not feats.size:
            raise _Skip(f"the feature matrix in {table} is empty")
        dim, source = self._dims.setdefault(table, (feats.shape[1], f"key {key}"))
        if feats.shape[1] != dim:
            raise CovtoolsError(
                f"{table}, key {key}: the features have dimension {feats.shape[1]}, but {source} "
                f"has dimension {dim}"
            )
        if not np.vdot(feats, feats) < 1e30:
            raise _Skip(f"the features in {table} hold NaN, infinity or absurd values")

    def _lookup(self, table: str, entry: object, length: int, feats: Floats) -> None:
        if entry is None:
            raise _Skip(f"no entry in {table}")
        if length != len(feats):
            raise _Skip(f"wrong length: {length} frames in {table}, {len(feats)} in the features")

    def _speech(self, key: str, feats: Floats, lookups: list) -> Speech:
        self._check_feats(self._feats, key, feats)
        entries = [lookup(key) for lookup in lookups]
        scored: Any = entries.pop() if self._posterior_feats else None
        if self._posterior_feats:
            self._lookup(self._posterior_feats, scored, 0 if scored is None else len(scored), feats)
            self._check_feats(self._posterior_feats, key, scored)
        labels = []
        for table, posterior in zip(self._posts, entries, strict=True):
            self._lookup(table, posterior, posterior.num_frames if posterior else 0, feats)
            if not posterior.is_alignment and not np.isfinite(posterior.weights).all():
                raise _Skip(f"the weights in {table} hold NaN or infinity")
            assert self._label_reader is not None
            labels.append(self._label_reader.labels(table, key, posterior))
        return Speech(key, feats, tuple(labels), scored)

    def __iter__(self) -> Iterator[Speech]:
        self.done, self.frames, self.skipped = 0, 0, []
        seen: set[str] = set()
        with ExitStack() as stack:
            lookups: list = []
            for table in self._posts:
                assert self._label_reader is not None
                lookups.append(stack.enter_context(open_lookup(table, self._label_reader.parser())))
            if self._posterior_feats:
                lookups.append(stack.enter_context(open_lookup(self._posterior_feats, read_matrix)))
            entries = stack.enter_context(closing(read_table(self._feats, read_matrix)))
            advance = stack.enter_context(log.progress_bar("reading", unit=" utterances"))
            for key, feats in entries:
                advance(1)
                if key in seen and not self.quiet:
                    log.warning(
                        f"{self._feats}: repeated key {key}; it counts each time, as in Kaldi"
                    )
                seen.add(key)
                try:
                    speech = self._speech(key, feats, lookups)
                except _Skip as skip:
                    self.skipped.append(key)
                    if not self.quiet:
                        log.warning(f"skipping {key}: {skip}")
                    continue
                self.done += 1
                self.frames += len(feats)
                yield speech
        if not self.done:
            cause = (
                f"all {len(self.skipped)} were skipped" if self.skipped else "the table is empty"
            )
            raise CovtoolsError(f"{self._feats}: no usable utterance: {cause}")


def require_weight(posts: str, labels_weight: float) -> None:
    """Raise if no frame had any weight."""
    if labels_weight == 0:
        raise CovtoolsError(f"{posts}: no usable frame: every frame has weight zero")
