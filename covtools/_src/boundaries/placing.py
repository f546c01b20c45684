"""Placing the boundaries of a stretch at their posterior means."""

import numpy as np

from covtools._src.boundaries import kernels
from covtools._src.boundaries.model import (
    FADE,
    ONSET,
    PAUSE_STATES,
    PHONE_STATES,
    QUIET,
    BoundaryModel,
    Stretch,
)
from covtools._src.numerics.arrays import Floats, Ints, owners

REACH = 40
"""A state may lie this many frames from its rough place."""
_SHORTEST_PAUSE = 20
"""A silence of fewer frames between two words is taken for a part of a sound, such as a closure."""
_PAUSE_EDGE = 8
"""This many frames at either end of a rough pause are taken for the edges of sounds."""
_PAUSE_COST = 8.0
_ACOUSTIC_SCALE = 0.12
"""Frames overlap, and so say much less than independent ones would."""
_CHANGE_WEIGHT = 0.17
"""People put a boundary where the spectrum changes fastest. Likelihood alone does not."""
_PULL, _SLACK = 0.03, 10
"""A frame costs its state the first for each frame beyond the second from its rough place."""

_Link = tuple[int, float, float]


def _pause(start: float, end: float, quiet_links: int) -> list[_Link]:
    edge = min(_PAUSE_EDGE, (end - start) / 2)
    quiet = [(QUIET, start + edge, end - edge)] * quiet_links
    return [(FADE, start, start + edge), *quiet, (ONSET, end - edge, end)]


class Trellis:
    """The states that a stretch may pass through, and the frames that each may have.

    `kernels` defines links and cells. Every pause may be left out.
    """

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, length = stretch, len(stretch.cepstra)
        links = _pause(0, stretch.spans[0, 0], 1)[1:]
        heads: list[int] = []
        for at, (start, end) in enumerate(stretch.spans.tolist()):
            if at and stretch.starts_word[at]:
                links += _pause(stretch.spans[at - 1, 1], start, _SHORTEST_PAUSE - 2)
            heads.append(len(links))
            first = PAUSE_STATES + PHONE_STATES * stretch.phones[at]
            step = (end - start) / PHONE_STATES
            links += [
                (first + k, start + k * step, start + (k + 1) * step) for k in range(PHONE_STATES)
            ]
        links += _pause(stretch.spans[-1, 1], length, 1)[:-1]
        states, starts, ends = np.array(links).T
        self.states: Ints = states.astype(np.intp)
        self._heads = np.array(heads)
        self._firsts = np.clip(starts - REACH, 0, length - 1).astype(np.intp)
        limits = np.clip(ends + REACH, 1, length).astype(np.intp)
        self._first_cells = np.append(0, np.cumsum(limits - self._firsts))
        self.cell_links: Ints = owners(self._first_cells)
        self.cell_frames: Ints = (
            np.arange(self._first_cells[-1])
            + (self._firsts - self._first_cells[:-1])[self.cell_links]
        )
        self._starts, self._ends = starts, ends

    def rough_posteriors(self) -> Floats:
        """Share each frame among the cells whose rough place it is in."""
        centres, links = self.cell_frames + 0.5, self.cell_links
        is_inside = (self._starts[links] <= centres) & (centres < self._ends[links])
        return is_inside / np.maximum(np.bincount(self.cell_frames, is_inside), 1)[self.cell_frames]

    def _scores(self, model: BoundaryModel) -> Floats:
        """A silent frame may also be like this stretch's own silence, since rooms differ."""
        points = (self._stretch.features() @ model.transform.T).astype(np.float32)
        means, precisions = model.means.astype(np.float32), (1 / model.variances).astype(np.float32)
        scores = kernels.cell_scores(
            points, means, precisions, self.states, self._firsts, self._first_cells
        )
        is_quiet = self.states == QUIET
        silent = np.zeros(len(points), bool)
        for start, end in set(zip(self._starts[is_quiet], self._ends[is_quiet], strict=True)):
            silent[round(start) : round(end)] = True
        if silent.sum() >= _PAUSE_EDGE:
            own = -0.5 * (points - np.median(points[silent], axis=0)) ** 2 @ precisions[QUIET]
            cells = np.flatnonzero(is_quiet[self.cell_links])
            scores[cells] = np.maximum(scores[cells], own[self.cell_frames[cells]])
        volumes = 0.5 * np.log(model.variances).sum(axis=1)[self.states]
        centres, links = self.cell_frames + 0.5, self.cell_links
        distances = np.maximum(self._starts[links] - centres, centres - self._ends[links])
        pulls = _PULL * np.maximum(distances - _SLACK, 0)
        return np.asarray(_ACOUSTIC_SCALE * (scores - volumes[links]) - pulls)

    def posteriors(self, model: BoundaryModel) -> Floats:
        """Give each cell's posterior. There are none if the phones do not fit into the frames."""
        states, heads, count = self.states, self._heads, len(self.states)
        bypassed = np.full(count, -1)
        after_pause = np.flatnonzero(np.diff(heads) > PHONE_STATES)
        bypassed[heads[after_pause + 1]] = heads[after_pause] + PHONE_STATES - 1
        is_boundary = states == FADE
        entry_scores = -_PAUSE_COST * is_boundary
        entry_scores[-2] = 0
        is_boundary[heads] = True
        stay_scores = np.where(states == QUIET, 0, np.log1p(-1 / model.durations[states]))
        return kernels.cell_posteriors(
            self._scores(model),
            self._firsts,
            self._first_cells,
            bypassed,
            stay_scores,
            entry_scores,
            is_boundary,
            _CHANGE_WEIGHT * self._stretch.change,
            np.arange(3),
            np.arange(count - 3, count),
        )

    def spans(self, posteriors: Floats) -> Floats:
        """Give the expected start and end of each phone, in frames.

        A pause that is less likely than not is closed, so that its two words touch.
        """
        stays = np.add.reduceat(posteriors, self._first_cells[:-1])
        times = np.append(0, np.cumsum(stays))
        starts, ends = times[self._heads], times[self._heads + PHONE_STATES]
        touch = starts[1:] - ends[:-1] < _SHORTEST_PAUSE / 2
        middles = (starts[1:] + ends[:-1]) / 2
        starts[1:][touch] = ends[:-1][touch] = middles[touch]
        return np.column_stack([starts, ends])


def place_boundaries(model: BoundaryModel, stretch: Stretch) -> Floats:
    """Give each phone's start and end in frames: (N, 2). Phones that do not fit stay in place."""
    trellis = Trellis(stretch)
    posteriors = trellis.posteriors(model)
    return trellis.spans(posteriors) if len(posteriors) else stretch.spans
