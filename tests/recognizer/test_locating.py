"""Finding a transcript in scores that are made from known phones, with the chain topology."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from covtools._src.kaldi.transitions import HmmState, TransitionModel
from covtools._src.recognizer import locating, locating_kernels
from covtools._src.recognizer.confidence import alignment_confidences
from covtools._src.recognizer.locating import Locator
from covtools._src.recognizer.phone_states import PhoneStates
from covtools._src.recognizer.timing import spoken_runs

SIL, SPN, LETTERS = 1, 2, range(3, 23)
PHONES = [SIL, SPN, *LETTERS]


@pytest.fixture(scope="module")
def states():
    topology = (HmmState(0, 1, ((0, 0.5), (1, 0.5))), HmmState(-1, -1, ()))
    tuples = np.array([(phone, 0, 2 * phone - 2, 2 * phone - 1) for phone in PHONES], np.int32)
    log_probs = np.zeros(2 * len(PHONES) + 1, np.float32)
    model = SimpleNamespace(
        transitions=TransitionModel((topology,), dict.fromkeys(PHONES, 0), tuples, log_probs),
        lexicon=SimpleNamespace(silence=[SIL, SPN], pause=SIL, phone_name=str),
        front_end=SimpleNamespace(frame_shift=0.02),
        manifest=SimpleNamespace(always_pauses=True),
        main=SimpleNamespace(scale=1.0),
    )
    return PhoneStates(model)


def random_words(rng, count):
    return [tuple(rng.choice(LETTERS, rng.integers(4, 8)).tolist()) for _ in range(count)]


def heard(states, rng, words):
    """Give what the model hears of some words, and the frames of each."""
    pdfs, spans = [1] * 15, []
    for word in words:
        start = len(pdfs)
        for phone in word:
            pdfs += [2 * phone - 2] + [2 * phone - 1] * rng.integers(1, 4)
        spans.append((start, len(pdfs)))
        pdfs += [0] + [1] * rng.choice([0, 0, 20])
    scores = 9 * np.eye(2 * len(PHONES))[pdfs] + rng.normal(size=(len(pdfs), 2 * len(PHONES)))
    scorer = SimpleNamespace(blocks=lambda feats: [feats], score_block=lambda feats: feats)
    return states.hear(scorer, 1.0, scores), spans


def places(states, hearing, text):
    found = Locator(states, hearing, [[word] for word in text]).words()
    return {word.number: (word.start, word.end) for word in found}


@pytest.mark.parametrize("is_banded", [False, True])
def test_long_parts_of_the_audio_and_of_the_text_are_passed_over(states, monkeypatch, is_banded):
    monkeypatch.setattr(locating, "_MOST_UNBANDED", 0 if is_banded else np.inf)
    rng = np.random.default_rng(0)
    said = random_words(rng, 900)
    hearing, spans = heard(states, rng, said)
    sources = [*[None] * 5, *range(150, 300), *range(500, 700), *[None] * 400, *range(700, 880)]
    text = [random_words(rng, 1)[0] if at is None else said[at] for at in sources]
    expected = {number: spans[at] for number, at in enumerate(sources) if at is not None}
    assert places(states, hearing, text) == expected


def test_a_long_part_is_found_in_which_the_likeliest_phones_are_all_wrong(states, monkeypatch):
    monkeypatch.setattr(locating, "_MOST_UNBANDED", 0)
    rng = np.random.default_rng(5)
    said = random_words(rng, 500)
    hearing, spans = heard(states, rng, said)
    misheard = hearing.phones[spans[100][0] : spans[400][0]]
    misheard[misheard > 0] = misheard[misheard > 0] % len(LETTERS) + 1
    assert places(states, hearing, said) == dict(enumerate(spans))


def test_other_speech_is_marked(states):
    rng = np.random.default_rng(1)
    said = random_words(rng, 12)
    hearing, spans = heard(states, rng, said)
    locator = Locator(states, hearing, [[word] for word in said[:4] + said[9:]])
    assert locator.other_speech(locator.words()) == [(spans[4][0], spans[8][1])]


def test_a_wrong_word_keeps_the_place_of_the_right_one_and_is_in_doubt(states):
    rng = np.random.default_rng(2)
    said = random_words(rng, 5)
    hearing, spans = heard(states, rng, said)
    text = [*said[:2], *random_words(rng, 1), *said[3:]]
    found = Locator(states, hearing, [[word] for word in text]).words()
    chances = alignment_confidences({word.number: word.evidence for word in found}, 5)
    assert [each > 0.5 for each in chances] == [True, True, False, True, True]
    assert spans[1][1] <= found[2].start < found[2].end <= spans[3][0]


def test_a_short_word_that_fits_is_in_doubt_among_words_that_were_not_found():
    assert alignment_confidences({0: np.ones(2)}, 1)[0] > 0.9
    assert alignment_confidences({3: np.ones(2)}, 7)[0] < 0.1
    assert alignment_confidences({}, 3) == []


def test_the_pronunciation_that_was_said_is_chosen_and_an_unknown_word_takes_any_sound(states):
    rng = np.random.default_rng(3)
    said, others = random_words(rng, 3), random_words(rng, 2)
    hearing, spans = heard(states, rng, said)
    found = Locator(states, hearing, [[others[0], said[0]], [(SPN,)], [said[2], others[1]]]).words()
    assert [word.phones for word in found] == [said[0], (SPN,), said[2]]
    assert [(word.start, word.end) for word in found] == spans


def test_a_row_of_states_takes_the_best_of_all_ways_to_share_the_frames():
    scores, columns = np.random.default_rng(4).normal(size=(8, 6)), np.arange(6).reshape(3, 2)

    def parts(firsts):
        spans = zip(columns, firsts, [*firsts[1:], 8], strict=True)
        return [scores[a, first] + scores[a + 1 : b, loop].sum() for (first, loop), a, b in spans]

    best = max(
        ((0, *x) for x in itertools.combinations(range(1, 8), 2)), key=lambda x: sum(parts(x))
    )
    firsts, own = locating_kernels.place_states(scores, columns)
    assert (tuple(firsts), own.tolist()) == (best, pytest.approx(parts(best)))


def test_runs_end_at_long_pauses_and_keep_clear_of_other_sounds():
    words = [(0.1, 1), (1.2, 2), (4, 5), (5.5, 6)]
    assert spoken_runs(words, [(5.1, 5.4)], 6.2) == [
        (range(2), 0, 2.4),
        (range(2, 3), 3.6, 5.1),
        (range(3, 4), 5.4, 6.2),
    ]
    runs = spoken_runs([(at, at + 1) for at in range(500)], [], 500)
    assert [at for run in runs for at in run.words] == list(range(500))
    assert max(run.end - run.start for run in runs) <= 30
