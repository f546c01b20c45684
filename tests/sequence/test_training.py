"""Training finds planted phones, leaves wrong transcripts out, and does not depend on threads."""

from dataclasses import replace

import numpy as np
import pytest

from covtools._src.numerics import parallel
from covtools._src.sequence.basis import Basis
from covtools._src.sequence.criterion import TranscriptPaths, phone_bigram
from covtools._src.sequence.likelihood_start import phone_scorer
from covtools._src.sequence.parameters import Masks, Sizes
from covtools._src.sequence.training import (
    DescentSchedule,
    Example,
    TrainingState,
    flat_start,
    train,
)

SIZES = Sizes(
    input_dim=48, num_phones=9, reduced_dim=24, context=1, dim=24, num_analyzers=2, rank=2
)
MEANS = np.random.default_rng(0).standard_normal((9, 48))
SCHEDULE = DescentSchedule(epochs=12, batch_frames=200, rate=0.01)


def planted(rng, num_words):
    """An example, and the phone of each of its frames."""
    paths = TranscriptPaths.of_words(
        [[(rng.permutation(8)[:3] + 1).tolist()] for _ in range(num_words)]
    )
    phones = np.repeat(paths.phones, rng.integers(2, 6, len(paths.phones)))
    frames = MEANS[phones] - MEANS.mean(axis=0) + rng.standard_normal((len(phones), 48))
    return Example((0.7 * frames).astype(np.float32).copy, len(phones), paths), phones


def trained(examples, schedule=SCHEDULE, stop_after=None):
    basis = Basis.of(SIZES, (each.read() for each in examples), [[1, 2], [2, 3, 4]])
    transcripts = [each.paths for each in examples]
    guide = phone_scorer([each.read for each in examples], transcripts, 9)
    inputs = examples, phone_bigram(transcripts, 9), basis, schedule, guide
    start = TrainingState.starting_at(flat_start(basis, 0), len(examples))
    if stop_after:
        start = next(each for each in train(start, *inputs) if each.epochs_done == stop_after)
    *_, state = train(start, *inputs)
    return state, basis.parameters(state.free)


@pytest.mark.parametrize(("count", "num_words"), [(60, 3), (8, 60)])
def test_planted_phones_are_found_in_short_and_in_long_utterances(count, num_words):
    rng = np.random.default_rng(1)
    examples = [planted(rng, num_words)[0] for _ in range(count)]
    state, parameters = trained(examples, replace(SCHEDULE, epochs=30))
    new, phones = planted(rng, 30)
    scores = parameters.scores(new.read(), [new.num_frames], Masks())[0]
    assert np.mean(scores.argmax(axis=1) // 2 == phones) > 0.8
    assert np.median(state.doubts) < 0.3


def test_swapped_transcripts_are_the_misfits():
    rng = np.random.default_rng(2)
    examples = [planted(rng, 4)[0] for _ in range(60)]
    examples[:4] = [replace(examples[n], paths=examples[3 - n].paths) for n in range(4)]
    state = trained(examples)[0]
    assert np.flatnonzero(state.doubts > state.misfit_limit).tolist() == [0, 1, 2, 3]


def test_neither_threads_nor_a_stop_change_the_result(handed_out):
    rng = np.random.default_rng(3)
    examples, short = [planted(rng, 3)[0] for _ in range(20)], replace(SCHEDULE, epochs=3)
    alone = trained(examples, short)[0].free
    np.testing.assert_array_equal(trained(examples, short, stop_after=2)[0].free, alone)
    with parallel.using_threads(3):
        np.testing.assert_allclose(trained(examples, short)[0].free, alone, atol=2e-3)
    assert handed_out


def test_the_gradient_of_the_free_values_is_by_the_transposed_map():
    rng = np.random.default_rng(4)
    basis = Basis.of(SIZES, [rng.standard_normal((99, 48)) * np.arange(48)], [[1, 2], [2, 3, 4]])
    free = rng.standard_normal(len(flat_start(basis, 0)))
    values = basis.parameters(free).values
    gradient = rng.standard_normal(len(values))
    assert values @ gradient == pytest.approx(free @ basis.free_gradient(gradient.copy()), 1e-5)


def test_a_pause_between_words_can_be_left_out():
    paths = TranscriptPaths.of_words([[[1, 2]], [[3], [4, 5]]], always_pauses=False)
    strings, open_ends = set(), [[0]]
    while open_ends:
        nodes = open_ends.pop()
        open_ends += [[*nodes, each] for each in paths.targets[paths.sources == nodes[-1]]]
        if nodes[-1] == len(paths.phones) - 1:
            strings.add("".join(map(str, paths.phones[nodes])))
    assert strings == {"012030", "01230", "0120450", "012450"} and paths.fewest_frames == 5


def test_noises_do_not_make_wrong_transcripts_look_right():
    rng = np.random.default_rng(5)
    spoken = [replace(planted(rng, 30)[0], paths=planted(rng, 20)[0].paths) for _ in range(4)]
    state = trained(spoken + [planted(rng, 0)[0] for _ in range(9)], replace(SCHEDULE, epochs=2))[0]
    assert np.isnan(state.doubts[4:]).all() and state.usual_doubt > 0.8
