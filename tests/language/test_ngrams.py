"""Kneser-Ney models."""

from itertools import product

import numpy as np
import pytest

from covtools._src.language.ngrams import END, START, estimate_ngrams

UNITS = list("abcde")
CHAIN = np.random.default_rng(0).dirichlet(np.full(6, 0.4), 5)
"""From each unit to the next; the last column ends the sentence."""


def sentences(count):
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        states = [0]
        while (state := rng.choice(6, p=CHAIN[states[-1]])) < 5:
            states.append(state)
        found.append([UNITS[state] for state in states])
    return found


@pytest.mark.parametrize("most", [10**6, 25])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_every_history_has_a_distribution(order, most):
    model = estimate_ngrams(sentences(30), order, [*UNITS, "unseen"], most)
    assert sum(len(ngram) > 1 for ngram in model.probabilities) <= most
    for history in [(START,), (START, "a"), *product([*UNITS, "unseen"], repeat=3)]:
        chances = [model.probability((*history, unit)) for unit in (*UNITS, "unseen", END)]
        assert min(chances) > 0
        assert sum(chances) == pytest.approx(1)


def test_much_text_gives_the_planted_chain():
    model = estimate_ngrams(sentences(3000), 2, UNITS)
    found = [[model.probability((first, unit)) for unit in (*UNITS, END)] for first in UNITS]
    np.testing.assert_allclose(found, CHAIN, atol=0.04)


def test_a_word_that_only_ever_follows_one_other_is_unlikely_elsewhere():
    text = [["san", "francisco"]] * 20 + [[each, "glasses"] for each in "abcde"] + [["my"]]
    model = estimate_ngrams(text, 2)
    assert model.probability(("my", "glasses")) > 2 * model.probability(("my", "francisco"))
