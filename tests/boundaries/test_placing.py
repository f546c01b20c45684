"""The fine pass, on frames that are drawn from known phones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from covtools._src.boundaries import kernels
from covtools._src.boundaries.model import Stretch
from covtools._src.boundaries.placing import place_boundaries
from covtools._src.boundaries.training import train_boundaries

NUM_PHONES, DIM = 6, 5
SOUNDS = 3 * np.random.default_rng(1).normal(size=(NUM_PHONES + 2, DIM))
UNSEEN, SILENCE = NUM_PHONES, NUM_PHONES + 1


def spoken(rng, phones=None):
    """Give a stretch whose phones are only loosely in place, and their true spans."""
    if phones is None:
        phones = np.cumsum(rng.integers(1, NUM_PHONES, 18)) % NUM_PHONES
    starts_word, labels, spans = np.arange(len(phones)) % 3 == 0, [SILENCE] * 40, []
    for at, phone in enumerate(phones):
        labels += [SILENCE] * 50 * (at == 9)
        spans.append((len(labels), len(labels) + rng.integers(8, 24)))
        labels += [phone] * (spans[-1][1] - spans[-1][0])
    labels += [SILENCE] * 40
    frames = SOUNDS[labels] + rng.normal(size=(len(labels), DIM))
    firsts = np.array(spans)[:, 0] + rng.uniform(0, 4, len(spans)) + 3
    rough = np.column_stack([firsts, firsts + 4])  # as a model gives them whose phones are spikes
    return Stretch(frames.astype(np.float32), phones, rough, starts_word), np.array(spans)


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    return train_boundaries([spoken(rng)[0] for _ in range(30)], NUM_PHONES + 1)


def test_the_posteriors_are_those_of_all_paths():
    rng, length, count = np.random.default_rng(0), 7, 4
    firsts, limits = np.array([0, 0, 1, 3]), np.array([4, 5, 7, 7])
    offsets, bypassed = np.append(0, np.cumsum(limits - firsts)), np.array([-1, -1, -1, 1])
    scores, bonuses = rng.normal(size=offsets[-1]), rng.normal(size=length)
    stays, entries = rng.normal(size=(2, count))
    is_boundary, expected = np.array([False, True, False, True]), np.zeros(len(scores))
    for path in map(np.array, itertools.combinations_with_replacement(range(count), length)):
        frames, steps = np.arange(length), list(enumerate(itertools.pairwise(path), 1))
        is_inside = ((firsts[path] <= frames) & (frames < limits[path])).all()
        is_linked = all(a in (b, b - 1, bypassed[b]) for _, (a, b) in steps)
        if is_inside and is_linked and path[0] <= 1 and path[-1] >= 2:
            moves = [
                stays[b] if a == b else entries[b] + is_boundary[b] * bonuses[frame]
                for frame, (a, b) in steps
            ]
            cells = offsets[path] + frames - firsts[path]
            expected[cells] += np.exp(scores[cells].sum() + sum(moves))
    ends = np.array([0, 1]), np.array([2, 3])
    found = kernels.cell_posteriors(
        scores, firsts, offsets, bypassed, stays, entries, is_boundary, bonuses, *ends
    )
    assert found == pytest.approx(length * expected / expected.sum(), abs=1e-4)


def test_boundaries_and_pauses_are_found_from_loose_places(model):
    stretch, truth = spoken(np.random.default_rng(5))
    found = place_boundaries(model, stretch)
    assert np.abs(stretch.spans - truth).mean() > 4
    assert np.abs(found - truth).mean() < 0.7
    assert np.flatnonzero(found[1:, 0] != found[:-1, 1]).tolist() == [8]


def test_a_phone_that_training_lacked_takes_the_room_between_its_neighbours(model):
    stretch, truth = spoken(np.random.default_rng(6), np.array([0, 1, 2, 3, UNSEEN, 4, 5, 0, 1]))
    assert np.abs(place_boundaries(model, stretch) - truth).max() < 2


def test_a_run_needs_no_pause_at_its_ends(model):
    stretch, truth = spoken(np.random.default_rng(7))
    cut = replace(stretch, cepstra=stretch.cepstra[40:-40], spans=stretch.spans - 40)
    assert np.abs(place_boundaries(model, cut) - (truth - 40)).mean() < 0.7


def test_phones_that_are_too_many_for_the_frames_stay_in_place(model):
    spans = np.column_stack([np.arange(6), np.arange(1, 7)]) * 4.0
    stretch = Stretch(np.zeros((24, DIM), np.float32), np.arange(6), spans, np.arange(6) == 0)
    assert np.array_equal(place_boundaries(model, stretch), spans)
